"""Workbooks, Parquet, MATLAB, reads, labels and compressed files."""

import bz2
import datetime
import gzip
import lzma
import struct
import sys

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import CoveredTableCell, Table, TableCell, TableRow
from odf.text import P

from bct_jax.io.formats import unpacking
from tests.io.support import cells, mat, saved
from tests.support import random_symbols

CODES = random_symbols(3, 3, 30)
STAGES = [("wake", "nrem", "rem")[code] for code in CODES]
DAYS = [datetime.date(2020, 2, 20) + datetime.timedelta(n) for n in range(30)]
BASES = "".join("ACGT"[code] for code in random_symbols(4, 4, 120))


def workbook(kind, sheets):
    if kind == "xls":
        book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for r, row in enumerate(rows):
                for c, cell in enumerate(row):
                    sheet.write(r, c, cell, *[dated] * isinstance(cell, datetime.date))
        return saved(book.save)

    def write(file):
        with pd.ExcelWriter(file, engine={"xlsx": "openpyxl", "ods": "odf"}[kind]) as writer:
            for name, rows in sheets.items():
                pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
                    writer, sheet_name=name, header=False, index=False
                )

    return saved(write)


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_workbooks(read, only, kind):
    rows = list(zip(DAYS, STAGES, [None, *CODES[1:]], strict=True))
    head = [["Sleep study"], [], ["day", "stage", "code"]]
    sheets = {"About": [["Scored blind"]], "Night 1": head + rows, "Night 2": head + rows[:9][::-1]}
    book, name = workbook(kind, sheets), f"t.{kind}"
    assert only(book, name, column="code", sheet="Night 1") == [None, *CODES[1:]]
    assert "row 1 above the table" in read.report
    assert read(book, name, column="stage") == {name: STAGES} and "sheet=" in read.said
    assert read(book, name, column=2, sheet=3) == {name: STAGES[:9]} and "newest first" in read.said
    with pytest.raises(ValueError, match="no sheet 'Night 3'; the sheets are 'About', 'Night 1'"):
        read(book, name, sheet="Night 3")
    with pytest.raises(ValueError, match="damaged"):
        read(book[: len(book) // 2], name)


def test_merged_cells_formulas_and_errors(read):
    book = openpyxl.Workbook()
    for row in ["id", "s"], ["a", 1], [None, "=1+1"], [None, "#DIV/0!"], ["b", 2.0]:
        book.active.append(row)
    book.active.merge_cells("A2:A4")
    assert read(saved(book.save), column="s", id_column="id") == {"a": [1, None, None], "b": [2]}


def test_parquet(read, only, monkeypatch):
    frame = pd.DataFrame({"day": DAYS, "stage": [None, *STAGES[1:]], "code": CODES})
    data = saved(frame.sample(frac=1, random_state=0).to_parquet)
    assert only(data, "t.parquet", column="stage", time_column="day") == [None, *STAGES[1:]]
    lists = saved(lambda file: pq.write_table(pa.table({"path": [[1, 2], [], [None, 1]]}), file))
    assert list(read(lists).values()) == [[1, 2], [], [None, 1]]
    with pytest.raises(ValueError, match="damaged or cut short"):
        read(data[:-20])
    assert only("PAR1 PAR2 PAR1", "t.txt") == ["PAR1", "PAR2", "PAR1"]
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match=r"bct-jax\[parquet\]"):
        read(data)


def test_matlab(read, only):
    gappy = np.array([np.nan, *CODES[1:]])
    for compressed in True, False:
        assert only(mat(compressed, x=gappy[:, None], rate=30.0), "t.mat") == [None, *CODES[1:]]
    assert only(mat(stages=cells(*STAGES)), "t.mat") == STAGES
    assert only(mat(dna=BASES), "t.mat") == list(BASES)
    assert only(mat(trial={"x": CODES, "y": CODES[::-1]}), "t.mat", column="y") == CODES[::-1]
    sparse = scipy.sparse.csc_array([[0, 1, 0], [1, 0, 0]])
    assert read(mat(raster=sparse), "t.mat") == {"row 1": [0, 1, 0], "row 2": [1, 0, 0]}
    trains = mat(spikes=cells(np.array([0.1, 0.3]), np.array([0.2])))
    assert read(trains, bin_width=0.1) == {"spikes 1": [0, 1, 0, 1], "spikes 2": [0, 0, 1, 0]}

    log = mat(who=[1, 2, 1, 2], t=[4, 3, 2, 1], s=cells(*"abcd"), m=[[1, 5], [2, 6], [1, 7]])
    assert read(log, column="s", id_column="who", time_column="t") == {
        "1": ["c", "a"],
        "2": ["d", "b"],
    }
    assert read(log, sheet="m", column=2, id_column=1) == {"1": [5, 7], "2": [6]}
    with pytest.raises(ValueError, match="variables 'who', 't', 's', 'm'; pick with column="):
        read(log)
    with pytest.raises(ValueError, match="damaged or cut short"):
        read(log[:-9])


def test_a_wrong_tag_in_a_matlab_file_does_not_crash(read):
    data = mat(False, x=np.ones(5))
    numbers = data.index(b"\x09\0\0\0\x28")
    for kind in 0, 8, 14, 200:
        with pytest.raises(ValueError, match="damaged"):
            read(data[:numbers] + bytes([kind]) + data[numbers + 1 :])


def hdf5_mat(fill):
    def write(file):
        with h5py.File(file, "w", userblock_size=512) as root:
            fill(root)

    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + saved(write)[128:]


def test_matlab_7_3(read, only, tmp_path):
    def add(group, name, values, kind="double"):
        dataset = group.create_dataset(name, data=np.transpose(values))
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)
        return dataset.ref

    def fill(root):
        add(root, "x", [CODES, CODES[::-1]])
        words = [add(root, f"#refs#/{w}", [list(w.encode())], "char") for w in ("up", "down")]
        add(root, "words", np.array([words * 2], h5py.ref_dtype), "cell")
        root["elsewhere"] = h5py.ExternalLink(tmp_path / "other.h5", "/")

    assert read(hdf5_mat(fill), column="x") == {"row 1": CODES, "row 2": CODES[::-1]}
    assert only(hdf5_mat(fill), "t.mat", column="words") == ["up", "down"] * 2
    (tmp_path / "raw").write_bytes(bytes(16))
    outside = [(tmp_path / "raw", 0, 16)]
    with pytest.raises(ValueError, match="another file"):
        read(hdf5_mat(lambda root: root.create_dataset("x", (2,), float, external=outside)))
    with pytest.raises(ValueError, match="more than the limit"):
        read(hdf5_mat(lambda root: root.create_dataset("x", (2**40,), float, chunks=(9,))))


def test_fastq(read):
    quality = "@+" + "I" * 58
    plain = f"@a x\n{BASES[:60]}\n+\n{quality}\n@b\n{BASES[60:].lower()}N\n+b\n{quality}#\n"
    wrapped = plain.replace(BASES[:60], f"{BASES[:30]}\n{BASES[30:60]}").replace("@+I", "@\n+I")
    for text in plain, wrapped:
        assert read(text) == {"a": list(BASES[:60]), "b": [*BASES[60:], None]} and not read.said
    with pytest.raises(ValueError, match=r"read 2 .*cut short"):
        read(plain[:-9])


@pytest.mark.parametrize(
    "body",
    [
        f"{BASES[:60]}\n# checked\n; twice\n{BASES[60:]}\n//",
        f"    1 {BASES[:30]} {BASES[30:60]}\n   61 {BASES[60:].lower()}",
        f"{BASES[:60]}   60\n{BASES[60:]}  120",
        f"        10         20\n{BASES}",
    ],
)
def test_fasta_with_comments_or_positions(only, body):
    assert only(f"% about\n>gene\n{body}\n", "t.txt") == list(BASES)


def test_a_remark_does_not_make_bases_a_protein_in_silence(read, only):
    text = f">gene\n{BASES} ! the rest of it follows\n"
    read(text)
    assert "look like bases" in read.said
    assert only(text, "t.fa", comment="!") == list(BASES)


def test_digits_in_fasta_may_be_symbols(only):
    assert only(">s\n0 1 2\n0110\n", "t.fa") == [0, 1, 2, 0, 1, 1, 0]


@pytest.mark.parametrize("labels", [STAGES, CODES, STAGES[:1]])
@pytest.mark.parametrize("frequencies", ["", "\\\t500.0\t8000.0\n"])
def test_audacity_labels(read, only, labels, frequencies):
    rows = (
        f"{n / 2:.6f}\t{n / 2 + 0.3:.6f}\t{label}\n{frequencies}" for n, label in enumerate(labels)
    )
    text = "".join(rows)
    assert only(text, "t.txt") == only(text, "t.txt", column=3) == labels
    assert "Audacity labels" in read.report


def test_bytes_are_read_as_they_are(only):
    for data in b"\xef\xbb\xbf a\r\n\0\x1a", b"\x1f\x8b\x00\xff", saved(lambda f: np.save(f, 1)):
        assert only(data, symbols="bytes") == list(data)
    assert only(b"\0\1\xff", symbols="bytes", missing=[255], replace={1: 7}) == [0, 7, None]


PACKERS = {"gz": gzip.compress, "bz2": lambda data: bz2.compress(data, 1), "xz": lzma.compress}


@pytest.mark.parametrize("kind", PACKERS)
def test_a_compressed_file_is_whole_or_refused(read, only, kind):
    first, second = (PACKERS[kind](part.encode()) for part in (BASES[:60], BASES[60:]))
    assert only(first + second + bytes(8), "t") == list(BASES)
    damaged = [second[:cut] for cut in range(1, len(second))]
    for place in 0, 1, len(second) // 2, len(second) - 2:
        damaged.append(second[:place] + bytes([second[place] ^ 0x55]) + second[place + 1 :])
    for tail in damaged:
        with pytest.raises(ValueError, match="damaged or cut short"):
            read(first + tail)


BOMBS = {
    **{kind: lambda pack=pack: pack(b"0" * 2**21) for kind, pack in PACKERS.items()},
    "workbook": lambda: workbook("xlsx", {"s": [[f"{n}" + "a" * 30_000] for n in range(70)]}),
    "one text in many cells": lambda: workbook("xlsx", {"s": [["a" * 30_000]] * 70}),
    "parquet": lambda: saved(pd.DataFrame({"s": np.zeros(2**18)}).to_parquet),
    "one text in many rows": lambda: saved(pd.DataFrame({"s": ["a" * 30_000] * 70}).to_parquet),
    "mat": lambda: mat(x=np.zeros(2**18)),
    "sparse mat": lambda: mat(x=scipy.sparse.csc_array((2**20, 2))),
}


@pytest.mark.parametrize("name", BOMBS)
def test_the_limit_on_unpacked_size(read, monkeypatch, name):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(ValueError, match="unpacks to more than the limit"):
        read(BOMBS[name]())


def test_a_sheet_with_one_far_cell_is_refused(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    with pytest.raises(ValueError, match="too large"):
        read(saved(book.save))


def sheet(rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells_merged in merged:
        book.active.merge_cells(cells_merged)
    return saved(book.save)


def test_blocks_merged_across_columns(read, only):
    rows = [
        ["A study"],
        ["id", "Jan", "Feb", "Mar"],
        ["p", "job", None, "idle"],
        ["q", "ill"],
        ["r"],
    ]
    found = read(sheet(rows, "A1:D1", "B3:C3", "B4:D5"))
    assert found == {"p": ["job", "job", "idle"], "q": ["ill"] * 3, "r": ["ill"] * 3}
    for_looks = sheet([["n", "s"], [1, "a"], [2, "b"]], "B1:C1", "B2:C2", "B3:C3")
    assert only(for_looks, column="s") == ["a", "b"]
    assert only(sheet([["state"], ["a"], ["b"]], "A3:A5")) == list("abbb")


def open_document(*rows):
    """Each cell is a text, None if it is covered, or a text with its attributes."""
    document, table = OpenDocumentSpreadsheet(), Table(name="data")
    for row in rows:
        table.addElement(line := TableRow())
        for cell in row:
            text, more = cell if isinstance(cell, tuple) else (cell, {})
            made = TableCell(valuetype="string", **more) if text else CoveredTableCell()
            if text == "#N/A":
                made.setAttribute("stringvalue", "")
                calc = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"
                made.setAttrNS(calc, "value-type", "error")
            made.addElement(P(text=text or ""))
            line.addElement(made)
    document.spreadsheet.addElement(table)
    return saved(document.write)


def test_merged_cells_in_opendocument(read):
    block = "job", {"numberrowsspanned": 2, "numbercolumnsspanned": 2}
    book = open_document(
        ["id", "t1", "t2", "t3"], ["p", block, None, "ill"], ["q", None, None, "ill"]
    )
    assert read(book) == {"p": ["job", "job", "ill"], "q": ["job", "job", "ill"]}
    index = pd.MultiIndex.from_arrays([list("ppqqrr"), range(6)], names=["id", "t"])
    book = saved(
        lambda file: pd.DataFrame({"s": list("abcdef")}, index).to_excel(file, engine="odf")
    )
    assert read(book, column="s", id_column="id") == {
        "p": ["a", "b"],
        "q": ["c", "d"],
        "r": ["e", "f"],
    }


def test_a_row_with_only_an_error_is_a_gap(only):
    rows = [["state"], ["a"], ["#N/A"], ["b"], ["a"]]
    for book in sheet(rows), open_document(*rows):
        assert only(book) == ["a", None, "b", "a"]


def test_a_named_index_in_parquet_is_no_sequence(read):
    frame = pd.DataFrame({"t1": [0, 1], "t2": [1, 1], "t3": [0, 0]}, pd.Index([7, 1], name="key"))
    assert read(frame.to_parquet(), layout="rows") == {"7": [0, 1, 0], "1": [1, 1, 0]}
    assert read(frame.to_parquet(), layout="columns") == {"t1": [0, 1], "t2": [1, 1], "t3": [0, 0]}


def matlab_object(name, kind):
    def element(tag, data):
        return struct.pack("<II", tag, len(data)) + data + bytes(-len(data) % 8)

    def matrix(number, *parts):
        return element(14, element(6, struct.pack("<II", number, 0)) + b"".join(parts))

    handle = matrix(13, element(5, struct.pack("<ii", 1, 1)), element(1, b""), element(6, bytes(4)))
    return matrix(17, *(element(1, text) for text in (name, b"MCOS", kind)), handle)


def test_matlab_reads_no_wrong_variable(read, only):
    with pytest.raises(ValueError, match="variables 't', 'dna'; pick"):
        read(mat(dna=BASES, t=[1, 2, 3]))
    assert only(mat(s="bca", t=[2, 3, 1]), column="s", time_column="t") == list("abc")
    assert only(mat(note="scored blind", x=CODES)) == CODES
    data = mat(t=CODES) + matlab_object(b"stage", b"categorical")
    for options in {}, {"column": "stage"}:
        with pytest.raises(ValueError, match="'stage' is a MATLAB categorical"):
            read(data, **options)
    assert only(data, column="t") == CODES
    read(mat(t=CODES) + matlab_object(b"stage", b"string"))
    assert "'t' was read, and not 'stage'" in read.said


@pytest.mark.parametrize("beside", [b"", matlab_object(b"stage", b"string")], ids=["", "object"])
def test_a_declared_shape_counts_against_the_limit(read, beside):
    data = mat(False, x=np.ones((1, 5))).replace(
        struct.pack("<ii", 1, 5), struct.pack("<ii", 2**20, 2**20)
    )
    with pytest.raises(ValueError, match="more than the limit"):
        read(data + beside)


def test_trains_of_one_spike_or_none(read):
    trains = mat(s=cells(np.array([0.1]), np.array([]), np.array([0.2])))
    assert read(trains, bin_width=0.1) == {"s 1": [0, 1, 0], "s 2": [0, 0, 0], "s 3": [0, 0, 1]}


def test_empty_reads(read):
    empty, full = "@none\n\n+\n\n", "@a\nAC\n+\nII\n"
    for text in full + empty, empty + full:
        assert read(text) == {"a": ["A", "C"], "none": []}
    with pytest.raises(ValueError, match="cut short"):
        read(full + "@b\nAC\n+\n")
