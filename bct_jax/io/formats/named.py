"""Formats that name themselves, and are not read: each is refused with a way to get its symbols."""

import re

_CSV = "export the symbols as CSV"
_FASTA = "export the sequences as FASTA"
_OPENING = 2**18

_BINARY = {
    rb"%PDF-": f"a PDF; go back to its source, and {_CSV}",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it first",
    rb"(?:RDX\d\n)?X\n\0\0": "an R data file; export it as CSV with write.csv",
    rb"SQLite format 3\0": (
        "an SQLite database; pass bct.read the frame that "
        'pandas.read_sql("SELECT * FROM events", sqlite3.connect(path)) gives, with your table'
    ),
    # Its only reader, pyreadstat, can crash the process on a damaged file.
    rb"\$FL[23]@\(#\)": (
        "an SPSS file; pass bct.read the frame that pandas.read_spss(path) gives, once pyreadstat "
        "is installed"
    ),
    rb"ARROW1\0|FEA1\0": "a Feather file; pass bct.read the frame that pandas.read_feather gives",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": (
        "a SAS file; pass bct.read the frame that pandas.read_sas gives"
    ),
    rb"\x80[\x02-\x05][\x95c(\]}]": (
        "a pickle, which could run code; if you trust it, load it and pass the frame or the arrays"
    ),
    rb"MThd\0": f"a MIDI file; {_CSV}",
    rb"ooBinaryFile.TextGrid": "a binary TextGrid; in Praat, choose Save as text file",
}
_NWB = (
    "an NWB file; for its spikes, pass bct.read the frame "
    'pynwb.read_nwb(path).units.to_dataframe(), with column="spike_times" and bin_width='
)
_HDF5 = "an HDF5 file; export the array with numpy.save, or as CSV"
_XML = rb"\s*(?:<[?!][^>]*>\s*)*<"
_TEXT = {
    rb"\{\\rtf": "rich text; export it as plain text",
    rb'\s*(?:File type = )?"(?:ooTextFile.*\s*(?:Object class = )?"|Praat \w+ )TextGrid': (
        "a Praat TextGrid; in Praat choose Down to Table and save that as CSV, to read "
        'with column="text" and where={"tier": "words"}; or fit [entry.label for entry in '
        "praatio.textgrid.openTextgrid(path, False).getTier('words').entries]"
    ),
    rb"\s*(?:!.*\n\s*)*(?:\*\*\w+\t)*\*\*kern\b": (
        "a Humdrum kern score; fit one part's notes, as in [pitch.nameWithOctave for pitch in "
        "music21.converter.parse(path).parts[0].pitches]"
    ),
    _XML + rb"log[\s>]": (
        "an XES event log; pass bct.read the frame that pm4py.read_xes(path) gives, with "
        'column="concept:name" and id_column="case:concept:name"'
    ),
    _XML + rb"ANNOTATION_DOCUMENT\b": "an ELAN file; choose File > Export As > Tab-delimited Text",
    rb"\s*<(?:[?!]|html\b|h\d>|head\b|table\b)": f"XML or HTML; {_CSV}",
    rb'\s*\{\s*".*\}\s*\n\s*\{\s*"': (
        "JSON Lines; pass bct.read the frame that pandas.read_json(path, lines=True) gives"
    ),
    rb'\s*(?:\[\s*)?\{\s*"': (
        "JSON with named fields; for records, pass bct.read the frame that pandas.read_json(path) "
        "gives, and for a list under each name, pass json.load(file) to fit_batch or fit_pooled"
    ),
    rb"(?i:\s*(?:%.*\n\s*)*@relation\s)": f"a Weka ARFF file; {_CSV}",
    rb"\s*\[1\] ": "output from R's console; save the symbols with writeLines or write.csv",
    rb"##fileformat=VCF|@HD\tVN:": f"a VCF or SAM file; {_FASTA}",
}


def _refuse(data: bytes, formats: dict[bytes, str]) -> None:
    opening = data[:_OPENING]
    for signature, advice in formats.items():
        if re.match(signature, opening):
            raise ValueError(f"this is {advice}")


def refuse_named_binary(data: bytes, suffix: str) -> None:
    """For a file as it is stored."""
    if data.startswith(b"\x89HDF\r\n"):
        is_nwb = suffix == ".nwb" or b"nwb_version" in data[: 2**24]
        raise ValueError(f"this is {_NWB if is_nwb else _HDF5}")
    _refuse(data, _BINARY)


def refuse_named_text(data: bytes) -> None:
    """For a decoded text."""
    _refuse(data, _TEXT)
