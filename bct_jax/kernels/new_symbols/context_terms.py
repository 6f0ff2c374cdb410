"""What each context adds to the predictions that pass through it, a level at a time.

Every such term is a multiple of the context's own frequencies, plus some of the flat and of the
centred α. So three weights hold it, however many candidates were averaged.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import indices, row_sums
from bct_jax.kernels.contexts.counts import (
    Counts,
    End,
    child_context,
    context_counts,
    end_counts,
)
from bct_jax.kernels.leaves.dirichlet.model import Dirichlet
from bct_jax.kernels.trees.mixture import Mixture
from bct_jax.kernels.trees.prediction import complete_splits, root_weights, stops_and_splits


class Terms(NamedTuple):
    """Of some contexts of one length.

    The first three fields have a second axis: a context itself, its start leaf, and its gap leaf.

    Attributes:
        visits: How often each was seen.
        counts: What its frequencies are in proportion to.
        weights: Those of its term.
        onward: The weights of what is left, if the context were a leaf after all.
        unseen: The same, under a longer context that was never seen.
        reach: What is left of each candidate's weight.
        children: The handles of the longer contexts.
    """

    visits: Array
    counts: Array
    weights: Array
    onward: Array
    unseen: Array
    reach: Array
    children: Array


def first_reach(mixture: Mixture) -> Array:
    """What comes to the root."""
    return root_weights(mixture)[:1]


def context_terms(
    counts: Counts, mixture: Mixture[Dirichlet], contexts: Array, depth: Array, above: Array
) -> Terms:
    """Given what is left `above` each context."""
    m, leaves, owners = counts.alphabet_size, mixture.leaves, 0 * contexts
    stop, split = stops_and_splits(mixture, complete_splits(mixture), contexts, depth, owners)
    reach, own = above * split, leaves.statistics(counts, contexts)

    def term(weights: Array, statistics: Any) -> tuple[Array, Array]:
        on_counts, on_priors = leaves.mean_in_parts(statistics, row_sums(weights))
        return on_counts, jnp.c_[row_sums(on_counts), on_priors]

    found: list[Any] = [
        (row_sums(context_counts(counts, contexts)), own, term(above * stop, own)[1])
    ]
    for code in m, m + 1:
        end = End(depth, code + owners)
        seen = end if leaves.gap_leaves else end.as_start(counts)
        visits = row_sums(end_counts(counts, contexts, seen)) if counts.ends else owners
        found.append((visits, *term(reach, leaves.statistics(counts, contexts, end))))
    visits, frequencies, weights = (jnp.stack(each, 1) for each in zip(*found, strict=True))
    return Terms(
        visits,
        frequencies,
        weights,
        term(reach, own)[1],
        term(reach, jnp.zeros((len(contexts), m)))[1],
        reach,
        child_context(counts, contexts[:, None], depth, indices(m)),
    )
