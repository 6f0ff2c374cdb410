"""Leaves that are autoregressions: y = φ'z + N(0, σ²), φ ~ N(0, σ² g I) and σ² ~ InvGamma(τ, λ).

A *row* is (z, y), where z is 1 and then the lags. A leaf keeps a *factor* U'DU of the sum of its
rows' products, with 1/g added to the diagonal of z. That is a triangle packed row by row, with D
on its diagonal. Its leading columns are the factor of each lower order, so one serves them all.

An array's first axis runs over a row, a triangle or the orders. The others run over leaves.
"""

import functools
import itertools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from bct_jax.kernels.arrays.indexing import indices, take
from bct_jax.kernels.arrays.logarithms import log_gamma, log_positive
from bct_jax.kernels.arrays.staging import apart, settled
from bct_jax.kernels.arrays.streams import derive, uniform
from bct_jax.kernels.arrays.tiles import Tile
from bct_jax.kernels.arrays.variates import gamma_draws, normal_draws
from bct_jax.kernels.leaves.student import Student


def products(row: Array) -> Array:
    """What a row adds to a leaf's sums, as a packed triangle.

    The entries after the first lag are taken less that lag, so that a trend costs no digits.
    """
    row = jnp.concatenate([row[:2], row[2:] - row[1]])
    return jnp.concatenate([row[k] * row[k:] for k in range(len(row))])


def _size(triangle: Array) -> int:
    return math.isqrt(2 * len(triangle))


def _lines(factor: Array) -> list[Array]:
    """For each column k, D_k and then U_kj for j > k."""
    return jnp.split(factor, np.cumsum(range(_size(factor), 1, -1)))


def _remainders(factor: Array, row: Array) -> list[Array]:
    """For each k, the row's entries from k on, less what the columns before k predict of them."""
    found = [jnp.broadcast_to(row, (len(row), *factor.shape[1:]))]
    for line in _lines(factor)[:-1]:
        found.append(found[-1][1:] - found[-1][0] * line[1:])
    return found


def rotated(factor: Array, row: Array) -> Array:
    """With one more row, by Gentleman's (1973) rotations. Sums would lose twice the digits."""
    weight, lines = jnp.ones(()), []
    for line, rest in zip(_lines(factor), _remainders(factor, row), strict=True):
        pivot = line[0] + weight * rest[0] ** 2
        kept, added = line[0] / pivot, weight * rest[0] / pivot
        lines += [pivot[None], kept * line[1:] + added * rest[1:]]
        weight *= kept
    return jnp.concatenate(lines)


def _terms(factor: Array, row: Array) -> tuple[list[Array], list[Array]]:
    """What each column adds to μ'z, and to the square root of z'A⁻¹z."""
    pairs = list(zip(_lines(factor), _remainders(factor, row), strict=True))[:-1]
    means = [rest[0] * line[-1] for line, rest in pairs]
    return means, [rest[0] / jnp.sqrt(line[0]) for line, rest in pairs]


def _running(terms: list[Array]) -> Array:
    return jnp.stack(list(itertools.accumulate(terms)))


class Autoregressive(NamedTuple):
    """The prior: τ, λ and 1/g."""

    tau: Array
    lam: Array
    ridge: Array

    def factor(self, sums: Array) -> Array:
        """From the sum of `products`."""
        size = _size(sums)
        place = np.zeros((size, size), np.int32)
        place[np.triu_indices(size)] = range(len(sums))
        # The ridge on a column is a row with 1 there, which is no longer so for the first lag.
        of_lag = products(jnp.eye(size)[1] * (size > 2)).reshape(-1, *[1] * self.ridge.ndim)
        rest, lines = take(sums + of_lag * self.ridge, np.maximum(place, place.T)), list[Array]()
        for k in range(size):
            ridge = self.ridge * (k < size - 1)
            pivot = jnp.maximum(rest[0, 0] + ridge * (k != 1), ridge)
            unit = rest[0, 1:] / pivot
            rest = rest[1:, 1:] - rest[0, 1:, None] * unit
            # This gives the first lag back to the later columns.
            restored = (unit[:1], unit[1:] + unit[0]) if k == 0 else (unit + (k == 1),)
            lines += [pivot[None], *restored]
        return jnp.concatenate(lines)

    def noise(self, factor: Array, count: Array) -> tuple[Array, Array]:
        """σ² is InvGamma(a, b) afterwards. Gives a, and b for each order."""
        *lines, last = _lines(factor)
        unexplained = _running([last[0], *(line[0] * line[-1] ** 2 for line in lines[:0:-1])])
        return self.tau + count / 2, self.lam + unexplained[::-1] / 2

    def log_marginal(self, step: Tile, factor: Array, count: Array) -> Array:
        """log P_e for each order. `step` is as for `staged`."""
        a, b = self.noise(factor, count)
        pivots = jnp.stack([line[0] / self.ridge for line in _lines(factor)[:-1]])
        log_pivots, log_b = (apart(step, log_positive, each) for each in (pivots, b))
        of_count = apart(step, log_gamma, a) - count / 2 * math.log(2 * math.pi)
        of_prior = self.tau * log_positive(self.lam) - log_gamma(self.tau)
        return settled(step, of_count + of_prior) - _running(list(log_pivots)) / 2 - a * log_b

    def predictive(self, step: Array, factor: Array, count: Array, row: Array) -> Student:
        """The law of a row's y for each order."""
        (a, b), (means, spreads) = self.noise(factor, count), _terms(factor, row)
        sums = [list(itertools.accumulate(own)) for own in (means, [each**2 for each in spreads])]
        centre, leverage = map(jnp.stack, settled(step, sums))
        return Student(2 * a, centre, jnp.sqrt(b / a * (1 + leverage)))

    def draw(
        self, step: Array, seeds: Array, factor: Array, count: Array, order: Array, row: Array
    ) -> tuple[Array, Array]:
        """φ'z and σ in some leaves, each of one order. A seed fixes φ and σ, whatever the row."""
        (a, b), (means, spreads) = self.noise(factor, count), _terms(factor, row)
        columns = indices(len(b))[:, None]
        # Gamma(a) is Gamma(a + 1) U^(1/a).
        gamma = gamma_draws(step, seeds, settled(step, a + 1))
        gamma *= jnp.exp(log_positive(uniform(seeds, 0)) / a)
        b = jnp.take_along_axis(settled(step, b), order[None], 0)[0]
        sigma = jnp.sqrt(b / jnp.maximum(gamma, 1e-100))
        normal = normal_draws(step, settled(step, derive(derive(seeds, -1), columns)), 0)
        terms = zip(means, spreads, normal, strict=True)
        own = (
            jnp.where(k <= order, mean + sigma * e * spread, 0)
            for k, (mean, spread, e) in enumerate(terms)
        )
        return functools.reduce(jnp.add, own), sigma
