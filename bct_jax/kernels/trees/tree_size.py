"""The exact posterior of the tree's depth, and the mean of its size.

F_k(s), the chance that no leaf under s is deeper than k, is P_b,s + (1 - P_b,s) ∏ F_k(sj)
above depth k and P_b,s at it. Its logarithm is kept, which holds the digits of 1 - F_k.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32
from bct_jax.kernels.arrays.logarithms import log_of_chance
from bct_jax.kernels.arrays.prefix import from_the_deepest
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile
from bct_jax.kernels.contexts.context_tree import ContextTree
from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.contexts.recursion import at_roots
from bct_jax.kernels.trees.mixture import Mixture

ASTRONOMICAL = 1e30
_ORDERS_AT_ONCE = 8


def _without_row(mixture: Mixture, rule: Callable[..., Array], m: Array | int, width: int) -> Array:
    """For `at_roots`: `rule(depth, log odds, sum over the children)` where there is no data."""

    def step(below: Array, level: tuple[Array, Array]) -> tuple[Array, Array]:
        return rule(*level, m * below), below

    log_odds = mixture.prior_odds.swapaxes(0, 1)[..., None]
    blank = jnp.zeros((*log_odds.shape[1:3], width))
    return from_the_deepest(step, blank, (indices(len(log_odds)), log_odds)).swapaxes(0, 1)


def _under_each_candidate(
    contexts: Counts | ContextTree,
    mixture: Mixture,
    rule: Callable[..., Array],
    m: Array | int,
    width: int,
    deepest: Array,
) -> Array:
    """That rule's value at the roots; (sequences, betas, leaf priors or else `width`)."""

    def of_tile(depth: Array, tile: Tile, below: Array) -> Array:
        return rule(depth, tile.read(mixture.log_odds), below)

    _, betas, priors = mixture.log_odds.shape
    shape = len(mixture.weights), betas, priors * width
    return at_roots(contexts, of_tile, _without_row(mixture, rule, m, width), shape, deepest)


def mean_nodes(contexts: Counts | ContextTree, mixture: Mixture, m: int) -> Array:
    """The mean number of nodes in a tree drawn for each sequence."""

    def splits(_: Array, log_odds: Array, below: Array) -> Array:
        return jnp.minimum(jax.nn.sigmoid(log_odds) * (1 + below), ASTRONOMICAL)

    of_betas, of_orders = mixture.by_kind()
    found = _under_each_candidate(
        contexts, mixture, splits, m, 1, int32(mixture.prior_odds.shape[1])
    )
    complete = np.cumsum(float(m) ** np.arange(of_orders.shape[1]))
    return (of_betas * (1 + m * found)).sum((1, 2)) + of_orders.sum(2) @ complete


def order_probs(contexts: Counts | ContextTree, mixture: Mixture, m: Array, depth: Array) -> Array:
    """For each sequence, the probability of each depth up to D, and then padding."""
    (of_betas, of_orders), levels = mixture.by_kind(), mixture.prior_odds.shape[1]
    width = min(_ORDERS_AT_ONCE, levels) if mixture.is_alone else 1

    def add_orders(block: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (probs, before), orders = state, block * width + indices(width)

        def log_f(depth: Array, log_odds: Array, children: Array) -> Array:
            children = jnp.where(depth < orders, children, -jnp.inf)
            own = settled(depth, (jax.nn.sigmoid(-log_odds), jax.nn.sigmoid(log_odds)))
            terms = jnp.broadcast_arrays(*own, children)
            stop, split, below = settled(depth, [each.ravel() for each in terms])
            chances = stop + split * jnp.exp(below), -split * jnp.expm1(below)
            return settled(depth, log_of_chance(*settled(depth, chances))).reshape(children.shape)

        log_cdf = _under_each_candidate(contexts, mixture, log_f, m, width, orders[-1])
        log_cdf = log_cdf.reshape(*before.shape[:3], width)
        previous = jnp.concatenate([before, log_cdf[..., :-1]], 3)
        share = jnp.abs(jnp.expm1(jnp.minimum(previous - log_cdf, 0)))
        own = jnp.where(log_cdf > -jnp.inf, jnp.exp(log_cdf) * share, 0)
        own = (of_betas[..., None] * own).sum((1, 2))
        return lax.dynamic_update_slice_in_dim(probs, own, orders[0], 1), log_cdf[..., -1:]

    sequences = len(contexts.roots if isinstance(contexts, Counts) else of_betas)
    blank = jnp.zeros((sequences, levels + width))
    before = jnp.full((sequences, *of_betas.shape[1:], 1), -jnp.inf)
    probs, _ = lax.fori_loop(int32(0), depth // width + 1, add_orders, (blank, before))
    return probs.at[:, : of_orders.shape[1]].add(of_orders.sum(2))
