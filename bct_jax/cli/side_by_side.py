"""From the flags to series on one clock."""

import contextlib
import warnings
from types import SimpleNamespace
from typing import Any

import numpy as np

from bct_jax.cli.loading import files_read, is_quantized, lasting, quantized, read_files
from bct_jax.cli.messages import say
from bct_jax.io.binning import Clock
from bct_jax.io.tokens import is_number, listing, natural_order
from bct_jax.runtime.printable import counted

Trials = dict[Any, np.ndarray]

_UNBINNED: dict[str, Any] = {
    "bin_width": None,
    "start": 0,
    "stop": None,
    "time_column": "",
    "time_format": None,
}
_AS_WRITTEN: dict[str, Any] = {"missing": (), "replace": None, "is_measured": False}
"""Those flags are about symbols, and not about the names of trials."""


def _columns(options: SimpleNamespace) -> list[str]:
    """Those of --column; else, if the flags name a pair in one table, all that they name."""
    is_table = len(options.files) == 1 and not options.id_column and options.layout != "rows"
    if options.column or not (is_table and options.source and options.target):
        return list(options.column)
    return list(dict.fromkeys((*options.source, *options.target, *options.given)))


def _is_by_columns(options: SimpleNamespace, sources: list[Any], columns: list[str]) -> bool:
    """Whether to take one table so, where other commands would ask: if it is longer than wide."""
    if options.layout or options.id_column or len(sources) > 1:
        return False
    if columns:
        return len(columns) > 1
    with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
        found = read_files(options, sources, layout="columns")
        return 1 < len(found) < max(map(len, found.values()))
    return False


def _whole_series(options: SimpleNamespace) -> tuple[Any, dict[str, Trials]]:
    sources, columns = [*map(lasting, options.files)], _columns(options)
    layout = "columns" if _is_by_columns(options, sources, columns) else options.layout
    try:
        found = read_files(options, sources, side_by_side=True, column=columns, layout=layout)
    except ValueError as error:
        if options.column or "no columns for column=" not in str(error):
            raise
        # The flags name records or rows.
        found, columns = read_files(options, sources, side_by_side=True), []
    is_named = columns and not options.column and len(found) == len(columns)
    names = columns if is_named else found  # A flag may give a column's number.
    return found, {name: {None: own} for name, own in zip(names, found.values(), strict=True)}


def _trials_by_column(options: SimpleNamespace) -> tuple[Any, dict[str, Trials]]:
    """A column for each series, and one for the trial."""
    if len(columns := _columns(options)) < 2:
        raise ValueError(
            "with --trial-column, name the series: by --source and --target, by a --column for "
            "each, or by --id-column"
        )
    sources = [*map(lasting, options.files)]
    order = {} if options.bin_width is None else _UNBINNED
    found = {
        name: read_files(options, sources, column=name, id_column=options.trial_column, **order)
        for name in columns
    }
    return found[columns[0]], dict(found)


def _trials_by_id(options: SimpleNamespace) -> tuple[Any, dict[str, Trials]]:
    """A row for each event or symbol, with its series and its trial."""
    if len(options.column) != 1 or len(options.id_column) != 1:
        raise ValueError("with --id-column and --trial-column, give one of each, and one --column")
    sources = [*map(lasting, options.files)]
    # The trials are told apart below, so the reader need not warn that it joins them.
    whole: dict[str, Any] = _UNBINNED | (
        {"layout": options.layout or "columns"} if options.split is None else {}
    )
    found = read_files(options, sources, **whole)
    if options.bin_width is None:
        # Only the reader can put each trial's rows in order.
        return found, {name: _trials_of(name, options, sources) for name in found}
    trials = read_files(options, sources, column=options.trial_column, **whole | _AS_WRITTEN)
    series = {}
    for name, times in found.items():
        if np.ma.is_masked(trials[name]):
            raise ValueError(f"a row of {name!r} has no {options.trial_column!r}; fill it in")
        rows = np.argsort(np.asarray(trials[name]), kind="stable")
        labels, firsts = np.unique(np.asarray(trials[name])[rows], return_index=True)
        series[name] = dict(zip(labels.tolist(), np.split(times[rows], firsts[1:]), strict=True))
    return found, series


def _trials_of(name: str, options: SimpleNamespace, sources: list[Any]) -> Trials:
    where = [pair for pair in options.where if pair[0] != options.id_column[0]]
    own = SimpleNamespace(**vars(options) | {"where": [*where, (options.id_column[0], name)]})
    return read_files(own, sources, id_column=options.trial_column)


def _binned(series: dict[str, Trials], clock: Clock) -> tuple[dict[str, Trials], list[str]]:
    """Every trial on one clock. One with no event of some series is all zeros there."""
    trials = list(dict.fromkeys(trial for own in series.values() for trial in own))
    names = sorted(series, key=natural_order)
    trains, notes, doubts = clock.binned(
        {
            f"{name} (trial {trial})": series[name].get(trial, np.zeros(0))
            for name in names
            for trial in trials
        }
    )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=1)
    rows = iter(trains)
    return {name: {trial: next(rows) for trial in trials} for name in names}, notes


def _quantized(name: str, trials: Trials, options: SimpleNamespace) -> Trials:
    """With one set of bins for all the trials. A series of words is symbols already."""
    steps, parts = int(options.differences), list(trials.values())
    gap = np.ma.masked_array(np.zeros(1, parts[0].dtype), True)
    whole = np.ma.concatenate([each for part in parts for each in (part, gap)])
    if whole.dtype.kind == "U" and not any(map(is_number, np.unique(whole.compressed()).tolist())):
        return {trial: part[steps:] for trial, part in trials.items()}
    codes, starts = quantized(name, whole, options), np.cumsum([0, *(len(p) + 1 for p in parts)])
    ends = zip(trials, starts, starts[1:] - 1 - steps, strict=False)
    return {trial: codes[start:stop] for trial, start, stop in ends}


def load_series(options: SimpleNamespace) -> dict[str, Any]:
    """Each series, or with --trial-column a dict of its trials. Says what was read."""
    notes: list[str] = []
    if options.collapse:
        raise ValueError("--collapse would take the series off their common clock; leave it out")
    if options.time_step and (options.id_column or len(options.files) > 1 or options.bin_width):
        raise ValueError("--time-step needs one table here, with a column for each series")
    if options.trial_column is None:
        found, series = _whole_series(options)
    elif len(options.files) > 1:
        raise ValueError("--trial-column takes one table; put all the series and trials in it")
    else:
        clock = Clock.of(options.bin_width, options.start, options.stop)
        found, series = (_trials_by_id if options.id_column else _trials_by_column)(options)
        series, notes = (series, notes) if clock is None else _binned(series, clock)
    if len(series) < 2:
        raise ValueError(
            f"{files_read(found.forms)} is one series, and an influence needs two; name the "
            "columns with --source and --target, or tell series apart with --id-column"
        )
    if is_quantized(options):
        series = {name: _quantized(name, own, options) for name, own in series.items()}
    first = next(iter(series.values()))
    trials = f" in {counted(len(first), 'trial')}" * (options.trial_column is not None)
    say(
        f"read {files_read(found.forms)}: {len(series):,} series ({listing(list(series))}) of "
        f"length {sum(map(len, first.values())):,}{trials}"
        + "".join(f"; {note}" for note in (*found.notes, *notes))
    )
    return {name: own.get(None, own) for name, own in series.items()}
