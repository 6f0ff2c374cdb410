"""Whether the symbols are as common in the drawn chains' long run as they were in the data.

If not, the stored information is off by about as much as their entropy is. That happens when
sequences start and end, and when a centred α counts the commonest contexts twice.
"""

from dataclasses import replace

import numpy as np

from bct_jax.inference.checking.misfit import Finding, Misfit
from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.information import DrawnInformation
from bct_jax.kernels.contexts.counts import FIRST_ROOT
from bct_jax.model.units import nats_per

_DEVIATIONS = 2
_SUBJECT = "stored information and excess entropy"
_TEXT = (
    "its long run is unlike the data, and they can be off by the difference: a symbol alone has an "
    "entropy of {} in the long run, and {} in the data. If the sequences start and end, go by the "
    "sum of the gains in contexts()"
)


def symbol_entropies(fit: Fit) -> np.ndarray:
    """Those of each sequence's frequencies, with Miller's correction; NaN with no data."""
    counts = fit.candidates.root
    if fit.counts.weighted is not None:
        counts = np.asarray(fit.counts.for_leaves.table)[FIRST_ROOT:][: len(counts)]
    n = np.where(counts.any(1), counts.sum(1), np.nan)
    plug_in = np.log(n) - (counts * np.log(np.where(counts > 0, counts, 1))).sum(1) / n
    return plug_in + (np.count_nonzero(counts, 1) - 1) / (2 * n)


def long_run_misfit(found: DrawnInformation, in_data: np.ndarray, earlier: Misfit) -> Misfit:
    """From the `symbol_entropies` of the rows, which are named as in the `earlier` misfit."""
    storage, size = found.storage.samples.reshape(len(in_data), -1), nats_per(found.unit)
    alone, spread = storage + found.entropy_rate.samples, storage.std(1)
    gap = np.abs((in_long_run := alone.mean(1)) - in_data / size)
    # With nothing stored, the entropy rate has the same error, and the two cancel.
    is_off = np.minimum(gap, storage.mean(1)) > _DEVIATIONS * spread
    rows = np.flatnonzero(is_off & (gap > _DEVIATIONS * alone.std(1)) & (spread > 0))
    findings = [Finding(rows, _TEXT, (in_long_run[row] * size, in_data[row])) for row in rows[:1]]
    return replace(earlier, findings=findings, examined=len(in_data), subject=_SUBJECT)
