"""The reader's keywords as flags, and its advice in their terms."""

from pathlib import Path
from types import SimpleNamespace

import pytest

import bct_jax as bct
from bct_jax.cli.commands import cli
from bct_jax.cli.loading import load
from bct_jax.cli.messages import say
from bct_jax.cli.report import _csv
from bct_jax.cli.side_by_side import load_series


@pytest.fixture
def loaded(tmp_path):
    def loaded(text, flags):
        Path(path := tmp_path / "t.csv").write_text(text)
        options = cli.commands["fit"].make_context("fit", [str(path), *flags.split()]).params
        data = load(SimpleNamespace(**options))
        labels = data.encoded.alphabet.labels
        return data.names, [labels[c] if c < len(labels) else None for c in data.encoded.codes]

    return loaded


def test_every_keyword_is_a_flag():
    assert set(bct.read.__kwdefaults__) <= {
        flag.name for name in ("groups", "fit") for flag in cli.commands[name].params
    }


def test_spells_under_two_ids(loaded):
    text = "who,job,a,b,s\np,1,01|20,02|20,x\np,1,04|20,04|20,y\np,2,01|20,01|20,y\n"
    flags = "--id who --id job --time-column a --end-column b --time-format %m|%y --time-step month"
    assert loaded(text, f"{flags} --delimiter ,") == (["p, 1", "p, 2"], ["x", "x", None, "y", "y"])


def test_runs_are_collapsed_after_binning(loaded):
    assert loaded("value\n1\n2\n3\n3\n1\n", "--differences --collapse")[1] == ["up", "same", "down"]
    with pytest.raises(ValueError, match="line 4 has 'about 3' in column 'value'"):
        loaded("value\n1\n2\nabout 3\n4\n", "--column value --differences")


def test_codes_keep_their_spelling(loaded):
    for flags in "--symbols strings", "--alphabet 01,1", "--symbols strings --alphabet 01,1,2":
        assert loaded("code\n01\n1\n01\n", flags)[1] == ["01", "1", "01"]


def test_a_csv_that_was_written_reads_back(loaded):
    names, symbols = ["=a", "@b"], ["+", "-", "=1+1", "'+", "'-'", "+"]
    text = _csv([{"name": name, "symbol": symbol} for name in names for symbol in symbols])
    assert loaded(text, "--id name --column symbol") == (names, symbols * 2)


def test_lists_and_filters_in_advice(capsys):
    say('so id_column=["who", "trial no"] or where={"k": "on"}, and time_step= too')
    expected = "so --id-column who --id-column 'trial no' or --where k=on, and --time-step too\n"
    assert capsys.readouterr().err == expected


def test_transfer_picks_records_by_name(tmp_path):
    (tmp_path / "x.fa").write_text(">a\nAACG\n>b\nGTGT\n")
    flags = [str(tmp_path / "x.fa"), "--source", "b", "--target", "a"]
    options = SimpleNamespace(**cli.commands["transfer"].make_context("transfer", flags).params)
    assert {name: "".join(x) for name, x in load_series(options).items()} == {
        "a": "AACG",
        "b": "GTGT",
    }
