"""`information`, in this process."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pytest import approx

import bct_jax as bct
from bct_jax.cli.commands import cli
from examples.study.pairs import refractory
from tests.support import drawn

TRAINS = {name: refractory(np.random.default_rng(n), 2000) for n, name in enumerate(["=a", "b"])}
BINS = "--column", "time", "--bin-width", 0.005, "--stop", 10, "--auto", "--samples", 1000


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    spikes = [(name, 0.005 * t + 0.001) for name, x in TRAINS.items() for t in np.flatnonzero(x)]
    pd.DataFrame(spikes, columns=["neuron", "time"]).to_csv("in.csv", index=False)

    def call(*arguments):
        cli.main(["information", "in.csv", *map(str, (*BINS, *arguments))], None, None, False)
        out, call.said = capsys.readouterr()
        return out

    yield call
    pyplot.close("all")


def test_spike_times_in_bits_a_second(call):
    expected = bct.fit_batch(TRAINS, auto=True).information(0, 1000, unit="bits")
    flags = "--id-column", "neuron", "--rate", 200
    rows = pd.DataFrame(json.loads(call(*flags, "--format", "json", "--plot", "curves.png")))
    assert list(rows.storage) == approx(200 * expected.storage.mean)
    assert list(rows.entropy_rate_upper) == approx(200 * expected.entropy_rate.interval()[1])
    assert list(rows.excess_entropy) == approx(expected.excess_entropy.mean)
    assert np.stack(rows.by_depth) == approx(200 * expected.by_depth.mean)
    assert (rows.unit[0], rows.excess_entropy_unit[0]) == ("bits per second", "bits")
    assert "bits per second" in drawn("curves.png")[0].get_ylabel() and "warning" not in call.said
    flat = pd.read_csv(io.StringIO(call(*flags, "--format", "csv")))
    assert list(flat) == list(rows)[:-1] and list(flat.name) == ["'=a", "b"]
    line = next(line for line in call(*flags).splitlines() if "b " in line and "stored" in line)
    assert f"{rows.storage[1]:.4f}" in line and line.endswith("bits per second")


def test_one_sequence_in_nats_names_its_contexts(call):
    post = bct.fit(TRAINS["b"], auto=True)
    text = " ".join(call("--where", "neuron=b", "--level", 0.5).split())
    lower, upper = post.information(0, 1000).storage.interval(0.5)
    assert f"{lower:.4f} {upper:.4f} nats per symbol" in text and "50% credible" in text
    assert f"add up to {post.contexts()['gain'].sum():.3g} nats per symbol" in text


def test_a_rate_that_cannot_be_right(call):
    assert "nats per second" in call("--where", "neuron=b", "--rate", 20, "--unit", "nats")
    assert "makes it 200, and not 20" in call.said
    for flags, message in (
        (["--rate", "nan"], "cannot be nan"),
        (["--rate", 9, "--collapse"], "clock"),
    ):
        with pytest.raises(ValueError, match=message):
            call(*flags)
