"""The sweep from depth D to the root: evidence, branching probabilities and the best subtrees.

Every probability of data is divided here by the prior mean probability of its symbols. A
context seen once then has P_e = P_w = 1, just like an unseen one, and needs no row.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from bct_jax.kernels.contexts import UNSEEN, Counts, full_children
from bct_jax.kernels.logarithms import log_add_exp
from bct_jax.kernels.tiles import (
    Tile,
    indices,
    over_levels,
    over_tiles,
    row_sums,
    settle,
    take,
)

State = TypeVar("State")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prior:
    """The hyperparameters. β rounds to 1 for large alphabets, so both logarithms are kept.

    Attributes:
        log_leaf: log β for each depth, then 0 at depth D.
        log_split: log(1 - β) for each depth, then -inf at depth D.
        alpha: The Dirichlet concentration of each symbol.
    """

    log_leaf: Float[Array, " depth+1"]
    log_split: Float[Array, " depth+1"]
    alpha: Float[Array, " m"]


def default_log_split(alphabet_size: int) -> float:
    """log(1 - β) for the paper's β = 1 - 2^(1-m)."""
    return (1 - alphabet_size) * math.log(2)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Weights:
    """The posterior on trees, row by row of a `Counts`.

    Attributes:
        log_evidence: log P(x) of each sequence, eq. 2.3.
        num_observations: The symbols scored in each.
        log_odds: log((1 - P_b) / P_b), with P_b of eq. 3.1.
        gain: How much more probable, in logarithms, a context's best split is than a leaf.
        prior_gain: The same for a context without a row, by depth.
        prior: The hyperparameters.
    """

    log_evidence: Float[Array, " sequences"]
    num_observations: Int[Array, " sequences"]
    log_odds: Float[Array, " parent_rows"]
    gain: Float[Array, " parent_rows"]
    prior_gain: Float[Array, " depth+1"]
    prior: Prior


def _by_context(of_row: Array, of_depth: Array, context: Array, depth: Array) -> Array:
    has_row = (context > UNSEEN) & (depth < len(of_depth) - 1)
    return jnp.where(has_row, take(of_row, context), take(of_depth, depth))


def split_log_odds(weights: Weights, context: Array, depth: Array) -> Array:
    """log((1 - P_b) / P_b) of contexts of the given lengths; -inf at depth D."""
    prior = weights.prior
    return _by_context(weights.log_odds, prior.log_split - prior.log_leaf, context, depth)


def split_gain(weights: Weights, context: Array, depth: Array) -> Array:
    """`Weights.gain` of contexts of the given lengths: the MAP tree splits where it is positive."""
    return _by_context(weights.gain, weights.prior_gain, context, depth)


def _log_rising(count: Array, alpha: Array) -> Array:
    """log of α(α + 1)...(α + count - 1) / α^count."""
    exact = lax.lgamma(count + alpha) - lax.lgamma(alpha) - count * jnp.log(alpha)
    return jnp.where(count > 1, exact, 0)


def _with_total(values: Array) -> Array:
    return jnp.concatenate([values, values.sum(-1, keepdims=True, dtype=values.dtype)], -1)


def _symbols_less_total(terms: Array) -> Array:
    return terms[..., :-1].sum(-1) - terms[..., -1]


def log_estimated(table: Array, alpha: Array) -> Array:
    """log P_e (eq. 2.4, rescaled) of count vectors."""
    return _symbols_less_total(_log_rising(_with_total(table), _with_total(alpha)))


def _log_estimated_rows(counts: Counts, alpha: Array) -> Array:
    """`log_estimated` of every row in use, from a look-up table where counts are small."""
    rows, m = counts.table.shape
    size = min(max(rows // 128, 64), 2**16)
    lookup = _log_rising(indices(size)[:, None], _with_total(alpha)).ravel()

    def look_up(table: Array) -> Array:
        total = row_sums(table)
        by_symbol = take(lookup, table * (m + 1) + indices(m))
        return row_sums(by_symbol) - take(lookup, total * (m + 1) + m)

    def fill(tile: Tile, result: Array) -> Array:
        table = tile.read(counts.table)
        small = row_sums(table).max() < size
        return tile.write(
            result, lax.cond(small, look_up, lambda a: log_estimated(a, alpha), table)
        )

    return over_tiles(0, counts.level_start[-1], rows, m, fill, jnp.zeros(rows, alpha.dtype))


def towards_root(
    counts: Counts,
    body: Callable[[Array, Tile, State], State],
    state: State,
    deepest: Array | None = None,
    width: int = 1,
) -> State:
    """Fold `body(depth, tile, state)` over the rows that have children, deepest first."""
    first = counts.depth - 1 if deepest is None else deepest
    capacity, m = counts.children.shape
    return over_levels(counts.level_start, first, 0, -1, capacity, m * width, body, state)


def sum_children(counts: Counts, tile: Tile, of_row: Array, without_row: Array | float) -> Array:
    """The sum of a quantity over the m children of each of a tile's rows."""
    is_full = len(counts.children) < len(counts.table) == len(of_row)
    if is_full and len(tile.rows) < len(counts.children):
        return row_sums(full_children(of_row, counts.level_start, tile, counts.alphabet_size))
    children = tile.read(counts.children)
    has_row = lax.expand_dims(children > UNSEEN, range(2, of_row.ndim + 1))
    return row_sums(jnp.where(has_row, take(of_row, children), without_row))


def gain_of(split: Array, leaf: Array) -> Array:
    """split - leaf, but 0 within rounding, so that a tie goes to the smaller tree."""
    tied = jnp.abs(split - leaf) <= jnp.finfo(leaf.dtype).eps * (256 + 8 * jnp.abs(leaf))
    return jnp.where(tied, 0, split - leaf)


def _best_prior_subtrees(prior: Prior, alphabet_size: int) -> tuple[Array, Array]:
    """By depth, the log probability of the best subtree under no data, and its gain."""

    def step(below: Array, logs: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        leaf, split = logs[0], logs[1] + alphabet_size * below
        return jnp.maximum(leaf, split), (jnp.maximum(leaf, split), gain_of(split, leaf))

    zero = jnp.zeros((), prior.alpha.dtype)
    return lax.scan(step, zero, (prior.log_leaf, prior.log_split), reverse=True)[1]


def log_prior_mean(counts: Counts, alpha: Array) -> Array:
    """The log of the factor by which each sequence's probabilities are rescaled."""
    return (take(counts.table, counts.roots) * jnp.log(alpha / alpha.sum())).sum(-1)


def sweep(counts: Counts, prior: Prior) -> Weights:
    """Run the CTW recursion (eq. 2.6), and beside it the same with a maximum for the sum."""
    prior_best, prior_gain = _best_prior_subtrees(prior, counts.alphabet_size)
    log_pe = _log_estimated_rows(counts, prior.alpha)

    def combine(depth: Array, tile: Tile, state: tuple[Array, ...]) -> tuple[Array, ...]:
        log_pw, log_best, log_odds, gain = state
        leaf = take(prior.log_leaf, depth) + tile.read(log_pe)
        log_split = take(prior.log_split, depth)
        if counts.starts is not None:
            log_split += log_estimated(tile.read(counts.starts), prior.alpha)
        split = log_split + sum_children(counts, tile, log_pw, 0.0)
        best = log_split + sum_children(counts, tile, log_best, take(prior_best, depth + 1))
        leaf, split, best = settle((leaf, split, best), tile.start)
        return (
            tile.write(log_pw, log_add_exp(leaf, split)),
            tile.write(log_best, jnp.maximum(leaf, best)),
            tile.write(log_odds, split - leaf),
            tile.write(gain, gain_of(best, leaf)),
        )

    blank = jnp.zeros(len(counts.children), log_pe.dtype)
    start: tuple[Array, ...] = log_pe, log_pe, blank, blank
    log_pw, _, log_odds, gain = towards_root(counts, combine, start)
    log_evidence = take(log_pw, counts.roots) + log_prior_mean(counts, prior.alpha)
    num_observations = row_sums(take(counts.table, counts.roots))
    return Weights(log_evidence, num_observations, log_odds, gain, prior_gain, prior)
