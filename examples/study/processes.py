"""Families of chains with known entropy rates, unlike the paper's. Each call draws a new member."""

import itertools
from collections.abc import Callable

import numpy as np

import bct_jax as bct

Family = Callable[[np.random.Generator], bct.Chain]


def _complete(m: int, order: int, row: Callable[[tuple[int, ...]], np.ndarray]) -> bct.Chain:
    return bct.Chain({past: row(past) for past in itertools.product(range(m), repeat=order)}, m)


def _zipf(m: int) -> np.ndarray:
    weights = 1 / np.arange(1, m + 1)
    return weights / weights.sum()


def sparse(m: int, order: int = 1) -> Family:
    """Two or three successors for each context, as in birdsong."""

    def draw(rng: np.random.Generator) -> bct.Chain:
        def row(past: tuple[int, ...]) -> np.ndarray:
            # One successor is the next symbol round a cycle, so that there is one closed class.
            others = rng.choice(m - 1, rng.integers(1, 3), replace=False)
            successors = (past[0] + 1 + np.append(0, 1 + others)) % m
            probs = np.zeros(m)
            probs[successors] = rng.dirichlet(np.full(len(successors), 2.0))
            return probs

        return _complete(m, order, row)

    return draw


def dense(m: int, concentration: float, order: int = 1) -> Family:
    """Every row from one symmetric Dirichlet law."""
    return lambda rng: _complete(m, order, lambda _: rng.dirichlet(np.full(m, concentration)))


def skewed(m: int, closeness: float) -> Family:
    """Rows near one Zipf law: Dirichlet about it, with a mean concentration of `closeness`."""
    return lambda rng: _complete(m, 1, lambda _: rng.dirichlet(closeness * m * _zipf(m)))


def independent(m: int) -> Family:
    """Zipf symbols with no memory."""
    return lambda _: bct.Chain({(): _zipf(m)}, m)


def spikes(rng: np.random.Generator) -> bct.Chain:
    """A neuron that cannot fire for two bins after a spike."""
    rate = rng.uniform(0.05, 0.2)
    return bct.Chain({"1": [1, 0], "01": [1, 0], "00": [1 - rate, rate]}, 2)
