"""Dirichlet draws, as gamma draws over their sum."""

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import indices, largest, row_maxima, row_sums
from bct_jax.kernels.arrays.logarithms import log_positive
from bct_jax.kernels.arrays.staging import settled, with_shortcut
from bct_jax.kernels.arrays.streams import derive, uniform
from bct_jax.kernels.arrays.variates import gamma_draws


def dirichlet(step: Array, seeds: Array, concentration: Array) -> Array:
    """A draw for each seed and row of `concentration`. `step` is as for `staged`."""
    rows, m = concentration.shape
    cell_seeds, shape = settled(
        step, (derive(seeds[:, None], indices(m)).ravel(), concentration.ravel())
    )
    gammas = gamma_draws(step, cell_seeds, shape).reshape(rows, m)
    is_boosted = (shape < 1) & (shape != 0.5)

    def rescaled() -> Array:
        # Gamma(a) is Gamma(a + 1) U^(1/a). The powers underflow for tiny a unless rescaled.
        logs = jnp.where(is_boosted, log_positive(uniform(cell_seeds, 0)) / shape, 0)
        logs = settled(step, logs).reshape(rows, m)
        relative = settled(step, (logs - row_maxima(logs)[:, None]).ravel())
        return (gammas.ravel() * jnp.exp(relative)).reshape(rows, m)

    gammas = with_shortcut(~largest(is_boosted), lambda: gammas, rescaled)
    # A drawn chain is positive; an underflow to zero could cut it in two.
    floor = float(jnp.finfo(gammas.dtype).tiny) ** 0.5
    return jnp.maximum(gammas / row_sums(gammas)[:, None], floor)
