"""Stata files, through pandas."""

import io
import re
import warnings

from bct_jax.io.formats.extras import needing
from bct_jax.io.formats.frames import frame_table
from bct_jax.io.options import Options
from bct_jax.io.table.table import Table


def is_stata(data: bytes) -> bool:
    """Whether the file opens as those of Stata 13 and later do, or as older ones."""
    return re.match(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0", data) is not None


def stata_table(data: bytes, options: Options) -> Table:
    """Values come as their labels, and every kind of missing value as a gap."""
    with needing("pandas", "stata", "a Stata file", ValueError):
        import pandas as pd
    try:
        with warnings.catch_warnings(action="ignore"):
            frame = pd.read_stata(io.BytesIO(data))
    except Exception as error:  # pandas raises errors of many kinds on a damaged file.
        reason = " ".join(str(error).split())[:200]
        raise ValueError(
            f"the Stata file is damaged, or pandas cannot read it ({reason}); export it as CSV"
        ) from None
    # A label would hide the number that orders a wave.
    times = {str(column).casefold() for column in options.about_times}
    for number, column in enumerate(frame.columns, 1):
        if times & {column.casefold(), str(number)} and frame[column].dtype == "category":
            plain = pd.read_stata(io.BytesIO(data), convert_categoricals=False, columns=[column])
            frame[column] = plain[column]
    return frame_table(frame, options, "Stata")
