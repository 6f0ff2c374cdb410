"""`compare_groups`."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.special import logsumexp

import bct_jax as bct
from bct_jax.inference.groups import subset_evidence
from examples.study.groups import subjects
from tests import reference
from tests.support import SIGNIFICANCE, goodness_of_fit, keep_sparse, random_symbols, real_table

ROWS = [random_symbols(seed, 3, size, 0.05) for seed, size in enumerate([30, 1, 45, 0, 60, 25, 9])]
LABELS = np.array([0, 1, 0, 1, 1, 0, 0])


def exact_factor(labels, **prior):
    def evidence(members):
        x = reference.pooled(itertools.compress(ROWS, members))
        return reference.Average(x, 3, 2, flat_only=True, **prior).log_evidence

    return sum(evidence(labels == each) for each in set(labels)) - evidence(labels >= 0)


def test_the_bayes_factor_and_every_shuffle_are_those_of_enumeration():
    found = bct.compare_groups(ROWS, LABELS, 2, permutations=1400)
    every = [np.isin(range(7), ones) * 1 for ones in itertools.combinations(range(7), 3)]
    exact, own = np.array(list(map(exact_factor, every))), exact_factor(LABELS)
    assert found.log_bayes_factor == approx(own, abs=1e-9)
    misses = np.abs(found.permuted[:, None] - exact)
    assert misses.min(1).max() < 1e-9
    chances = {value: times / 35 for value, times in Counter(exact.round(6)).items()}
    assert goodness_of_fit(Counter(exact.round(6)[misses.argmin(1)]), chances) > SIGNIFICANCE
    assert found.p_value == (1 + np.sum(found.permuted >= own - 1e-9)) / 1401


def test_given_priors_and_three_groups():
    labels, prior = np.array([0, 1, 2, 0, 1, 2, 2]), {"alpha": [0.2, 1, 3], "beta": [0.3, 0.6]}
    found = bct.compare_groups(ROWS, labels, permutations=5, **prior)
    assert found.log_bayes_factor == approx(exact_factor(labels, **prior), abs=1e-9)


@pytest.mark.parametrize("case", ["whole", "some alphas", "sparse"])
def test_deep_trees_agree_with_fitting_each_group(case, monkeypatch):
    if case == "sparse":
        keep_sparse(monkeypatch)
    if case == "some alphas":
        monkeypatch.setattr(subset_evidence, "_MOST_ROWS_FOR_ALL_ALPHAS", 0)
    x, labels = subjects(np.random.default_rng(0), 9, 100, 0.3)
    x[labels == 1, 10:] = np.tile(x[labels == 1, :10], 9)

    def evidence(rows):
        table = bct.fit_pooled(rows, 10, auto=True).candidates()
        flat = table["log_evidence"][~table["centred"]]
        return logsumexp(flat) - np.log(len(flat))

    expected = evidence(x[:9]) + evidence(x[9:]) - evidence(x)
    found = bct.compare_groups(x, labels, 10, permutations=3)
    assert found.log_bayes_factor == approx(expected, abs=1e-8)


def test_p_values_are_uniform_when_only_subjects_differ():
    rng, found = np.random.default_rng(0), []
    for key in range(100):
        x, labels = subjects(rng, 5, 200, 0, likeness=3)
        found.append(bct.compare_groups(x, labels, 2, key=key, permutations=9))
    ranks = np.bincount([round(10 * each.p_value) - 1 for each in found], minlength=10)
    assert stats.chisquare(ranks).pvalue > SIGNIFICANCE
    assert np.mean([each.log_bayes_factor > 3 for each in found]) > 0.5


def test_a_difference_is_found_where_it_was_put():
    x, labels = subjects(np.random.default_rng(0), 10, 100, 0.35, likeness=300)
    found = bct.compare_groups(x, np.array(["old", "new"])[labels], permutations=99)
    assert found.p_value == 0.01 and found.groups == ("new", "old")
    top = pd.DataFrame(found.contexts).head(2)
    assert top["context"].tolist() == [(0,), (0,)] and not top["at_start"].any()
    for row, own in zip(top.itertuples(), (x[10:], x[:10]), strict=True):
        counts = np.bincount(own[:, 1:][own[:, :-1] == 0])
        assert (row.n, row.counts.tolist()) == (counts.sum(), counts.tolist())
        assert row.probs == approx(counts / counts.sum(), abs=0.01)


def test_a_context_that_each_group_saw_once_is_not_listed():
    usual = "abcabd" * 10
    rows = [usual + "xa", usual + "ab", usual + "xb", usual + "ab"]
    contexts = bct.compare_groups(
        [row[k:] for k, row in enumerate(rows * 2)], [0, 0, 1, 1, 2, 2, 3, 3], 1, permutations=9
    ).contexts
    assert ("a",) in contexts["context"] and ("x",) not in contexts["context"]


def test_a_difference_in_how_sequences_start_is_named_so():
    x, labels = subjects(np.random.default_rng(0), 40, 5, 0)
    x[:, 0] = 2 * labels
    contexts = bct.compare_groups(x, labels, 2, permutations=9).contexts
    assert contexts["context"][0] == () and contexts["at_start"][0]
    assert np.array_equal(contexts["counts"][:2], [[40, 0, 0], [0, 0, 40]])


def test_school_leavers_differ_by_their_grades_and_not_by_their_homes():
    options = {"column": "Jul.93:Jun.99", "label_column": ["gcse5eq", "livboth"]}
    lives = bct.read(real_table("mvad.csv.gz"), **options)
    grades, homes = (
        bct.compare_groups(lives, labels, 3, permutations=199)
        for labels in zip(*lives.labels.values(), strict=True)
    )
    assert grades.p_value == 0.005 and homes.p_value > 0.5
    assert (grades.log_bayes_factor, homes.log_bayes_factor) == approx((-40, -210), abs=0.5)


def test_groups_that_cannot_be_compared_say_why():
    for labels, message in [
        (["a"] * 7, "only one group"),
        (range(7), "each group has only one sequence"),
        ([0, 0, 1, 2, 1, 0, 1], "the group 2 is empty"),
    ]:
        with pytest.raises(ValueError, match=message):
            bct.compare_groups(ROWS, labels)
    with pytest.warns(UserWarning, match=r"only 7 ways.*below about 0\.14"):
        assert bct.compare_groups(ROWS, [1, 0, 0, 0, 0, 0, 0], 2, permutations=99).p_value > 0.05
    with pytest.warns(UserWarning, match="only 10 ways"):
        assert bct.compare_groups([[0, 1, 2]] * 6, [0, 1] * 3, 2, permutations=9).p_value == 1
