"""Stored and mutual information on processes with known values, beside PyInform's plug-ins."""

import importlib.util
import math
import warnings
from collections.abc import Callable

import numpy as np

import bct_jax as bct
from examples.study.alphabets import PROCESSES
from examples.study.pairs import LINKS, NO_LINKS, Link
from examples.study.processes import Family
from examples.study.record import Study

MEASURES = "entropy_rate", "storage", "excess_entropy"
USUAL_HISTORY = 2
"""That of nearly all the examples in PyInform's manual."""
_MOST_BLOCKS, _LONGEST_HISTORY = 2**24, 12


def _histories(m: int) -> range:
    """All that PyInform can count, as it keeps a cell for every block."""
    if importlib.util.find_spec("pyinform") is None:
        return range(0)
    return range(1, min(int(math.log(_MOST_BLOCKS, m)) - 1, _LONGEST_HISTORY) + 1)


def _plug_ins(x: np.ndarray, k: int) -> list[float]:
    """PyInform has no excess entropy, so that is the k-block entropy less k times the rate."""
    import pyinform

    rate = pyinform.entropy_rate(x, k)
    return [rate, pyinform.active_info(x, k), pyinform.block_entropy(x, k) - k * rate]


def _plug_in_link(x: np.ndarray, y: np.ndarray, k: int) -> float:
    import pyinform

    joint = x * (y.max() + 1) + y
    return sum(sign * pyinform.entropy_rate(own, k) for sign, own in ((1, x), (1, y), (-1, joint)))


def _rmse(errors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(np.square(errors), 0))


def _rivals(errors_at: Callable[[int], np.ndarray], m: int, count: int) -> list[list[str]]:
    """For each of `count` measures, the RMSE at the history that proved best and at the usual."""
    if not (histories := _histories(m)):
        return [["-", "-"]] * count
    rmse = np.array([_rmse(errors_at(k)) for k in histories]).T
    return [
        [f"{own.min():.4f} ({histories[own.argmin()]})", f"{own[USUAL_HISTORY - 1]:.4f}"]
        for own in rmse
    ]


def trial(chain: bct.Chain, x: np.ndarray, draws: int) -> tuple[np.ndarray, np.ndarray, bool]:
    """Each measure's error in bits, whether its 95% interval covers, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bct.ModelWarning)
        found = bct.fit(x, auto=True, alphabet=chain.alphabet).information(0, draws, unit="bits")
    truth, estimates = _truth(chain), [getattr(found, name) for name in MEASURES]
    lower, upper = np.transpose([each.interval() for each in estimates])
    has_warned = any(each.category is bct.ModelWarning for each in caught)
    return (
        [each.mean for each in estimates] - truth,
        (lower <= truth) & (truth <= upper),
        has_warned,
    )


def _truth(chain: bct.Chain) -> np.ndarray:
    known = chain.information(unit="bits")
    return np.array([getattr(known, name) for name in MEASURES])


def _of_family(family: Family, length: int, replicates: int, draws: int) -> tuple:
    chains = [family(np.random.default_rng(seed)) for seed in range(replicates)]
    pairs = [(chain, chain.simulate(seed, length)) for seed, chain in enumerate(chains)]
    errors, covers, warned = map(np.array, zip(*(trial(*p, draws) for p in pairs), strict=True))
    truths = np.array(list(map(_truth, chains)))
    rivals = _rivals(
        lambda k: [_plug_ins(x, k) for _, x in pairs] - truths, len(chains[0].alphabet), 3
    )
    cells = [
        [f"{truth:.3f}", f"{rmse:.4f}", *rival, covered]
        for truth, rmse, rival, covered in zip(
            truths.mean(0), _rmse(errors), rivals, covers.sum(0), strict=True
        )
    ]
    return cells, covers, warned


def run(study: Study) -> None:
    """On the chains and paths of the study of alphabets."""
    processes, replicates, draws = study.size((PROCESSES, 20, 300), (PROCESSES[:1], 2, 20))
    results = [_of_family(family, n, replicates, draws) for _, family, n in processes]
    cells, covers, warned = zip(*results, strict=True)
    rivals = "PyInform's at its best k", f"at k = {USUAL_HISTORY}"
    for number, name in enumerate(MEASURES):
        study.table(
            (name, "n", "bits", "RMSE", *rivals, f"of {replicates} cover", "warned"),
            (
                [process, f"{n:,}", *own[number], said.sum()]
                for (process, _, n), own, said in zip(processes, cells, warned, strict=True)
            ),
        )
        right, said = np.array(covers)[..., number], np.array(warned)
        study.say(f"They cover {right.mean():.1%}, and cover or warn {(right | said).mean():.1%}.")


def _runs(link: Link, length: int, replicates: int) -> tuple[list, list]:
    rng = np.random.default_rng([2, length])
    pairs = [link.pair.draw(rng, length) for _ in range(replicates)]
    return pairs, [bct.mutual_information(*pair, unit="bits") for pair in pairs]


def _with_link(link: Link, length: int, replicates: int) -> list[str]:
    (pairs, results), truth = _runs(link, length, replicates), sum(link.parts)
    lower, upper = np.transpose([each.interval() for each in results])
    parts = np.mean([[each.forward, each.backward, each.same_step] for each in results], 0)
    [rival] = _rivals(lambda k: np.array([[_plug_in_link(*p, k) - truth] for p in pairs]), 4, 1)
    return [
        ", ".join(f"{part:.3f}" for part in parts),
        f"{_rmse(np.array([each.mean for each in results]) - truth):.4f}",
        *rival,
        f"{np.mean((lower <= truth) & (truth <= upper)):.0%}",
    ]


def _with_none(link: Link, length: int, replicates: int) -> list[str]:
    pairs, results = _runs(link, length, replicates)
    m = (pairs[0][0].max() + 1) * (pairs[0][1].max() + 1)
    [rival] = _rivals(lambda k: np.array([[_plug_in_link(*p, k)] for p in pairs]), m, 1)
    shown = [each.log_bayes_factor > 3 or each.interval()[0] > 0 for each in results]
    return [
        f"{_rmse(np.array([each.mean for each in results])):.4f}",
        *rival,
        f"{np.mean(shown):.0%}",
    ]


def mutual(study: Study) -> None:
    """PyInform's rate is that of each series less that of the pair."""
    lengths, kinds, replicates = study.size(((500, 5000), None, 100), ((500,), 1, 2))
    rivals = "PyInform's at its best k", f"at k = {USUAL_HISTORY}"
    study.table(
        ("link", "true parts", "n", "mean parts", "RMSE", *rivals, "95% intervals cover"),
        (
            [name, ", ".join(f"{p:.3f}" for p in link.parts), n, *_with_link(link, n, replicates)]
            for name, link in list(LINKS.items())[:kinds]
            for n in lengths
        ),
    )
    study.table(
        ("no link", "n", "RMSE", *rivals, "a link is shown"),
        (
            [name, n, *_with_none(link, n, replicates)]
            for name, link in list(NO_LINKS.items())[:kinds]
            for n in lengths
        ),
    )
