"""FASTA and FASTQ: named records of letters, in which ambiguity codes are gaps."""

import itertools
import re
import string

import numpy as np

from bct_jax.io.options import Options
from bct_jax.io.parsed import Parsed, starts_of
from bct_jax.io.tokens import listing
from bct_jax.runtime.printable import counted

_BASES = "ACGTU"
_UNKNOWN = "X-.*?"
_NUCLEOTIDE_GAPS = "NRYSWKMBDHV" + _UNKNOWN
_PROTEIN_GAPS = "BJZ" + _UNKNOWN
_ASCII = [chr(point) for point in range(128)]
_UPPER = bytes(range(256)).upper()
_SAMPLE, _RECORDS = 100_000, 20
_ANNOTATIONS = {"ss_pred", "ss_conf", "ss_dssp", "sa_dssp", "aa_pred", "aa_dssp"}
"""The records that HH-suite adds to an alignment."""
_STRUCTURE = set(b"HECGTSBIL-.()0123456789")
_LEADING_COMMENTS = rb"\s*(?:(?:[;#%]|//).*\n\s*)*"
_POSITION = re.compile(rb"(?<!\S)\d+(?!\S)")


def is_fasta(data: bytes, comment: str | None) -> bool:
    """Whether the text opens with a record's header, and not with `>` as a symbol."""
    own = rb"(?:\s*" + re.escape(comment.encode()) + rb".*\n)*" if comment else b""
    header = rb">(?:.*[\w\x80-\xff]|[ \t]*\n\s*\w)"
    return re.match(own + _LEADING_COMMENTS + header, data) is not None


def is_fastq(data: bytes) -> bool:
    """Whether the text opens with a read."""
    return re.match(rb"\s*@.*\n(?:(?:[A-Za-z.*-]+[ \t]*\n)+|\n)\+", data) is not None


def _without_comments(data: bytes, options: Options) -> bytes:
    marks = [] if options.comment == "" else [b";", b"#", b"%", b"//"]
    # In a record of dashes and hashes, a line may open with either.
    marks = [
        mark
        for mark in marks
        if mark[:1] in data
        and (mark == b";" or not re.search(rb"\n(?![>;#%/])[^\n]*" + mark, data[:_SAMPLE]))
    ]
    if options.comment:
        marks.append(options.comment.encode())
        data = re.sub(rb"(?<=\S)[ \t]+" + re.escape(marks[-1]) + rb".*", b"", data)
    if not marks:
        return data
    line = rb"\n[ \t]*(?:" + b"|".join(map(re.escape, marks)) + rb").*"
    data, count = re.subn(line, b"", b"\n" + data)
    if count:
        options.notes.append(f"skipped {counted(count, 'comment line')}")
    return data


def _is_numbered(body: bytes) -> bool:
    """Whether all digits in a record's opening form rising numbers, set apart from letters."""
    opening = body[:2000].rpartition(b"\n")[0] if len(body) > 2000 else body
    numbers = [int(number[:18]) for number in _POSITION.findall(opening)]
    rest = b"".join(_POSITION.sub(b"", opening).split())
    do_rise = all(before < after for before, after in itertools.pairwise(numbers))
    return do_rise and len(rest) >= 3 * len(numbers) > 0 and not re.search(rb"\d", rest)


def _name(header: bytes, number: int) -> str:
    return header.split(None, 1)[0].decode() if header.strip() else f"record {number}"


def _records(data: bytes, options: Options) -> tuple[list[str], list[bytes]]:
    opening = re.match(_LEADING_COMMENTS + rb">", data)
    if opening is None:
        raise ValueError("a FASTA file must start with a header line such as >name")
    if not data.isascii():
        data = data.replace("\xa0".encode(), b" ")
    names, bodies, numbered = [], [], 0
    for number, record in enumerate(data[opening.end() :].split(b"\n>"), 1):
        header, _, body = record.partition(b"\n")
        if b">" in body:
            # An indented header, or files joined with no line end between them.
            return _records(re.sub(rb"(?m)^([^>\n]+)>", rb"\1\n>", data), options)
        if (b" " in body or b"\t" in body) and _is_numbered(body):
            body, numbered = _POSITION.sub(b"", body), numbered + 1
        names.append(_name(header, number))
        bodies.append(body.translate(_UPPER, b" \t\n"))
    if numbered:
        options.notes.append(f"left out the position numbers of {counted(numbered, 'record')}")
    return names, bodies


def _without_annotations(
    names: list[str], bodies: list[bytes], options: Options
) -> tuple[list[str], list[bytes]]:
    """Records of structure or confidence are no residues, unless the file has nothing else."""
    is_kept = [name not in _ANNOTATIONS for name in names]
    if any(is_kept) and not all(is_kept):
        options.notes.append(f"left out the annotation {listing(sorted(_ANNOTATIONS & {*names}))}")
        names, bodies = (list(itertools.compress(own, is_kept)) for own in (names, bodies))  # type: ignore[assignment,arg-type]
    pairs = [
        (n, set(b[:1000])) for n, b in zip(names[:_RECORDS], bodies, strict=False) if len(b) >= 20
    ]
    odd = [name for name, letters in pairs if letters <= _STRUCTURE and not letters <= set(b"CGT-")]
    if odd and any(len(letters - _STRUCTURE) > 3 for _, letters in pairs):
        options.doubts.append(
            f"{listing(odd)} may annotate the structure of other records, but was read as a "
            "sequence like them; if so, remove it"
        )
    return names, bodies


def parse_records(names: list[str], bodies: list[bytes], form: str, options: Options) -> Parsed:
    """From letters in upper case. `replace` is done."""
    starts, letters = starts_of(list(map(len, bodies))), b"".join(bodies)
    indices = np.frombuffer(letters, np.uint8)
    replace = {old.upper(): new.upper() for old, new in options.replace.items()}
    tokens = [replace.get(token, token) for token in _ASCII]
    seen = np.bincount(indices[:: len(indices) // _SAMPLE + 1], minlength=128)

    def share(wanted: str) -> float:
        return seen[:128][np.isin(tokens, list(wanted))].sum() / max(seen.sum(), 1)

    plain, declared = share(_BASES + "N" + _UNKNOWN), options.alphabet | options.missing
    is_nucleotide = plain >= 0.9 or (plain >= 0.5 and share(_BASES + _NUCLEOTIDE_GAPS) == 1)
    gaps = set(_NUCLEOTIDE_GAPS if is_nucleotide else _PROTEIN_GAPS) - declared
    allowed = gaps | declared | set(_BASES) | set(replace.values())
    expected = bytes(n for n, token in enumerate(tokens) if token in allowed or not is_nucleotide)
    if strangers := letters.translate(None, expected):
        position = letters.index(strangers[:1])
        record = int(np.searchsorted(starts, position, side="right")) - 1
        raise ValueError(
            f"record {names[record]!r} has {strangers[:4].decode(errors='replace')[0]!r} at "
            f"position {position - starts[record]}, which is no "
            f"{'nucleotide' if is_nucleotide else form} code; correct it, or list it in alphabet= "
            "or missing="
        )
    odd = [t for t, count in zip(tokens, seen, strict=False) if count and t not in allowed]
    odd = odd if plain >= 0.75 else [token for token in odd if not token.isalpha()]
    if not is_nucleotide and odd and (plain >= 0.75 or share(string.ascii_uppercase) >= 0.75):
        options.doubts.append(
            f"the records hold {listing(odd)} among what look like "
            f"{'bases' if plain >= 0.75 else 'amino acids'}, and all were read as symbols; "
            "comment= skips remarks, and alphabet= or missing= says what a letter stands for"
        )
    options.use(layout="rows")
    tokens = ["" if token in gaps else token for token in tokens]
    return Parsed(
        names,
        starts,
        indices,
        tokens,
        "nucleotide " * bool(is_nucleotide) + form,
        is_rewritten=True,
    )


def parse_fasta(data: bytes, options: Options) -> Parsed:
    """One sequence a record, named by the first word of its header."""
    options.use("comment")
    records = _records(_without_comments(data, options), options)
    return parse_records(*_without_annotations(*records, options), "FASTA", options)


def _wrapped_reads(lines: list[bytes]) -> tuple[list[bytes], list[bytes]]:
    """A line of qualities may open with @ or +, so only their number says where they end."""
    headers: list[bytes] = []
    bodies, rest = [], iter(lines)
    for header in filter(None, rest):
        letters = itertools.takewhile(lambda line: not line.startswith(b"+"), rest)
        body = b"".join(letters)
        qualities = 0
        while qualities < len(body) and (line := next(rest, None)) is not None:
            qualities += len(line)
        if header[:1] != b"@" or qualities != len(body) or not (body or next(rest, None) == b""):
            raise ValueError(
                f"read {len(headers) + 1:,} of this FASTQ file is damaged or cut short: it needs "
                "a line with @, its letters, a line with +, and as many qualities"
            )
        headers.append(header)
        bodies.append(body)
    return headers, bodies


def parse_fastq(data: bytes, options: Options) -> Parsed:
    """One sequence a read, without its qualities."""
    lines = list(map(bytes.strip, data.strip().split(b"\n")))
    if lines[-1].startswith(b"+") and lines[-2:-1] == [b""]:
        lines.append(b"")  # The last read is empty, and so are its qualities.
    headers, bodies = lines[::4], lines[1::4]
    if not (
        len(lines) % 4 == 0
        and {line[:1] for line in headers} == {b"@"}
        and {line[:1] for line in lines[2::4]} == {b"+"}
        and list(map(len, bodies)) == list(map(len, lines[3::4]))
    ):
        headers, bodies = _wrapped_reads(lines)
    names = [_name(header[1:], number) for number, header in enumerate(headers, 1)]
    options.notes.append("left out the qualities")
    return parse_records(names, list(map(bytes.upper, bodies)), "FASTQ", options)
