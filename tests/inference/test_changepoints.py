"""Change-points, against brute force over all segmentations."""

import sys
from collections import Counter

import numpy as np
import pytest
from pytest import approx

import bct_jax as bct
from examples.study import models
from tests.reference import segmentation_probs
from tests.support import SIGNIFICANCE, goodness_of_fit, random_symbols, real


@pytest.mark.parametrize("max_changes", [0, 1, 3])
@pytest.mark.parametrize(("seed", "gaps"), [(0, 0), (1, 0.08), (2, 0.08)])
def test_every_answer_matches_brute_force(levels, max_changes, seed, gaps):
    x, prior = [0] * 7 + random_symbols(seed, 3, 14, gaps), {"beta": 0.4, "alpha": [0.3, 0.6, 0.9]}
    probs = segmentation_probs(x, 3, 2, max_changes, **prior)
    found = bct.changepoints(x, 2, max_changes=max_changes, alphabet=3, **prior)

    def marginal(chosen):
        return [sum(p for at, p in chosen.items() if t in at) for t in range(len(x))]

    assert found.exact
    assert found.number_probs == approx(np.bincount(list(map(len, probs)), list(probs.values())))
    assert found.location_probs() == approx(marginal(probs))
    for number, total in enumerate(found.number_probs):
        given = {at: p / total for at, p in probs.items() if len(at) == number}
        assert found.location_probs(number) == approx(marginal(given))
        assert given[tuple(found.map_locations(number))] == approx(max(given.values()))
    draws = Counter(tuple(draw) for draw in found.sample(0, 20_000))
    assert (
        draws == {(): 20_000} if max_changes == 0 else goodness_of_fit(draws, probs) > SIGNIFICANCE
    )


def test_auto_scores_every_symbol_under_one_prior_that_it_names(levels):
    x = [0] * 7 + random_symbols(1, 3, 14, gaps=0.15)
    found = bct.changepoints(x, 2, auto=True, max_changes=3, alphabet=3)
    probs = segmentation_probs(x, 3, 2, 3, starts=True, beta=found.beta, alpha=found.alpha)
    expected = np.array([sum(p for at, p in probs.items() if t in at) for t in range(len(x))])
    given_a_change = found.location_probs() / found.prob_change
    assert given_a_change == approx(expected / (1 - probs[()]), abs=1e-9)
    assert "one prior chosen from the data" in repr(found)
    assert sum(post.num_observations for post in found.segments(2)) == len(x) - x.count(None)


def test_under_auto_no_change_has_half_the_prior():
    x, prior = [0] * 7 + random_symbols(1, 3, 14), {"beta": 0.4, "alpha": 0.3}
    even = segmentation_probs(x, 3, 2, 3, starts=True, **prior)[()]
    found = bct.changepoints(x, 2, auto=True, max_changes=3, alphabet=3, **prior)
    assert 1 - found.prob_change == approx(3 * even / (3 * even + 1 - even))


@pytest.mark.long
def test_auto_finds_no_change_in_noise_or_in_a_constant():
    coins = np.random.default_rng(0).integers(2, size=(20, 600))
    found = [bct.changepoints(x, auto=True) for x in coins]
    assert not any(len(each.map_locations()) or each.at_limit for each in found)
    assert np.median([each.prob_change for each in found]) < 0.1
    assert found[0].intervals().shape == (0, 2)
    assert bct.changepoints([0] * 600, auto=True, alphabet=2).prob_change < 0.05


def test_auto_takes_the_prior_that_suits_the_segments_and_not_the_whole():
    x = np.random.default_rng(0).random(600) < np.repeat([0.35, 0.65], 300)
    found = bct.changepoints(x, 0, auto=True)
    [(lower, upper)] = found.intervals(1)
    assert found.prob_change > 0.99 and found.alpha <= 2 and lower <= 300 <= upper


def test_an_interval_holds_its_level_of_the_locations_chance():
    found = bct.changepoints(
        random_symbols(0, 2, 100) + random_symbols(1, 3, 100), 1, max_changes=1
    )
    probs, [(lower, upper)] = found.location_probs(1), found.intervals(1, 0.8)
    assert probs[:lower].sum() < 0.1 <= probs[: lower + 1].sum()
    assert probs[upper + 1 :].sum() <= 0.1 < probs[upper:].sum()


def test_it_says_when_there_may_be_more_changes_than_were_tried():
    with pytest.warns(UserWarning, match="most that was tried, 2, .* raise max_changes"):
        found = bct.changepoints(np.repeat([0, 1, 2, 0, 1], 40), 0, max_changes=2)
    assert found.at_limit and "may be more" in repr(found)
    assert "may be more" in bct.plot.changepoints(found).get_title("right")


def test_three_changes():
    found = bct.changepoints(real("three_changes"), 5)
    assert found.exact and found.number_probs[3] > 0.9
    assert found.map_locations() == approx([2500, 3500, 4000], abs=30)


def test_no_change_gives_none():
    found = bct.changepoints(models.ternary().simulate(0, 1000), 2, max_changes=3)
    assert found.number_probs[0] > 0.9 and len(found.map_locations()) == 0


def two_regimes():
    rng = np.random.default_rng(0)
    shares = [0.8, 0.1, 0.1], [0.1, 0.1, 0.8], [0.1, 0.8, 0.1]
    return np.concatenate(
        [rng.choice(3, n, p=p) for n, p in zip((711, 523, 760), shares, strict=True)]
    )


def test_segments_take_their_context_from_before():
    x = two_regimes()
    found = bct.changepoints(x, 2, max_changes=3)
    first, second = found.map_locations()
    parts = x[:first], x[first - 2 : second], x[second - 2 :]
    assert [p.log_evidence for p in found.segments()] == [bct.fit(p, 2).log_evidence for p in parts]


def test_a_grid_says_so_and_refines_to_the_exact_peaks(monkeypatch):
    x = two_regimes()
    exact, module = bct.changepoints(x, 2, max_changes=3), sys.modules[bct.changepoints.__module__]
    monkeypatch.setattr(module, "MAX_EXACT_CHANGES_LENGTH", 100)
    monkeypatch.setattr(module, "_MOST_CANDIDATES", 128)
    with pytest.warns(UserWarning, match="approximation on a grid of resolution 32"):
        grid = bct.changepoints(x, 2, max_changes=3)
    assert not grid.exact
    assert grid.map_locations().tolist() == exact.map_locations().tolist()
    assert grid.number_probs == approx(exact.number_probs, abs=0.02)
    assert grid.location_probs(2) == approx(exact.location_probs(2), abs=0.02)


def test_errors():
    with pytest.raises(ValueError, match="too short for max_changes=5"):
        bct.changepoints("012012012", 2)
    with pytest.raises(ValueError, match="max_changes was 1"):
        bct.changepoints("012012012", 2, max_changes=1).map_locations(2)
    with pytest.raises(ValueError, match="split the data"):
        bct.changepoints(np.arange(1_100_000) % 3, 2)
