"""Real sequences, against the answers of R's BCT and ppm and of the paper."""

import numpy as np
import pytest
from pytest import approx

import bct_jax as bct
from bct_jax.baselines.estimators import ppm_log_losses
from bct_jax.data.encoding import encode
from tests.support import MISFIT_EXPECTED, peers, real


def test_evidence_best_trees_and_sequential_losses():
    for case in peers("trees"):
        x, best = real(case["data"])[case["start"] : case["stop"]], dict(case["map"])
        post = bct.fit(x, case["depth"], beta=case["beta"])
        assert post.log_evidence == approx(case["log_evidence"], abs=1e-8)
        assert post.map_tree() == bct.Tree(best.pop("leaves"), post.alphabet)
        assert vars(post.tree_summary(post.map_tree())) == approx(best, abs=1e-8)
        if top := case.get("top_log_posteriors"):
            assert list(map(post.log_prob, post.top_trees(len(top)))) == approx(top, abs=1e-8)
        if test := case.get("sequential"):
            run = bct.sequential(x, case["depth"], beta=case["beta"])
            assert run.log_loss(test["train_size"]) == approx(test["log_loss"], abs=1e-8)


@pytest.mark.parametrize("name", ["pewee", "sp500", "el_nino", "sars_cov_2"])
@MISFIT_EXPECTED
def test_entropy_posterior(name):
    [case] = [case for case in peers("entropy_posterior") if case["data"] == name]
    estimate = bct.fit(real(name), case["depth"]).entropy(0, case["samples"])
    error = np.hypot(case["standard_error"], estimate.standard_error)
    assert estimate.num_simulated == 0
    assert estimate.mean == approx(case["mean"], abs=4 * error)
    assert estimate.std == approx(case["std"], rel=0.1 if name == "el_nino" else 0.03)
    ends = case["quantiles"]["0.025"], case["quantiles"]["0.975"]
    assert estimate.interval() == approx(ends, abs=4 * 2.7 * error + 5e-5)


def test_ppm():
    for case in peers("ppm"):
        x, first = real(case["data"])[: case["stop"]], case["first_log_losses"]
        assert bct.baselines.ppm(x, case["order_bound"]) == approx(
            case["nats_per_symbol"], abs=1e-10
        )
        assert ppm_log_losses(encode(x), case["order_bound"])[: len(first)] == approx(
            first, abs=1e-10
        )


def test_the_pewee_table():
    x, expected = real("pewee"), peers("pewee_baselines")
    assert {k: bct.baselines.plugin(x, int(k)) for k in expected["plugin"]} == approx(
        expected["plugin"], abs=1e-10
    )
    assert bct.baselines.ctw(x) == approx(expected["ctw"], abs=1e-10)
    assert bct.baselines.lempel_ziv(x) == approx(expected["lempel_ziv"], abs=1e-10)
    assert bct.baselines.lempel_ziv(x, whole=True) == approx(
        expected["lempel_ziv_whole"], abs=1e-10
    )
