"""Entropy rates by every solver, and the summaries of their posterior."""

import itertools

import numpy as np
import pytest
from pytest import approx
from scipy.special import entr

import bct_jax as bct
from bct_jax.chains import entropy_rate as solving
from bct_jax.chains.chain_forest import ChainForest
from bct_jax.chains.trapped import long_run
from examples.study import models
from tests import reference
from tests.support import peers


def test_the_papers_chains():
    expected = peers("chains")
    assert models.ternary() == bct.Chain(expected["ternary"]["leaves"], 3)
    for name, chain in ("ternary", models.ternary()), ("bimodal", models.bimodal()):
        assert chain.entropy_rate() == approx(expected[name]["entropy_rate"], abs=1e-10)
        assert chain.entropy_rate(unit="bits") == approx(chain.entropy_rate() / np.log(2))


@pytest.mark.parametrize(("m", "deepest"), [(2, 8), (3, 5)])
@pytest.mark.parametrize("alpha", [0.5, 0.15, 0.05])
def test_random_trees_match_the_chain_on_blocks(m, deepest, alpha):
    beta = [0.25] * deepest + [1 - 1e-12] * (10 - deepest)
    draws = bct.prior(m, 10, beta=beta, alpha=alpha).sample(0, 100)
    assert draws.entropy_rate() == approx(list(map(reference.entropy_rate, draws)), abs=1e-10)


@pytest.mark.parametrize(("m", "depth"), [(2, 15), (100, 2)])
def test_a_tree_of_tens_of_thousands_of_leaves(m, depth):
    # The oldest symbol alone matters, so the rate is that of a first-order chain.
    rows = np.random.default_rng(0).dirichlet(np.ones(m), m)
    chain = bct.Chain({c: rows[c[-1]] for c in itertools.product(range(m), repeat=depth)}, m)
    expected = entr(rows).sum(1) @ reference.stationary(rows)
    assert chain.entropy_rate() == approx(expected, abs=1e-10)


@pytest.mark.parametrize("leak", [1e-4, 1e-9, 1e-14, 1e-100])
def test_a_nearly_decomposable_chain_keeps_its_digits(leak):
    stay = [[1 - leak, leak], [3 * leak, 1 - 3 * leak]]
    chain = bct.Chain({"0": stay[0], "10": stay[1], "11": stay[1]}, 2)
    assert chain.stationary() == approx([0.75, 0.75 * leak, 0.25 - 0.75 * leak], rel=1e-9, abs=0)


@pytest.mark.parametrize("stay", [0.5, 0.999])
def test_iteration_on_uneven_trees_whether_they_mix_well_or_not(stay, monkeypatch):
    monkeypatch.setattr(solving, "DIRECT_SIZES", (1,))
    monkeypatch.setattr(solving, "_LARGE_DIRECT_SIZES", (1,))
    trees = bct.prior(3, 10, beta=[0.25] * 5 + [1 - 1e-12] * 5).sample(0, 30)
    rng = np.random.default_rng(0)
    for tree in [each.tree for each in trees if 65 < each.tree.num_leaves < 125][:5]:
        sticky = {
            c: stay * np.eye(3)[c[0]] + (1 - stay) * rng.dirichlet([1] * 3) for c in tree.leaves
        }
        chain = bct.Chain(sticky, 3)
        assert chain.entropy_rate() == approx(reference.entropy_rate(chain), abs=1e-10)
    assert chain.stationary().sum() == approx(1)


def test_a_large_slow_chain_falls_back_on_elimination(monkeypatch):
    monkeypatch.setattr(solving, "_MAX_STEPS", 3)
    rng = np.random.default_rng(0)
    chain = bct.Chain({c: rng.dirichlet([1, 1]) for c in itertools.product((0, 1), repeat=8)}, 2)
    assert chain.entropy_rate() == approx(reference.entropy_rate(chain), abs=1e-10)


def test_a_long_run_has_the_stationary_law_unless_a_trap_outlasts_it():
    beta = [0.25] * 5 + [1 - 1e-12] * 5
    draws = bct.prior(2, 10, beta=beta, alpha=0.3).sample(0, 100)
    chains = draws._chunks[0].on_device(draws._problem)
    balance, seen = solving._Solver(chains, False).balance, np.ones(len(chains.probs))
    leaves, shares = long_run(balance, np.arange(1, 100), seen)
    assert shares == approx(np.asarray(solving.exact_rates(chains).stationary)[leaves], abs=1e-4)
    # Two traps, and a start that is three times as often in the second.
    tree, probs = bct.Tree(["0", "1"], 2), np.array([[1, 1e-30], [1e-30, 1]])
    balance = solving._Solver(ChainForest.from_trees([tree], [probs]), False).balance
    assert long_run(balance, np.arange(1), np.array([100, 300]))[1] == approx([0.25, 0.75])


def test_periodic_and_transient_chains():
    assert bct.Chain({"0": [0, 1], "1": [1, 0]}, 2).entropy_rate() == 0
    transient = bct.Chain({"0": [0.2, 0.4, 0.4], "1": [0, 0.5, 0.5], "2": [0, 0.5, 0.5]}, 3)
    assert transient.entropy_rate() == approx(np.log(2))
    assert transient.stationary() == approx([0, 0.5, 0.5])


def test_several_closed_classes_are_refused():
    with pytest.raises(ValueError, match="2 closed classes"):
        bct.Chain({"0": [1, 0], "1": [0, 1]}, 2).entropy_rate()


@pytest.fixture(scope="module")
def post():
    return bct.fit(models.ternary().simulate(0, 1000))


def test_simulation_approaches_the_exact_rate(post):
    draws = post.sample(0, 10)
    simulated = draws.entropy_rate(method="simulate", length=50_000)
    assert 0 < abs(simulated - draws.entropy_rate()).max() < 0.01


def test_the_last_resort_is_reported(post, monkeypatch):
    exact, solve = post.entropy(0, 10).samples, solving.exact_rates

    def fail_on_one(chains):
        rates = solve(chains)
        rates.entropy[3], rates.simulated[3] = np.nan, True
        return rates

    monkeypatch.setattr(solving, "exact_rates", fail_on_one)
    monkeypatch.setattr(solving, "_LAST_RESORT_LENGTH", 50_000)
    with pytest.warns(RuntimeWarning, match="1 of 10 entropy rates"):
        estimate = post.entropy(0, 10)
    assert estimate.num_simulated == 1
    assert estimate.samples == approx(exact, abs=0.01)


def test_summaries(post):
    estimate = post.entropy(0, 4000, unit="bits")
    samples = np.asarray(estimate)
    assert samples == approx(post.entropy(0, 4000).samples / np.log(2))
    assert (estimate.mean, estimate.std) == approx((samples.mean(), samples.std()))
    assert estimate.standard_error == approx(samples.std() / 4000**0.5)
    assert estimate.interval(0.5) == approx(np.quantile(samples, [0.25, 0.75]))
    with pytest.raises(ValueError, match="level"):
        estimate.interval(95)


def test_the_mode_is_the_dominant_peak():
    rng = np.random.default_rng(0)
    samples = np.concatenate([rng.normal(1.4, 0.03, 7000), rng.normal(1.63, 0.02, 3000)])
    assert bct.Estimate(samples).mode == approx(1.4, abs=0.01)
    assert bct.Estimate(np.full(5, 2.0)).mode == 2
