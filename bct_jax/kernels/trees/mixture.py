"""The posterior on trees, as a mixture of candidates. A plain fit has one.

A candidate is a leaf prior, such as an α, and a tree prior: a β or, after those, a complete tree.
"""

from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import take
from bct_jax.kernels.arrays.pytrees import Float, Int, pytree
from bct_jax.kernels.contexts.context_tree import NO_PLACE, at_depth
from bct_jax.kernels.contexts.counts import UNSEEN
from bct_jax.kernels.leaves.leaf_model import LeafModel

MAX_ORDERS = 32
"""Complete trees have orders below this, as they have no more leaves than there are symbols."""


Leaves = TypeVar("Leaves", bound=LeafModel)


class Choice(NamedTuple):
    """The sequence and the candidate of each tree."""

    sequence: Array
    tree_prior: Array
    leaf_prior: Array

    def of(self, trees: Array) -> "Choice":
        """Those of some trees."""
        return Choice(*(take(each, trees) for each in self))


@pytree
class SplitOdds:
    """The posterior on trees under each β and some leaf priors.

    Attributes:
        place: For each row of the `Counts`, its row of `log_odds`, or `NO_PLACE`. If it is None,
            those are the same, there is one candidate, and all sequences share `prior_odds`.
        log_odds: log((1 - P_b) / P_b), with P_b of eq. 3.1; or for best trees, a split's gain.
        prior_odds: The same for a context with no place.
    """

    place: Int[Array, " table_rows"] | None
    log_odds: Float[Array, "rows betas leaf_priors"]
    prior_odds: Float[Array, "sequences depths betas"]

    def of_one(self, context: Array, depth: Array, choice: Choice | None = None) -> Array:
        """The log odds at contexts of these lengths, each under its `choice`; -inf at depth D."""
        if self.place is None or choice is None:
            # The plain sweep writes nothing at depth D.
            of_prior = take(self.prior_odds.ravel(), depth)
            has_row = (context > UNSEEN) & (of_prior > -jnp.inf)
            return jnp.where(has_row, take(self.log_odds.ravel(), context), of_prior)
        (_, betas, width), (sequence, tree_prior, leaf_prior) = self.log_odds.shape, choice
        place, depths = take(self.place, context), self.prior_odds.shape[1]
        of_row = take(self.log_odds.ravel(), (place * betas + tree_prior) * width + leaf_prior)
        of_prior = take(self.prior_odds.ravel(), (sequence * depths + depth) * betas + tree_prior)
        complete = jnp.where(depth < tree_prior - betas, jnp.inf, -jnp.inf)
        return jnp.where(
            tree_prior < betas, jnp.where(place == NO_PLACE, of_prior, of_row), complete
        )

    def of_all(self, context: Array, depth: Array, sequences: Array) -> Array:
        """The same at one depth, under every β and leaf prior."""
        if self.place is None:
            return self.of_one(context, depth)[:, None, None]
        place, of_prior = take(self.place, context), at_depth(self.prior_odds, sequences, depth)
        return jnp.where((place == NO_PLACE)[:, None, None], of_prior, take(self.log_odds, place))


@pytree
class Mixture(SplitOdds, Generic[Leaves]):
    """Those of the likely candidates, and their weights.

    Attributes:
        weights: Each candidate's posterior probability.
        cumulative: Their running sum, which ends at 1.
        leaves: The leaf priors.
    """

    weights: Float[Array, "sequences tree_priors leaf_priors"]
    cumulative: Float[Array, "sequences candidates"]
    leaves: Leaves

    @property
    def is_alone(self) -> bool:
        """Whether there is room for one candidate only."""
        return self.cumulative.shape[1] == 1

    def by_kind(self) -> tuple[Array, Array]:
        """The `weights` of the betas, and those of the complete trees."""
        betas = self.log_odds.shape[1]
        return self.weights[:, :betas], self.weights[:, betas:]
