"""The paper's leaves, as a `LeafModel`."""

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import row_sums, take
from bct_jax.kernels.arrays.pytrees import Bool, Float, pytree
from bct_jax.kernels.contexts.counts import Counts, context_counts, start_counts
from bct_jax.kernels.leaves.dirichlet.draws import dirichlet
from bct_jax.kernels.leaves.dirichlet.marginal import log_estimated_rows, log_prior_mean
from bct_jax.kernels.leaves.leaf_model import LogMarginals


@pytree
class Alphas:
    """Each sequence's α: a level, times either the centred or the flat share of a symbol."""

    level: Float[Array, "sequences alphas"]
    centred: Bool[Array, "sequences alphas"]

    def alpha(self, sequences: Array, flat: Array, centred: Array) -> Array:
        """Each α, for one symbol of each of `sequences` that has these shares."""
        shares = jnp.where(take(self.centred, sequences), centred[:, None], flat[:, None])
        return take(self.level, sequences) * shares


def posterior_mean(counts: Array, alpha: Array) -> Array:
    """The mean of θ given rows of counts."""
    return (counts + alpha) / (row_sums(counts) + alpha.sum())[:, None]


@pytree
class Dirichlet:
    """A leaf's statistics are its counts, and its parameters θ. See `LeafModel` for the methods.

    Attributes:
        alpha: α, perhaps with a row for each tree. With `alphas`, each symbol's share of a flat α.
        alphas: Each sequence's priors, if there are several.
        centred: Each symbol's share of a centred α.
    """

    alpha: Float[Array, "*trees m"]
    alphas: Alphas | None = None
    centred: Float[Array, "sequences m"] | None = None

    @property
    def num_parameters(self) -> int:
        """m."""
        return self.alpha.shape[-1]

    def statistics(self, counts: Counts, context: Array, start_depth: Array | None = None) -> Array:
        """a_s (eq. 2.5), or r_s."""
        if start_depth is None:
            return context_counts(counts, context)
        return start_counts(counts, context, start_depth)

    def log_marginal(self, counts: Counts) -> LogMarginals:
        """Eq. 2.4."""
        return LogMarginals(
            log_estimated_rows(counts, self.alpha),
            None if counts.starts is None else log_estimated_rows(counts, self.alpha, True),
            log_prior_mean(counts, self.alpha),
        )

    def predictive(self, statistics: Array, sequences: Array, weights: Array) -> Array:
        """The mean of θ."""
        if self.alphas is None or self.centred is None:
            return weights * posterior_mean(statistics, self.alpha)
        level, is_centred = self.alphas.level, self.alphas.centred
        mass = level * jnp.where(is_centred, self.num_parameters, self.alpha.sum())
        parts = jnp.stack([jnp.ones_like(level), level * is_centred, level * ~is_centred], 1)
        if len(level) > 1:  # One sequence's are broadcast, which makes a quick matrix product.
            mass, parts = take(mass, sequences), take(parts, sequences)
        share = weights / (row_sums(statistics)[:, None] + mass)
        on_counts, on_centred, on_flat = jnp.einsum("ra,rka->kr", share, parts)[..., None]
        return (
            on_counts * statistics
            + on_centred * take(self.centred, sequences)
            + on_flat * self.alpha
        )

    def picked(self, sequences: Array, priors: Array) -> "Dirichlet":
        """With an α for each tree."""
        if self.alphas is None or self.centred is None:
            return self
        own = sequences * self.alphas.level.shape[1] + priors
        level, is_centred = (
            take(each.ravel(), own)[:, None] for each in (self.alphas.level, self.alphas.centred)
        )
        return Dirichlet(level * jnp.where(is_centred, take(self.centred, sequences), self.alpha))

    def draw(self, step: Array, seeds: Array, statistics: Array, trees: Array) -> Array:
        """Eq. 3.3."""
        alpha = self.alpha if self.alpha.ndim == 1 else take(self.alpha, trees)
        return dirichlet(step, seeds, statistics + alpha)
