"""Right, or warned: how often `auto`'s interval holds the truth, or else a warning is given."""

import warnings

import numpy as np

import bct_jax as bct
from examples.study import alphabets, misfits
from examples.study.misfits import Process, Trial
from examples.study.processes import skewed, sparse
from examples.study.record import Study

SUITED = {
    f"{name}; n = {length:,}": misfits.paths(family, length)
    for name, family, length in (
        *alphabets.PROCESSES,
        ("300 symbols, skewed", skewed(300, 0.5), 20_000),
        ("1,000 symbols, sparse", sparse(1000), 20_000),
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
}
_COLUMNS = "covers", "warns", "either", "the conditional entropy's interval covers"


def _outcome(trial: Trial, draws: int) -> list[bool]:
    post = bct.fit_pooled(trial.sequences, auto=True, alphabet=trial.alphabet)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bct.ModelWarning)
        intervals = post.entropy(0, draws).interval(), post.conditional_entropy_interval()
    covers, also_covers = (lower <= trial.entropy <= upper for lower, upper in intervals)
    warns = any(each.category is bct.ModelWarning for each in caught)
    return [covers, warns, covers or warns, also_covers]


def _counts(process: Process, replicates: int, draws: int) -> np.ndarray:
    trials = (process(np.random.default_rng(seed)) for seed in range(replicates))
    return np.sum([_outcome(trial, draws) for trial in trials], 0)


def run(study: Study) -> None:
    """Each replicate is a new chain of its family, and new data."""
    (most, replicates, draws), every = study.size((None, 20, 300), (1, 2, 20)), []
    for title, processes in ("suited to the model", SUITED), ("not suited", UNSUITED):
        chosen = list(processes.items())[:most]
        counts = [_counts(process, replicates, draws) for _, process in chosen]
        rows = [[name, *own] for (name, _), own in zip(chosen, counts, strict=True)]
        shares = [f"{share:.1%}" for share in np.mean(counts, 0) / replicates]
        study.table([f"{title}, of {replicates}", *_COLUMNS], [*rows, ["all", *shares]])
        every += counts
    either = np.mean(every, 0)[2] / replicates
    study.say(f"The 95% interval holds the truth, or a warning is given, in {either:.1%} of all.")
