"""`forecast` and `simulate`, against the evidences of the data with each continuation."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from pytest import approx
from scipy.special import logsumexp

import bct_jax as bct
from tests import reference
from tests.support import SIGNIFICANCE, goodness_of_fit

X, STEPS = [0, 1, 2, 0, 1, 1, 0, 1, 2, 2, 0, 1], 4
PATHS = list(itertools.product(range(3), repeat=STEPS))
PLAIN = {"beta": 0.4, "alpha": [0.2, 0.5, 0.3]}


def plain_chances():
    def evidence(x):
        return reference.Model.of(x, 3, 2, **PLAIN).log_weighted()

    return {path: math.exp(evidence([*X, *path]) - evidence(X)) for path in PATHS}


def averaged_chances(history):
    """Every tree and α, with θ integrated out: each symbol adds to the counts of its leaf."""
    exact, chances = reference.Average(X, 3, 2), {}
    for path in PATHS:
        logs, y = [], [*history, *path]
        for number, (tree, weights) in enumerate(zip(exact.trees, exact.probs, strict=True)):
            log, added = np.log(weights.sum(0)), {}
            for _, past, symbol in reference.known_pasts(y, 2)[-STEPS:]:
                leaf = reference.leaf_of(tree, past)
                seen = added.setdefault(leaf, exact.concentrations(number, leaf))
                log += np.log(seen[:, symbol] / seen.sum(1))
                seen[:, symbol] += 1
            logs.append(log)
        chances[path] = math.exp(logsumexp(logs))
    return chances


@pytest.mark.parametrize("history", [None, [], [2, None, 0], [1, 1]])
def test_paths_and_forecasts_follow_enumeration(history):
    post = bct.fit(X, 2, **PLAIN) if history is None else bct.fit(X, 2, auto=True)
    chances = plain_chances() if history is None else averaged_chances(history)
    paths = post.simulate(0, STEPS, history, num_sequences=20_000)
    assert goodness_of_fit(Counter(map(tuple, paths.tolist())), chances) > SIGNIFICANCE

    probs = post.forecast(STEPS, history, num_samples=40_000)
    exact = [np.bincount(step, list(chances.values())) for step in np.transpose(PATHS)]
    assert np.array_equal(probs[0], post.predict(history))
    assert probs == approx(np.array(exact), abs=3 * 0.5 / 40_000**0.5)
    assert probs.sum(1) == approx(1)


def test_the_test_would_catch_one_fixed_chain():
    post, chances = bct.fit(X, 2, **PLAIN), plain_chances()
    fixed = {
        path: math.prod(post.predict([*X, *path[:t]])[path[t]] for t in range(STEPS))
        for path in PATHS
    }
    counts = Counter(map(tuple, post.simulate(0, STEPS, num_sequences=20_000).tolist()))
    assert goodness_of_fit(counts, fixed) < 1e-12 < goodness_of_fit(counts, chances)


def test_a_path_keeps_its_chain_and_its_past_however_it_is_cut():
    post = bct.fit("abc" * 300, 2, alpha=1e-6)
    paths = post.simulate(0, 600, "ca", num_sequences=300)
    assert {"".join(path) for path in paths} == {"bca" * 200}
    # With no data, each θ is all but certain of one symbol, and must stay so.
    paths = bct.prior(3, 0, alpha=1e-6).simulate(0, 600, num_sequences=300)
    assert (paths == paths[:, :1]).all() and set(paths[:, 0]) == {0, 1, 2}


def test_keys_fix_the_paths():
    post = bct.fit(X, 2, **PLAIN)
    many = post.simulate(1, 30, num_sequences=300)
    assert np.array_equal(post.simulate(1, 20), many[0, :20])
    assert not np.array_equal(post.simulate(2, 30), many[0])
    assert post.simulate(1, 0).shape == (0,) and post.forecast(1).shape == (1, 3)


def test_bad_arguments():
    post = bct.fit(X, 2, **PLAIN)
    for call, message in [
        (lambda: post.forecast(0), "steps must be at least 1"),
        (lambda: post.forecast(10**9), "lower steps"),
        (lambda: post.forecast(2, [0]), "too short"),
        (lambda: post.forecast(2, [X, X]), "one sequence"),
        (lambda: post.simulate(0, 10**6, num_sequences=10**6), "lower length"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
