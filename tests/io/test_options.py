"""On every kind of source, an argument changes the result, is true already, or is refused."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bct_jax as bct
from tests.io.support import cells, mat, saved

FRAME, MATRIX = pd.DataFrame({"state": list("aab1ab")}), np.array([[1, 1, 2, 30], [30, 2, 2, 1]])

OPTIONS = {
    "column": [1, "other"],
    "id_column": [2, ["other", "more"]],
    "label_column": [2],
    "label_from": ["file"],
    "covariate_columns": [2],
    "weight_column": [2],
    "time_column": [2],
    "time_format": ["%Y"],
    "time_step": [1],
    "end_column": [2],
    "where": [{1: "a"}],
    "layout": ["single", "rows", "columns"],
    "symbols": ["characters", "tokens", "strings", "bytes"],
    "split": ["b"],
    "collapse": [True],
    "bin_width": [0.5],
    "start": [1],
    "stop": [9],
    "header": [True, False],
    "missing": [["a", "up", "A", 1, 97]],
    "replace": [{"a": "z", "up": "z", "A": "C", 1: 7, 97: 7}],
    "input_format": ["text", "csv", "fasta"],
    "delimiter": [";"],
    "decimal": [","],
    "encoding": ["latin-1"],
    "empty_rows": ["skip", "gap"],
    "comment": ["!"],
    "sheet": [2],
}

# What each kind follows, though on these small sources it changes nothing.
PLAIN = "header=False empty_rows=skip layout=rows"
TEXT = f"{PLAIN} encoding decimal"
LINES = f"{TEXT} comment"
COLUMN = "column=1 layout=single layout=columns symbols=tokens decimal empty_rows=gap header=True"
CSV = "encoding comment decimal input_format=csv header=True empty_rows"
RECORDS = f"{PLAIN} encoding symbols=characters symbols=strings"
SOURCES = {
    "letters.txt": (b"aabcab\n", f"{LINES} layout=single symbols=characters input_format=text"),
    "words.txt": (
        b"up up down up\n",
        f"{LINES} layout=single symbols=tokens symbols=strings input_format=text",
    ),
    "lists.json": (b"[[1, 1, 2, 30], [2, 1]]", f"{TEXT} symbols=tokens"),
    "column.csv": (
        b"state\n" + b"up\nup\ndown\n" * 3,
        f"{COLUMN} {CSV} delimiter symbols=strings input_format=text",
    ),
    "wide.csv": (b"id,t1,t2,t3\nx,1,1,20\ny,2,1,1\n", f"{CSV} layout=rows symbols=tokens"),
    "x.fasta": (b">a\nAACG\n>b\nGT\n", f"{RECORDS} comment input_format=fasta"),
    "x.fastq": (b"@a\nAACG\n+\nIIII\n@b\nGT\n+\nII\n", RECORDS),
    "x.sto": (b"# STOCKHOLM 1.0\na AACG\nb GTGT\n//\n", RECORDS),
    "vector.npy": (
        saved(lambda file: np.save(file, MATRIX[0])),
        f"{PLAIN} column=1 layout symbols=tokens",
    ),
    "matrix.npy": (saved(lambda file: np.save(file, MATRIX)), f"{PLAIN} symbols=tokens"),
    "vector.mat": (mat(x=MATRIX[0]), f"{PLAIN} column=1 layout=single symbols=tokens"),
    "letters.mat": (mat(x="aabcab"), f"{PLAIN} layout=single symbols=characters decimal"),
    "cells.mat": (mat(x=cells(MATRIX[0], MATRIX[1, :3])), f"{PLAIN} symbols=tokens"),
    "x.xlsx": (
        saved(lambda file: FRAME.to_excel(file, index=False)),
        f"{COLUMN} symbols empty_rows comment",
    ),
    "x.parquet": (FRAME.to_parquet(), f"{COLUMN} symbols"),
    "x.dta": (saved(lambda file: FRAME.to_stata(file, write_index=False)), f"{COLUMN} symbols"),
    "frame": (FRAME, f"{COLUMN} symbols"),
    "bytes": (b"aabcab", "header=False empty_rows=skip layout=single"),
}


def test_the_grid_has_every_argument():
    # An alphabet only keeps tokens from being gaps, which all sources share.
    assert {*OPTIONS, "alphabet"} == set(bct.read.__kwdefaults__)


@pytest.mark.parametrize("name", SOURCES)
def test_no_argument_is_ignored(tmp_path, name):
    source, harmless = SOURCES[name]
    always = {"symbols": "bytes"} if name == "bytes" else {}
    if isinstance(source, bytes):
        (tmp_path / name).write_bytes(source)
        source = tmp_path / name

    def outcome(**options):
        with warnings.catch_warnings(action="ignore"):
            found = bct.read(source, **options | always)
        return (
            [row.tolist() for row in found.values()],
            found.labels,
            found.covariates,
            found.weights,
        )

    plain, ignored = outcome(), []
    for argument in OPTIONS.keys() - always.keys():
        for value in OPTIONS[argument]:
            try:
                is_same = outcome(**{argument: value}) == plain
            except ValueError:
                continue
            if is_same and {argument, f"{argument}={value}"}.isdisjoint(harmless.split()):
                ignored.append(f"{argument}={value}")
    assert not ignored


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layout": "rows", "time_column": "t"}, "time_column= cannot apply"),
        ({"split": ">", "column": "s", "time_column": "t", "time_step": 1}, "time_column= cannot"),
        ({"layout": "single", "column": "s", "id_column": "id"}, "id_column= cannot apply"),
        ({"column": "s", "time_column": "t", "bin_width": 1}, "time_column= cannot apply"),
        ({"column": "t", "time_step": 1, "bin_width": 1}, "time_step=.* cannot apply"),
        ({"column": "id", "symbols": "characters"}, 'symbols="characters" cannot apply'),
        ({"column": "s", "sheet": "Data"}, 'sheet="Data" cannot apply'),
        ({"column": "s", "header": 0}, "True or False"),
    ],
)
def test_arguments_that_exclude_each_other(read, options, message):
    with pytest.raises(ValueError, match=message):
        read("id,t,s\nann,1,1\nbob,2,0\n", "t.csv", **options)


def test_an_argument_may_suit_only_some_files():
    table, genome = b"n;state\n1;A\n2;C\n", b">g\nACGT\n"
    with pytest.warns(UserWarning, match="it was read without column="):
        assert len(bct.read(genome, table, column="state", delimiter=";")) == 2
    with pytest.raises(ValueError, match="no columns for where="):
        bct.read(genome, table, column="state", where={"n": 1})
    with pytest.raises(ValueError, match="sheet= cannot apply"):
        bct.read(genome, genome, sheet=1)


def test_a_decimal_comma_leaves_stored_numbers_alone(read):
    frame = pd.DataFrame({"x": [1.234, 2.5], "y": ["1,234", "2,5"]})
    for source in frame, saved(lambda file: frame.to_excel(file, index=False)):
        assert read(source, column=["x", "y"], decimal=",") == {
            "x": [1.234, 2.5],
            "y": [1.234, 2.5],
        }
