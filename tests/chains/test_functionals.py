"""The posterior of a caller's own function of (T, θ)."""

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

import bct_jax as bct
from examples.study import models


@pytest.fixture(scope="module")
def post():
    return bct.fit(models.ternary().simulate(0, 300))


def test_a_jax_function_sees_the_same_draws_as_python(post):
    def of_draw(draw):
        tallied = (draw.counts * draw.probs).sum()
        return jnp.array([draw.num_leaves, draw.depth, draw.entropy_rate(), tallied])

    def of_chain(chain):
        tallied = (np.array(list(map(post.counts, chain.tree.leaves))) * chain.probs).sum()
        return [chain.tree.num_leaves, chain.tree.depth, chain.entropy_rate(), tallied]

    draws = post.sample(0, 60)
    estimate = draws.estimate(of_draw)
    assert estimate.samples.shape == (4, 60)
    assert estimate.samples == approx(draws.estimate(of_chain, vectorize=False).samples)


def test_next_symbol_draws_average_to_the_prediction(post):
    history = [0, 1, 2, 2, 1, 0, 1, 0, 2, 0]
    estimate = post.sample(0, 5000).predict(history)
    assert (abs(estimate.mean - post.predict(history)) < 4 * estimate.standard_error).all()


def test_a_result_that_follows_the_padding_is_refused(post):
    with pytest.raises(ValueError, match="reduce over the leaves"):
        post.sample(0, 60).estimate(lambda draw: draw.probs)
