"""Every exact answer against the enumeration of all trees."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import logsumexp

import bct_jax as bct
from tests.reference import Model, all_trees, observations
from tests.support import ENUMERABLE, priors, random_symbols, sequences

small = pytest.mark.parametrize(("m", "depth"), ENUMERABLE)


def check_evidence_and_tree_probabilities(post, model, probs):
    m, depth = model.m, model.depth
    assert post.num_observations == model.n
    assert post.log_evidence == approx(logsumexp(list(model.log_joint().values())), abs=1e-10)
    found = {leaves: np.exp(post.log_prob(bct.Tree(leaves, m))) for leaves in all_trees(m, depth)}
    assert found == approx(probs, rel=1e-9)
    assert sum(found.values()) == approx(1, abs=1e-12)
    for leaves in found:
        assert post.log_prior(bct.Tree(leaves, m)) == approx(model.log_prior(leaves))


def check_best_trees(post, probs):
    best = post.top_trees(1000)
    assert {tree.leaves for tree in best} == set(probs) and len(best) == len(probs)
    assert [probs[t.leaves] for t in best] == approx(sorted(probs.values(), reverse=True), rel=1e-7)
    assert post.map_tree() == best[0]
    assert [probs[t.leaves] for t in post.top_trees(4)] == approx(
        [probs[t.leaves] for t in best[:4]]
    )


def check_order_leaf_and_branching_probabilities(post, model, probs):
    m, depth = model.m, model.depth
    orders = np.bincount([max(map(len, tree)) for tree in probs], list(probs.values()))
    assert post.order_probs() == approx(orders, rel=1e-8)
    for length in range(depth + 1):
        for context in itertools.product(range(m), repeat=length):
            as_leaf = sum(p for tree, p in probs.items() if context in tree)
            as_node = sum(p for t, p in probs.items() if any(c[:length] == context for c in t))
            assert post.counts(context).tolist() == model.counts[context].tolist()
            assert post.leaf_prob(context) == approx(as_leaf, rel=1e-9)
            assert post.branching_prob(context) == approx(as_leaf / as_node, rel=1e-9)


@small
@given(data=st.data())
def test_every_answer(levels, m, depth, data):
    x, prior = data.draw(sequences(m, depth)), data.draw(priors(m, depth))
    post, model = bct.fit(x, depth, alphabet=m, **prior), Model.of(x, m, depth, **prior)
    probs = model.tree_probs()
    check_evidence_and_tree_probabilities(post, model, probs)
    check_best_trees(post, probs)
    check_order_leaf_and_branching_probabilities(post, model, probs)


@small
@given(data=st.data())
def test_pooling_joins_nothing(m, depth, data):
    rows = [*data.draw(st.lists(sequences(m, depth, 10), min_size=1, max_size=4)), [], [0]]
    model = Model([seen for row in rows for seen in observations(row, depth)], m, depth)
    post = bct.fit_pooled(rows, depth, alphabet=m)
    assert (post.num_observations, post.log_evidence) == (model.n, approx(model.log_weighted()))


@given(data=st.data())
def test_deep_evidence_matches_the_recursion(data):
    x, prior = data.draw(sequences(3, 10, 300)), data.draw(priors(3, 10))
    x = x * data.draw(st.integers(1, 3))
    expected = Model.of(x, 3, 10, **prior).log_weighted()
    assert bct.fit(x, 10, alphabet=3, **prior).log_evidence == approx(expected, abs=1e-9)


def test_a_tie_goes_to_the_smaller_tree():
    # At β = 1/2, a node just above depth D is as likely split as not.
    prior = bct.prior(2, 3, beta=[0.01, 0.01, 0.5])
    sizes = np.repeat([4, 5, 6, 7, 8], [1, 4, 6, 4, 1]).tolist()
    assert [tree.num_leaves for tree in prior.top_trees(16)] == sizes


def test_a_small_beta_splits_unseen_contexts():
    assert bct.fit("0000000", 3, alphabet=2, beta=0.05).map_tree().num_leaves == 8


def test_hundreds_of_top_trees():
    x = random_symbols(0, 2, 60)
    probs = Model.of(x, 2, 4, beta=0.3).tree_probs()
    best = bct.fit(x, 4, beta=0.3).top_trees(300)
    assert len(set(best)) == 300
    assert [probs[t.leaves] for t in best] == approx(sorted(probs.values())[::-1][:300], rel=1e-7)


def test_chain_has_the_posterior_means():
    x, alpha = random_symbols(1, 3, 200), np.array([0.2, 1, 3])
    model, tree = Model.of(x, 3, 2), bct.Tree(["0", "10", "11", "12", "2"], 3)
    expected = np.array([model.counts[leaf] + alpha for leaf in tree.leaves])
    chain = bct.fit(x, 2, alpha=alpha).chain(tree)
    assert chain.probs == approx(expected / expected.sum(1, keepdims=True))
