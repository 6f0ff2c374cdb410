"""A format that names itself is read right, or refused by name."""

import io
import json
import pickle
import re
import sqlite3
import sys

import h5py
import pandas as pd
import pytest
from Bio import SeqIO
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

import bct_jax as bct
from tests.io.support import saved
from tests.support import random_symbols

GENES = {f"g{n}": "".join("ACGT-"[c] for c in random_symbols(n, 5, 130)) for n in range(3)}
PROTEIN = "MKTAYIAKQRQISFVKSHFSRQLEERLGLIEVQ"


def written(dialect):
    about, file = {"molecule_type": "DNA"}, io.StringIO()
    records = [SeqRecord(Seq(text), name, annotations=about) for name, text in GENES.items()]
    SeqIO.write(records, file, dialect)
    return file.getvalue()


def as_lists(genes):
    return {name: [None if c in "-.~" else c for c in text] for name, text in genes.items()}


@pytest.mark.parametrize(
    "dialect",
    ["stockholm", "clustal", "phylip", "phylip-sequential", "pir", "nexus", "genbank", "embl"],
)
def test_alignments(read, dialect):
    assert read(written(dialect)) == as_lists(GENES) and not read.said


def test_msf(read):
    names = "".join(f" Name: {name}  Len: 6  Check: 1  Weight: 1.00\n" for name in "ab")
    head = f"!!NA_MULTIPLE_ALIGNMENT 1.0\n\n x  MSF: 6  Type: N  Check: 0 ..\n\n{names}\n//\n\n"
    assert read(head + "a  ACGTAC\nb  AC..A~\n") == as_lists({"a": "ACGTAC", "b": "AC..A~"})


@pytest.mark.parametrize("name", ["Stockholm", "Clustal", "PHYLIP"])
def test_an_alignment_that_is_cut_short_or_lacks_its_extra(read, monkeypatch, name):
    text = written(name.lower())
    with pytest.raises(ValueError, match=f"this {name} file is (damaged|cut short)"):
        read(text[:-40])
    monkeypatch.setitem(sys.modules, "Bio", None)
    with pytest.raises(ValueError, match=rf"{name}.*bct-jax\[bio\]"):
        read(text)


def test_what_only_opens_like_one(read):
    assert read(">N1;size=20\nACGT\nAC\n") == {"N1;size=20": list("ACGTAC")}
    assert read("2 10\n1 4\n", layout="single") == {"data.txt": [2, 10, 1, 4]}


def test_annotation_among_residues(read):
    structure = "CCHHHHHHHHCCEEEEECCCCHHHHHHCCCCCC"
    found = read(f">ss_pred x\n{structure}\n>ss_conf\n{'8' * 33}\n>p\n{PROTEIN}\n", "t.a3m")
    assert found == {"p": list(PROTEIN)} and "'ss_conf', 'ss_pred'" in read.report
    assert read(f">ss_pred\n{structure}\n") == {"ss_pred": list(structure)} and not read.said
    read(f">1abc:sequence\n{PROTEIN}\n>1abc:secstr\n{structure}\n")
    assert "'1abc:secstr' may annotate" in read.said


def test_a_nul_that_ends_a_text(read):
    assert read(">a\nACGT\n\0>b\nGT\n\0") == {"a": list("ACGT"), "b": list("GT")}
    for damaged in ">a\nACGT\n\0\0\0", ">a\nAC\0GT\n":
        with pytest.raises(ValueError, match="binary"):
            read(damaged)


@pytest.mark.parametrize("version", [114, 118])
def test_stata(read, monkeypatch, version):
    frame = pd.DataFrame({"id": [1, 1, 2, 2], "wave": [2, 1, 1, 3], "s": [1, 2, None, 1]})
    labels = {"s": {1: "job", 2: "school"}, "wave": {1: "spring", 2: "autumn"}}
    data = saved(lambda file: frame.to_stata(file, version=version, value_labels=labels))
    found = read(data, column="s", id_column="id", time_column="wave", time_step=1)
    assert found == {"1": ["school", "job"], "2": [None, None, "job"]} and not read.said
    with pytest.raises(ValueError, match="Stata file is damaged"):
        read(data[:300])
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ValueError, match=r"Stata.*bct-jax\[stata\]"):
        read(data)


def nwb(file):
    with h5py.File(file, "w") as root:
        root.attrs["nwb_version"] = "2.7.0"


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (
            'File type = "ooTextFile"\nObject class = "TextGrid"\n'.encode("utf-16"),
            "TextGrid.*praatio",
        ),
        ("!!!OTL: a tune\n**kern\t**kern\n4c\t4e\n*-\t*-\n", "kern.*music21"),
        ('<?xml version="1.0"?>\n<!-- made -->\n<log xes.version="1.0"></log>', "XES.*pm4py"),
        ('<?xml version="1.0"?>\n<ANNOTATION_DOCUMENT>', "ELAN"),
        ('{"a": [1, 2]}', "JSON.*fit_pooled"),
        ("[[[1, 2]], [[2]]]", "JSON"),
        (b"$FL2@(#) IBM SPSS STATISTICS\0\2", "SPSS.*read_spss"),
        (saved(nwb), "NWB.*pynwb"),
        (pickle.dumps([1, 2]), "pickle"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_refusals_by_name(read, contents, message):
    with pytest.raises(ValueError, match=message):
        read(contents)


def test_the_recipes_for_pandas_work(tmp_path):
    records = [{"id": "p", "s": "a"}, {"id": "q", "s": "b"}, {"id": "p", "s": "c"}]
    (tmp_path / "whole").write_text(json.dumps(records))
    (tmp_path / "lines").write_text("\n".join(map(json.dumps, records)))
    pd.DataFrame(records).to_sql("events", sqlite3.connect(tmp_path / "base"), index=False)
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=r"JSON|SQLite") as refusal:
            bct.read(path)
        recipe = re.search(r"that (pandas\..*?\)) gives", str(refusal.value))[1]
        frame = eval(recipe, {"pandas": pd, "sqlite3": sqlite3, "path": path})
        assert bct.read(frame, column="s", id_column="id")["p"].tolist() == ["a", "c"]
