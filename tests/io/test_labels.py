"""`label_column=`."""

import gzip

import pandas as pd
import pytest

import bct_jax as bct

LONG = "bird,sex,call\nb1,f,x\nb2,m,y\nb1,f,y\nb2,m,y\nb3,f,x\nb3,f,x\n"
WIDE = "id,sex,t1,t2,t3\nb1,f,x,y,\nb2,m,y,y,\nb3,f,x,x,\n"
CELLS = "id,sex,calls\nb1,f,x>y\nb2,m,y>y\nb3,f,x>x\n"
CALLS = [["x", "y"], ["y", "y"], ["x", "x"]]


def labelled(*sources, **options):
    files = [each.encode() if isinstance(each, str) else each for each in sources]
    found = bct.read(*files, **{"label_column": "sex"} | options)
    assert list(found.labels) == list(found)
    return [row.tolist() for row in found.values()], list(found.labels.values())


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (LONG, {"id_column": "bird"}),
        (LONG, {"id_column": "bird", "column": "call", "label_column": 2, "missing": "f"}),
        (LONG.replace("b1,f,y", "b1,,y").replace("b2,m,y", "b2, m ,y", 1), {"id_column": "bird"}),
        (WIDE, {}),
        (WIDE, {"column": "t1:t3"}),
        (WIDE, {"column": ["t1", "t2", "t3"]}),
        (WIDE, {"id_column": "id"}),
        ("sex,t1,t2,t3\nf,x,y,\nm,y,y,\nf,x,x,\n", {"column": "t1:t3"}),
        (CELLS, {"split": ">"}),
        (pd.DataFrame({"sex": list("fmf"), "calls": CALLS}), {"column": "calls"}),
    ],
)
def test_long_and_wide_tables_give_the_same_labels(table, options):
    assert labelled(table, **options) == (CALLS, ["f", "m", "f"])


def test_labels_follow_filters_and_the_order_in_time():
    table = "id,t,sex,call,keep\nb2,2,m,x,1\nb1,1,f,y,1\nb2,1,m,y,1\nb1,2,m,y,0\n"
    options = {"id_column": "id", "time_column": "t", "where": {"keep": 1}, "column": "call"}
    assert labelled(table, **options) == ([["y", "x"], ["y"]], ["m", "f"])


def test_whole_numbers_missing_labels_and_several_columns():
    table = "sex,dose,calls\nf,10,xy\nNA,2.0,yy\n,,xx\n"
    options = {"column": "calls", "split": ""}
    assert labelled(table, label_column="dose", **options)[1] == [10, 2, None]
    assert labelled(table, label_column=[1, 2], **options)[1] == [
        ("f", 10),
        (None, 2),
        (None, None),
    ]
    with pytest.warns(UserWarning, match="labels differ only in case.*'F' and 'f'"):
        labelled(table + "F,1,xy\n", **options)


def test_a_file_may_be_one_labelled_sequence_or_have_no_labels():
    files = "sex,call\nf,x\nf,y\n", "sex,call\nm,y\nm,y\n", "call\nx\nx\n"
    assert labelled(*files, column="call") == (CALLS, ["f", "m", None])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (
            LONG + "b2,f,x\n",
            {"id_column": "bird"},
            "changes within the sequence 'b2', from 'm' on line 3 to 'f' on line 8",
        ),
        (LONG, {"column": "call"}, "changes within one sequence.*id_column="),
        (LONG, {"column": "sex"}, "both as symbols and as labels"),
        (LONG, {"label_column": "age"}, "no column 'age'; the columns are 'bird'"),
        (">a\nACGT\n", {}, "no columns for label_column="),
    ],
)
def test_faults_are_named(table, options, message):
    with pytest.raises(ValueError, match=message):
        labelled(table, **options)


def test_labels_from_paths(tmp_path, monkeypatch):
    files = {"wild/m.1.fa.gz": gzip.compress(b">a\nAC\n>b\nGT\n"), "tame/m2.txt": b"ACCA"}
    for name, contents in files.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_bytes(contents)
    monkeypatch.chdir(tmp_path / "tame")
    paths = "../wild/m.1.fa.gz", "m2.txt"
    assert bct.read(paths, label_from="file").labels == {"a": "m.1", "b": "m.1", "m2.txt": "m2"}
    assert list(bct.read(paths, label_from="folder").labels.values()) == ["wild", "wild", "tame"]
    (tmp_path / "2020.csv").write_text(WIDE)
    assert labelled(tmp_path / "2020.csv", label_from="file")[1][:2] == [(2020, "f"), (2020, "m")]
    with pytest.raises(ValueError, match="no path for label_from="):
        bct.read(b"ACCA", label_from="file")
