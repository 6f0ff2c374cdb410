"""Student's t and its mixtures, against SciPy."""

import jax
import numpy as np
from pytest import approx
from scipy import stats

from bct_jax.kernels.leaves.student import Student, fewer, lower_quantile
from bct_jax.runtime.settings import kernel_settings


def test_the_density_and_the_distribution_function_hold_at_any_degrees():
    degrees = np.array([0.1, 1, 2, 3.5, 30, 999, 1001, 1e5, 6e7])[:, None]
    y = np.r_[-np.geomspace(1e-5, 1e6, 60), 0, np.geomspace(1e-5, 1e6, 60)]

    def both(law):
        return law.log_height + law.log_shape(y), law.below(y)

    with kernel_settings():
        log_density, below = jax.jit(both)(Student(degrees, 0.0, 1.5))
    assert np.asarray(log_density) == approx(stats.t.logpdf(y, degrees, 0, 1.5), rel=1e-9)
    assert np.asarray(below) == approx(stats.t.cdf(y, degrees, 0, 1.5), abs=1e-10)


def test_quantiles_are_found_between_far_modes_and_in_wild_tails():
    rng, shape = np.random.default_rng(0), (300, 6)
    centres = rng.normal(size=shape) * 10 ** rng.uniform(-2, 4, (300, 1))
    laws = Student(rng.choice([2, 5, 1e4], shape), centres, 10 ** rng.uniform(-3, 6, shape))
    weights = rng.dirichlet(np.full(6, 0.3), 300)
    for share in 1e-6, 0.025, 0.499:
        with kernel_settings():
            found = np.asarray(jax.jit(lower_quantile)(laws, weights, share))
        assert (stats.t.cdf(found[:, None], *laws) * weights).sum(1) == approx(share, rel=1e-5)


def test_fewer_laws_keep_the_heavy_ones_and_the_mass_of_the_light():
    weights = np.r_[0.5, np.full(1000, 0.0002), 0.3]
    laws = Student(*np.tile(np.arange(1002.0), (3, 1)))
    with kernel_settings():
        kept, own = jax.device_get(jax.jit(fewer, static_argnums=2)(laws, weights, 22))
    assert own == approx([0.5, *[0.01] * 20, 0.3])
    assert own @ kept.centre == approx(weights @ laws.centre, rel=1e-3)
