"""Sparse levels give what dense ones do, in memory that follows the data."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from pytest import approx

import bct_jax as bct
from bct_jax.data.encoding import encode
from bct_jax.inference.counting import size_estimate, table_builder, table_layout
from tests.reference import Model
from tests.support import MISFIT_EXPECTED, keep_sparse, random_symbols


def flat(*parts):
    return np.concatenate([np.ravel(part) for part in parts])


def answers_of(post, x):
    return flat(
        post.log_evidence,
        post.map_tree().num_leaves,
        post.order_probs(),
        post.counts((0, 1, 0)),
        post.leaf_prob((0, 1, 0)),
        post.score(x[:50]),
        post.conditional_entropy(),
        post.entropy(0, 20).samples,
    )


@MISFIT_EXPECTED
@pytest.mark.parametrize("auto", [False, True])
def test_every_answer_is_that_of_the_dense_table(auto, monkeypatch):
    x = random_symbols(0, 3, 1500, gaps=0.02)

    def answers():
        post = bct.fit(x, 6, auto=auto)
        batch = bct.fit_batch([x[:700], [], x[700:]], 6, auto=auto)
        best = post.top_trees(2)
        found = flat(
            answers_of(post, x),
            [post.tree_summary(tree).aic for tree in best],
            bct.sequential(x, 6, auto=auto).probs,
            batch.log_evidence,
        )
        if not auto:
            tuned = bct.tune(x, 6).posterior.log_evidence
            found = flat(found, tuned, bct.baselines.plugin(x, 5), bct.baselines.ppm(x, 4))
        return found, post._problem.fit.counts.sparse

    with pytest.warns(match="no symbol to score"):
        expected, unlisted = answers()
        keep_sparse(monkeypatch)
        found, listed = answers()
    assert unlisted is None and listed.table.size > 0
    assert found == approx(expected, abs=1e-8, nan_ok=True)


def test_merged_repeats_and_lists_that_overflow_change_nothing(monkeypatch):
    x = (random_symbols(0, 3, 150) + random_symbols(1, 3, 40, gaps=0.03)) * 3
    original = table_layout.Layout.of

    def cramped(*arguments):
        found = original(*arguments)
        found.shape = replace(found.shape, merge_repeats=True, listed_rows=400, entries=500)
        return found

    keep_sparse(monkeypatch)
    monkeypatch.setattr(table_layout.Layout, "of", cramped)
    post = bct.fit(x, 10)
    assert post._problem.fit.counts.sparse.table.size > 500
    assert post.log_evidence == approx(Model.of(x, 3, 10).log_weighted())


def test_a_thousand_symbols_take_memory_by_the_data():
    words = np.random.default_rng(0).integers(1000, size=(200, 4))
    x = words[np.random.default_rng(1).integers(200, size=1500)].ravel()
    post = bct.fit(x, 3, alphabet=1000, beta=0.999, alpha=0.001)
    counts = post._problem.fit.counts
    assert sum(leaf.nbytes for leaf in jax.tree.leaves(counts)) < 100 * len(x)
    assert post.log_evidence == approx(
        Model.of(x.tolist(), 1000, 3, beta=0.999, alpha=0.001).log_weighted()
    )
    after = x[3:][(x[2:-1] == words[0, 1]) & (x[1:-2] == words[0, 0])]
    assert post.counts(tuple(words[0, 1::-1])).tolist() == np.bincount(after, None, 1000).tolist()


@pytest.mark.parametrize("starts", [False, True])
def test_the_size_estimate_is_within_a_few_percent(starts):
    rng = np.random.default_rng(0)
    x = np.where(rng.random(400_000) < 0.05, 9, rng.integers(4, size=400_000))
    found = size_estimate.repeated_contexts(encode(x, missing=[9]), 8, 10, starts)
    windows = np.lib.stride_tricks.sliding_window_view(x, 11)
    for length, estimate in zip((8, 9, 10), found, strict=True):
        scored = windows[(windows[:, (10 - length) * starts :] != 9).all(1)]
        visits = np.bincount(scored[:, 10 - length : 10] @ 4 ** np.arange(length))
        assert estimate == approx((visits > 1).sum(), rel=0.05)


def test_too_many_contexts_are_refused_before_any_counting(monkeypatch):
    monkeypatch.setattr(table_builder, "count_together", None)
    twice = np.tile(np.random.default_rng(0).integers(4, size=500_000), 2)
    with pytest.raises(ValueError, match=r"contexts occur twice or more.*lower depth"):
        bct.fit(twice, 1000)
