"""`bct-jax check`."""

from functools import partial
from types import SimpleNamespace
from typing import Any

import bct_jax as bct
from bct_jax.cli.dataset import check_panels
from bct_jax.cli.loading import load
from bct_jax.cli.plain_words import paragraph
from bct_jax.cli.report import Report, Row, rows_of, table
from bct_jax.data.encoded import Encoded
from bct_jax.display import wording
from bct_jax.display.figures import shown
from bct_jax.inference.checking.check import Check
from bct_jax.runtime.printable import counted

_FIELDS = "ok", "failed", "held_out_loss", "base_loss"


def _row(found: Check | None, unit: str) -> Row:
    if found is None:
        return dict.fromkeys(_FIELDS) | {"unit": unit, "findings": []}
    values = found.ok, " ".join(found.failed), found.held_out_loss, found.base_loss
    more = {"unit": unit, "findings": rows_of(found.findings)}
    return dict(zip(_FIELDS, values, strict=True)) | more


def _describe_one(found: Check) -> str:
    advice = [row["says"] for row in rows_of(found.findings) if row["failed"]]
    reading = paragraph(wording.verdict(found), *advice, wording.held_out(found))
    return table(rows_of(wording.check_columns(found))) + reading


def _describe_several(rows: list[Row]) -> str:
    advice: dict[str, str] = {}
    for row in rows:
        for each in row["findings"]:
            if each["failed"]:
                advice.setdefault(
                    each["check"], f"{each['check']}, in {shown(row['name'])}: {each['says']}"
                )
    passed = sum(bool(row["ok"]) for row in rows)
    return table(rows) + paragraph(
        f"{passed:,} of {counted(len(rows), 'sequence')} passed all six checks. Each is checked "
        "alone; --pooled also checks that they are alike, and are not copies.",
        *advice.values(),
    )


def run(options: SimpleNamespace) -> Report:
    """The checks of each sequence."""
    data = load(options)
    check_panels(options, len(data.names))

    def work(sequence: Encoded) -> Check:
        fit = data.fit_given or partial(bct.fit, sequence)
        return fit(**data.model).check(unit=options.unit)

    found = dict(zip(data.names, data.each(work, "the check"), strict=True))
    heads = rows_of({"name": data.names, "n": data.sizes})
    rows = [head | _row(own, options.unit) for head, own in zip(heads, found.values(), strict=True)]
    done = {name: own for name, own in found.items() if own}

    def draw() -> Any:
        from bct_jax.plot.canvas import panels
        from bct_jax.plot.posteriors import checks

        for ax, own in zip(panels(list(done), sharey=False), done.values(), strict=True):
            checks(own, ax)
        return ax

    return Report(
        rows,
        draw,
        lambda: _describe_one(*done.values()) if data.is_single else _describe_several(rows),
    )
