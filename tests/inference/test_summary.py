"""`summary`, and how far back it says that the past matters."""

import numpy as np
import pytest
from pytest import approx

import bct_jax as bct
from examples.study import models
from tests.reference import Average, Model, known_pasts, log_dirichlet, observations
from tests.support import MISFIT_EXPECTED, kinds, noisy_copies, random_symbols

M, DEPTH = 3, 2
DATA = [
    random_symbols(3, M, 150, gaps=0.05),
    random_symbols(1, M, 25),
    kinds((1,), 120)[0][0].tolist(),
    np.random.default_rng(0).integers(M, size=100).tolist(),
]


def enumerated_memory(x, auto):
    model = Average(x, M, DEPTH) if auto else Model.of(x, M, DEPTH)
    seen = known_pasts(x, DEPTH) if auto else observations(x, DEPTH)
    root = np.bincount([symbol for _, _, symbol in seen], minlength=M)
    flat = [log_dirichlet(root, np.full(M, 2.0**k)) for k in range(-9, 7)]
    evidence = model.log_evidence if auto else model.log_weighted()
    share = 1 / (1 + np.exp(max(*flat, -len(seen) * np.log(M)) - evidence))

    def splits(node):
        trees = model.tree_probs().items()
        return share * sum(p for tree, p in trees if node not in tree and () not in tree)

    first, second = splits(()), max(splits((symbol,)) for symbol in range(M))
    return (2, second) if second > 0.95 else (int(first > 0.95), first)


@MISFIT_EXPECTED
@pytest.mark.parametrize("auto", [False, True])
def test_the_memory_matches_enumeration_alone_and_in_a_batch(auto):
    expected = [enumerated_memory(x, auto) for x in DATA]
    assert {span for span, _ in expected} == {0, 1, 2}
    for x, own in zip(DATA, expected, strict=True):
        found = bct.fit(x, DEPTH, auto=auto, alphabet=M).summary()
        assert (found["memory"], found["memory_prob"]) == approx(own, abs=1e-9)
    batch = bct.fit_batch(DATA, DEPTH, auto=auto, alphabet=M)
    assert np.transpose(batch._memory) == approx(np.array(expected), abs=1e-9)


def test_fair_coins_have_no_memory_and_no_deep_tree():
    coins = np.random.default_rng(0).integers(2, size=(12, 1000))
    found = [bct.fit(x, auto=True).summary() for x in coins]
    assert max(each["map_depth"] for each in found) <= 1
    assert {each["memory"] for each in found} == {0}
    assert bct.fit(noisy_copies(6, 1800), auto=True).summary()["memory"] == 6


def test_the_headline_numbers():
    post = bct.fit(models.ternary().simulate(0, 1000))
    rate, tree = post.entropy(0, 100, unit="bits"), post.map_tree()
    found = post.summary(rate)
    assert (found["n"], found["unit"], found["map_leaves"]) == (990, "bits", tree.num_leaves)
    assert found["conditional_entropy"] == post.conditional_entropy(unit="bits")
    assert (found["max_entropy"], found["map_prob"]) == approx(
        (np.log2(3), np.exp(post.log_prob(tree)))
    )
    assert (found["mean"], found["lower"], found["upper"]) == (rate.mean, *rate.interval())
    assert {type(value) for value in found.values()} == {int, float, str}
    with pytest.raises(ValueError, match="leave unit out"):
        post.summary(rate, unit="nats")
    with pytest.raises(ValueError, match="this posterior's entropy"):
        post.summary("bits")
    assert np.isnan(bct.prior(3, 2).summary()["conditional_entropy"])
