"""Measurements as symbols."""

import copy
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bct_jax.io.measurements import measurements
from bct_jax.io.named_sequences import Sequences
from bct_jax.runtime.frame_checks import is_frame
from bct_jax.runtime.limits import MAX_ALPHABET, whole_number

_DOWN_SAME_UP = (0.0, 0.0)
_ROUNDING = 4 * np.finfo(np.float64).eps


def _doubt_order(values: Any) -> None:
    index = values.index if hasattr(values, "iloc") else None
    if index is not None and index.dtype.kind == "M" and not index.dropna().is_monotonic_increasing:
        warnings.warn(
            "the dates of the index do not run oldest first, and the rows were taken as they "
            "stand; sort_index() orders them, and to_numpy() drops the index",
            stacklevel=4,
        )


def increasing(name: str, values: ArrayLike) -> np.ndarray:
    """An argument's numbers, which must not fall."""
    array = np.atleast_1d(np.asarray(values, np.float64))
    if array.ndim != 1 or not len(array) or np.isnan(array).any() or (array[1:] < array[:-1]).any():
        raise ValueError(f"{name} must be numbers in increasing order, not {values!r}")
    return array


def _quantile_edges(values: np.ndarray, quantiles: Any) -> np.ndarray:
    if np.ndim(quantiles) == 0 and not isinstance(quantiles, float):
        bins = whole_number("quantiles", quantiles, 2, MAX_ALPHABET)
        quantiles = np.arange(1, bins) / bins
    shares = increasing("quantiles", quantiles)
    shares = shares[(shares != 0) & (shares != 1)]
    if not len(shares) or shares[0] < 0 or shares[-1] > 1:
        raise ValueError(
            f"quantiles must be a number of bins, or lie between 0 and 1: {quantiles!r}"
        )
    known = values[~np.isnan(values)]
    if not len(known):
        raise ValueError("there are no values to take quantiles of")
    edges = np.quantile(known, shares)
    if edges[0] == known.min() or (np.diff(edges) == 0).any():
        warnings.warn(
            "many values are equal, so the quantile bins are uneven and some may be empty; "
            "edges= sets the bins exactly",
            stacklevel=4,
        )
    # An edge at the minimum would put every value above it; doubled, it sets the minimum apart.
    return np.insert(edges, 0, edges[0]) if edges[0] == known.min() else edges


def quantize(
    values: Any,
    *,
    edges: ArrayLike | None = None,
    quantiles: ArrayLike | None = None,
    differences: bool = False,
    log: bool = False,
    train_size: int | None = None,
    return_edges: bool = False,
) -> Any:
    """Number the bin of each value, from 0. Gaps stay gaps: the result is then a masked array.

    Args:
        values: Numbers, shape (n,) or (sequences, n); or a frame, whose time runs down its rows,
            as it then does in the result. A dict of sequences, as `read` gives, yields a dict
            with one set of bins.
        edges: Increasing boundaries between bins. A value on an edge goes to the upper bin, and
            an edge given twice makes a bin of exactly that value.
        quantiles: A number of equally filled bins, or the quantiles to cut at, over all values.
        differences: Bin the n - 1 steps between values. With no `edges` or `quantiles`, the
            symbols are 0 for down, 1 for the same and 2 for up.
        log: Take natural logarithms first, so that the `differences` of prices are their returns.
            Any edges are then on that scale.
        train_size: Take the quantiles from so many first values, or steps, of each sequence alone.
            Bins that have seen the later ones would flatter a test on those.
        return_edges: Also give the edges, which bin new values alike when passed as `edges`.
    """
    if train_size is not None:
        train_size = whole_number("train_size", train_size, 1)
    bin_all = _binned_by_name if isinstance(values, Mapping) else binned
    codes, cuts = bin_all(values, edges, quantiles, differences, log, slice(train_size))
    return (codes, cuts) if return_edges else codes


def _logarithms(values: np.ndarray) -> np.ndarray:
    if len(bad := np.argwhere(values <= 0)):
        raise ValueError(
            f"the value at {bad[0].tolist()} is {values[tuple(bad[0])]:g}, which has no logarithm; "
            "make it NaN if it is a gap, or leave out log=True"
        )
    return np.log(values)


def _binned_by_name(
    values: Mapping[Any, Any],
    edges: Any,
    quantiles: Any,
    differences: bool,
    log: bool,
    training: slice,
) -> tuple[Any, np.ndarray]:
    parts, result = [], copy.copy(values) if isinstance(values, Sequences) else {}
    for name, own in values.items():
        try:
            array = measurements(own, "quantize")
            parts.append(_logarithms(array) if log else array)
            _doubt_order(own)
        except (TypeError, ValueError) as error:
            raise type(error)(f"{name!r}: {error}") from None
    if not parts or any(part.ndim != 1 for part in parts):
        raise ValueError("quantize needs one sequence of numbers under each name")
    # A gap after each keeps steps from crossing to the next.
    whole = np.concatenate([each for part in parts for each in (part, [np.nan])])
    starts = np.cumsum([0, *(len(part) + 1 for part in parts)])
    spans = np.c_[starts[:-1], np.maximum(starts[1:] - 1 - bool(differences), starts[:-1])]
    first = [np.arange(*span)[training] for span in spans]
    codes, cuts = binned(whole, edges, quantiles, differences, False, np.concatenate(first))
    for name, (start, stop) in zip(values, spans, strict=True):
        own = codes[start:stop]
        result[name] = own if np.ma.is_masked(own) else np.ma.getdata(own)
    if differences and isinstance(result, Sequences):
        result._keep_steps(dict.fromkeys(result, slice(1, None)))
    return result, cuts


def binned(
    values: Any, edges: Any, quantiles: Any, differences: bool, log: bool, training: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The codes and edges of one array, where `training` picks the times that set quantiles."""
    if edges is not None and quantiles is not None:
        raise ValueError("give edges= or quantiles=, not both")
    if edges is None and quantiles is None and not differences:
        raise ValueError("say how to bin the values, with edges=, quantiles= or differences=True")
    array = measurements(values, "quantize")
    _doubt_order(values)
    array = _logarithms(array) if log else array
    slack: Any = 0.0
    if differences:
        # 1.3 - 1.2 and 0.3 - 0.2 are the same step, though not the same float.
        slack = _ROUNDING * np.maximum(np.abs(array[..., 1:]), np.abs(array[..., :-1]))
        array = np.diff(array)
    if quantiles is None:
        cuts = increasing("edges", _DOWN_SAME_UP if edges is None else edges)
    else:
        cuts = _quantile_edges(array[..., training], quantiles)
    below = np.searchsorted(cuts, array - slack, side="left")
    codes = below + (np.searchsorted(cuts, array + slack, side="right") > below)
    codes, is_gap = (codes.T, np.isnan(array).T) if is_frame(values) else (codes, np.isnan(array))
    return np.ma.masked_array(codes, is_gap) if is_gap.any() else codes, cuts
