"""`auto=True`: end leaves and the average over priors, against enumeration."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from scipy.special import logsumexp

import bct_jax as bct
from bct_jax.inference import sequential
from bct_jax.inference.fits.averaged import sweeper
from tests import reference
from tests.reference import Average, Model
from tests.support import (
    SIGNIFICANCE,
    goodness_of_fit,
    leaves_counted,
    priors,
    random_symbols,
    sequences,
)

M, DEPTH = 3, 2
GIVEN = [{}, {"beta": 0.3}, {"alpha": [0.3, 1, 2]}, {"beta": [0.2, 0.6], "alpha": 0.7}]
HISTORIES = [], [0], [1, None], [None, 2], [2], [0, 1, 2]
X = random_symbols(3, M, 150, gaps=0.15)


def exactly(expected):
    return approx(expected, abs=1e-9, nan_ok=True)


def fitted(x, **prior):
    return bct.fit(x, DEPTH, auto=True, alphabet=M, **prior), Average(x, M, DEPTH, **prior)


@pytest.mark.parametrize("prior", GIVEN)
@settings(max_examples=8)
@given(x=sequences(M, 0, longest=80))
def test_every_sum_matches_enumeration(levels, prior, x):
    post, model = fitted(x, **prior)
    probs = model.tree_probs()
    assert (post.num_observations, post.log_evidence) == exactly((model.n, model.log_evidence))
    assert post.conditional_entropy() == exactly(model.conditional_entropy())
    depths = [max(map(len, tree)) for tree in probs]
    assert post.order_probs() == exactly(np.bincount(depths, list(probs.values())))
    for history in HISTORIES:
        assert post.predict(history) == exactly(model.predict(history))
    assert post.predict() == exactly(model.predict(x))
    for context in (), (1,), (0, 2):
        as_leaf = sum(p for tree, p in probs.items() if context in tree)
        as_node = sum(p for t, p in probs.items() if any(s[: len(context)] == context for s in t))
        assert post.leaf_prob(context) == exactly(as_leaf)
        assert post.branching_prob(context) == exactly(as_leaf / as_node)


@pytest.mark.parametrize("prior", GIVEN)
@pytest.mark.parametrize("length", [4, 40, 150])
def test_trees_and_their_chains_match_enumeration(levels, prior, length):
    post, model = fitted(X[:length], **prior)
    probs = model.tree_probs()
    for number, (leaves, prob) in enumerate(probs.items()):
        tree = bct.Tree(leaves, M)
        assert post.log_prob(tree) == exactly(np.log(prob))
        assert np.exp(post.log_prior(tree)) == exactly(
            np.exp(model.log_priors[number])[model.exists].mean()
        )
        means = [model.mean_probs(number, leaf) / prob for leaf in leaves]
        assert post.chain(tree).probs == exactly(np.array(means))
        used = [a for a in model.counts[number].values() if a.any()]
        best = -sum(a.sum() * stats.entropy(a) for a in used)
        assert post.tree_summary(tree).max_log_likelihood == exactly(best)
    ranked = sorted(probs.values(), reverse=True)
    for k in 4, 100:
        assert [probs[tree.leaves] for tree in post.top_trees(k)] == exactly(ranked[:k])
    assert post.map_tree() == post.top_trees(4)[0]


def test_candidates_are_listed_heaviest_first():
    post, model = fitted(X)
    columns, weights = post.candidates(), model.probs.sum(0)
    assert columns["weight"] == exactly(np.sort(weights[model.exists])[::-1])
    assert logsumexp(columns["log_evidence"]) - np.log(model.exists.sum()) == exactly(
        post.log_evidence
    )
    assert post.alpha == approx(model.alphas[weights.max(0).argmax()].mean(keepdims=True)[0])
    one_alpha, its_model = fitted(X, alpha=2)
    assert len(one_alpha.candidates()["weight"]) == its_model.exists.sum() == 7
    given = fitted(X, **GIVEN[-1])[0]
    assert (*given.beta, given.alpha) == approx((0.2, 0.6, 0.7))
    assert bct.fit(X, auto=True, beta=[0.2, 0.6]).depth == DEPTH
    plain = bct.fit(X, DEPTH)
    row = [column.item() for column in plain.candidates().values()]
    assert row == exactly([0.5, False, 0.75, np.nan, plain.log_evidence, 1])


def test_score_takes_each_symbol_with_the_past_that_it_has(levels):
    (post, model), y = fitted(X), random_symbols(0, M, 20, gaps=0.2)
    expected = [np.nan if s is None else np.log(model.predict(y[:t])[s]) for t, s in enumerate(y)]
    assert post.score(y) == exactly(expected)
    assert post.predict(list(HISTORIES)) == exactly(np.array([*map(model.predict, HISTORIES)]))


@pytest.mark.parametrize("prior", GIVEN[:2])
def test_sequential_multiplies_to_the_flat_candidates_evidence(levels, prior):
    run = bct.sequential(X, DEPTH, auto=True, **prior)
    flat = Average(X, M, DEPTH, flat_only=True, **prior)
    assert np.nansum(run.log_probs) == exactly(flat.log_evidence)
    assert np.isnan(run.log_probs).tolist() == [symbol is None for symbol in X]
    for t in (t for t in range(0, 150, 13) if X[t] is not None):
        before = Average(X[:t], M, DEPTH, flat_only=True, root=flat.counts[0][()], **prior)
        before.ends_borrow = False
        assert run.probs[t] == exactly(before.predict(X[:t]))


def test_a_large_alphabet_has_finer_levels():
    x = random_symbols(0, 13, 200, gaps=0.1)
    post, model = bct.fit(x, 1, auto=True), Average(x, 13, 1)
    assert post.log_evidence == exactly(model.log_evidence)
    assert post.predict([3]) == exactly(model.predict([3]))
    flat = Average(x, 13, 1, flat_only=True)
    assert np.nansum(bct.sequential(x, 1, auto=True).log_probs) == exactly(flat.log_evidence)


def test_long_data_in_blocks_and_few_alphas_at_once_gives_the_same(monkeypatch):
    x = random_symbols(0, M, 2000, gaps=0.02)
    post, probs = bct.fit(x, DEPTH, auto=True), bct.sequential(x, DEPTH, auto=True).probs
    assert post.log_evidence == exactly(Average(x, M, DEPTH).log_evidence)
    monkeypatch.setattr(sequential, "_MEMORY_CELLS", 500)
    monkeypatch.setattr(sweeper, "_most_in_a_block", lambda: 1)
    assert bct.sequential(x, DEPTH, auto=True).probs == exactly(probs)
    assert bct.fit(x, DEPTH, auto=True).predict([1]) == exactly(post.predict([1]))


@pytest.mark.parametrize("length", [5, 60])
def test_draws_follow_the_average(length):
    post, model = fitted(X[:length])
    draws, probs = post.sample(0, 40_000), model.tree_probs()
    assert goodness_of_fit(leaves_counted(draws.tree_counts()), probs) > SIGNIFICANCE
    rates = draws.entropy_rate()
    assert post.entropy(0, 100).samples == approx(rates[:100], abs=1e-12)
    for number in range(20):
        assert draws.log_prob[number] == exactly(np.log(probs[draws[number].tree.leaves]))
        assert rates[number] == exactly(reference.entropy_rate(draws[number]))
    for history in HISTORIES:
        estimate = draws.predict(history)
        assert (abs(estimate.mean - model.predict(history)) < 4 * estimate.standard_error).all()


def test_rows_of_a_batch_have_their_own_weights():
    rows = [X, [2], [], [None], X[:9], [0] * 30]
    with pytest.warns(UserWarning, match="2 of 6 rows .* empty or all gaps"):
        batch = bct.fit_batch(rows, DEPTH, auto=True)
    models = [Average(row, M, DEPTH) for row in rows]
    assert batch.log_evidence == exactly([model.log_evidence for model in models])
    assert batch.predict() == exactly(np.array([*map(Average.predict, models, rows)]))
    entropies = [model.conditional_entropy() if model.n else np.nan for model in models]
    assert batch.conditional_entropy(unit="bits") == exactly(entropies / np.log(2))
    assert batch.order_probs() == exactly(np.array([post.order_probs() for post in batch]))
    assert list(batch.map_tree()) == [post.map_tree() for post in batch]
    samples = batch.entropy(0, 2000).samples
    assert samples[0] == approx(batch[0].entropy(0, 2000).samples)
    assert stats.ks_2samp(samples[5], batch[5].entropy(1, 2000).samples).pvalue > SIGNIFICANCE


@settings(max_examples=15)
@given(x=sequences(M, DEPTH), prior=priors(M, DEPTH))
def test_conditional_entropy_of_a_plain_fit_matches_enumeration(levels, x, prior):
    model = Model.of(x, M, DEPTH, **prior)
    total = sum(
        prob * reference.visits_times_entropy(model.counts[leaf], model.alpha)
        for tree, prob in model.tree_probs().items()
        for leaf in tree
    )
    assert bct.fit(x, DEPTH, alphabet=M, **prior).conditional_entropy() == exactly(total / model.n)


@given(st.sampled_from([1e-10, 1e6]), st.sampled_from([1e-300, 1 - 1e-15]))
def test_extreme_priors_do_not_overflow(alpha, beta):
    post, model = fitted([0] * 24 + [None] + [1, 2] * 12, alpha=alpha, beta=beta)
    assert post.log_evidence == approx(model.log_evidence, abs=1e-6)


def test_what_auto_refuses():
    with pytest.raises(TypeError, match="auto must be True or False"):
        bct.fit(X, auto="yes")
    with pytest.raises(ValueError, match="only gaps"):
        bct.fit([None, None], auto=True, alphabet=2)
    with pytest.raises(ValueError, match="walks under one prior"):
        bct.baselines.mcmc(fitted(X)[0], 0, 10)
