"""The manual's recipes, and the reader's flags, as far as the line that reports the reading."""

import gzip
import re
import shlex
from types import SimpleNamespace

import click
import pandas as pd
import pytest

from bct_jax.cli import running
from bct_jax.cli.commands import cli
from bct_jax.cli.loading import load
from bct_jax.cli.messages import say
from tests.support import PROJECT

RECIPES = {
    "prices.csv": (
        "Date,Close\n15 Mar 2024,10.5\n14 Mar 2024,10.5\n13 Mar 2024,9.5\n12 Mar 2024,9.75\n",
        "sorted by 'Date'): 1 sequence of length 3, alphabet of 3",
    ),
    "log.xlsx": (
        [[t, "ab"[t // 4], ["eat", "run"][t // 2 % 2], ("START", "STOP")[t % 2]] for t in range(8)],
        "kept 4 of 8 rows by 'Status'; left out 'Time'): 2 sequences of length 2",
    ),
    "spikes.csv": (
        "neuron,time\n1,0.015\n2,0.004\n",
        "length 4, alphabet of 2 (0, 1), 0 gaps; 2 events in bins of 0.005; 0 events shared",
    ),
    "panel.csv": (
        "id,male,Jul.93,Aug.93,Jun.99\n1,no,a,b,b\n2,yes,b,b,a\n",
        "left out 'male'): 2 sequences of length 3",
    ),
    "spells.csv": (
        "id,from,to,state\n1,2020-01,2020-02,school\n1,2020-04,2020-06,job\n",
        "1 missed step by 'from'): 1 sequence of length 6, alphabet of 2",
    ),
    "paths.csv": ("path;n\nmail > search;1\nmail;0\n", "2 sequences of length 1 to 2"),
    "reads.fastq.gz": ("@a\nACGN\n+\nIIII\n@b\nTT\n+\nII\n", "length 2 to 4, alphabet of 4"),
}


@pytest.fixture
def report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(running, "run_command", lambda _, flags: load(SimpleNamespace(**flags)))

    def report(command):
        cli.main(shlex.split(command), standalone_mode=False)
        return capsys.readouterr().err

    return report


@pytest.mark.parametrize("name", RECIPES)
def test_recipes(report, tmp_path, name):
    contents, expected = RECIPES[name]
    if name.endswith(".xlsx"):
        frame = pd.DataFrame(contents, columns=["Time", "Subject", "Behavior", "Status"])
        frame.to_excel(name, index=False)
    else:
        pack = gzip.compress if name.endswith(".gz") else bytes
        (tmp_path / name).write_bytes(pack(contents.encode()))
    manual = (PROJECT / "docs" / "command-line.md").read_text("utf-8")
    [command] = re.findall(rf"(?m)^bct-jax (\w+ {name} .*)", manual)
    assert expected in report(command)


def test_flags_that_take_pairs(report, tmp_path):
    (tmp_path / "t.csv").write_text("! note\nk,s\na,=\nb,T\nc,x\na,1\nx=y,0\n")
    filters = "--where k=a --where k=b --where k=x=y"
    said = report(f"fit t.csv --column s {filters} --replace T=0 --replace ==2 --comment !")
    assert "1 sequence of length 4, alphabet of 3 (0, 1, 2)" in said
    with pytest.raises(click.BadParameter, match="not of the form COLUMN=VALUE"):
        report("fit t.csv --where k")


def test_advice_can_be_pasted_into_a_shell(capsys):
    say('try split=">" or time_column="" or column="Jan 1:Aug" or header=True or sheet= now')
    expected = (
        "try --split '>' or --time-column '' or --column 'Jan 1:Aug' or --header or --sheet now"
    )
    assert capsys.readouterr().err.strip() == expected
