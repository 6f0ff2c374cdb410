"""Right, or warned: how often `auto`'s interval holds the truth, or else a warning is given."""

import warnings

import numpy as np

import bct_jax as bct
from examples.study import alphabets, misfits
from examples.study.misfits import Process, Trial
from examples.study.processes import dense, skewed, sparse
from examples.study.record import Study

SUITED = {
    f"{name}; n = {length:,}": misfits.paths(family, length)
    for name, family, length in (
        *alphabets.PROCESSES,
        ("300 symbols, skewed", skewed(300, 0.5), 20_000),
        ("1,000 symbols, Dirichlet(0.01)", dense(1000, 0.01), 20_000),
    )
}
UNSUITED = {
    "a coin whose bias drifts; n = 5,000": misfits.coin(np.linspace(0.1, 0.9, 5000)),
    "a coin of period 24; n = 5,000": misfits.coin(
        0.5 + 0.2 * np.sin(np.arange(5000) * np.pi / 12)
    ),
    "a rest of 100 after each 1; n = 5,000": misfits.renewal(100, 5000),
    "ones in pairs; n = 5,000": misfits.pairs(5000),
    "four chains pooled; 20 x 500": misfits.unlike(500),
    "a sequence and its copy; 2 x 1,000": misfits.copied(2, 1000),
    "one copy in a pool; 20 x 1,000": misfits.copied(20, 1000),
    **{
        f"{m:,} symbols, sticky; n = 20,000": misfits.sticky(m, 20_000)
        for m in (30, 100, 300, 1000)
    },
    "1,000 symbols, sparse; n = 20,000": misfits.paths(sparse(1000), 20_000),
}
_COLUMNS = "replicates", "covers", "warns", "either", "the conditional entropy's interval covers"


def _outcome(trial: Trial, draws: int) -> list[bool]:
    post = bct.fit_pooled(trial.sequences, auto=True, alphabet=trial.alphabet)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bct.ModelWarning)
        intervals = post.entropy(0, draws).interval(), post.conditional_entropy_interval()
    covers, also_covers = (lower <= trial.entropy <= upper for lower, upper in intervals)
    warns = any(each.category is bct.ModelWarning for each in caught)
    return [True, covers, warns, covers or warns, also_covers]


def _counts(process: Process, study: Study) -> np.ndarray:
    """Draws cost by the square of the alphabet, so large ones get fewer, and fewer replicates."""
    m = process(np.random.default_rng(0)).alphabet
    sizes = (20, 300) if m < 200 else (10, 100) if m < 1000 else (5, 100)
    replicates, draws = study.size(sizes, (2, 20))
    trials = (process(np.random.default_rng(seed)) for seed in range(replicates))
    return np.sum([_outcome(trial, draws) for trial in trials], 0)


def run(study: Study) -> None:
    """Each replicate is a new chain of its family, and new data."""
    every = []
    for title, processes in ("suited to the model", SUITED), ("not suited", UNSUITED):
        chosen = list(processes.items())[: study.size(None, 1)]
        counts = [_counts(process, study) for _, process in chosen]
        rows = [[name, *own] for (name, _), own in zip(chosen, counts, strict=True)]
        total, *sums = np.sum(counts, 0)
        shares = [f"{each / total:.1%}" for each in sums]
        study.table([title, *_COLUMNS], [*rows, ["all", total, *shares]])
        every += counts
    total, _, _, either, _ = np.sum(every, 0)
    study.say(
        f"The interval holds the truth, or a warning is given, in {either / total:.1%} of all."
    )
