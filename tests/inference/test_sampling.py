"""Draws are tested by their distribution."""

import dataclasses

import jax
import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bct_jax as bct
from bct_jax.inference.counting import table_builder
from bct_jax.inference.fits.plain_sweep import PlainSweep
from bct_jax.inference.questions import sampler
from bct_jax.kernels.arrays.streams import derive
from bct_jax.kernels.leaves.dirichlet.draws import dirichlet
from bct_jax.runtime.compiled import compiled
from examples.study import models
from tests.reference import Model, observations
from tests.support import (
    ENUMERABLE,
    SIGNIFICANCE,
    goodness_of_fit,
    leaves_counted,
    random_symbols,
)

DRAWS = 40_000


def tree_p_value(post, model):
    return goodness_of_fit(leaves_counted(post.sample(0, DRAWS).tree_counts()), model.tree_probs())


@pytest.mark.parametrize(("m", "depth"), ENUMERABLE)
@pytest.mark.parametrize("beta", [None, 0.3])
@pytest.mark.parametrize(("length", "gaps"), [(6, 0), (40, 0.1)])
def test_trees_follow_the_posterior(levels, m, depth, beta, length, gaps):
    x = random_symbols(length, m, length, gaps)
    post = bct.fit(x, depth, alphabet=m, beta=beta)
    assert tree_p_value(post, Model.of(x, m, depth, beta=beta)) > SIGNIFICANCE


def test_trees_follow_the_prior_and_a_pooled_posterior():
    beta, rows = [0.2, 0.5, 0.7], [random_symbols(seed, 2, 9) for seed in range(4)]
    assert tree_p_value(bct.prior(2, 3, beta=beta), Model([], 2, 3, beta)) > SIGNIFICANCE
    pooled = Model([seen for row in rows for seen in observations(row, 3)], 2, 3)
    assert tree_p_value(bct.fit_pooled(rows, 3), pooled) > SIGNIFICANCE


def test_the_check_catches_a_slightly_biased_sampler(monkeypatch):
    def biased(sweep):
        odds = np.asarray(sweep.swept.mixture.log_odds) + 0.05
        return sweep.counts, dataclasses.replace(sweep.swept.mixture, log_odds=odds)

    x = random_symbols(0, 2, 20)
    monkeypatch.setattr(PlainSweep, "posterior", biased)
    assert tree_p_value(bct.fit(x, 3), Model.of(x, 2, 3)) < SIGNIFICANCE


def draw_dirichlet(concentration):
    rows = np.arange(len(concentration))
    return dirichlet(jax.numpy.int32(0), derive(jax.numpy.uint64(5), rows), concentration)


@pytest.mark.parametrize(
    "concentration",
    [
        (0.5, 0.5, 0.5),
        (0.1, 0.3, 1),
        (1, 1, 1.5),
        (0.5, 3.5, 40.5),
        (0.5, 2e6, 5e6),
        (1e9, 1e9, 1e9),
    ],
)
def test_dirichlet_law(concentration):
    probs = np.asarray(
        compiled(draw_dirichlet)(np.tile(np.array(concentration, float), (100_000, 1)))
    )
    assert probs.sum(1) == approx(1)
    for own, column in zip(concentration, probs.T, strict=True):
        law = stats.beta(own, sum(concentration) - own)
        assert stats.kstest(column, law.cdf, method="asymp").pvalue > 1e-4


def test_each_leaf_draws_from_its_own_counts_independently():
    x, alpha = [0, 0, 1] * 10, np.array([0.5, 2.0])
    model, draws = Model.of(x, 2, 3), bct.fit(x, 3, beta=1e-9, alpha=alpha).sample(0, 3000)
    probs = np.array([chain.probs[:, 0] for chain in draws])
    for leaf, column in zip(draws[0].tree.leaves, probs.T, strict=True):
        assert stats.kstest(column, stats.beta(*model.counts[leaf] + alpha).cdf).pvalue > 1e-4
    assert np.corrcoef(probs.T) == approx(np.eye(8), abs=0.07)


def test_prior_draws_have_the_galton_watson_means():
    counts = bct.prior(3, 10, beta=0.7).sample(0, DRAWS).tree_counts()
    widths = np.array([np.bincount(tree._node_depth, minlength=11) for tree in counts])
    widths = np.repeat(widths, list(counts.values()), axis=0)
    assert (abs(widths.mean(0) - 0.9 ** np.arange(11)) <= 4 * widths.std(0) / DRAWS**0.5).all()


@pytest.fixture(scope="module")
def post():
    return bct.fit(models.ternary().simulate(0, 300))


def test_the_arrays_describe_the_draws(post):
    draws = post.sample(3, 20_000)
    rates = draws.entropy_rate()
    for number in (0, 1, 12_345, -1):
        tree = draws[number].tree
        assert (draws.depth[number], draws.num_leaves[number]) == (tree.depth, tree.num_leaves)
        assert draws.log_prob[number] == approx(post.log_prob(tree))
        assert rates[number] == approx(draws[number].entropy_rate(), abs=1e-12)
    assert post.entropy(3, 20_000).samples == approx(rates, abs=1e-12)


def test_a_key_fixes_the_draws(post):
    first = post.sample(7, 50)[:]
    assert post.sample(jax.random.key(7), 50)[:] == first
    assert post.sample(jax.random.PRNGKey(7), 500)[:50] == first
    assert post.sample(8, 50)[:] != first


@pytest.mark.parametrize("settings", [{}, {"depth": 2, "auto": True}])
def test_different_posteriors_draw_independently_under_one_key(settings):
    x, y = models.ternary().simulate(0, 1000, num_sequences=2)
    fits = [bct.fit(each, **settings) for each in (x, y, x[::-1])]
    fits.append(bct.fit(x, alpha=0.51, **settings))
    samples = [fit.entropy(0, 4000).samples for fit in fits]
    samples.append(bct.fit_batch([x[:-1]], **settings).entropy(0, 4000).samples[0])
    assert np.corrcoef(samples) == approx(np.eye(5), abs=0.07)


@pytest.mark.parametrize("auto", [False, True])
def test_the_same_counts_draw_the_same_however_they_came(auto, monkeypatch):
    rows = [random_symbols(seed, 3, 12) for seed in range(3)]
    expected = bct.fit_pooled(rows, 2, auto=auto).sample(0, 50)[-1].probs
    spelt = ["".join("abc"[symbol] for symbol in row) for row in rows[::-1]]
    monkeypatch.setattr(table_builder, "choose_full_depth", lambda *_: 0)
    assert bct.fit("??".join(spelt), 2, auto=auto, missing="?").sample(0, 50)[-1].probs == approx(
        expected
    )


def test_an_overflow_repeats_the_same_draws(post, monkeypatch):
    expected = post.entropy(0, 8000).samples
    sizes, host_size = [], sampler.host_size
    monkeypatch.setattr(sampler, "host_size", lambda f: sizes.append(f) or host_size(f))
    wide = bct.prior(3, 10, beta=0.55)
    roomy = wide.sample(0, 4000)
    monkeypatch.setattr(sampler.Sampler, "_chunks", property(lambda s: [(0, s.num_samples)]))
    cramped = wide.sample(0, 4000)
    assert any(host_size(forest) > forest.capacity for forest in sizes)
    assert cramped.num_leaves.tolist() == roomy.num_leaves.tolist() and cramped[-1] == roomy[-1]
    assert post.entropy(0, 8000).samples == approx(expected, abs=1e-12)
