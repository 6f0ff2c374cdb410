"""What `auto=True` skips, against a recursion that skips nothing."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import logsumexp

import bct_jax as bct
from bct_jax.inference.counting import size_estimate
from bct_jax.inference.fits.averaged import pruning
from examples.study import models, processes
from tests.reference import auto_log_evidences
from tests.support import canary_songs, keep_sparse, noisy_copies

LENGTH = 8000


def noise(m, length=LENGTH):
    return np.random.default_rng(0).integers(m, size=length)


def path_of(family):
    return family(np.random.default_rng(0)).simulate(0, LENGTH)


def with_gaps(x):
    return np.where(np.random.default_rng(1).random(len(x)) < 0.03, None, x)


def one_rule_in_noise():
    """Noise wants a large α and the rule a small one, so the evidence has two peaks."""
    x = noise(3)
    for t in range(6, LENGTH):
        if x[t - 1] == x[t - 2] == 0:
            x[t] = x[t - 6]
    return x


CASES = {
    "a chain": (3, lambda: models.ternary().simulate(0, LENGTH)),
    "a chain with gaps": (3, lambda: with_gaps(models.ternary().simulate(0, LENGTH))),
    "noise": (3, lambda: noise(3)),
    "noise, twice over": (3, lambda: np.tile(noise(3, LENGTH // 2), 2)),
    "one rule in noise": (3, one_rule_in_noise),
    "a weak complete tree": (3, lambda: path_of(processes.dense(3, 8, order=4))),
    "a complete tree": (3, lambda: path_of(processes.dense(3, 0.3, order=3))),
    "30 sparse symbols": (30, lambda: with_gaps(path_of(processes.sparse(30)))),
    "30 skewed symbols": (30, lambda: path_of(processes.skewed(30, 0.5))),
    "200 skewed symbols": (200, lambda: path_of(processes.skewed(200, 0.5))),
}


def check_against_the_recursion(x, m):
    post, expected = bct.fit(x, 10, auto=True, alphabet=m), auto_log_evidences(x, m, 10)
    assert post.log_evidence == approx(logsumexp(expected) - np.log(len(expected)), abs=1e-6)
    return post, expected


@pytest.mark.parametrize("case", CASES)
def test_the_evidence_at_depth_10_is_that_of_every_candidate_and_context(case, monkeypatch):
    monkeypatch.setattr(pruning, "_WORTH_PRUNING", 0)
    m, make = CASES[case]
    if m == 200:
        keep_sparse(monkeypatch)
    post, expected = check_against_the_recursion(make().tolist(), m)
    assert np.isfinite(post._fit.sweep.log_joint).sum() < len(expected) or case == "noise"
    if case in ("a chain", "30 sparse symbols"):
        assert np.sort(post.candidates()["log_evidence"]) == approx(np.sort(expected), abs=1e-6)


def test_the_canary_loses_most_contexts_and_no_evidence():
    songs = canary_songs()
    codes = {name: code for code, name in enumerate(np.unique(np.concatenate(songs)))}
    x = [codes.get(phrase) for song in songs for phrase in (*song, None)]
    fit = check_against_the_recursion(x, len(codes))[0]._fit.sweep
    assert len(fit.sweeper.index) < len(fit.whole.index) / 2


def test_each_row_of_a_batch_has_the_evidence_of_the_recursion():
    rows = [make()[:1000].tolist() for m, make in CASES.values() if m == 3]
    expected = [auto_log_evidences(row, 3, 10) for row in rows]
    means = [logsumexp(each) - np.log(len(each)) for each in expected]
    assert bct.fit_batch(rows, 10, auto=True).log_evidence == approx(means, abs=1e-9)


@pytest.mark.parametrize("case", ["a chain with gaps", "a complete tree"])
def test_pruning_changes_no_other_answer(case, monkeypatch):
    x, deep = CASES[case][1](), bct.Tree._complete(7, bct.prior(3)._problem.alphabet)

    def answers(post):
        numbers = [post.conditional_entropy(), post.log_prob(deep), post.branching_prob((0,) * 8)]
        numbers += [*post.order_probs(), *post.predict([0, 2]), post.summary()["memory_prob"]]
        return post.map_tree(), numbers

    whole = bct.fit(x, 10, auto=True)
    monkeypatch.setattr(pruning, "_WORTH_PRUNING", 0)
    pruned = bct.fit(x, 10, auto=True)
    assert len(pruned._fit.sweep.sweeper.index) < len(whole._fit.sweep.sweeper.index)
    tree, numbers = answers(whole)
    assert answers(pruned) == (tree, approx(numbers, abs=1e-7))


def test_a_long_row_answers_later_questions_from_the_contexts_that_it_kept(monkeypatch):
    monkeypatch.setattr(pruning, "_WORTH_PRUNING", 0)
    x = CASES["a chain with gaps"][1]()
    post, batch = bct.fit(x, 10, auto=True), bct.fit_batch([x], 10, auto=True, chunk_size=1)
    monkeypatch.setattr(pruning, "_search", pytest.fail)
    assert batch.map_tree()[0] == post.map_tree()
    assert batch.predict()[0] == approx(post.predict(), abs=1e-12)


def test_best_trees_that_reach_the_depth_limit_are_those_of_a_sweep_of_every_row(monkeypatch):
    rows = models.ternary().simulate(0, 3000, num_sequences=30)
    batch = bct.fit_batch(rows, 4, auto=True)
    sweeper = batch._fit(batch._pieces[0]).sweep.sweeper
    assert sweeper.inner < sweeper.index.capacity and (batch.map_tree().depth == 4).any()
    monkeypatch.setattr(pruning.Sweeper, "inner", property(lambda self: self.index.capacity))
    assert list(bct.fit_batch(rows, 4, auto=True).map_tree()) == list(batch.map_tree())


def test_the_depth_doubles_for_a_memory_that_the_first_depth_shows_no_sign_of(monkeypatch):
    rng = np.random.default_rng(0)
    x = (rng.random(LENGTH) < 0.03).astype(int)
    for t in range(20, LENGTH):
        x[t] |= x[t - 20] & (rng.random() < 0.6)
    expected = bct.fit(x, 26, auto=True).log_evidence
    monkeypatch.setattr(pruning, "_WORTH_PRUNING", 0)
    for least in size_estimate._WORTH_MERGING, 0:
        monkeypatch.setattr(size_estimate, "_WORTH_MERGING", least)
        post = bct.fit(x, auto=True)
        assert (post.depth, post.log_evidence) == (26, approx(expected, abs=1e-6))


def test_a_batch_weighs_its_candidates_once_whatever_it_is_asked(monkeypatch):
    batch = bct.fit_batch(noisy_copies(2, 1200).reshape(6, -1), auto=True)
    monkeypatch.setattr(pruning.Sweeper, "log_joint", pytest.fail)
    assert batch.predict().shape == (6, 2) and (batch.conditional_entropy() < 0.5).all()
    monkeypatch.setattr(pruning.Sweeper, "each", pytest.fail)
    assert np.median(batch.map_tree().depth) == 2
