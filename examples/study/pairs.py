"""Pairs of series whose transfer entropy, or mutual information, is known."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Series = tuple[np.ndarray, ...]
Generator = np.random.Generator

_LEAD = 32
"""Symbols dropped from the start, where a delay wraps round."""


class Pair(NamedTuple):
    """`make` gives the source, the target and any given series.

    Attributes:
        bits: The transfer entropy.
        lag: The delay, if there is an influence.
        own_lags: The lags of the target that matter, for a plug-in that is told them.
    """

    make: Callable[[Generator, int], Series]
    bits: float = 0.0
    lag: int | None = None
    own_lags: tuple[int, ...] = ()

    def draw(self, rng: Generator, length: int) -> Series:
        """Series of this length."""
        return tuple(each[_LEAD:] for each in self.make(rng, length + _LEAD))


def entropy(*probs: float) -> float:
    """In bits. The last probability is left out."""
    return -sum(p * np.log2(p) for p in (*probs, 1 - sum(probs)))


def coins(rng: Generator, n: int, chance: float | np.ndarray = 0.5) -> np.ndarray:
    """Independent bits."""
    return (rng.random(n) < chance).astype(int)


def echo(rng: Generator, x: np.ndarray, lag: int, error: float) -> np.ndarray:
    """A later, noisy copy."""
    return np.roll(x, lag) ^ coins(rng, len(x), error)


def copies(rng: Generator, n: int, lag: int, error: float) -> np.ndarray:
    """Each bit copies the one `lag` back."""
    flips = np.r_[coins(rng, lag), coins(rng, -(-n // lag) * lag, error)]
    return (flips.reshape(-1, lag).cumsum(0) % 2).ravel()[:n]


def _feedback(rng: Generator, n: int) -> Series:
    """Each copies the other's last bit, so two chains swap sides at every step."""
    first, second, is_even = copies(rng, n, 1, 0.25), copies(rng, n, 1, 0.25), np.arange(n) % 2 == 0
    return np.where(is_even, first, second), np.where(is_even, second, first)


def _echo_entropy(flip: float, error: float) -> float:
    """The entropy rate of a noisy copy of a Markov chain, from all blocks of 16."""
    step, seen = (np.array([[1 - p, p], [p, 1 - p]]) for p in (flip, error))
    joint, entropies = np.full((1, 2), 0.5), []
    for _ in range(16):
        joint = ((joint @ step)[:, None] * seen).reshape(-1, 2)
        entropies.append(-joint.sum(1) @ np.log2(joint.sum(1)))
    return entropies[-1] - entropies[-2]


def _many_symbols(rng: Generator, n: int) -> Series:
    x = rng.integers(10, size=n)
    return x, np.where(coins(rng, n, 0.3), np.roll(x, 2) % 5, rng.integers(5, size=n))


def _two_echoes(rng: Generator, n: int) -> Series:
    driver = coins(rng, n)
    return echo(rng, driver, 1, 0.1), echo(rng, driver, 6, 0.1), driver


INFLUENCES = {
    "feedback": Pair(_feedback, entropy(0.375) - entropy(0.25), 1, (2,)),
    "a delay of 7": Pair(
        lambda rng, n: (x := coins(rng, n), echo(rng, x, 7, 0.3)), 1 - entropy(0.3), 7
    ),
    "a noisy echo of a chain": Pair(
        lambda rng, n: (x := copies(rng, n, 1, 0.2), echo(rng, x, 2, 0.3)),
        _echo_entropy(0.2, 0.3) - entropy(0.3),
        2,
        (1,),
    ),
    "only with the target's past": Pair(
        lambda rng, n: (x := coins(rng, n), echo(rng, x, 3, 0.3).cumsum() % 2),
        1 - entropy(0.3),
        3,
        (1,),
    ),
    "sparse spikes": Pair(
        lambda rng, n: (x := coins(rng, n, 0.1), coins(rng, n, 0.05 + 0.45 * np.roll(x, 3))),
        entropy(0.095) - 0.9 * entropy(0.05) - 0.1,
        3,
    ),
    "10 symbols drive 5": Pair(_many_symbols, np.log2(5) - entropy(*[0.14] * 4), 2),
    "a close copy": Pair(
        lambda rng, n: (x := coins(rng, n), echo(rng, x, 1, 0.1)), 1 - entropy(0.1), 1
    ),
    "two echoes of a driver": Pair(lambda rng, n: _two_echoes(rng, n)[:2], 1 - entropy(0.18), 5),
}
NO_INFLUENCES = {
    "independent bits": Pair(lambda rng, n: (coins(rng, n), coins(rng, n))),
    "independent sparse spikes": Pair(lambda rng, n: (coins(rng, n, 0.1), coins(rng, n, 0.1))),
    "a target that copies itself 12 back": Pair(
        lambda rng, n: (coins(rng, n), copies(rng, n, 12, 0.1))
    ),
    "a source that echoes the target": Pair(
        lambda rng, n: (echo(rng, y := copies(rng, n, 1, 0.2), 1, 0.1), y)
    ),
    "both of those": Pair(lambda rng, n: (echo(rng, y := copies(rng, n, 12, 0.1), 4, 0.02), y)),
    "two echoes, given the driver": Pair(_two_echoes),
}


class Link(NamedTuple):
    """A pair, and the forward, backward and same-step parts of its mutual information, in bits."""

    pair: Pair
    parts: tuple[float, float, float] = (0, 0, 0)


def _shared_spikes(rng: Generator, n: int) -> Series:
    both = coins(rng, n, 0.05)
    return both | coins(rng, n, 0.05), both | coins(rng, n, 0.05)


def refractory(rng: Generator, n: int, chance: float = 0.3) -> np.ndarray:
    """Spikes that are at least three bins apart."""
    times = np.cumsum(2 + rng.geometric(chance, n))
    return np.isin(np.arange(n), times).astype(int)


LINKS = {
    "a copy in the same step": Link(
        Pair(lambda rng, n: (x := coins(rng, n), echo(rng, x, 0, 0.3))), (0, 0, 1 - entropy(0.3))
    ),
    "the same, of a chain": Link(
        Pair(lambda rng, n: (x := copies(rng, n, 1, 0.2), echo(rng, x, 0, 0.2))),
        (_echo_entropy(0.2, 0.2) - entropy(0.32), 0, entropy(0.32) - entropy(0.2)),
    ),
    "shared spikes": Link(
        Pair(_shared_spikes),
        (0, 0, 2 * entropy(0.95**2) - entropy(0.95**3, *[0.95**2 * 0.05] * 2)),
    ),
    "a delay of 7": Link(INFLUENCES["a delay of 7"], (INFLUENCES["a delay of 7"].bits, 0, 0)),
    "feedback": Link(INFLUENCES["feedback"], (*[INFLUENCES["feedback"].bits] * 2, 0)),
}
NO_LINKS = {
    "independent bits": Link(NO_INFLUENCES["independent bits"]),
    "two slow chains": Link(
        Pair(lambda rng, n: (copies(rng, n, 1, 0.02), copies(rng, n, 1, 0.02)))
    ),
    "two refractory neurons": Link(Pair(lambda rng, n: (refractory(rng, n), refractory(rng, n)))),
    "two that copy themselves 12 back": Link(
        Pair(lambda rng, n: (copies(rng, n, 12, 0.1), copies(rng, n, 12, 0.1)))
    ),
    "10 symbols and 5": Link(
        Pair(lambda rng, n: (rng.integers(10, size=n), rng.integers(5, size=n)))
    ),
}
