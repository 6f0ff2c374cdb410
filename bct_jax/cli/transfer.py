"""`bct-jax transfer`."""

import itertools
from types import SimpleNamespace
from typing import Any

import numpy as np

import bct_jax as bct
from bct_jax.cli.report import Report, rows_of, table
from bct_jax.cli.side_by_side import load_series
from bct_jax.inference.transfer.between import matrix_of, one_pair, question_about
from bct_jax.inference.transfer.results import columns_of
from bct_jax.io.tokens import listing
from bct_jax.model.units import STRONG

_READING = f"""
mean is what the source's past adds to predicting the target, in {{unit}} per symbol. A log Bayes
factor above {STRONG} is strong evidence. A lower one does not rule out an influence as large as
upper. Prediction is not causation: a driver of both looks the same, unless it is --given.
"""


def _places(options: SimpleNamespace, flag: str, names: list[str]) -> list[int]:
    for name in getattr(options, flag):
        if name not in names:
            raise ValueError(f"--{flag} {name}: no such series; they are {listing(names, 8)}")
    return [names.index(name) for name in dict.fromkeys(getattr(options, flag))]


def run(options: SimpleNamespace) -> Report:
    """A row for each pair of a source and a target."""
    if len(set(options.source + options.target)) == 1 and options.source and options.target:
        raise ValueError("--source and --target name the same series; an influence needs two")
    series: dict[Any, Any] = load_series(options)
    names: list[Any] = list(series)
    _places(options, "given", names)
    ends = (_places(options, flag, names) or range(len(names)) for flag in ("source", "target"))
    pairs = [(source, target) for source, target in itertools.product(*ends) if source != target]
    question = question_about(series, list(options.given), options.max_lag, options.depth, ())
    found = question.answers(pairs, 1)
    matrix = matrix_of(found, names, options.max_lag, options.unit)
    sources, targets = np.array(pairs).T
    columns = columns_of(matrix, options.level) | {"lag_probs": matrix.lag_probs}
    rows = rows_of(
        {"source": [names[n] for n in sources], "target": [names[n] for n in targets]}
        | {name: column[sources, targets] for name, column in columns.items()}
    )
    for row in rows:
        row |= {"lag": None if np.isnan(row["lag"]) else int(row["lag"]), "unit": options.unit}

    def describe() -> str:
        shown = [{name: own for name, own in row.items() if name != "unit"} for row in rows]
        return table(shown) + _READING.format(unit=options.unit)

    drawn = one_pair(found[pairs[0]], options.unit) if len(pairs) == 1 else matrix
    return Report(rows, lambda: bct.plot.transfer(drawn), describe)
