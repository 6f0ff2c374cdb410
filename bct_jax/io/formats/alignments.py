"""Alignments and annotated sequences, through Biopython."""

import io
import re
import warnings
from typing import Any

from bct_jax.io.formats.extras import needing
from bct_jax.io.formats.fasta import parse_records
from bct_jax.io.options import Options
from bct_jax.io.parsed import Parsed

_OPENING = 2**14
_PHYLIP = (
    rb"\s*([1-9]\d*)[ \t]+([1-9]\d*)(?:[ \t]+[A-Z]+)?[ \t]*\n"
    rb"\s*(?:.*?[A-Zacgt?-]{4}|\w*[A-Za-z]\w* +\d{6})"
)
"""How many sequences there are and how long, and then the start of the first."""
_FORMATS = {
    "Stockholm": (rb"\s*# STOCKHOLM \d", ["stockholm"]),
    "Clustal": (rb"\s*(?:CLUSTAL\b|(?:MUSCLE|PROBCONS|MSAPROBS|Kalign) .*alignment)", ["clustal"]),
    "PIR": (rb"\s*>(?:[PFD]1|[DR][LC]|N[13]|XX);", ["pir"]),
    "MSF": (rb"(?s).{0,2000}?\sMSF: *\d+\s+Type: *[NP]\b", ["msf"]),
    "NEXUS": (rb"(?i)\s*#NEXUS\b", ["nexus"]),
    "GenBank": (rb"LOCUS  ", ["genbank"]),
    "EMBL": (rb"ID   \S+;.* BP\.\n", ["embl"]),
    "PHYLIP": (_PHYLIP, ["phylip-relaxed", "phylip", "phylip-sequential"]),
}
"""How each opens, and Biopython's names for its dialects."""


def _phylip_shape(data: bytes) -> list[int]:
    return list(map(int, match.groups())) if (match := re.match(_PHYLIP, data[:_OPENING])) else []


def alignment_format(data: bytes) -> str | None:
    """The name of the format, if it is one of these."""
    opening = data[:_OPENING]
    name = next((name for name, (mark, _) in _FORMATS.items() if re.match(mark, opening)), None)
    if name == "PHYLIP":
        # Two numbers alone are no proof, but the file must then be about so large.
        count, length = _phylip_shape(data)
        return name if count * length / 2 < len(data) < 3 * count * (length + 100) else None
    # A star ends each of its sequences, and a FASTA record may well be called N1;size=20.
    return None if name == "PIR" and b"*" not in data else name


def _records(text: str, dialect: str) -> list[Any]:
    from Bio import SeqIO

    with warnings.catch_warnings(action="ignore"):
        return [(r.id, bytes(r.seq).upper()) for r in SeqIO.parse(io.StringIO(text), dialect)]


def parse_alignment(data: bytes, name: str, options: Options) -> Parsed:
    """One sequence a record, as from FASTA."""
    with needing("biopython", "bio", f"a {name} file", ValueError):
        import Bio  # noqa: F401
    if name in ("Stockholm", "GenBank", "EMBL") and not data.rstrip().endswith(b"//"):
        raise ValueError(f"this {name} file is cut short: its last line should be //")
    fault = "it has no sequences"
    for dialect in _FORMATS[name][1]:
        try:
            records = _records(data.decode().lstrip(), dialect)
        except Exception as error:  # Biopython raises errors of many kinds on a damaged file.
            fault = " ".join(str(error).split())[:200] or type(error).__name__
            continue
        shape = [len(records), *{len(letters) for _, letters in records}]
        if name == "PHYLIP" and shape != _phylip_shape(data):
            fault = "its sequences are not as many or as long as its first line says"
        elif records:
            return parse_records([r[0] for r in records], [r[1] for r in records], name, options)
    raise ValueError(
        f"this {name} file is damaged, or of a kind that Biopython cannot read ({fault}); export "
        "the sequences as FASTA"
    )
