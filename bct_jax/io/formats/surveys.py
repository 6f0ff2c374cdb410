"""Stata and SPSS files, through pyreadstat. Values come as their labels."""

import io
import re

from bct_jax.io.formats.frames import frame_table
from bct_jax.io.formats.unpacking import check_unpacked
from bct_jax.io.options import Options
from bct_jax.io.table.table import Table

_SIGNATURES = {"Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0", "SPSS": rb"\$FL[23]@\(#\)"}
_BYTES_PER_VALUE = 8


def survey_format(data: bytes) -> str | None:
    """The name of the format, if it is one of these."""
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, data)), None)


def survey_table(data: bytes, name: str, options: Options) -> Table:
    """The table in a file of that format."""
    try:
        import pandas  # noqa: F401
        import pyreadstat
    except ImportError:
        raise ValueError(
            f'this is a {name} file: install the extra "bct-jax[surveys]", or pip install pandas '
            "pyreadstat; or export it as CSV"
        ) from None
    read = pyreadstat.read_dta if name == "Stata" else pyreadstat.read_sav
    try:
        about = read(io.BytesIO(data), metadataonly=True)[1]
        check_unpacked(
            _BYTES_PER_VALUE * (about.number_rows or 0) * len(about.column_names), len(data)
        )
        frame = read(io.BytesIO(data))[0]
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise ValueError(f"the {name} file is damaged or cut short: {error}") from None
    # A label would hide the number that orders a wave.
    numbered = {str(column).casefold() for column in options.about_times}
    for number, column in enumerate(frame.columns, 1):
        labels = about.variable_value_labels.get(column)
        if labels and not numbered & {column.casefold(), str(number)}:
            frame[column] = frame[column].map(labels).astype(object).fillna(frame[column])
    return frame_table(frame, options, name)
