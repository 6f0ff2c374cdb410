"""Transfer entropy between every pair of many series."""

import itertools

import numpy as np

import bct_jax as bct
from benchmarks.measuring import Result, measure, once, warmed

_SURROGATES, _PAIRS_TIMED, _DELAYS = 100, 20, 10


def _series(count: int, length: int) -> dict[int, np.ndarray]:
    """Fair bits. Each odd series is a noisy copy of the one before, 3 steps later."""
    rng = np.random.default_rng(0)
    rows = rng.integers(2, size=(count, length), dtype=np.uint8)
    rows[1::2] = np.roll(rows[:-1:2], 3, 1) ^ (rng.random(rows[1::2].shape) < 0.3)
    return dict(enumerate(rows))


def _matrix(count: int, length: int) -> Result:
    series, name = _series(count, length), f"{count} binary series of {length:,}"
    result, found = measure("", lambda: bct.transfer_entropy_matrix(series))
    links, is_strong = (np.arange(0, count, 2), np.arange(1, count, 2)), found.log_bayes_factor > 3
    is_right = is_strong[links].all() and (found.lag_probs[links].argmax(1) == 2).all()
    workload = f"{name}: {count * (count - 1):,} pairs, {is_strong.sum() - count // 2} false links"
    return result.named(workload).agreeing(is_right).under(2)


def _pyinform_seconds(series: dict[int, np.ndarray]) -> float:
    """For one pair, at one delay with one step of history. Rotations make cheap surrogates."""
    from pyinform import transfer_entropy

    rng, rows = np.random.default_rng(0), [row.astype(np.int32) for row in series.values()]

    def test_some_pairs() -> None:
        for source, target in itertools.islice(itertools.permutations(rows, 2), _PAIRS_TIMED):
            for shift in 0, *rng.integers(len(source), size=_SURROGATES):
                transfer_entropy(np.roll(source, shift), target, k=1)

    return once(test_some_pairs)[0] / _PAIRS_TIMED


def _beside_pyinform() -> Result:
    before, result = _pyinform_seconds(_series(50, 100_000)), _matrix(50, 100_000)
    seconds = 50 * 49 * (before + _pyinform_seconds(_series(50, 100_000))) / 2
    peer = f"PyInform at one delay ({_DELAYS * seconds / result.seconds:.3g}x at {_DELAYS})"
    return result.faster_than(peer, seconds)


def _growth(large: tuple[int, int], small: tuple[int, int], work: float) -> Result:
    result, series = _matrix(*large), _series(*small)
    seconds, _ = warmed(lambda: bct.transfer_entropy_matrix(series))()
    return result.relative_to("{} of {:,}".format(*small), seconds, work)


WORKLOADS = {
    "transfer-matrix": _beside_pyinform,
    "transfer-pairs": lambda: _growth((24, 100_000), (12, 100_000), round(24 * 23 / (12 * 11), 1)),
    "transfer-length": lambda: _growth((12, 400_000), (12, 100_000), 4),
}
