"""`Chain` as a value, and what a known chain can do."""

import json

import numpy as np
import pytest
from pytest import approx

import bct_jax as bct
from examples.study import models
from tests import reference
from tests.support import SIGNIFICANCE, goodness_of_fit


@pytest.mark.parametrize(
    ("probs", "message"),
    [
        ({}, "at least one leaf"),
        ({"0": [1, 0]}, "1 is missing"),
        ({"": [1, 0], "0": [1, 0], "1": [1, 0]}, "another leaf under it"),
        ({"0": [1, 0], (0,): [1, 0], "1": [1, 0]}, "listed twice"),
        ({"0": [1, 0], "2": [1, 0]}, "not in the alphabet"),
        ({"": [0.5, 0.4]}, "sum to 0.9"),
        ({"": [1.5, -0.5]}, "negative"),
        ({"": [1.0]}, "must be 2 numbers"),
    ],
)
def test_bad_chains_are_named(probs, message):
    with pytest.raises(ValueError, match=message):
        bct.Chain(probs, 2)


def test_stationary_matches_the_chain_on_blocks():
    chain = models.ternary()
    law = reference.block_chain(chain)[0]
    expected = [sum(p for b, p in law.items() if b[: len(c)] == c) for c in chain.tree.leaves]
    assert chain.stationary() == approx(expected, abs=1e-12)


def test_paths_are_stationary_from_their_first_symbol():
    chain = models.ternary()
    paths, law = chain.simulate(0, 40, num_sequences=30_000), reference.block_chain(chain)[0]
    for start in (0, 35):
        blocks, counts = np.unique(paths[:, start : start + 5][:, ::-1], axis=0, return_counts=True)
        assert (
            goodness_of_fit(dict(zip(map(tuple, blocks), counts, strict=True)), law) > SIGNIFICANCE
        )


def test_simulate_gives_labels_and_never_the_impossible():
    chain = bct.Chain({("rain",): [0, 1], ("sun",): [0.5, 0.5]}, ["rain", "sun"])
    assert "rainrain" not in "".join(chain.simulate(0, 1000))
    assert chain.log_likelihood(["rain", "rain"]) == -np.inf
    assert chain.simulate(0, 0).shape == (0,)


def test_log_likelihood():
    chain = bct.Chain({"0": [0.9, 0.1], "10": [0.2, 0.8], "11": [0.6, 0.4]}, 2)
    assert chain.log_likelihood("01101") == approx(np.log(0.8 * 0.6 * 0.1))
    assert chain.log_likelihood("01101", depth=3) == approx(np.log(0.6 * 0.1))
    assert chain.log_likelihood([0, 1, 1, None, 1, 1, 0]) == approx(np.log(0.8 * 0.6))


def test_minimal_merges_equal_siblings_upwards():
    same, other = [0.3, 0.7], [0.5, 0.5]
    chain = bct.Chain({"000": same, "001": same, "01": same, "10": same, "11": other}, 2)
    assert chain.minimal() == bct.Chain({"0": same, "10": same, "11": other}, 2)


def test_limiting_trees():
    assert [models.bimodal().limiting_tree(depth).num_leaves for depth in (1, 2, 3)] == [1, 1, 216]
    ternary = models.ternary()
    assert ternary.limiting_tree(10) == ternary.tree
    assert ternary.limiting_tree(2) == bct.Tree(["00", "01", "02", "1", "2"], 3)


def test_json_reads_back_exactly():
    chain = bct.Chain({("é",): [1 / 3, 2 / 3], ("a b",): [1e-300, 1]}, ["é", "a b"])
    assert bct.Chain.from_json(chain.to_json()) == chain


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-20], "damaged"),
        (lambda text: "[]", "not a chain"),
        (lambda text: json.dumps(json.loads(text) | {"version": 2}), "version 2.*upgrade"),
        (lambda text: text.replace('"probs"', '"p"'), "damaged"),
        (lambda text: text.replace("0.6", "0.5"), "sum to"),
    ],
)
def test_bad_json_is_named(damage, message):
    with pytest.raises(ValueError, match=message):
        bct.Chain.from_json(damage(models.ternary().to_json()))
