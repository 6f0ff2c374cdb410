"""`--covariates`, `--period` and `--weight-column`, and how their results are shown."""

import json
from pathlib import Path

import pytest
from matplotlib import pyplot
from pytest import approx

import bct_jax as bct
from bct_jax.cli.commands import cli
from tests.display.test_cards import words
from tests.support import MISFIT_EXPECTED, with_covariates

pytestmark = MISFIT_EXPECTED

ROWS, KNOWN = with_covariates(2, [2, 2], rows=8)
ROWS = [[s if s is None else (s + t) % 2 for t, s in enumerate(own)] for own in ROWS]
NAME, WEIGHTS = r"+$\broken$<b>", [1, 2] * 4
LONG = ["long.csv", "--id", "id", "--column", "state", "--depth", 1]
GIVEN = [*LONG, "--covariates", f"{NAME},b", "--weight-column", "w"]


@pytest.fixture(scope="module")
def post():
    return bct.fit_pooled(ROWS, 1, covariates={NAME: KNOWN["a"], "b": KNOWN["b"]}, weights=WEIGHTS)


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    lines = (
        f"s{n},{WEIGHTS[n]},{KNOWN['a'][n, t]},{KNOWN['b'][n, t]},{'NA' if s is None else s}\n"
        for n, row in enumerate(ROWS)
        for t, s in enumerate(row)
    )
    Path("long.csv").write_text(f"id,w,{NAME},b,state\n{''.join(lines)}")

    def call(*arguments, style="json"):
        cli.main([*map(str, arguments), "--format", style], standalone_mode=False)
        out = capsys.readouterr().out
        return json.loads(out) if style == "json" else out

    yield call
    pyplot.close("all")


def test_fit_and_entropy_give_the_effects_and_the_rules(call, post):
    [row] = call("fit", *GIVEN, "--plot", "effects.svg")
    assert row["conditional_entropy"] == approx(post.conditional_entropy())
    assert [own["gain"] for own in row["effects"]] == approx(post.effects()["gain"])
    assert [own["p(1)"] for own in row["rules"]] == approx([p[1] for p in post.rules()["probs"]])
    text = " ".join(call("fit", *GIVEN, style="table").split())
    assert (
        f"with {NAME} = 1" in text and f"over 3): {NAME}." in text and "need not be a cause" in text
    )
    assert call("entropy", *GIVEN, style="csv").splitlines()[1].startswith(f"'{NAME},")


def test_predict_takes_the_values_to_come(call, post):
    rows = call(
        "predict", *GIVEN, "--steps", 2, "--samples", 9, "--next", f"{NAME}=0,1", "--next", "b=1"
    )
    wanted = post.forecast(2, None, {NAME: [0, 1], "b": 1}, num_samples=9)
    assert [row["p(1)"] for row in rows] == approx(wanted[:, 1])
    with pytest.raises(ValueError, match="covariate 'b' has no value"):
        call("predict", *GIVEN, "--next", f"{NAME}=0")


def test_a_period_and_weights_alone(call):
    [row] = call("entropy", *LONG, "--covariates", "b", "--period", 2)
    assert row["log_evidence"] == approx(
        bct.fit_pooled(ROWS, 1, covariates={"b": KNOWN["b"]}, period=2).log_evidence
    )
    [row] = call("predict", *LONG, "--auto", "--weight-column", "w")
    assert row["p(1)"] == approx(bct.fit_pooled(ROWS, 1, auto=True, weights=WEIGHTS).predict()[1])


@pytest.mark.parametrize(
    "flags",
    [
        "fit --period 2 --tune",
        "entropy --weight-column w --window 9",
        "predict --period 2 --train-size 0",
    ],
)
def test_flags_that_would_pass_them_over_are_refused(call, flags):
    with pytest.raises(ValueError, match="cannot be combined"):
        call(*flags.split(), *LONG)


def test_the_plot_and_the_card_show_the_effects(post):
    ax = bct.plot.effects(post)
    ax.figure.canvas.draw()
    assert [bar.get_width() for bar in ax.patches] == approx(post.effects()["log_bayes_factor"])
    assert [label.get_text() for label in ax.get_yticklabels()] == [NAME, "b"]
    pyplot.close(ax.figure)
    assert f"with {NAME} = 1" in words(post) and "need not be a cause" in words(post)
