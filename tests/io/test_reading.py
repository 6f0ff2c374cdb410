"""Files as people save them give the same sequences as clean ones."""

import gzip
import io
import re

import numpy as np
import pytest

import bct_jax as bct
from tests.support import random_symbols

CODES = random_symbols(0, 3, 200)
DIGITS = "".join(map(str, CODES))
WORDS = [("brûlé", "light rain", "sun")[code] for code in CODES]
TABLE = "day,weather,price\n" + "".join(f"{n},{w},{n}.5\n" for n, w in enumerate(WORDS))


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


ONE_SEQUENCE = {
    "characters.txt": DIGITS,
    "spaces.txt": " ".join(DIGITS) + " \n",
    "commas.csv": ", ".join(DIGITS),
    "lines.txt": "\r\n".join(DIGITS),
    "wrapped.txt": "\n".join(DIGITS[start : start + 60] for start in range(0, 200, 60)),
    "fenced.txt": f"```\n{DIGITS}\n```\n",
    "floats.csv": "state\n" + "\n".join(f"{code}.0" for code in CODES),
    "savetxt.txt": "\n".join(f"{code:.18e}" for code in CODES),
    "decimal commas.csv": "state\n" + "\n".join(f"{code},0" for code in CODES),
    "titled.csv": 'My study\n""\nstate\n' + "\n".join(DIGITS),
    "full width.csv": "state\n" + "\n".join(DIGITS.replace("1", "１", 1)),
    "from R.csv": '"","x"\n' + "".join(f'"{n + 1}",{code}\n' for n, code in enumerate(CODES)),
    "from pandas.csv": ",state\n" + "".join(f"{n},{code}\n" for n, code in enumerate(CODES)),
    "notepad.txt": DIGITS.encode("utf-16"),
    "packed.txt.gz": gzip.compress(DIGITS.encode()),
    "array.npy": npy(CODES),
    "array.npy.gz": gzip.compress(npy(np.array(CODES)[:, None])),
}


@pytest.mark.parametrize("name", ONE_SEQUENCE)
def test_one_sequence(read, name):
    assert read(ONE_SEQUENCE[name], name) == {name: CODES}


TABLES = {
    "clean": TABLE,
    "byte-order mark": TABLE.encode("utf-8-sig"),
    "UTF-16 with tabs": TABLE.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": TABLE.encode("utf-16-le"),
    "Windows": TABLE.replace("\n", "\r\n").encode("cp1252"),
    "one byte of another encoding": TABLE.encode().replace("é".encode(), b"\xe9", 1),
    "dollars": re.sub(r"\d+\.5", r"$\g<0>", TABLE),
    "euros": TABLE.replace(",", ";").replace(".5", ",50 €"),
    "old Mac": TABLE.replace("\n", "\r"),
    "semicolons": TABLE.replace(",", ";").replace(".", ","),
    "declared": "sep=;\n" + TABLE.replace(",", ";"),
    "title": "Weather, 2012\n,,\n" + TABLE,
    "empty rows": TABLE.replace("\n7,", "\n\n,,\n7,") + ",,\n\n",
    "totals": TABLE + "Total,,99\n",
    "spaces": TABLE.replace(",", " , "),
    "quoted": '"' + TABLE.replace(",", '","').replace("\n", '"\n"')[:-1],
    "decomposed accents": TABLE.replace("û", "u\u0302", 3),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_column(read, name):
    assert read(TABLES[name], "t.csv", column="weather") == {"t.csv": WORDS}
    assert read(TABLES[name], "t.csv", column=3) == {"t.csv": [n + 0.5 for n in range(200)]}


def test_several_sequences_of_unequal_lengths(read):
    expected = {"a": CODES[:30], "b": CODES[30:55]}
    long = "id,s\n" + "".join(f"{name},{code}\n" for name in "ab" for code in expected[name])
    rows = "".join(f"{name},{','.join(map(str, codes))}\n" for name, codes in expected.items())
    pairs = zip(expected["a"], [*expected["b"], *[""] * 5], strict=True)
    columns = "a,b\n" + "".join(f"{a},{b}\n" for a, b in pairs)
    assert read(long, "t.csv", column="s", id_column="id") == expected
    assert read(rows, "t.csv") == expected and 'layout="columns"' in read.said
    assert read(columns, "t.csv") == expected and 'layout="rows"' in read.said
    lines = f"{DIGITS[:25]}\n{DIGITS[25:55]}\n"
    assert list(read(lines).values()) == [CODES[:25], CODES[25:55]]
    assert 'layout="single"' in read.said
    assert read(lines, layout="single") == {"data.txt": CODES[:55]} and not read.said


def test_gaps(read):
    table = "n,s\n1,0\n2,NA\n3,\n4,#DIV/0!\n5,-9\n6,1\n"
    assert read(table, "t.csv", column="s", missing=[-9]) == {"t.csv": [0, *[None] * 4, 1]}
    assert read("EU NA EU", alphabet=["EU", "NA"]) == {"data.txt": ["EU", "NA", "EU"]}
    assert read("s\n0\n\n1\n", "t.csv", empty_rows="gap") == {"t.csv": [0, None, 1]}


def test_fasta(read):
    found = read(">a one\r\nACGTacgt\r\nNRac\r\n\r\n>b\r\nGG-T\r\n>a\r\nTT\r\n>none\r\n", "x.fa")
    assert found == {
        "a": [*"ACGTACGT", None, None, *"AC"],
        "b": ["G", "G", None, "T"],
        "a (2)": ["T", "T"],
        "none": [],
    }
    assert read(">p\nMKNRVLEQ\n") == {"p": list("MKNRVLEQ")}


def test_several_files_share_their_labels(tmp_path):
    for folder, text in ("a", "0 1 0"), ("b", "0 x x"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "s.txt").write_text(text)
    with pytest.warns(UserWarning, match="numbers but for 'x'"):
        found = bct.read(*sorted(tmp_path.glob("*/s.txt")))
    assert [values.tolist() for values in found.values()] == [list("010"), list("0xx")]


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("sun Sun rain sun", "differ only in case.*'Sun' and 'sun'"),
        ("s\ninf\n0\n1\n0\n", "numbers but for 'inf'"),
        ("é a é".encode("cp1252"), "encoding="),
    ],
)
def test_doubts_are_voiced(read, contents, message):
    read(contents)
    assert re.search(message, read.said)


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        (" \n", {}, "empty"),
        ("day,weather\n", {}, "header but no rows"),
        (TABLE, {}, "'weather'.*column="),
        (TABLE, {"column": "wether"}, "no column 'wether'; the columns are 'day', 'weather'"),
        (TABLE + "1,sun,2,3\n", {"column": "weather"}, "line 202 has 4 cells"),
        ('a,b\n1,"2\n3,4\n5,6\n', {"column": "a"}, "never closed"),
        ("id,s\n,0\n", {"column": "s", "id_column": "id"}, "line 2 has no 'id'"),
        ('s\n"1,234"\n"2,345"\n', {}, "decimal="),
        (b"PK\x03\x04\x14\x00\x00", {}, "workbook.*Save As > CSV"),
        (bytes(range(256)), {}, "binary file; export"),
        (gzip.compress(TABLE.encode())[:-30], {}, "damaged or cut short"),
        (npy(CODES)[:-30], {}, "damaged"),
        (npy(np.array([{}], object)), {}, "Python objects"),
        (">a\n" + "ACGT" * 9 + "!", {"input_format": "fasta"}, "'!' at position 36"),
        ("@read\nACGT\n+\nIII\n", {}, "read 1 of this FASTQ file is damaged"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_errors_name_the_file_and_the_cause(read, contents, options, message):
    with pytest.raises(ValueError, match=f"t.csv: .*{message}"):
        read(contents, "t.csv", **options)
