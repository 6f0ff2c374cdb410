"""The edges of the stated range of m, depth and length."""

import math
from dataclasses import replace

import jax
import numpy as np
import pytest
from pytest import approx

import bct_jax as bct
from bct_jax.inference.counting.table_layout import Layout
from tests.reference import Model
from tests.support import MISFIT_EXPECTED, random_symbols


def log_kt(counts):
    m = len(counts)
    terms = sum(math.lgamma(count + 0.5) - math.lgamma(0.5) for count in counts)
    return terms - math.lgamma(sum(counts) + m / 2) + math.lgamma(m / 2)


def test_depth_zero_is_the_iid_model():
    post = bct.fit("0010110", 0)
    assert post.log_evidence == approx(log_kt([4, 3]))
    assert post.top_trees(5) == [bct.Tree([()], "01")]
    assert post.order_probs() == approx([1])
    assert post.predict() == approx([4.5 / 8, 3.5 / 8])


@pytest.mark.parametrize("m", [100, 256])
def test_a_default_beta_that_rounds_to_one_still_splits(m):
    post = bct.fit(np.arange(1 + 10 * m) % m, 1)
    log_split = (1 - m) * math.log(2) + m * log_kt([10] + [0] * (m - 1))
    assert post.log_evidence == approx(np.logaddexp(log_kt([10] * m), log_split))
    assert post.map_tree().num_leaves == m
    assert post.log_prior(post.map_tree()) == approx((1 - m) * math.log(2))


def test_four_million_symbols_keep_float64_with_x64_off():
    x = (np.random.default_rng(0).random(4_000_000) < 0.3).astype(np.int8)
    pairs = np.bincount(2 * x[:-1] + x[1:]).reshape(2, 2)
    leaf, split = log_kt(pairs.sum(0)), log_kt(pairs[0]) + log_kt(pairs[1])
    post = bct.fit(x, 1)
    assert not jax.config.jax_enable_x64
    assert post.counts((1,)).tolist() == pairs[1].tolist()
    assert post.log_evidence == approx(np.logaddexp(leaf, split) + math.log(0.5), abs=1e-6)
    assert post.branching_prob(()) == approx(1 / (1 + math.exp(split - leaf)), abs=1e-9)


def test_a_memory_map_with_gaps_is_counted_across_blocks(tmp_path):
    x = (
        np.random.default_rng(1)
        .choice([0, 1, 9], 4_000_000, p=[0.6, 0.399, 0.001])
        .astype(np.uint8)
    )
    np.save(tmp_path / "x.npy", x)
    post = bct.fit(np.load(tmp_path / "x.npy", mmap_mode="r"), 1, missing=[9])
    assert post.counts((0,)).tolist() == np.bincount(x[1:][x[:-1] == 0])[:2].tolist()


@MISFIT_EXPECTED
def test_a_periodic_sequence():
    post = bct.fit("012" * 400)
    assert post.map_tree().leaves == (("0",), ("1",), ("2",))
    assert post.log_evidence == approx(Model.of([0, 1, 2] * 400, 3, 10).log_weighted())
    assert 0 < post.entropy(0, 1000).mean < 0.03


@MISFIT_EXPECTED
def test_all_zeros_on_a_given_alphabet():
    post = bct.fit(np.zeros(1003, int), 3, alphabet=2)
    assert post.log_evidence == approx(log_kt([1000, 0]))
    assert post.map_tree().num_leaves == 1
    assert post.entropy(0, 1000).mode < 0.01


def test_depth_one_thousand_on_a_long_periodic_sequence():
    post = bct.fit(np.arange(71_000) % 2, 1000)
    # Each child of the root sees one path and one symbol, so all its subtrees tie.
    split = 2 * log_kt([35_000, 0])
    assert post.log_evidence == approx(np.logaddexp(log_kt([35_000] * 2), split) + math.log(0.5))
    assert post.counts((0, 1) * 500).tolist() == [0, 35_000]


def test_merging_repeats_and_enlarging_the_table_change_nothing(monkeypatch):
    x = (random_symbols(0, 3, 150) + random_symbols(1, 3, 40, gaps=0.03)) * 3
    original = Layout.of

    def cramped(*arguments):
        layout = original(*arguments)
        layout.shape = replace(layout.shape, merge_repeats=True, rows=1200)
        return layout

    monkeypatch.setattr(Layout, "of", cramped)
    post = bct.fit(x, 10)
    assert len(post._problem.fit.counts.table) > 1200
    assert post.log_evidence == approx(Model.of(x, 3, 10).log_weighted())


def test_a_run_at_the_start_is_not_merged_with_the_unscored_symbols():
    post = bct.fit(np.r_[np.zeros(71_000, int), 1], 1000)
    assert post.counts((0,) * 1000).tolist() == [70_000, 1]
    batch = bct.fit_batch([np.zeros(40_000, int), np.zeros(30_000, int)], 100, alphabet=2)
    assert batch.log_evidence == approx([log_kt([39_900, 0]), log_kt([29_900, 0])], abs=1e-9)
