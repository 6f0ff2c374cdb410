"""`predict` with endings, a half-life or a saved model, in this process."""

import json
import sys
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pytest import approx

import bct_jax as bct
from bct_jax.cli.commands import cli
from tests.inference.test_passage import journeys
from tests.support import PROJECT, drawn, run

PATHS = [[("ad", "sale", "NA")[code] for code in path] for path in journeys(0, 300)]
DATA = "paths.csv", "--column", "path", "--split", ">"
POOL = *DATA, "--alphabet", "NA,ad,sale", "--pooled", "--auto", "--depth", 3
PRICES = np.exp(np.random.default_rng(0).normal(size=600).cumsum() / 50)
RETURNS = "prices.csv", "--log", "--differences"


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"path": list(map(">".join, PATHS))}).to_csv("paths.csv", index=False)
    pd.DataFrame({"close": PRICES}).to_csv("prices.csv", index=False)

    def call(*arguments, style="json"):
        cli.main([*map(str, arguments), "--format", style], None, None, False)
        out, call.said = capsys.readouterr()
        return pd.DataFrame(json.loads(out)) if style == "json" else " ".join(out.split())

    yield call
    pyplot.close("all")


def probs_in(rows):
    return rows.filter(like="p(").to_numpy()


def test_until_gives_the_chance_of_each_ending_or_ends_a_forecast(call):
    post, ends = bct.fit_pooled(PATHS, 3, auto=True), ("--until", "sale,NA", "--samples", 400)
    rows = call("predict", *POOL, *ends, "--history", "ad", "--plot", "ends.png")
    expected = post.first_passage(["sale", "NA"], ["ad"], num_samples=400).summary()
    assert list(rows.target) == ["sale", "NA"] and list(rows.prob) == approx(expected["prob"])
    assert list(rows.steps_upper) == approx(expected["steps_upper"])
    assert drawn("ends.png")[0].get_xlabel() == "chance of coming first"
    assert "'sale' comes first with" in call(
        "predict", *POOL, *ends, "--history", "", style="table"
    )
    rows = call("predict", *POOL, *ends, "--history", "", "--steps", 60)
    assert probs_in(rows) == approx(post.forecast(60, [], num_samples=400, until=["sale", "NA"]))
    assert rows.prediction.isna().iloc[-1]


def test_a_chain_that_runs_past_the_endings_warns(call):
    with pytest.warns(bct.ModelWarning, match="go on past 'NA' or 'sale'"):
        call("simulate", *POOL, "--length", 5)


def test_a_saved_model_predicts_as_its_posterior_does(call):
    call("fit", *POOL, "--save", "model.json", "--min-count", 4)
    served = bct.fit_pooled(PATHS, 3, auto=True).predictor(4)
    assert Path("model.json").read_text() == served.to_json()
    for flags, history in ((), []), (("--history", "N/A,ad"), [None, "ad"]):
        rows = call("predict", "--model", "model.json", *flags)
        assert probs_in(rows)[0] == approx(served.predict(history))
    with pytest.warns(bct.ModelWarning, match="the history ends with"):
        rows = call("predict", *DATA, "--model", "model.json", "--train-size", 1, "--plot", "p.png")
        assert probs_in(rows) == approx(served.predict(PATHS)) and drawn("p.png")
    assert list(rows.log_loss) == approx([-served.score(path)[1:].mean() for path in PATHS])


@pytest.mark.processes
def test_a_saved_model_is_used_without_jax(tmp_path):
    code = (
        "import sys; from bct_jax.cli.commands import cli;"
        "cli.main(sys.argv[1:], None, None, False); print('jax' in sys.modules)"
    )
    (tmp_path / "days.txt").write_text("sun rain rain\n")
    flags = "predict", tmp_path / "days.txt", "--model", PROJECT / "tests/stored/predictor_1.json"
    assert run([sys.executable, "-c", code, *flags]).split()[-1] == "False"


def test_a_half_life_on_log_returns_and_the_edges_to_use_again(call):
    how = {"differences": True, "log": True, "train_size": 300}
    x, edges = bct.quantize(PRICES, quantiles=3, return_edges=True, **how)
    run, flags = bct.sequential(x, half_life=70), (*RETURNS, "--quantiles", 3, "--train-size", 300)
    rows = call("predict", *flags, "--half-life", 70)
    assert probs_in(rows)[0] == approx(run.next_probs) and rows.skill[0] == approx(
        run.skill(300).mean
    )
    assert "order of the past adds nothing" in call(
        "predict", *flags, "--half-life", 70, style="table"
    )
    call("fit", *flags, "--save", "model.json")
    [flag] = [word for word in call.said.split() if word.startswith("--edges=")]
    assert json.loads(f"[{flag[8:]}]") == approx(edges)
    rows = call("predict", *RETURNS, flag, "--model", "model.json")
    assert probs_in(rows)[0] == approx(bct.fit(x).predict(), abs=1e-4)


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["predict"], "Missing argument"),
        (["predict", "--model", "none.json"], "none.json: no such file"),
        (["predict", "--model", "paths.csv"], "paths.csv: the predictor's JSON is damaged"),
        (["predict", "--model", "paths.csv", "-o", "paths.csv"], "would overwrite an input"),
        (["predict", "--model", "paths.csv", "--depth", 0], "--depth cannot be combined"),
        (["predict", *RETURNS, "--quantiles", 3, "--model", "paths.csv"], "would bin anew"),
        (["predict", *RETURNS, "--half-life", 9, "--steps", 2], "--steps cannot be combined"),
        (["predict", *POOL, "--until", "gone"], "must be symbols of"),
        (["predict", *POOL, "--until", "sale", "--period", 2], "--until needs --steps"),
        (["fit", *POOL, "--min-count", 5], "name its file with --save"),
        (["fit", *POOL, "--save", "paths.csv"], "would overwrite an input"),
        (["fit", *POOL, "--save", "m.json", "--period", 2], "--save cannot be combined"),
        (["fit", *DATA, "--save", "m.json"], "--save needs one model"),
        (["entropy", "prices.csv", "--log"], "--log is for binning"),
        (["entropy", *RETURNS, "--train-size", 9], "which values set --quantiles"),
    ],
)
def test_what_cannot_be_followed_is_refused(call, arguments, message):
    with pytest.raises((ValueError, click.UsageError), match=message):
        call(*arguments)
