"""Processes that the model does not suit, with known entropy rates in nats."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from examples.study.processes import Family, dense


class Trial(NamedTuple):
    """Sequences to pool, the size of their alphabet, and the truth."""

    sequences: list[np.ndarray]
    alphabet: int
    entropy: float


Process = Callable[[np.random.Generator], Trial]


def _coin(heads: np.ndarray | float) -> np.ndarray:
    return entr(heads) + entr(1 - heads)


def paths(family: Family, length: int, chains: int = 1, each: int = 1) -> Process:
    """So many paths of each of some chains. The truth is their mean rate."""

    def draw(rng: np.random.Generator) -> Trial:
        members = [family(rng) for _ in range(chains)]
        drawn = [c.simulate(int(rng.integers(2**31)), length, num_sequences=each) for c in members]
        rate = np.mean([chain.entropy_rate() for chain in members])
        return Trial(list(np.concatenate(drawn)), len(members[0].alphabet), float(rate))

    return draw


def unlike(length: int) -> Process:
    """Four ternary chains, with five paths each."""
    return paths(dense(3, 2), length, chains=4, each=5)


def coin(heads: np.ndarray) -> Process:
    """Tosses, each with its own bias."""
    return lambda rng: Trial([1 * (rng.random(len(heads)) < heads)], 2, _coin(heads).mean())


def sticky(m: int, length: int) -> Process:
    """It stays put half the time, and else goes anywhere."""

    def draw(rng: np.random.Generator) -> Trial:
        last_move = np.maximum.accumulate(np.arange(length) * (rng.random(length) < 0.5))
        rate = entr(0.5 + 0.5 / m) + (m - 1) * entr(0.5 / m)
        return Trial([rng.integers(m, size=length)[last_move]], m, rate)

    return draw


def renewal(rest: int, length: int, chance: float = 0.2) -> Process:
    """A 1, then `rest` zeros, and then a 1 with some chance at each step."""

    def draw(rng: np.random.Generator) -> Trial:
        times = np.cumsum(rest + rng.geometric(chance, length // rest))
        rate = _coin(chance) / chance / (rest + 1 / chance)
        return Trial([1 * np.isin(np.arange(length), times)], 2, float(rate))

    return draw


def pairs(length: int) -> Process:
    """Ones that come only in pairs, which no finite depth describes."""

    def draw(rng: np.random.Generator) -> Trial:
        tosses = rng.integers(2, size=length)
        return Trial([np.repeat(tosses, 1 + tosses)[:length]], 2, 2 / 3 * np.log(2))

    return draw


def copied(count: int, length: int) -> Process:
    """Random ternary sequences, of which the last is a copy of the first."""

    def draw(rng: np.random.Generator) -> Trial:
        originals = rng.integers(3, size=(count - 1, length))
        return Trial([*originals, originals[0]], 3, np.log(3))

    return draw
