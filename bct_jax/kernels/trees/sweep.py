"""The sweep from depth D to the root: evidence, branching probabilities and the best subtrees.

This is the quick one, for one candidate. Probabilities of data are ratios, as `leaf_model.py` says.
"""

import math
from typing import Generic, NamedTuple

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import take
from bct_jax.kernels.arrays.logarithms import log_add_exp
from bct_jax.kernels.arrays.prefix import from_the_deepest
from bct_jax.kernels.arrays.pytrees import Float, pytree
from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.contexts.recursion import Level, towards_root
from bct_jax.kernels.trees.mixture import Leaves, Mixture, SplitOdds


@pytree
class Prior(Generic[Leaves]):
    """The hyperparameters. β rounds to 1 for large alphabets, so both logarithms are kept.

    Attributes:
        log_leaf: log β for each depth, then 0 from depth D on.
        log_split: log(1 - β) for each depth, then -inf from depth D on.
        leaves: The leaf model.
    """

    log_leaf: Float[Array, " levels"]
    log_split: Float[Array, " levels"]
    leaves: Leaves


def default_log_split(alphabet_size: int) -> float:
    """log(1 - β) for the paper's β = 1 - 2^(1-m)."""
    return (1 - alphabet_size) * math.log(2)


class Swept(NamedTuple, Generic[Leaves]):
    """The posterior on trees, row by row of a `Counts`.

    Attributes:
        log_evidence: log P(x) of each sequence, eq. 2.3.
        gains: How much more probable, in logarithms, a context's best split is than a leaf.
    """

    log_evidence: Float[Array, " sequences"]
    mixture: Mixture[Leaves]
    gains: SplitOdds


def unless_tied(gain: Array, leaf: Array) -> Array:
    """A split's gain over a leaf, but 0 within rounding, so that a tie goes to the smaller tree."""
    tied = jnp.abs(gain) <= jnp.finfo(leaf.dtype).eps * (256 + 8 * jnp.abs(leaf))
    return jnp.where(tied, 0, gain)


def best_prior_subtrees(
    log_leaf: Array, log_split: Array, alphabet_size: Array | int
) -> tuple[Array, Array]:
    """By depth, the log probability of the best subtree under no data, and its gain."""

    def step(below: Array, logs: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        leaf, split = logs[0], logs[1] + alphabet_size * below
        return jnp.maximum(leaf, split), (jnp.maximum(leaf, split), unless_tied(split - leaf, leaf))

    zero = jnp.zeros(log_leaf.shape[1:], log_leaf.dtype)
    return from_the_deepest(step, zero, (log_leaf, log_split))


class _Subtree(NamedTuple):
    """What is known under each context: log P_w, its best subtree, and the odds and gain."""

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


def sweep(counts: Counts, prior: Prior[Leaves]) -> Swept[Leaves]:
    """Run the CTW recursion, and beside it the same with a maximum for the sum."""
    prior_best, prior_gain = best_prior_subtrees(
        prior.log_leaf, prior.log_split, counts.alphabet_size
    )
    log_pe, at_ends, log_scale = prior.leaves.log_marginal(counts)

    def choices(s: Level, below: _Subtree) -> tuple[Array, Array, Array]:
        """β P_e(s), (1 - β) ∏ P_w(sj), and that with the best subtrees; in logarithms."""
        leaf = s.by_depth(prior.log_leaf) + s.own(below.log_pw)  # Still log P_e, at s itself.
        split = s.by_depth(prior.log_split)
        if at_ends is not None:
            split += s.own(at_ends)
        best_children = s.sum_children(below.log_best, take(prior_best, s.depth + 1))
        return leaf, split + s.sum_children(below.log_pw), split + best_children

    blank = jnp.zeros(counts.num_parent_rows, log_pe.dtype)
    swept = towards_root(counts, _Subtree(log_pe, log_pe, blank, blank), choices, _weigh)
    odds = swept.log_odds[:, None, None], (prior.log_split - prior.log_leaf)[None, :, None]
    return Swept(
        take(swept.log_pw, counts.roots) + log_scale,
        Mixture(None, *odds, jnp.ones((1, 1, 1)), jnp.ones((1, 1)), prior.leaves),
        SplitOdds(None, swept.gain[:, None, None], prior_gain[None, :, None]),
    )
