"""`cluster`."""

import math

import numpy as np
import pytest
from pytest import approx
from sklearn.metrics import adjusted_rand_score

import bct_jax as bct
from bct_jax.inference.groups import partitions
from bct_jax.inference.groups.pool import Pool
from bct_jax.model.auto_prior import AutoPrior
from tests import reference
from tests.support import kinds, random_symbols


@pytest.mark.parametrize("key", range(3))
@pytest.mark.parametrize("sizes", [(30,), (14, 10, 6), (2, 2, 1)])
def test_the_number_of_chains_is_found(sizes, key):
    x, truth = kinds(sizes, 60, seed=key)
    found = bct.cluster(x, key=key)
    assert found.num_clusters == len(sizes) == found.scores.argmax() + 1
    assert found.labels.tolist() == truth.tolist() == found.probs.argmax(1).tolist()
    assert found.models.num_observations.tolist() == [60 * size for size in sizes]


def test_kinds_that_cancel_in_their_pool_are_found():
    """Each symbol is mostly the sum of two earlier ones, plus the cluster's number."""
    rng, truth = np.random.default_rng(0), np.arange(24) % 3
    x = rng.integers(3, size=(24, 80))
    for t in range(2, 80):
        x[:, t] = np.where(rng.random(24) < 0.7, (x[:, t - 1] + x[:, t - 2] + truth) % 3, x[:, t])
    assert adjusted_rand_score(truth, bct.cluster(x).labels) == 1


def test_a_split_on_a_sample_carries_over_to_the_rest(monkeypatch):
    monkeypatch.setattr(partitions, "_MOST_SAMPLED", 16)
    x, truth = kinds((20, 12), 60)
    assert bct.cluster(x).labels.tolist() == truth.tolist()


def test_a_score_is_the_evidences_and_the_chance_of_the_partition():
    x, _ = kinds((3, 2), 30)

    def evidence(rows):
        joined = reference.pooled(rows.tolist())
        return reference.Average(joined, 3, 2, flat_only=True).log_evidence

    # Either naming of the clusters, with a uniform share: 2 ∫ p³ (1 - p)² dp.
    expected = evidence(x), evidence(x[:3]) + evidence(x[3:]) + math.log(2 / 60)
    assert bct.cluster(x, 2, 2).scores == approx(expected, rel=1e-10)


def test_a_member_is_predicted_without_its_own_symbol():
    rows = [random_symbols(seed, 3, 40) for seed in range(4)]
    data = bct.fit_batch(rows, 2)._data
    pool = Pool.of(data, AutoPrior.of(3, 2, 0.4, 0.7))
    search, labels = partitions.Search(pool, np.uint64(0)), np.array([0, 0, 1, 1])
    assert len(search._counts.index) == 13
    log_odds = search._judged(search._counts, labels, 2, search._prior()).log_odds

    def evidence(seen):
        return reference.log_evidence_with_ends(seen, 3, 2, beta=0.4, alpha=0.7)

    own, second, *others = (reference.known_pasts(row, 2) for row in rows)
    home, away = own + second, others[0] + others[1]
    left_out = sum(evidence(home) - evidence(home[:t] + home[t + 1 :]) for t in range(40))
    added = sum(evidence([*away, one]) - evidence(away) for one in own)
    assert log_odds[0] == approx([left_out + math.log(2), added + math.log(3)], abs=1e-7)


@pytest.mark.parametrize("number", [1, 2, 6])
def test_it_gives_the_number_that_it_is_told(number):
    found = bct.cluster(kinds((6,), 60)[0], number)
    assert sorted(set(found.labels)) == list(range(number)) and len(found.scores) == number
    assert found.probs.shape == (6, number) and found.probs.sum(1) == approx(1)


def test_odd_input():
    x, truth = kinds((6, 4, 3), 60)
    assert bct.cluster(x[:1]).num_clusters == bct.cluster([[0, 1, 2]] * 5).num_clusters == 1
    with pytest.warns(UserWarning, match="greatest tried, 2.*max_clusters"):
        assert bct.cluster(x, max_clusters=2).num_clusters == 2
    with pytest.warns(UserWarning, match=r"1 of 14 sequences \(first: 0\) are empty"):
        assert bct.cluster([[], *x]).labels.tolist() == [0, *truth]
    with pytest.raises(ValueError, match="sequences with any symbol, 13"):
        bct.cluster(x, 14)
    with pytest.raises(ValueError, match="only gaps"):
        bct.cluster([[None], []], alphabet=3)
