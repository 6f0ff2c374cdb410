"""`bct-jax information`."""

import math
from types import SimpleNamespace

import numpy as np

import bct_jax as bct
from bct_jax.cli.loading import load
from bct_jax.cli.messages import say
from bct_jax.cli.plain_words import how_far_back, if_there_is_room, paragraph
from bct_jax.cli.report import Report, rows_of, table
from bct_jax.display import wording
from bct_jax.inference.information import MEASURES
from bct_jax.inference.posterior import Posterior

_SECOND_IN_TIME_UNITS = 1, 1e3, 1e6, 1e9
_CONTEXTS_SHOWN = 5


def _check_rate(options: SimpleNamespace) -> None:
    if not math.isfinite(options.rate):
        raise ValueError(f"--rate is the symbols in a second, and cannot be {options.rate}")
    if options.collapse:
        raise ValueError("--collapse takes the symbols off their clock, so they have no --rate")
    width = options.bin_width
    if width and not np.isclose(options.rate * width, _SECOND_IN_TIME_UNITS, 0.01).any():
        say(
            f"warning: --rate is the bins in a second. If the times are in seconds, a --bin-width "
            f"of {width:g} makes it {1 / width:g}, and not {options.rate:g}"
        )


@if_there_is_room
def _contexts(post: Posterior, unit: str, rate: float | None) -> str:
    """Those that tell most."""
    found, alphabet = post.contexts(unit=unit), post._problem.alphabet
    if len(gains := found["gain"] * (rate or 1)) == 1:
        return ""
    names = [alphabet.parse_context(context) for context in found["context"][:_CONTEXTS_SHOWN]]
    columns = {"n": found["n"], "leaf_prob": found["leaf_prob"], "gain": gains}
    heading = paragraph(
        f"In the most probable tree, the gains of {len(gains):,} contexts (newest first) add "
        f"up to {gains.sum():.3g} {unit} per {'second' if rate else 'symbol'}. The largest:"
    )
    shown = {name: column[: len(names)] for name, column in columns.items()}
    return heading + table(rows_of({"context": list(map(alphabet.format_context, names))} | shown))


def run(options: SimpleNamespace) -> Report:
    """The entropy rate, stored information and excess entropy of each sequence."""
    if options.rate is not None:
        _check_rate(options)
    data, unit = load(options), options.unit or ("bits" if options.rate else "nats")
    posterior = data.fit()
    found = posterior.information(options.seed, options.samples, unit=unit)
    found = found.per_second(options.rate) if options.rate else found
    measures, count = [getattr(found, name) for name in MEASURES], len(data.names)
    numbers = {"n": posterior.num_observations} | found.summary(options.level)
    numbers.pop("name", None)
    rows = rows_of(
        {"name": data.names}
        | {name: np.atleast_1d(values) for name, values in numbers.items()}
        | {"unit": [measures[0].unit] * count, "excess_entropy_unit": [unit] * count}
        | {"by_depth": found._mean_by_depth.reshape(count, -1)}
    )

    def describe() -> str:
        by_measure = rows_of(wording.measure_columns(measures, options.level))
        lines = [
            {"name": row["name"], "n": row["n"]} | line
            for number, row in enumerate(rows)
            for line in by_measure[number::count]
        ]
        reading = paragraph(
            "The entropy rate is what is new in each symbol, and the stored information is what "
            "the past tells of it. The excess entropy is what the past tells of the whole future. "
            f"lower and upper are the {100 * options.level:g}% credible interval, from "
            f"{measures[0].samples.shape[-1]:,} draws.",
            wording.stored(found, options.level) if data.is_single else "",
            how_far_back([posterior]),
        )
        contexts = _contexts(posterior, unit, options.rate) if data.is_single else ""
        return table(lines) + reading + contexts

    names = None if data.is_single else data.names
    return Report(
        rows, lambda: bct.plot.information(found, names=names, level=options.level), describe
    )
