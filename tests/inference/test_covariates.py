"""Fits with covariates, against the enumeration of all trees and on data with known effects."""

import itertools
import pickle
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bct_jax as bct
from bct_jax.inference.conditional import fit as conditional_fit
from bct_jax.inference.conditional import problem as conditional_problem
from bct_jax.inference.counting import table_layout
from tests import reference
from tests.support import (
    MISFIT_EXPECTED,
    SIGNIFICANCE,
    goodness_of_fit,
    mvad,
    real,
    real_table,
    with_covariates,
)


def enumerated(x, covariates, m, depth, weights=None, **prior):
    flat = [reference.pooled(own.tolist()) for own in covariates.values()]
    weights = weights and reference.pooled(
        [w] * len(own) for w, own in zip(weights, x, strict=True)
    )
    return reference.Conditional(reference.pooled(x), flat, m, depth, weights=weights, **prior)


def assert_agrees(post, exact, covariates):
    assert post.log_evidence == pytest.approx(exact.log_evidence, abs=1e-9)
    assert post.conditional_entropy() == pytest.approx(exact.conditional_entropy(), abs=1e-9)
    y, ahead = [1, 0, None, 1, 1, 0], {n: own[0, :6] for n, own in covariates.items()}
    scores = post.score(y, ahead)
    for t, symbol in enumerate(y):
        now = {name: own[t] for name, own in ahead.items()}
        wanted = exact.predict(y[:t], list(now.values()))
        assert_allclose(post.predict(y[:t], now), wanted, atol=1e-9)
        assert_allclose(scores[t], np.nan if symbol is None else np.log(wanted[symbol]), atol=1e-8)


@pytest.mark.parametrize(
    ("sizes", "depth", "options"),
    [
        ([2, 2], 1, {}),
        pytest.param([3], 2, {}, marks=pytest.mark.long),
        ([2, 2], 1, {"beta": 0.3, "alpha": [0.4, 1.5]}),
        ([2, 2], 1, {"weights": [1, 0.2, 5, 2]}),
        pytest.param([2, 1, 2, 2], 0, {"alpha": 0.5}, marks=pytest.mark.long),
    ],
)
def test_it_is_the_sum_over_all_trees(sizes, depth, options):
    x, covariates = with_covariates(depth, sizes)
    post = bct.fit_pooled(x, depth, covariates=covariates, **options)
    assert_agrees(post, enumerated(x, covariates, 2, depth, **options), covariates)


@pytest.mark.long
def test_sparse_levels_give_the_same(monkeypatch):
    monkeypatch.setattr(table_layout, "_suits_sparse", lambda *_: True)
    (x, covariates), weights = with_covariates(5, [2]), [1, 0.2, 5, 2]
    post = bct.fit_pooled(x, 2, covariates=covariates, weights=weights)
    assert post._fit.counts.sparse is not None
    exact = enumerated(x, covariates, 2, 2, weights)
    assert_agrees(post, exact, covariates)
    assert post.summary()["map_prob"] == pytest.approx(exact.probs.sum(1).max())


@MISFIT_EXPECTED
def test_effects_and_rules_are_those_of_enumeration():
    x, covariates = with_covariates(1, [2, 2], rows=8)
    post, exact = bct.fit_pooled(x, 1, covariates=covariates), enumerated(x, covariates, 2, 1)
    others = [enumerated(x, {name: covariates[name]}, 2, 1) for name in "ba"]
    effects = post.effects(unit="bits")
    assert effects["covariate"] == ["a", "b"]
    factors = [exact.log_evidence - own.log_evidence for own in others]
    gains = [own.conditional_entropy() - exact.conditional_entropy() for own in others]
    assert_allclose(effects["log_bayes_factor"], factors, atol=1e-8)
    assert_allclose(effects["gain"] * np.log(2), gains, atol=1e-8)

    x, covariates = with_covariates(2, [2, 2], rows=8)
    x = [[s if s is None else (s + t) % 2 for t, s in enumerate(own)] for own in x]
    post, exact = bct.fit_pooled(x, 1, covariates=covariates), enumerated(x, covariates, 2, 1)
    best, rules = exact.probs.sum(1).argmax(), post.rules()
    assert exact.trees[best] == [((0, 0),), ((0, 1),)]
    assert post.summary()["map_prob"] == pytest.approx(exact.probs[best].sum())
    for value, leaf in enumerate(exact.trees[best]):
        row = rules["when"].index(f"with a = {value}")
        assert rules["n"][row] == exact.tally(leaf)[0].sum()
        wanted = exact.probs[best] @ exact.mean(leaf) / exact.probs[best].sum()
        assert_allclose(rules["probs"][row], wanted)


@pytest.mark.long
def test_with_no_covariate_it_is_the_model_of_auto():
    x = bct.Chain({"0": [0.8, 0.2], "10": [0.3, 0.7], "11": [0.6, 0.4]}, "01").simulate(0, 1500)
    plain, post = bct.fit(x, auto=True), bct.fit(x, covariates={})
    assert isinstance(post, bct.ConditionalPosterior)
    summary = post.summary()
    assert summary.pop("covariate_depths") == [plain.depth] * 3
    assert summary == pytest.approx(plain.summary(), abs=1e-7)
    assert_allclose(post.score(x[:50]), plain.score(x[:50]), atol=1e-8)
    assert post.effects()["covariate"] == []


def test_paths_follow_the_posterior():
    """Two steps: the second learns from the first, since each path keeps one tree and one θ."""
    x, covariates = with_covariates(3, [2, 2], rows=2)
    post, ahead = bct.fit_pooled(x, 1, covariates=covariates), {"a": [1, 0], "b": 1}
    exact, joint = enumerated(x, covariates, 2, 1), np.zeros((2, 2))
    for tree, weights in zip(exact.trees, exact.probs, strict=True):
        for first, second in itertools.product(range(2), repeat=2):
            steps = ((0,), [1, 1]), ((first,), [0, 1])
            one, two = (next(p for p in tree if exact.holds(p, *own)) for own in steps)
            after = exact.tally(two)[1] + exact.alphas + (one == two) * (np.arange(2) == first)
            joint[first, second] += weights @ (
                exact.mean(one)[:, first] * after[:, second] / after.sum(1)
            )
    paths = post.simulate(0, 2, [0], ahead, num_sequences=8000)
    seen = Counter(map(tuple, paths.tolist()))
    assert goodness_of_fit(seen, dict(np.ndenumerate(joint))) > SIGNIFICANCE
    found = post.forecast(2, [0], ahead, num_samples=8000)
    assert_allclose(found, [joint.sum(1), joint.sum(0)], atol=0.015)
    assert (paths == post.simulate(0, 2, [0], ahead, num_sequences=8000)).all()


def driven(chance_of_one, seed=0, length=2000):
    """Symbols whose chance follows the last symbol, and two coins."""
    rng = np.random.default_rng(seed)
    a, b, x = *rng.integers(2, size=(2, length)), [0]
    for t in range(length):
        x.append(int(rng.random() < chance_of_one(x[-1], a[t], b[t])))
    return x[1:], {"a": a, "b": b}


@pytest.mark.long
def test_an_effect_in_one_context_is_found():
    x, covariates = driven(lambda last, a, _: 0.7 if last and a else 0.3)
    post = bct.fit(x, covariates=covariates)
    real_one, noise = post.effects()["log_bayes_factor"]
    assert real_one > 20 and noise < 1
    assert sorted(post.rules()["when"]) == [
        "after 0",
        "after 1, with a = 0",
        "after 1, with a = 1",
        "at the start",
    ]
    assert post.rules()["n"].sum() == post.num_observations == 2000
    assert post.check().ok and post.summary()["memory"] == 1


@pytest.mark.long
def test_an_effect_that_needs_two_covariates_is_found():
    x, covariates = driven(lambda _, a, b: 0.65 if a != b else 0.35)
    assert (bct.fit(x, covariates=covariates).effects()["log_bayes_factor"] > 20).all()


@pytest.mark.long
def test_a_value_never_seen_is_not_read():
    x, covariates = driven(lambda last, a, _: 0.1 + 0.3 * a + 0.5 * last)
    post = bct.fit(x, covariates=covariates)
    for last, value in itertools.product((0, 1), ("new", None)):
        found = post.predict([last], {"a": value, "b": 0})[1]
        assert found == pytest.approx(0.25 + 0.5 * last, abs=0.04)
    ahead = post.forecast(2, [1], {"a": "new", "b": 0}, num_samples=2000)
    assert ahead[1, 1] == pytest.approx(0.625, abs=0.04)


@pytest.mark.long
def test_the_search_for_alpha_misses_nothing(monkeypatch):
    x, covariates = driven(lambda last, a, b: 0.02 + 0.96 * (last ^ a ^ b))
    whole = bct.fit(x, 4, covariates=covariates)
    monkeypatch.setattr(conditional_fit, "_WORTH_A_SEARCH", 0)
    searched = bct.fit(x, 4, covariates=covariates)
    assert searched.log_evidence == pytest.approx(whole.log_evidence, abs=1e-8)


@pytest.mark.long
def test_paths_with_covariates_go_deeper_while_that_gains(monkeypatch):
    rng = np.random.default_rng(0)
    a, x = rng.integers(2, size=2000), [0, 0, 0]
    for own in a:
        x.append(int(rng.random() < 0.1 + 0.4 * (x[-2] ^ own) + 0.4 * (x[-3] ^ own)))
    monkeypatch.setattr(conditional_problem, "_AFFORDABLE_NODES", 0)
    post = bct.fit(x[3:], covariates={"a": a, "b": rng.integers(2, size=2000)})
    assert min(post.summary()["covariate_depths"][:2]) >= 3 == post.summary()["memory"]
    copy = pickle.loads(pickle.dumps(post))
    assert copy.log_evidence == pytest.approx(post.log_evidence, abs=1e-8)


@pytest.mark.long
def test_the_phase_counts_from_each_start_and_answers_the_check():
    rng = np.random.default_rng(0)
    rows = [(rng.random(n) < np.resize([0.2, 0.5, 0.8], n)) * 1 for n in (700, 601, 650)]
    plain = bct.fit_pooled(rows, auto=True).check()
    assert plain.failed == ["period"] and "period=3" in plain.findings["says"][2]
    post = bct.fit_pooled(rows, period=3)
    assert post.check().ok and post.check().held_out_loss < plain.held_out_loss - 0.03
    assert_allclose(post.forecast(3, [0], num_samples=2000)[:, 1], [0.5, 0.8, 0.2], atol=0.05)
    assert post.predict()[1] == pytest.approx(0.8, abs=0.05)
    assert_allclose(np.exp(post.score([1, None, 1])), [0.2, np.nan, 0.8], atol=0.05)


@pytest.mark.long
def test_noise_seldom_looks_like_an_effect():
    factors = []
    for seed in range(100):
        x, covariates = driven(lambda last, a, _: 0.2 + 0.4 * last + 0.2 * a, seed, 500)
        factors.append(bct.fit(x, covariates=covariates).effects()["log_bayes_factor"][1])
    assert np.sum(np.array(factors) > 3) <= 1 and np.median(factors) < 0


@pytest.mark.long
def test_the_spike_gene_has_a_reading_frame():
    assert bct.fit(real("gene_s"), period=3).log_evidence > -4950


@pytest.mark.long
def test_month_year_and_schooling_predict_the_school_leavers():
    states, known = mvad()
    known = {name: known[name] for name in ("month", "year", "gcse5eq")}
    post = bct.fit_pooled(states[::2], covariates={n: own[::2] for n, own in known.items()})
    scores = [
        post.score(states[k], {n: own[k] for n, own in known.items()}) for k in range(1, 712, 2)
    ]
    assert -np.mean(scores) <= 0.170
    assert "after school, in Jul, with year = 1995" in post.rules()["when"]


@pytest.mark.long
def test_the_hour_and_the_weekend_bear_on_a_households_power():
    frame = pd.read_csv(real_table("power.csv.gz"), parse_dates=["time"])
    known = {"hour": frame["time"].dt.hour, "weekend": frame["time"].dt.day_of_week >= 5}
    post = bct.fit(bct.quantize(frame["kilowatts"], quantiles=3), covariates=known)
    assert (post.effects()["log_bayes_factor"] > [100, 10]).all()
