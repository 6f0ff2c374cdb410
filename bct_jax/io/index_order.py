"""The order of time in a pandas Series, found from its index as `read` finds it."""

from typing import Any

import numpy as np

from bct_jax.io.formats.frames import frame_table
from bct_jax.io.options import Options
from bct_jax.io.reading import read
from bct_jax.io.table.found_order import Disorder, found_order
from bct_jax.io.table.timeline import Grouping


def index_order(series: Any, starts: np.ndarray) -> tuple[np.ndarray | None, bool]:
    """The rows oldest first, if its sequences run newest first; and whether they are in order."""
    options = Options.of(read.__kwdefaults__ or {}, side_by_side=False)
    grouping = Grouping(np.repeat(np.arange(len(starts) - 1), np.diff(starts)))
    found = found_order(frame_table(series, options), grouping, {0})
    if isinstance(found, Disorder):
        return None, found.may_go_round
    return found, not options.doubts
