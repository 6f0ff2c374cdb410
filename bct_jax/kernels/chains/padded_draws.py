"""One draw of (T, θ) as arrays of a fixed shape, for the caller's own JAX functions."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from bct_jax.kernels.arrays.indexing import indices, int32, take
from bct_jax.kernels.arrays.pytrees import StoredArrays, pytree
from bct_jax.kernels.contexts.counts import Counts, context_counts
from bct_jax.kernels.trees.forest import Forest, LeafOrder, parent_and_symbol

PAST_THE_LEAF = -1


@pytree
class Draw(StoredArrays):
    """A tree and its parameters. Leaves are in lexicographic order, then padding fills L slots.

    Symbols are codes 0..m-1: their places in the alphabet.

    Attributes:
        is_leaf: False for the padding, shape (L,).
        contexts: Each leaf's symbols, most recent first, then -1; shape (L, D).
        probs: θ at each leaf, shape (L, m). Uniform for the padding.
        counts: The data's counts at each leaf, shape (L, m). 0 for the padding.
        stationary: The stationary probability of each leaf, shape (L,). 0 for the padding.
    """

    is_leaf: Bool[Array, " L"]
    contexts: Int[Array, "L D"]
    probs: Float[Array, "L m"]
    counts: Int[Array, "L m"]
    stationary: Float[Array, " L"]

    @property
    def num_leaves(self) -> Array:
        """|T|, a scalar."""
        return self.is_leaf.sum(-1)

    @property
    def depth(self) -> Array:
        """The length of the longest leaf, a scalar."""
        return (self.contexts != PAST_THE_LEAF).sum(-1).max(-1)

    def entropy_rate(self) -> Array:
        """The entropy rate in nats, a scalar."""
        return (self.stationary * jax.scipy.special.entr(self.probs).sum(-1)).sum(-1)

    def next_probs(self, history: ArrayLike) -> Array:
        """θ after a history of at least D codes, oldest first; shape (m,)."""
        history, max_depth = jnp.asarray(history), self.contexts.shape[-1]
        if history.ndim != 1 or len(history) < max_depth:
            raise ValueError(
                f"the history must be a vector of at least {max_depth} codes, but has shape "
                f"{history.shape}"
            )
        agrees = (self.contexts == history[::-1][:max_depth]) | (self.contexts == PAST_THE_LEAF)
        matches = (agrees.all(-1) & self.is_leaf)[..., None]
        return jnp.where(matches.any(-2), (matches * self.probs).sum(-2), jnp.nan)


def pad_draws(
    counts: Counts,
    forest: Forest,
    order: LeafOrder,
    probs: Array,
    stationary: Array,
    trees: Array,
    max_leaves: int,
    max_depth: int,
) -> Draw:
    """The given trees of a forest, stacked on a leading axis."""
    m = counts.alphabet_size
    is_leaf = indices(max_leaves) < take(order.count, trees)[:, None]
    leaves = take(order.first, trees)[:, None] + indices(max_leaves)
    nodes = take(order.node, leaves)

    def climb(nodes: Array, depth: Array) -> tuple[Array, Array]:
        parents, symbols = parent_and_symbol(forest, nodes, m)
        is_here = is_leaf & (take(forest.depth, nodes) > depth)
        return jnp.where(is_here, parents, nodes), jnp.where(is_here, symbols, int32(PAST_THE_LEAF))

    symbols = lax.scan(climb, nodes, indices(max_depth), reverse=True)[1]
    return Draw(
        is_leaf=is_leaf,
        contexts=jnp.moveaxis(symbols, 0, -1),
        probs=jnp.where(is_leaf[..., None], take(probs, leaves), 1 / m),
        counts=is_leaf[..., None] * context_counts(counts, take(forest.context, nodes)),
        stationary=jnp.where(is_leaf, take(stationary, leaves), 0),
    )
