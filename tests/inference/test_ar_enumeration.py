"""`fit_ar` against every tree listed, in exact arithmetic."""

import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bct_jax as bct
from examples.study.autoregression import PROCESSES, simulate
from tests.reference_ar import Mixture, Model
from tests.support import MISFIT_EXPECTED, SIGNIFICANCE

pytestmark = MISFIT_EXPECTED

X = simulate(PROCESSES["three regimes"], 3, 1, 60)[0]
STATED = {
    "depth": 2,
    "order": 2,
    "edges": [-0.4, 0.3],
    "differences": False,
    "prior": (1.5, 0.1, 4),
}


def changed(x, place, value):
    x = x.copy()
    x[place] = value
    return x


CASES = {
    "plain": (X, {}),
    "so short that contexts are unseen": (X[:9], {"prior": (0.3, 2, 0.5)}),
    "changes": (X.cumsum(), {"differences": True, "beta": [0.2, 0.6]}),
    "no intercept": (X, {"intercept": False, "beta": 0.1}),
    "gaps": (changed(X, [0, 20, 22], np.nan), {"beta": 0.1}),
    "ties on the edges": (X.round(1), {"beta": 0.1}),
    "a huge offset": (X + 1e9, {"edges": [1e9 - 0.4, 1e9 + 0.3], "prior": (1, 1, 1)}),
    "a wild outlier": (changed(X, 20, 1e12), {}),
    "a wild outlier among changes": (changed(X, 20, -1e8), {"differences": True}),
    "a steep ramp": (X + 1e6 * np.arange(60), {"edges": [1e7, 3e7], "prior": (1, 1, 1e3)}),
}


@pytest.mark.parametrize("name", CASES)
def test_evidence_best_tree_and_predictions(name):
    x, settings = CASES[name][0], STATED | CASES[name][1]
    post, model, slack = bct.fit_ar(x, **settings), Model(x, **settings), 1e-9
    if np.nanmax(np.abs(x)) > 1e6:
        slack = 1e-6  # As the values themselves have.
    whole, best = Mixture([model]), max(model.log_joints, key=model.log_joints.get)
    assert post.log_evidence == approx(whole.log_evidence, abs=slack)
    assert post.prob_regimes == approx(
        1 - whole.weights[list(model.log_joints).index(((),))], abs=slack
    )
    assert post.summary()["map_prob"] == approx(whole.weights.max(), abs=slack)

    found, leaves = post.regimes(), [model.leaf(own) for own in sorted(best) if model.leaf(own).n]
    assert list(found["n"]) == [leaf.n for leaf in leaves] and post.num_observations == len(
        model.times
    )
    slopes = np.c_[found["intercept"], found["coefficients"]][:, not model.intercept :]
    assert slopes == approx(np.array([leaf.mu for leaf in leaves], float), rel=slack, abs=slack)
    sds = [stats.gengamma(leaf.a, -2, scale=float(leaf.b) ** 0.5).mean() for leaf in leaves]
    assert found["noise_sd"] == approx(sds, rel=slack)

    start = bct.fit_ar(x[:-3], **settings)
    test = start.backtest(x[-3:])
    ends = np.transpose(test.interval(0.9))
    for step, t in enumerate(range(len(x) - 3, len(x))):
        before = Mixture([Model(x[:t], **settings)])
        assert test.mean[step] == approx(before.mean(), rel=1e-14, abs=10 * slack)
        assert test.log_density[step] == approx(before.log_density(x[t]), abs=slack)
        assert before.cdf(ends[step]) == approx([0.05, 0.95], abs=slack)
    assert start.log_evidence + test.log_density.sum() == approx(post.log_evidence, abs=slack)
    assert start.update(x[-3:]).log_evidence == approx(post.log_evidence, abs=slack)
    assert stats.kstest(post.forecast(1).samples[0], whole.cdf).pvalue > SIGNIFICANCE


def test_a_path_keeps_its_tree_and_its_parameters_from_step_to_step():
    """Each value must follow the prediction that has learnt the path before it."""
    settings = STATED | {"prior": (50, 0.005, 1000), "edges": [-50, 0], "beta": 0.5}
    paths = bct.fit_ar(X[:3], **settings).forecast(7, num_samples=200).samples.T
    shares = [Mixture([Model(np.r_[X[:3], own[:6]], **settings)]).cdf(own[6]) for own in paths]
    assert stats.kstest(abs(2 * np.array(shares) - 1), "uniform").pvalue > SIGNIFICANCE


def test_a_gap_at_the_end_is_drawn_and_a_later_value_is_used():
    def forecast(x, steps):
        return bct.fit_ar(x, **STATED).forecast(steps).samples[-1]

    assert np.array_equal(forecast(np.r_[X, np.nan, np.nan], 1), forecast(X, 3))
    low, high = (np.median(forecast(np.r_[X, np.nan, last], 1)) for last in (0.5, 3))
    assert high - low > 1


def test_with_nothing_stated_every_candidate_is_the_recursion_on_standard_values():
    x = X[:40]
    table = (post := bct.fit_ar(x)).candidates()
    assert len(table["weight"]) == 1080 and table["weight"].sum() == approx(1)
    assert np.exp(table["log_evidence"] - post.log_evidence) / 1080 == approx(table["weight"])
    for row in 0, 1, *range(7, 1080, 97):
        is_change, edges, order, lam, log_evidence, _ = (own[row] for own in table.values())
        w = np.diff(x) if is_change else x
        assert np.isclose(np.quantile(w, np.arange(1, 10) / 10)[:, None], edges).any(0).all()
        z = np.array([[1, *w[t - 5 : t]] for t in range(len(w) - 34, len(w))])
        [left] = np.linalg.lstsq(z, w[-34:])[1]
        assert lam in (approx(left / 28), approx(left / 2800))
        standard, lam = np.r_[[0] * int(is_change), (w - w.mean()) / w.std()], lam / w.var()
        cuts = (np.array(edges) - w.mean()) / w.std() + 1e-9
        model = Model(standard, 3, order, cuts, False, (1, lam, 1 / lam), lead=6)
        assert log_evidence == approx(model.log_weighted() - 34 * np.log(w.std()), abs=1e-9)


@pytest.mark.long
def test_orders_and_forms_are_averaged_on_the_same_values():
    x, settings = X[:30].cumsum(), {"depth": 2, "edges": [0.1], "prior": (1, 0.2, 2)}

    def mixture(x):
        pairs = itertools.product(range(6), [False, True])
        return Mixture([Model(x, order=p, differences=d, lead=6, **settings) for p, d in pairs])

    post, whole = bct.fit_ar(x, **settings), mixture(x)
    test = post.backtest([x[-1] + 1])
    assert post.log_evidence == approx(whole.log_evidence, abs=1e-9)
    assert [*test.mean, *test.log_density] == approx([whole.mean(), whole.log_density(x[-1] + 1)])
    assert whole.cdf(np.ravel(test.interval())) == approx([0.025, 0.975], abs=1e-9)
    assert stats.kstest(post.forecast(1).samples[0], whole.cdf).pvalue > SIGNIFICANCE


@pytest.mark.long
def test_a_deep_tree_lists_only_the_contexts_that_occur():
    settings = STATED | {"depth": 12, "beta": 0.3}
    x = np.tile(X[:7], 9) + changed(np.zeros(63), 40, 1) + X[:1].repeat(63) * np.arange(63) / 500
    post, start = bct.fit_ar(x, **settings), bct.fit_ar(x[:30], **settings)
    assert post.log_evidence == approx(Model(x, **settings).log_weighted(), abs=1e-9)
    test, other = start.backtest(x[30:]), start.backtest(np.r_[x[30:45], X[:18]])
    assert start.log_evidence + test.log_density.sum() == approx(post.log_evidence, abs=1e-9)
    assert np.array_equal(test.mean[:16], other.mean[:16])
    assert np.isfinite(post.forecast(30).samples).all()
