"""Survey weights: against enumeration, and on biased samples of a known population."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import entr

import bct_jax as bct
from bct_jax.sklearn import ContextTreeClassifier
from tests import reference
from tests.support import MISFIT_EXPECTED, with_covariates

ROWS, WEIGHTS = with_covariates(0, [2], length=30)[0], [1, 0.2, 5, 2]
HISTORIES = [], [1], [0, 1], [None, 0], [1, 1, 0]


def enumerated(rows, weights, depth=2):
    each = reference.pooled([w] * len(row) for w, row in zip(weights, rows, strict=True))
    return reference.Conditional(reference.pooled(rows), [], 2, depth, weights=each)


@pytest.mark.parametrize(
    "levels", ["shared", pytest.param("sparse", marks=pytest.mark.long)], indirect=True
)
def test_the_tree_is_learnt_without_them_and_the_leaves_with_them(levels):
    post, exact = bct.fit_pooled(ROWS, 2, auto=True, weights=WEIGHTS), enumerated(ROWS, WEIGHTS)
    assert post.log_evidence == pytest.approx(bct.fit_pooled(ROWS, 2, auto=True).log_evidence)
    assert post.conditional_entropy() == pytest.approx(exact.conditional_entropy(), abs=1e-9)
    assert_allclose(post.predict(HISTORIES), list(map(exact.predict, HISTORIES)), atol=1e-9)
    tree = bct.Tree(["0", "1"], 2)
    number = next(n for n, own in enumerate(exact.trees) if len(own) == 4)
    weights = exact.probs[number] / exact.probs[number].sum()
    wanted = [weights @ exact.mean((("lag", last),)) for last in (0, 1)]
    assert_allclose(post.chain(tree).probs, wanted)


@pytest.mark.long
def test_each_group_has_its_own():
    rows, labels, weights = ROWS + ROWS[:3], "baabbba", [*WEIGHTS, 3, 0, 1]
    batch, y = bct.fit_groups(rows, list(labels), 2, weights=weights), [1, None, 0, 1, 1]
    for row, name in enumerate("ab"):
        own = [k for k, label in enumerate(labels) if label == name and weights[k]]
        exact = enumerated([rows[k] for k in own], [weights[k] for k in own])
        score = sum(np.log(exact.predict(y[:t])[s]) for t, s in enumerate(y) if s is not None)
        assert batch.score([y])[0, row] == pytest.approx(score)
        assert batch.conditional_entropy()[row] == pytest.approx(exact.conditional_entropy())
        assert_allclose(batch[row].predict([1]), exact.predict([1]))
    model = ContextTreeClassifier(2).fit(rows, list(labels), pd.Series(weights, range(7, 0, -1)))
    assert_allclose(model.models_.score([y]), batch.score([y]))


@pytest.mark.long
@MISFIT_EXPECTED
def test_under_the_papers_model_and_in_its_draws():
    rows = ["0" * 30 + "1" * 10, "0" * 5 + "1" * 15]
    post = bct.fit_pooled(rows, 0, weights=[1, 3])
    counts = reference.effective(np.array([30 + 15, 10 + 45]), 40 + 9 * 20) + 0.5
    mean = counts[1] / counts.sum()
    assert post.predict()[1] == pytest.approx(mean)
    draws = post.sample(0, 4000).predict().samples[1]
    assert draws.std() == pytest.approx(np.sqrt(mean * (1 - mean) / (counts.sum() + 1)), rel=0.05)
    after_one = bct.fit_pooled(rows, 1, weights=[1, 3]).chain(bct.Tree(["0", "1"], "01")).probs[0]
    counts = reference.effective(np.array([29 + 12, 1 + 3]), 30 + 9 * 5) + 0.5
    assert_allclose(after_one, counts / counts.sum())


def test_equal_weights_change_nothing_and_zero_leaves_a_sequence_out():
    def answers(rows, weights):
        post = bct.fit_pooled(rows, 2, auto=True, weights=weights)
        return post.log_evidence, post.conditional_entropy(), *post.predict([1])

    for size in 1e-300, 1e300:
        assert answers(ROWS, [size] * 4) == answers(ROWS, None)
        assert answers(ROWS, np.multiply(WEIGHTS, size)) == pytest.approx(answers(ROWS, WEIGHTS))
    assert answers(ROWS, [2, 0, 2, 2]) == answers(ROWS[:1] + ROWS[2:], None)
    named = dict(zip("wxyz", ROWS, strict=True))
    assert answers(named, dict(zip("zyxw", WEIGHTS[::-1], strict=True))) == answers(ROWS, WEIGHTS)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -2], r"weight of row 1 \('bob'\) is -2; .* not negative"),
        ([np.nan, 1], r"weight of row 0 \('ann'\) is missing \(NaN\)"),
        ([1, np.inf], "'bob'.* is inf"),
        ([1, "heavy"], "'bob'.* is 'heavy'"),
        ([1, 2, 3], "3 weights for 2 sequences"),
        ({"ann": 1}, "weights has no entry for the sequence named 'bob'"),
        ([0, 0], "all the weights are 0"),
    ],
)
def test_bad_weights_are_named(weights, message):
    with pytest.raises(ValueError, match=message):
        bct.fit_pooled({"ann": "0110", "bob": "1001"}, auto=True, weights=weights)


def test_a_group_needs_some_weight():
    with pytest.raises(ValueError, match="weights in the group 'b' are 0"):
        bct.fit_groups(["0110", "1001"], ["a", "b"], weights=[1, 0])


@pytest.mark.long
@MISFIT_EXPECTED
def test_a_biased_sample_gives_the_populations_chances_with_honest_intervals():
    """Nine in ten people have the first chance, but each kind is half of the sample."""
    chances, truth, covered = np.repeat([0.2, 0.6], 200), 0.9 * 0.2 + 0.1 * 0.6, []
    for seed in range(100):
        rows = 1 * (np.random.default_rng(seed).random((400, 4)) < chances[:, None])
        post = bct.fit_pooled(rows, 0, auto=True, weights=np.repeat([9, 1], 200))
        lower, upper = post.sample(seed, 1000).predict().interval()
        low, high = post.conditional_entropy_interval()
        covered.append([lower[1] < truth < upper[1], low < entr([truth, 1 - truth]).sum() < high])
    assert (np.mean(covered, 0) >= 0.9).all()


@pytest.mark.long
def test_heavy_sequences_make_no_memory_out_of_noise():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        post = bct.fit_pooled(
            rng.integers(2, size=(50, 40)), auto=True, weights=rng.lognormal(0, 2, 50)
        )
        assert post.summary()["memory"] == 0
        assert post.conditional_entropy() == pytest.approx(np.log(2), abs=0.03)
