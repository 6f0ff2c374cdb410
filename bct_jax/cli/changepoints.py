"""`bct-jax changepoints`."""

from types import SimpleNamespace
from typing import Any

import numpy as np

import bct_jax as bct
from bct_jax.cli.loading import load
from bct_jax.cli.report import Report, Row, table
from bct_jax.data.encoded import Encoded
from bct_jax.inference.changepoints import Changepoints
from bct_jax.inference.model_warning.misfit import Misfit
from bct_jax.inference.posterior import Posterior

_MOST_PLOTTED = 8
_FIELDS = ("n", "changes", "probability", "at", "exact", "resolution")
_CHOSEN = ("depth", "beta", "alpha")


def _intervals(found: Changepoints, number: int, level: float) -> list[list[int]]:
    """The credible interval of each change, given their number."""
    cumulative = np.cumsum(found._each_change(number), 1)
    ends = [
        [np.searchsorted(row, share) for share in ((1 - level) / 2, (1 + level) / 2)]
        for row in cumulative
    ]
    return found.candidates[np.minimum(ends, len(found.candidates) - 1)].tolist() if number else []


def _row(found: Changepoints, segments: list[Posterior], level: float) -> Row:
    locations = found.map_locations().tolist()
    starts = [0, *locations]
    values = (
        len(found._positions),
        len(locations),
        float(found.number_probs[len(locations)]),
        " ".join(map(str, locations)),
        found.exact,
        found.resolution,
    )
    return dict(zip(_FIELDS, values, strict=True)) | {
        "locations": locations,
        "intervals": _intervals(found, len(locations), level),
        "number_probs": found.number_probs.tolist(),
        "segments": [
            {
                "start": start,
                "n": post.num_observations,
                "map_leaves": post.map_tree().num_leaves,
                "map_depth": post.map_tree().depth,
            }
            for start, post in zip(starts, segments, strict=True)
        ],
    }


def _describe(row: Row, level: float) -> str:
    numbers = [{"changes": n, "probability": prob} for n, prob in enumerate(row["number_probs"])]
    spans = ["", *(f"{lower} to {upper}" for lower, upper in row["intervals"])]
    segments = [
        {"segment": n, "start": segment["start"], f"{100 * level:g}% interval": span} | segment
        for n, (segment, span) in enumerate(zip(row["segments"], spans, strict=True), 1)
    ]
    note = "The segments share one prior, which was chosen from the data, not averaged.\n"
    return "\n".join([table([row]) + note * ("depth" in row), table(numbers), table(segments)])


def _draw(results: list[Changepoints], names: list[str]) -> Any:
    from matplotlib import pyplot

    from bct_jax.plot.canvas import LITERAL, label

    _, panels = pyplot.subplots(
        len(results), figsize=(9, 3 * len(results)), layout="constrained", squeeze=False
    )
    for ax, found, name in zip(panels[:, 0], results, names, strict=True):
        bct.plot.changepoints(found, ax).set_title(label(name), loc="left", fontsize=10, **LITERAL)
    return panels[0, 0]


def run(options: SimpleNamespace) -> Report:
    """The changes in each sequence."""
    data = load(options)
    if options.plot and len(data.names) > _MOST_PLOTTED:
        raise ValueError(
            f"--plot shows the changes of at most {_MOST_PLOTTED} sequences; give fewer"
        )

    chosen = _CHOSEN if data.is_auto else ()
    misfits: list[Misfit] = []

    def work(sequence: Encoded) -> tuple[Row, Any]:
        found = bct.changepoints(sequence, max_changes=options.max_changes, **data.model)
        segments = found.segments()
        if not misfits:
            misfits.extend(post._misfit for post in segments if post._misfit.findings)
        prior = {name: np.asarray(getattr(found, name)).tolist() for name in chosen}
        return _row(found, segments, options.level) | prior, found if options.plot else None

    results = [
        result or (dict.fromkeys(_FIELDS + chosen), None)
        for result in data.each(work, "changepoints")
    ]
    if misfits:
        misfits[0].warn()
    rows = [{"name": name} | row for name, (row, _) in zip(data.names, results, strict=True)]
    drawn = {name: found for name, (_, found) in zip(data.names, results, strict=True) if found}
    return Report(
        rows,
        lambda: _draw(list(drawn.values()), list(drawn)),
        (lambda: _describe(rows[0], options.level)) if data.is_single else None,
    )
