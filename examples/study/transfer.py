"""How close `transfer_entropy` comes on pairs with known values, and how often it is fooled."""

from typing import Any

import numpy as np

import bct_jax as bct
from examples.study.pairs import INFLUENCES, NO_INFLUENCES, Pair
from examples.study.record import Study


def plug_in(source: np.ndarray, target: np.ndarray, lag: int, own_lags: tuple[int, ...]) -> float:
    """In bits, from the frequencies of the target's symbols after these lags of each series."""

    def entropy(*columns: np.ndarray) -> float:
        rows = np.column_stack([0 * target, *columns])[max((lag, *own_lags)) :]
        shares = np.unique(rows, axis=0, return_counts=True)[1] / len(rows)
        return -shares @ np.log2(shares)

    own, other = [np.roll(target, back) for back in own_lags], np.roll(source, lag)
    return (
        entropy(target, *own) - entropy(*own) - entropy(target, other, *own) + entropy(other, *own)
    )


def _runs(pair: Pair, length: int, replicates: int) -> list[tuple[Any, float]]:
    rng, found = np.random.default_rng([1, length]), []
    for _ in range(replicates):
        source, target, *given = pair.draw(rng, length)
        result = bct.transfer_entropy(source, target, given=given, unit="bits")
        found.append((result, plug_in(source, target, pair.lag, pair.own_lags) if pair.lag else 0))
    return found


def _rmse(estimates: list[float], truth: float) -> str:
    return f"{np.sqrt(np.mean((np.array(estimates) - truth) ** 2)):.4f}"


def _with_influence(pair: Pair, length: int, replicates: int) -> list[str]:
    results, plug_ins = zip(*_runs(pair, length, replicates), strict=True)
    lower, upper = np.array([result.interval() for result in results]).T
    right = np.mean([result.lag_probs.argmax() + 1 == pair.lag for result in results])
    return [
        _rmse([result.mean for result in results], pair.bits),
        _rmse(list(plug_ins), pair.bits),
        f"{right:.1%}",
        f"{np.mean((lower <= pair.bits) & (pair.bits <= upper)):.1%}",
    ]


def _with_none(pair: Pair, length: int, replicates: int) -> list[str]:
    results = [result for result, _ in _runs(pair, length, replicates)]
    return [
        f"{np.mean([result.mean for result in results]):.4f}",
        _rmse([result.mean for result in results], 0),
        f"{np.mean([result.log_bayes_factor > 3 for result in results]):.1%}",
        f"{np.median([result.prob_influence for result in results]):.2f}",
    ]


def run(study: Study) -> None:
    """The plug-in is told the true lags, as no real one is."""
    lengths, kinds = study.size((500, 5000), (500,)), slice(study.size(None, 2))
    study.table(
        ("influence", "bits", "n", "RMSE", "plug-in's RMSE", "right delay", "95% intervals cover"),
        (
            [name, f"{pair.bits:.3f}", f"{n:,}", *_with_influence(pair, n, study.size(200, 2))]
            for name, pair in list(INFLUENCES.items())[kinds]
            for n in lengths
        ),
    )
    study.table(
        ("no influence", "n", "mean", "RMSE", "log Bayes factor > 3", "median prob_influence"),
        (
            [name, f"{n:,}", *_with_none(pair, n, study.size(400 if n < 1000 else 150, 2))]
            for name, pair in list(NO_INFLUENCES.items())[kinds]
            for n in lengths
        ),
    )
