"""The rival estimators and the MCMC sampler."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from pytest import approx
from scipy import stats

import bct_jax as bct
from bct_jax import baselines
from bct_jax.baselines.estimators import match_lengths, ppm_log_losses
from bct_jax.data.encoding import encode
from tests import reference
from tests.support import ENUMERABLE, leaves_counted, random_symbols, sequences


@given(sequences(2, 0, 60))
def test_match_lengths_against_a_naive_search(x):
    assert match_lengths(encode(x, 2)).tolist() == reference.match_lengths(x)


@pytest.mark.parametrize("length", [3, 11])
def test_plugin_counts_blocks_between_gaps(length):
    x = random_symbols(0, 3, 400, gaps=0.02) * 2
    blocks = Counter(seen[1:] for seen in reference.observations(x, length - 1))
    assert baselines.plugin(x, length) == approx(stats.entropy(list(blocks.values())) / length)


def test_ppm_starts_afresh_after_a_gap():
    # After the gap only order 0 applies, whichever symbols came last.
    losses = [ppm_log_losses(encode([*x, None, 0], 3), 10)[-1] for x in ([0, 1, 2], [2, 0, 1])]
    assert losses == approx([np.log(3)] * 2)


def test_a_long_constant_sequence():
    x = np.zeros(300_000, int)
    times = np.arange(2, len(x) // 2)
    expected = np.mean(np.log(times) / (1 + len(x) - times))
    assert baselines.lempel_ziv(x, alphabet=2) == approx(expected)


@pytest.mark.parametrize(
    ("estimate", "message"),
    [
        (lambda: baselines.plugin("0101", 5), "longer than the data"),
        (lambda: baselines.plugin([0, 1, None, 0, 1], 3), "longest unbroken stretch has 2"),
        (lambda: baselines.lempel_ziv("0101"), "too short"),
        (lambda: baselines.ctw("0101"), "too short"),
        (lambda: baselines.ppm("0", alphabet=2), "too short"),
    ],
)
def test_too_little_data_is_named(estimate, message):
    with pytest.raises(ValueError, match=message):
        estimate()


@pytest.mark.parametrize(("m", "depth"), ENUMERABLE)
def test_mcmc_frequencies_match_enumeration(m, depth):
    x = random_symbols(4, m, 15)
    post = bct.fit(x, depth, beta=0.45)
    walk = baselines.mcmc(post, 0, 60_000, num_chains=8)
    shares = {tree: n / 480_000 for tree, n in leaves_counted(walk.tree_counts()).items()}
    assert shares == approx(reference.Model.of(x, m, depth, beta=0.45).tree_probs(), abs=0.012)
    best = post.map_tree()
    assert walk.log_prob[walk.visits(best)] == approx(post.log_prob(best))
    assert (walk.num_leaves[walk.visits(best)] == best.num_leaves).all()
    assert not np.array_equal(walk.log_prob[0], walk.log_prob[1])
