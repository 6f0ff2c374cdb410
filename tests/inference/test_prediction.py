"""`predict`, `score` and `sequential`, all held against ratios of evidences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import bct_jax as bct
from bct_jax.kernels.arrays.prefix import running_sums_in_order, running_sums_in_parallel
from bct_jax.runtime.compiled import compiled
from examples.study import models
from tests.reference import Model, observations
from tests.support import priors, random_symbols, sequences

shapes = pytest.mark.parametrize(("m", "depth"), [(2, 3), (3, 10)])


def evidence_ratios(seen, context, m, depth, prior):
    before = Model(seen, m, depth, **prior).log_weighted()
    after = [Model([*seen, (0, context, j)], m, depth, **prior).log_weighted() for j in range(m)]
    return np.exp(np.array(after) - before)


@shapes
@given(data=st.data())
def test_predict_is_the_ratio_of_evidences(m, depth, data):
    x, history = data.draw(sequences(m, depth)) * 2, data.draw(sequences(m, depth))
    prior = data.draw(priors(m, depth))
    post, seen = bct.fit(x, depth, alphabet=m, **prior), observations(x, depth)
    expected = [
        evidence_ratios(seen, tuple(h[::-1][:depth]), m, depth, prior) for h in (x, history)
    ]
    assert post.predict() == approx(expected[0])
    assert post.predict(history) == approx(expected[1])
    assert post.predict([x, history]) == approx(np.array(expected))


def test_score_holds_the_posterior_fixed():
    post, y = bct.fit(random_symbols(0, 3, 500)), random_symbols(1, 3, 80, gaps=0.03)
    expected = np.full(len(y), np.nan)
    for t, _, symbol in observations(y, 10):
        expected[t] = np.log(post.predict(y[:t])[symbol])
    assert post.score(y) == approx(expected, nan_ok=True)
    assert np.isnan(post.score([0, 1])).all()


@shapes
@given(data=st.data())
def test_sequential_predicts_from_each_prefix(m, depth, data):
    x, prior = data.draw(sequences(m, depth, 8)) * 2, data.draw(priors(m, depth))
    seen, expected = observations(x, depth), np.full((len(x), m), np.nan)
    for number, (t, context, _) in enumerate(seen):
        expected[t] = evidence_ratios(seen[:number], context, m, depth, prior)
    assert bct.sequential(x, depth, alphabet=m, **prior).probs == approx(expected, nan_ok=True)


def test_sequential_sums_to_the_evidence_over_many_blocks():
    x = np.ma.masked_array(models.ternary().simulate(0, 100_000))
    x[::997] = np.ma.masked
    assert np.nansum(bct.sequential(x).log_probs) == approx(bct.fit(x).log_evidence, abs=1e-6)


def test_losses():
    x = np.array(random_symbols(2, 3, 300))
    run = bct.sequential(x)
    assert run.log_loss(100) == approx(-np.log(run.probs[np.arange(100, 300), x[100:]]).mean())
    assert run.log_loss() == approx(-bct.fit(x).log_evidence / 290)
    assert run.zero_one_loss(100) == approx((run.probs[100:].argmax(1) != x[100:]).mean())
    with pytest.raises(ValueError, match="train_size is 300"):
        run.log_loss(300)


@pytest.mark.parametrize("lowering", [running_sums_in_order, running_sums_in_parallel])
def test_both_lowerings_of_running_sums(lowering):
    rng = np.random.default_rng(0)
    start, keys = rng.random((7, 2)), rng.integers(7, size=200, dtype=np.int32)
    values = rng.random((200, 2))
    totals, before = map(np.asarray, compiled(lowering)(start, keys, values))
    expected = [start[key] + values[:t][keys[:t] == key].sum(0) for t, key in enumerate(keys)]
    assert before == approx(np.array(expected))
    assert totals == approx(start + np.eye(7)[keys].T @ values)
