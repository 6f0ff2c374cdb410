"""The conditional entropy under trees that read covariates."""

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.contexts.counts import FIRST_ROOT
from bct_jax.kernels.lattice.sweep import Lattice, mean_over_leaves
from bct_jax.kernels.leaves.dirichlet.model import Alphas, Dirichlet
from bct_jax.kernels.leaves.dirichlet.terms import SparseCounts, excess_entropies


def summed_entropy(
    lattice: Lattice,
    priors: Array,
    leaves: Dirichlet,
    cells: SparseCounts,
    alpha: Alphas,
    *,
    inner: int,
) -> Array:
    """n times that under one α, in the shape of the sweep's. `cells` has the rows from the root."""
    excess, _, apart = excess_entropies(cells, alpha)
    of_rows = jnp.roll(excess[..., 0], FIRST_ROOT, 0)
    return mean_over_leaves(lattice, priors, leaves, of_rows, inner=inner) + apart[0, 0]
