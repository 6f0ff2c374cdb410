"""FASTA: records of wrapped lines, in which ambiguity codes are gaps."""

import re
from dataclasses import replace

import numpy as np

from bct_jax.io.parsed import Options, Parsed

_BASES = "ACGTU"
_UNKNOWN = "X-.*?"
_NUCLEOTIDE_GAPS = "NRYSWKMBDHV" + _UNKNOWN
_PROTEIN_GAPS = "BJZ" + _UNKNOWN
_UPPER = bytes(range(256)).upper()
_SAMPLE = 100_000
_LEADING_COMMENTS = re.compile(r"\s*(?:[;#].*\n\s*)*")


def is_fasta(text: str) -> bool:
    """Whether the text opens with a record's header, and not with `>` as a symbol."""
    return re.match(_LEADING_COMMENTS.pattern + r">(?:.*\w|[ \t]*\n\s*\w)", text) is not None


def _records(text: str) -> tuple[list[str], list[bytes]]:
    text = text[_LEADING_COMMENTS.match(text).end() :]  # type: ignore[union-attr]
    if not text.startswith(">"):
        raise ValueError("a FASTA file must start with a header line such as >name")
    if ";" in text:
        text = re.sub(r"\n;.*", "", text)
    if not text.isascii():
        text = text.replace("\xa0", " ")
    names, bodies = [], []
    for number, record in enumerate(text[1:].encode().split(b"\n>"), 1):
        header, _, body = record.partition(b"\n")
        if b">" in body:
            # An indented header, or files joined with no line end between them.
            return _records(re.sub(r"(?m)^([^>\n]+)>", r"\1\n>", text))
        names.append(header.split(None, 1)[0].decode() if header.strip() else f"record {number}")
        bodies.append(body.translate(_UPPER, b" \t\n"))
    return names, bodies


def parse_fasta(text: str, options: Options) -> Parsed:
    """One sequence a record, named by the first word of its header."""
    names, bodies = _records(text)
    parsed = Parsed.of(names, bodies, "FASTA")
    sample = parsed.indices[:: len(parsed.indices) // _SAMPLE + 1]
    seen = dict(zip(parsed.tokens, np.bincount(sample, minlength=len(parsed.tokens)), strict=True))

    def share(letters: str) -> float:
        return sum(seen.get(letter, 0) for letter in letters) / max(len(sample), 1)

    plain = share(_BASES + "N" + _UNKNOWN)
    is_nucleotide = plain >= 0.9 or (plain >= 0.5 and share(_BASES + _NUCLEOTIDE_GAPS) == 1)
    gaps = set(_NUCLEOTIDE_GAPS if is_nucleotide else _PROTEIN_GAPS) - options.alphabet
    allowed = gaps | options.alphabet | set(_BASES) if is_nucleotide else set(map(chr, range(128)))
    expected = "".join(token for token in allowed if len(token) == 1 and token.isascii()).encode()
    kind = "nucleotide" if is_nucleotide else "FASTA"
    for name, body in zip(names, bodies, strict=True):
        if strangers := body.translate(None, expected):
            raise ValueError(
                f"record {name!r} has {strangers.decode(errors='replace')[0]!r} at position "
                f"{body.index(strangers[:1])}, which is no {kind} "
                "code; correct it, or list it in alphabet= or missing="
            )
    tokens = ["" if token in gaps else token for token in parsed.tokens]
    return replace(parsed, tokens=tokens, form="nucleotide FASTA" if is_nucleotide else "FASTA")
