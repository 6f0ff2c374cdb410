"""The sweep from depth D to the root: evidence, branching probabilities and the best subtrees.

Probabilities of data are rescaled, as `estimated.py` says.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import row_sums, take
from bct_jax.kernels.arrays.logarithms import log_add_exp
from bct_jax.kernels.arrays.prefix import from_the_deepest
from bct_jax.kernels.fitting.contexts import UNSEEN, Counts
from bct_jax.kernels.fitting.estimated import log_estimated_rows, log_prior_mean
from bct_jax.kernels.fitting.levels import Level, towards_root

if TYPE_CHECKING:
    from jaxtyping import Float, Int


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prior:
    """The hyperparameters. β rounds to 1 for large alphabets, so both logarithms are kept.

    Attributes:
        log_leaf: log β for each depth, then 0 from depth D on.
        log_split: log(1 - β) for each depth, then -inf from depth D on.
        alpha: The Dirichlet concentration of each symbol.
    """

    log_leaf: Float[Array, " levels"]
    log_split: Float[Array, " levels"]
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
    prior_gain: Float[Array, " levels"]
    prior: Prior


def _by_context(of_row: Array, of_depth: Array, context: Array, depth: Array) -> Array:
    """The sweep writes nothing at depth D, which is where `of_depth` is -inf."""
    of_prior = take(of_depth, depth)
    return jnp.where((context > UNSEEN) & (of_prior > -jnp.inf), take(of_row, context), of_prior)


def split_log_odds(weights: Weights, context: Array, depth: Array) -> Array:
    """log((1 - P_b) / P_b) of contexts of the given lengths; -inf at depth D."""
    prior = weights.prior
    return _by_context(weights.log_odds, prior.log_split - prior.log_leaf, context, depth)


def split_gain(weights: Weights, context: Array, depth: Array) -> Array:
    """`Weights.gain` of contexts of the given lengths: the MAP tree splits where it is positive."""
    return _by_context(weights.gain, weights.prior_gain, context, depth)


def unless_tied(gain: Array, leaf: Array) -> Array:
    """A split's gain over a leaf, but 0 within rounding, so that a tie goes to the smaller tree."""
    tied = jnp.abs(gain) <= jnp.finfo(leaf.dtype).eps * (256 + 8 * jnp.abs(leaf))
    return jnp.where(tied, 0, gain)


def _best_prior_subtrees(prior: Prior, alphabet_size: int) -> tuple[Array, Array]:
    """By depth, the log probability of the best subtree under no data, and its gain."""

    def step(below: Array, logs: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        leaf, split = logs[0], logs[1] + alphabet_size * below
        return jnp.maximum(leaf, split), (jnp.maximum(leaf, split), unless_tied(split - leaf, leaf))

    zero = jnp.zeros((), prior.alpha.dtype)
    return from_the_deepest(step, zero, (prior.log_leaf, prior.log_split))


class _Subtree(NamedTuple):
    """What is known under each context: log P_w, its best subtree, and two fields of `Weights`."""

    log_pw: Array
    log_best: Array
    log_odds: Array
    gain: Array


def _weigh(leaf: Array, split: Array, best_split: Array) -> _Subtree:
    return _Subtree(
        log_pw=log_add_exp(leaf, split),  # Eq. 2.6.
        log_best=jnp.maximum(leaf, best_split),
        log_odds=split - leaf,  # Eq. 3.1.
        gain=unless_tied(best_split - leaf, leaf),
    )


def sweep(counts: Counts, prior: Prior) -> Weights:
    """Run the CTW recursion, and beside it the same with a maximum for the sum."""
    prior_best, prior_gain = _best_prior_subtrees(prior, counts.alphabet_size)
    log_pe = log_estimated_rows(counts, prior.alpha)
    at_starts = None if counts.starts is None else log_estimated_rows(counts, prior.alpha, True)

    def choices(s: Level, below: _Subtree) -> tuple[Array, Array, Array]:
        """β P_e(s), (1 - β) ∏ P_w(sj), and that with the best subtrees; in logarithms."""
        leaf = s.by_depth(prior.log_leaf) + s.own(below.log_pw)  # Still log P_e, at s itself.
        split = s.by_depth(prior.log_split)
        if at_starts is not None:
            split += s.own(at_starts)
        best_children = s.sum_children(below.log_best, take(prior_best, s.depth + 1))
        return leaf, split + s.sum_children(below.log_pw), split + best_children

    blank = jnp.zeros(counts.num_parent_rows, log_pe.dtype)
    swept = towards_root(counts, _Subtree(log_pe, log_pe, blank, blank), choices, _weigh)
    log_evidence = take(swept.log_pw, counts.roots) + log_prior_mean(counts, prior.alpha)
    num_observations = row_sums(take(counts.table, counts.roots))
    return Weights(log_evidence, num_observations, swept.log_odds, swept.gain, prior_gain, prior)
