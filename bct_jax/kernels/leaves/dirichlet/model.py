"""The paper's leaves, as a `LeafModel`."""

from dataclasses import field, replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import row_sums, take
from bct_jax.kernels.arrays.pytrees import Bool, Float, pytree
from bct_jax.kernels.contexts.counts import Counts, End, context_counts, end_counts
from bct_jax.kernels.leaves.dirichlet.draws import dirichlet
from bct_jax.kernels.leaves.dirichlet.marginal import log_estimated_rows, log_prior_mean
from bct_jax.kernels.leaves.leaf_model import LogMarginals

_BORROWED = 8
"""For new data, an end leaf's prior is worth so many symbols of its parent's prediction."""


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


def mean_at_end(counts: Array, visits: Array, parent: Array) -> Array:
    """An end leaf's prediction. With no data it is that of the shorter context."""
    return (counts + _BORROWED * parent) / (visits + _BORROWED)


class AtEnds(NamedTuple):
    """The counts of some contexts, and those of an end leaf under each that `is_end`."""

    parent: Array
    own: Array
    is_end: Array


@pytree
class Dirichlet:
    """A leaf's statistics are its counts, and its parameters θ. See `LeafModel` for the methods.

    Attributes:
        alpha: α, perhaps with a row for each tree. With `alphas`, each symbol's share of a flat α.
        alphas: Each sequence's priors, if there are several.
        centred: Each symbol's share of a centred α.
        gap_leaves: If not, a gap is a start, and a start leaf predicts as any leaf does.
    """

    alpha: Float[Array, "*trees m"]
    alphas: Alphas | None = None
    centred: Float[Array, "sequences m"] | None = None
    gap_leaves: bool = field(default=True, metadata={"static": True})

    @property
    def num_parameters(self) -> int:
        """m."""
        return self.alpha.shape[-1]

    def statistics(self, counts: Counts, context: Array, end: End | None = None) -> Array | AtEnds:
        """a_s (eq. 2.5), and with an `end` r_s too."""
        counts = counts.for_leaves
        own = context_counts(counts, context)
        if end is None or not counts.ends:
            return own
        is_end = end.code >= counts.alphabet_size
        if self.gap_leaves:
            return AtEnds(own, end_counts(counts, context, end), is_end)
        return jnp.where(is_end[:, None], end_counts(counts, context, end.as_start(counts)), own)

    def log_marginal(self, counts: Counts) -> LogMarginals:
        """Eq. 2.4."""
        targets = range(1 + len(counts.ends))
        own, *ends = (log_estimated_rows(counts, self.alpha, target) for target in targets)
        of_ends = sum(ends[1:], ends[0]) if ends else None
        return LogMarginals(own, of_ends, log_prior_mean(counts, self.alpha))

    def predictive(self, statistics: Array | AtEnds, sequences: Array, weights: Array) -> Array:
        """The mean of θ."""
        if isinstance(statistics, AtEnds):
            parent, own = self.predictive(statistics.parent, sequences, weights), statistics.own
            return mean_at_end(own * row_sums(weights)[:, None], row_sums(own)[:, None], parent)
        if self.alphas is None or self.centred is None:
            return weights * posterior_mean(statistics, self.alpha)
        on_counts, on_centred, on_flat = self._shares(statistics, sequences, weights)
        return (
            on_counts * statistics
            + on_centred * take(self.centred, sequences)
            + on_flat * self.alpha
        )

    def _shares(self, counts: Array, sequences: Array, weights: Array) -> Array:
        """What multiplies the counts, `centred` and `alpha` in that mean; shape (3, rows, 1)."""
        alphas = self.alphas or Alphas(jnp.ones((1, 1)), jnp.zeros((1, 1), bool))
        level, is_centred = alphas.level, alphas.centred
        mass = level * jnp.where(is_centred, self.num_parameters, self.alpha.sum())
        parts = jnp.stack([jnp.ones_like(level), level * is_centred, level * ~is_centred], 1)
        if len(level) > 1:  # One sequence's are broadcast, which makes a quick matrix product.
            mass, parts = take(mass, sequences), take(parts, sequences)
        share = weights / (row_sums(counts)[:, None] + mass)
        return jnp.einsum("ra,rka->kr", share, parts)[..., None]

    def mean_in_parts(self, statistics: Array | AtEnds, weights: Array) -> tuple[Array, Array]:
        """The first sequence's `predictive`: its part on counts, and its flat and centred mass."""
        if isinstance(statistics, AtEnds):
            (on_counts, masses), own = (
                self.mean_in_parts(statistics.parent, weights),
                statistics.own,
            )
            visits, own = row_sums(own)[:, None], own * row_sums(weights)[:, None]
            return mean_at_end(own, visits, on_counts), mean_at_end(0 * masses, visits, masses)
        first = jnp.zeros(len(weights), jnp.int32)
        on_counts, on_centred, on_flat = self._shares(statistics, first, weights)
        masses = jnp.c_[on_flat * self.alpha.sum(), on_centred * self.num_parameters]
        return on_counts * statistics, masses

    def picked(self, sequences: Array, priors: Array) -> "Dirichlet":
        """With an α for each tree."""
        if self.alphas is None or self.centred is None:
            return self
        own = sequences * self.alphas.level.shape[1] + priors
        level, is_centred = (
            take(each.ravel(), own)[:, None] for each in (self.alphas.level, self.alphas.centred)
        )
        alpha = level * jnp.where(is_centred, take(self.centred, sequences), self.alpha)
        return replace(self, alpha=alpha, alphas=None, centred=None)

    def draw(self, step: Array, seeds: Array, statistics: Array | AtEnds, trees: Array) -> Array:
        """Eq. 3.3."""
        alpha = self.alpha if self.alpha.ndim == 1 else take(self.alpha, trees)
        if not isinstance(statistics, AtEnds):
            return dirichlet(step, seeds, statistics + alpha)
        parent = statistics.parent + alpha
        at_end = statistics.own + _BORROWED * parent / row_sums(parent)[:, None]
        return dirichlet(step, seeds, jnp.where(statistics.is_end[:, None], at_end, parent))
