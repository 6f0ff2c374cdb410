"""`auto=True` where the paper's prior and depth fail: its search for a depth, and real data."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bct_jax as bct
from bct_jax.inference.counting import table_builder
from bct_jax.inference.fits.averaged import context_index, depth_search
from bct_jax.inference.questions import sampler
from examples.study import models
from tests.support import canary_songs, click_paths, noisy_copies, one_in_every, random_symbols


@pytest.mark.long
def test_a_period_of_40_doubles_the_depth_and_has_no_entropy():
    post = bct.fit(one_in_every(40, 2000), auto=True)
    assert (post.depth, post.map_tree().depth) == (44, 39)
    estimate = post.entropy(0, 50)
    assert estimate.mean < 0.01 and estimate.num_simulated == 0
    assert post.conditional_entropy() < 0.01
    copy = pickle.loads(pickle.dumps(post))
    assert (copy.depth, copy.log_evidence) == (44, approx(post.log_evidence))


@pytest.mark.long
def test_each_row_has_its_own_depth():
    rows = [one_in_every(18, 2000), np.random.default_rng(0).integers(2, size=2000)]
    batch = bct.fit_batch(rows, auto=True)
    alone = [bct.fit(row, auto=True) for row in rows]
    assert batch.summary()["depth"].tolist() == [post.depth for post in alone] == [22, 11]
    assert (batch.depth, batch[1].depth) == (22, 11)
    assert batch.log_evidence == approx([post.log_evidence for post in alone], abs=1e-9)
    assert batch.conditional_entropy() == approx([post.conditional_entropy() for post in alone])


def test_a_search_that_meets_a_limit_stops_and_says_so(monkeypatch):
    x = one_in_every(14, 2000)
    for module in depth_search, context_index:
        monkeypatch.setattr(module, "MAX_AVERAGED_ROWS", 150)
    with pytest.warns(UserWarning, match="met a limit on size, and stopped at depth 16"):
        assert bct.fit(x, auto=True).depth == 16
    with pytest.raises(ValueError, match="lower depth to 16"):
        bct.fit(x, 22, auto=True)


def test_a_table_that_overflows_names_a_depth_that_fits(monkeypatch):
    def count(wanted, _):
        tried.append(wanted)
        if wanted > 10:
            raise table_builder.TableLimitError("too many", depth_that_fits=10)
        return counts

    counts, tried = object(), []
    assert depth_search._deepest_counts(count, 20, 10) is counts and tried == [20, 10]


@pytest.mark.parametrize("m", [2, 3, 30])
def test_the_most_probable_tree_of_noise_is_the_root(m):
    rows = np.random.default_rng(0).integers(m, size=(100, 1000))
    assert (bct.fit_batch(rows, auto=True).map_tree().depth == 0).sum() >= 90


def test_unused_symbols_do_not_deepen_the_tree():
    x = (np.random.default_rng(0).geometric(0.5, 2000) - 1).cumsum() % 3
    assert [bct.fit(x, auto=True, alphabet=m).map_tree().depth for m in (3, 30)] == [1, 1]


def test_unused_symbols_do_not_fill_out_the_tree():
    x = models.ternary().simulate(1, 1000)
    splits = [
        (bct.fit(x, auto=True, alphabet=m).map_tree().num_leaves - 1) / (m - 1) for m in (3, 20)
    ]
    assert 2 <= splits[1] <= splits[0]


def test_a_complete_tree_can_show_with_few_symbols_a_leaf():
    chain = models.bimodal()  # Of 216 leaves. Independent symbols would be 0.29 too high.
    batch = bct.fit_batch(chain.simulate(0, 300, num_sequences=20), 3, auto=True)
    assert batch.conditional_entropy().mean() - chain.entropy_rate() < 0.23


def test_auto_draws_fewer_the_larger_the_trees_or_the_more_the_rows():
    x = random_symbols(0, 3, 60)
    small, batch = bct.fit(x, 2, auto=True), bct.fit_batch([x, x], 2, auto=True)
    assert np.array_equal(small.entropy(0, "auto").samples, small.entropy(0).samples)
    assert batch.entropy(0, "auto").samples.shape == (2, 10_000)
    sizes = [[20], [1000], [10**5], [20, 1000], [20] * 2000]
    draws = [sampler.affordable_draws(np.array(nodes), 30) for nodes in sizes]
    assert draws == [10_000, 1100, 400, 1100, 400]
    for post in small, batch:
        with pytest.raises(TypeError, match='a whole number or "auto"'):
            post.entropy(0, "many")


def test_a_copy_at_lag_12():
    post = bct.fit(noisy_copies(12, 120_000), auto=True)
    assert post.conditional_entropy() == approx(stats.entropy([0.1, 0.9]), abs=0.01)


@pytest.mark.long
@pytest.mark.parametrize(("trained_on", "most"), [(10, 1.08), (40, 0.85), (230, 0.62)])
def test_the_canarys_later_songs_bear_out_the_fit(trained_on, most):
    songs = canary_songs()
    post = bct.fit_pooled(songs[:trained_on], auto=True, alphabet=np.unique(np.concatenate(songs)))
    assert -np.concatenate([post.score(song) for song in songs[-229:]]).mean() <= most
    assert post.conditional_entropy() == approx(0.6, abs=0.06)


def test_every_click_is_scored():
    post = bct.fit_pooled(click_paths(), auto=True)
    assert (post.num_observations, post.conditional_entropy()) == approx((59_454, 1.597), abs=5e-4)
