"""`bct-jax changepoints`."""

from types import SimpleNamespace
from typing import Any

import numpy as np

import bct_jax as bct
from bct_jax.cli.dataset import check_panels
from bct_jax.cli.loading import load
from bct_jax.cli.plain_words import paragraph
from bct_jax.cli.report import Report, Row, table
from bct_jax.data.encoded import Encoded
from bct_jax.display import wording
from bct_jax.inference.changepoints import Changepoints
from bct_jax.inference.checking.misfit import Misfit
from bct_jax.inference.posterior import Posterior
from bct_jax.runtime.printable import counted

_FIELDS = ("n", "changes", "probability", "at", "exact", "resolution")
_CHOSEN = ("depth", "beta", "alpha")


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
        "intervals": found.intervals(level=level).tolist(),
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


def _describe(row: Row, found: Changepoints, level: float) -> str:
    numbers = [{"changes": n, "probability": prob} for n, prob in enumerate(row["number_probs"])]
    spans = ["", *(f"{lower} to {upper}" for lower, upper in row["intervals"])]
    segments = [
        {"segment": n, "start": segment["start"], f"{100 * level:g}% interval": span} | segment
        for n, (segment, span) in enumerate(zip(row["segments"], spans, strict=True), 1)
    ]
    note = "The segments share one prior, which was chosen from the data.\n"
    tables = table([row]) + note * ("depth" in row), table(numbers), table(segments)
    return "\n".join(tables) + paragraph(wording.changes(found))


def _describe_several(rows: list[Row]) -> str:
    examined = [row["number_probs"][0] for row in rows if row["n"] is not None]
    return table(rows) + paragraph(
        f"There is some change (probability over 0.95) in {sum(p < 0.05 for p in examined):,} of "
        f"{counted(len(examined), 'sequence')}. changes is the likeliest number, and at says where."
    )


def _draw(results: dict[str, Changepoints]) -> Any:
    from bct_jax.plot.canvas import panels

    for ax, found in zip(panels(list(results), sharey=False), results.values(), strict=True):
        bct.plot.changepoints(found, ax)
    return ax


def run(options: SimpleNamespace) -> Report:
    """The changes in each sequence."""
    data = load(options)
    check_panels(options, len(data.names))
    chosen = _CHOSEN if data.is_auto else ()
    misfits: list[Misfit] = []
    is_kept = options.plot or data.is_single

    def work(sequence: Encoded) -> tuple[Row, Any]:
        found = bct.changepoints(sequence, max_changes=options.max_changes, **data.model)
        segments = found.segments()
        if not misfits and not data.is_auto:
            misfits.extend(post._misfit for post in segments if post._misfit.findings)
        prior = {name: np.asarray(getattr(found, name)).tolist() for name in chosen}
        return _row(found, segments, options.level) | prior, found if is_kept else None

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
        lambda: _draw(drawn),
        lambda: (
            _describe(rows[0], drawn[data.names[0]], options.level)
            if data.is_single
            else _describe_several(rows)
        ),
    )
