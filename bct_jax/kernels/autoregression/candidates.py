"""The models of one series, and what they read of its values.

A *form* is the values or their changes, and a *banding* some edges on a form. There is a tree
for each form and banding. A candidate is a tree, an order and a prior on the leaves.
"""

from dataclasses import field

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import indices, int32, take
from bct_jax.kernels.arrays.pytrees import Bool, Float, Int, pytree
from bct_jax.kernels.leaves.autoregressive import Autoregressive


@pytree
class Candidates:
    """Edges are in the data's units. The leaves see each form less `centre`, over `scale`.

    Attributes:
        edges: A value on one goes to the upper band. A tree with fewer has +inf for the rest.
        log_prior: That of each tree.
        log_leaf: log β for each depth, then 0 at depth D.
        log_split: log(1 - β) for each depth, then -inf at depth D.
        leaves: Each number has the shape (priors, forms).
        one: What stands in a row for the intercept: 1, or 0 for none.
        orders: They end at the greatest.
    """

    is_change: Bool[Array, " forms"]
    centre: Float[Array, " forms"]
    scale: Float[Array, " forms"]
    edges: Float[Array, "edges trees"]
    log_prior: Float[Array, " trees"]
    log_leaf: Float[Array, "depths trees"]
    log_split: Float[Array, "depths trees"]
    leaves: Autoregressive
    one: Float[Array, ""]
    orders: range = field(metadata={"static": True})

    @property
    def depth(self) -> int:
        """D."""
        return self.log_leaf.shape[-2] - 1

    @property
    def span(self) -> int:
        """The values in a *window*: one, and all that its prediction may read, newest first."""
        return max(self.depth, self.orders[-1]) + 2

    @property
    def form(self) -> Array:
        """That of each tree."""
        return indices(len(self.log_prior)) // (len(self.log_prior) // len(self.centre))

    @property
    def num_bands(self) -> Int[Array, " trees"]:
        """m."""
        return 1 + (self.edges < jnp.inf).sum(0, dtype=jnp.int32)

    @property
    def prior_odds(self) -> Float[Array, "depth trees"]:
        """The log odds of a split in an empty context, above depth D."""
        return (self.log_split - self.log_leaf)[:-1]

    def in_form(self, window: Array, form: Array) -> Array:
        """The values or the changes in some windows, which lie along the first axis."""
        return window[:-1] - jnp.where(take(self.is_change, form), window[1:], 0)

    def row(self, window: Array, form: Array) -> Array:
        """What the leaves learn from: 1, the lags, and the newest value."""
        own = self.in_form(window[: self.orders[-1] + 2], form)
        own = (own - take(self.centre, form)) / take(self.scale, form)
        return jnp.concatenate([jnp.full_like(own[:1], self.one), own[1:], own[:1]])

    def bands(self, window: Array, tree: Array) -> Array:
        """What each level of a tree reads."""
        own = self.in_form(window[1 : self.depth + 2], take(self.form, tree))
        return sum((int32(own >= take(each, tree)) for each in self.edges), int32(0))

    def in_units(self, standard: Array, window: Array, form: Array) -> Array:
        """The newest value of a window, if it is `standard` to the leaves."""
        origin = jnp.where(take(self.is_change, form), window[1], 0)
        return origin + (take(self.centre, form) + take(self.scale, form) * standard)
