import itertools

import numpy as np
import pytest
from pytest import approx

import bct_jax as bct
from examples.study import models

X = models.ternary().simulate(0, 1500)


def test_tune_is_at_least_as_good_as_a_grid_search():
    tuned = bct.tune(X)
    grid = itertools.product(np.linspace(0.05, 0.95, 19), np.geomspace(0.05, 20, 20))
    best = max(bct.fit(X, beta=beta, alpha=alpha).log_evidence for beta, alpha in grid)
    assert tuned.converged and not tuned.at_boundary
    assert tuned.posterior.log_evidence >= best
    refitted = bct.fit(X, beta=tuned.beta, alpha=tuned.alpha)
    assert refitted.log_evidence == approx(tuned.posterior.log_evidence)


def test_vectors_do_better_still():
    with pytest.warns(UserWarning, match="boundary of the range of beta"):
        tuned = bct.tune(X, per_depth=True, per_symbol=True)
    assert (tuned.beta.shape, tuned.alpha.shape) == ((10,), (3,))
    assert tuned.posterior.log_evidence > bct.tune(X).posterior.log_evidence


def test_a_boundary_is_reported():
    with pytest.warns(UserWarning, match="boundary"):
        assert "alpha" in bct.tune("012" * 100).at_boundary


def test_an_unfinished_search_is_reported():
    with pytest.warns(UserWarning, match="did not reach a maximum"):
        assert not bct.tune(X, max_steps=1).converged
