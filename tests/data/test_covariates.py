"""Covariates in every form get the codes of their own steps, and bad ones are named."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import bct_jax as bct
from bct_jax.data.covariates import NEVER_SEEN
from bct_jax.inference.conditional import fitting, problem
from bct_jax.inference.conditional.rules import condition

ROWS = {"ann": [0, 1, None, 1], "bob": [1, 0, 0]}
LONG = pd.DataFrame(
    {
        "id": ["bob", "ann", "ann", "bob", "ann", "ann", "bob"],
        "state": [1, 0, 1, 0, None, 1, 0],
        "place": ["t", "p", "q", "u", "r", "s", "v"],
    }
)
PLACES, SEXES = list("pqstuv"), list("fffmmm")


@pytest.fixture(autouse=True)
def nothing_is_fitted(monkeypatch):
    """A fit gives its covariates, as they are once they have been checked."""

    def checked(plain, covariates, _):
        covariates.__dict__["known"] = plain.data.codes < len(plain.alphabet)
        raise Checked(covariates)

    monkeypatch.setattr(fitting.Problem, "with_depth", lambda plain: plain)
    monkeypatch.setattr(problem, "_with_chosen_depths", checked)


class Checked(Exception):
    pass


def coded(fit, *arguments, **options):
    with pytest.raises(Checked) as caught:
        fit(*arguments, **options)
    return caught.value.args[0]


def values(fit, x, covariates, **options):
    found = coded(fit, x, covariates=covariates, **options)
    return [found.each[0].labels[code] for code in found.codes[0, found.known]]


@pytest.mark.parametrize(
    ("covariates", "wanted"),
    [
        ({"c": [list("pqrs"), np.array(list("tuv"))]}, PLACES),
        ({"c": {"bob": list("tuv"), "ann": pd.Series(list("pqrs"), dtype="category")}}, PLACES),
        ({"c": ["f", "m"]}, SEXES),
        ({"c": ["f", list("mmm")]}, SEXES),
        (pd.DataFrame({"c": ["m", "f"]}, ["bob", "ann"]), SEXES),
        (pl.DataFrame({"c": ["f", "m"]}), SEXES),
        ({"c": [np.nan, np.ma.masked_equal([1, 2, 3], 2)]}, [None] * 3 + [1, None, 3]),
    ],
)
def test_each_sequence_has_one_value_or_an_array(covariates, wanted):
    assert values(bct.fit_pooled, ROWS, covariates) == wanted


def test_a_grouped_frame_lends_its_columns():
    groups = LONG.groupby("id")
    for covariates in LONG[["place"]], {"c": groups["place"]}:
        assert values(bct.fit_pooled, groups["state"], covariates) == PLACES
    assert values(bct.fit_pooled, groups["state"], {"c": {"bob": "m", "ann": "f"}}) == SEXES


def test_a_sequence_of_weight_zero_takes_its_values_along():
    assert values(bct.fit_pooled, ROWS, {"c": ["f", list("tuv")]}, weights=[0, 1]) == list("tuv")


@pytest.mark.filterwarnings("ignore:by its index")
def test_values_turn_round_with_a_series_that_runs_newest_first():
    x = pd.Series([0, 1, 1, 0], pd.date_range("2020-01-01", periods=4)[::-1])
    for own in list("pqrs"), "pqrs", pd.Series(list("pqrs"), x.index):
        assert values(bct.fit, x, {"c": own}) == list("srqp")
    assert values(bct.fit_pooled, [[1], x], {"c": ["a", list("pqrs")]}) == list("asrqp")
    with pytest.raises(ValueError, match=r"'c'.* in another order"):
        bct.fit(x, covariates={"c": x.sort_index()})


def test_measurements_are_cut_at_their_quartiles_and_hours_are_read_both_ways():
    x, dose = [0, 1, 1] * 40, np.r_[np.nan, np.arange(119) / 2]
    nearly_all_top = np.minimum(np.arange(120), 11.5)
    found = coded(
        bct.fit, x, covariates={"dose": dose, "hour": np.arange(120) % 20, "top": nearly_all_top}
    )
    said = [[condition(own, code) for code in range(len(own.labels))] for own in found.each]
    assert said[0] == [
        "with dose ≤ 14.5",
        "with 14.5 < dose ≤ 29.5",
        "with 29.5 < dose ≤ 44",
        "with dose > 44",
        "with dose missing",
    ]
    assert found.names == ("dose", "hour", "top") and found.sizes.tolist() == [5, 20, 4, 2]
    assert said[1][7] == "with hour = 7" and said[2][0] == "with hour ≤ 4"
    new = {"dose": [14.5, "14.6", None], "hour": ["7", 7.5, None], "top": 99, "other": 0}
    wanted = [[0, 1, 4], [7, NEVER_SEEN, NEVER_SEEN], [1, 1, NEVER_SEEN], [1, 1, 1]]
    assert found.for_new(new, range(3), "y").tolist() == wanted
    with pytest.raises(ValueError, match="covariate 'top' has no value for y"):
        found.for_new({"dose": 1, "hour": 1}, range(3), "y")
    with pytest.raises(ValueError, match="'dose': there are 2 values for y, which has 3 steps"):
        found.for_new(new | {"dose": [1, 2]}, range(3), "y")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"covariates": {"c": [[1] * 4, [1] * 4]}},
            r"'c': .*4 values .* row 1 \('bob'\), which has 3",
        ),
        ({"covariates": {"c": [1, 2, 3]}}, "'c': there are 3 entries for 2 sequences"),
        ({"covariates": {"c": np.ones((2, 4))}}, r"'c': .* \('bob'\)"),
        ({"covariates": {"c": {"ann": 1}}}, "'c': it has no entry for the sequence named 'bob'"),
        ({"covariates": [1, 2]}, "must be a dict or a frame"),
        ({"covariates": dict.fromkeys(range(24), (0, 1)), "period": 2}, "25 .* the limit is 24"),
        ({"covariates": {"phase": [0, 1]}, "period": 2}, "rename"),
        ({"period": 1}, "period must be at least 2"),
        ({"period": 2.5}, "period must be a whole number"),
    ],
)
def test_bad_covariates_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bct.fit_pooled(ROWS, **options)


def test_too_many_values_are_refused():
    x, steps = [0, 1] * 1000, np.arange(2000)
    with pytest.raises(ValueError, match="'c' has 2,000 values, but the limit is 1,024"):
        bct.fit(x, covariates={"c": steps.astype(str)})
    with pytest.raises(ValueError, match=r"combinations .* 202 values of 'c'"):
        bct.fit(x, covariates={n: (steps % (200 + k)).astype(str) for k, n in enumerate("abc")})


def test_an_id_or_a_copy_of_the_target_gets_a_warning():
    rng = np.random.default_rng(0)
    level = rng.normal(size=(30, 20))
    x, people = np.digitize(level, [-0.3, 0.9]), np.arange(30)
    suspects = {
        "like an id": [people + 100, [f"p{n}" for n in people], np.arange(600).reshape(30, 20)],
        "like a copy": [x, np.array(list("abc"))[x], level],
    }
    for words, each in suspects.items():
        for own in each:
            with pytest.warns(bct.ModelWarning, match=f"'c' looks {words}"):
                coded(bct.fit_pooled, x, covariates={"c": own})
    sound = people % 3, rng.normal(size=30), np.roll(x, 1), level + rng.normal(size=level.shape)
    with warnings.catch_warnings(action="error"):
        coded(bct.fit_pooled, x, covariates=dict(enumerate(sound)))
