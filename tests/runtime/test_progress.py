"""Work that will run for minutes says so early."""

import itertools

import bct_jax as bct
from bct_jax.runtime import progress
from examples.study import models


def notes(times, total, monkeypatch, caplog):
    monkeypatch.setattr(progress, "monotonic", iter(times).__next__)
    with progress.progress("Work", total, "lower it") as advance:
        for _ in times:
            advance(1)
    return caplog.messages


def test_the_forecast_comes_once_and_leaves_out_the_compiling(monkeypatch, caplog):
    assert notes([50, 52, 54, 56, 58], 603, monkeypatch, caplog) == [
        "Work: this will take about 20 minutes more; to shorten it, lower it"
    ]


def test_the_forecast_starts_afresh_after_a_later_step_compiled(monkeypatch, caplog):
    monkeypatch.setattr(progress, "programs_ready", iter([1, 1, 2, 2, 2]).__next__)
    assert notes([50, 52, 80, 82, 84], 305, monkeypatch, caplog) == [
        "Work: this will take about 10 minutes more; to shorten it, lower it"
    ]


def test_short_work_is_silent(monkeypatch, caplog):
    assert notes([50, 52, 54, 56, 58], 30, monkeypatch, caplog) == []


def test_slow_entropy_rates_name_their_argument(monkeypatch, caplog):
    monkeypatch.setattr(progress, "monotonic", itertools.count(step=500).__next__)
    bct.fit(models.ternary().simulate(0, 1000)).entropy(0, 50_000)
    [note] = caplog.messages
    assert note.startswith("Entropy rates: this will take") and "lower num_samples" in note
