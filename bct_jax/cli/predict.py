"""`bct-jax predict`."""

from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

import bct_jax as bct
from bct_jax.cli.dataset import Data, check_panels
from bct_jax.cli.loading import load
from bct_jax.cli.next_symbol import chances, draw_chances, history_of
from bct_jax.cli.plain_words import how_far_back, paragraph
from bct_jax.cli.report import Report, Row, rows_of, table
from bct_jax.data.encoded import Encoded
from bct_jax.display import wording
from bct_jax.inference.questions.sampler import FEWEST_DRAWS
from bct_jax.inference.skill import TRIFLE, skill_verdict
from bct_jax.io.tokens import GAP_WORDS, clean
from bct_jax.kernels.contexts.counts import FIRST_ROOT
from bct_jax.runtime.printable import clipped, percent

_LOSSES = "log_loss", "zero_one_loss", "base_loss", "skill", "skill_lower", "skill_upper"


def _learnt(data: Data, options: SimpleNamespace) -> tuple[np.ndarray, list[Row]]:
    """Each sequence's next symbol, by learning in turn, and any losses."""
    size = options.train_size

    def learn(sequence: Encoded) -> tuple[np.ndarray, Any]:
        run = bct.sequential(sequence, **data.model, half_life=options.half_life)
        if size is None:
            return run.next_probs, ()
        losses = run.log_loss(size), run.zero_one_loss(size), run._base_losses(size)[0]
        return run.next_probs, (*losses, (skill := run.skill(size)).mean, *skill.interval())

    blank = np.full(len(data.encoded.alphabet), np.nan), [None] * len(_LOSSES) * (size is not None)
    probs, losses = zip(*(own or blank for own in data.each(learn, "the loss")), strict=True)
    return np.array(probs), [dict(zip(_LOSSES, own, strict=False)) for own in losses]


def _until(data: Data, options: SimpleNamespace) -> list[Any]:
    labels: dict[Any, Any] = dict(
        zip(data.encoded.alphabet.names, data.encoded.alphabet.labels, strict=True)
    )
    return [
        labels.get(name, name) for name in history_of(options.until, data.encoded.alphabet) or ()
    ]


def _to_come(data: Data, options: SimpleNamespace) -> list[Any]:
    """The argument after the history, for a fit with covariates."""

    def value(text: str) -> Any:
        values = [None if own in GAP_WORDS else own for own in map(clean, text.split(","))]
        return values if len(values) > 1 else values[0]

    return [{name: value(text) for name, text in options.next}] if data.fit_given else []


def _paths(options: SimpleNamespace) -> int:
    """A path draws no whole tree, so their number need not follow its size."""
    return 10_000 if options.samples == "auto" else options.samples


def _forecasts(data: Data, posterior: Any, history: Any, options: SimpleNamespace) -> np.ndarray:
    """Shape (sequences, steps, m); NaN for one of several whose end has a gap."""

    def forecast(post: Any) -> np.ndarray:
        return post.forecast(
            options.steps,
            history,
            *_to_come(data, options),
            key=options.seed,
            num_samples=_paths(options),
            until=_until(data, options),
        )

    blank = np.full((options.steps, len(data.encoded.alphabet)), np.nan)
    found = data.each(forecast, "the forecast", data.posteriors(posterior))
    return np.array([blank if own is None else own for own in found])


def _draw_forecasts(probs: np.ndarray, data: Data) -> Any:
    from bct_jax.plot.canvas import panels
    from bct_jax.plot.many import forecast

    for own, ax in zip(probs, panels(data.names), strict=True):
        forecast(own, data.encoded.alphabet.labels, ax)
    return ax


def _tested(rows: list[Row], m: int, forgets: bool = False) -> list[str]:
    if not (tested := [row for row in rows if row.get("log_loss") is not None]):
        return []
    losses, bases = (np.array([row[name] for row in tested]) for name in ("log_loss", "base_loss"))
    base = f"{np.median(bases):.3g}" + " (median)" * (len(bases) > 1)
    helped = sum(row["skill_lower"] > TRIFLE for row in tested)
    where = f" in {helped:,} of {len(tested):,}" * (len(tested) > 1 and helped > 0)
    verdict = skill_verdict(helped > 0) + where
    return [
        wording.entropies("log loss", losses, m, "nats"),
        f"The frequencies of those symbols alone would give {base}.",
        f"Beside frequencies that are learnt in the same way, the order of the past {verdict}.",
        "Drift can pass for that, so try --half-life." * (helped > 0 and not forgets),
    ]


def _reading(rows: list[Row], posterior: Any) -> list[str]:
    best, lines = rows[0]["prediction"], []
    if len(rows) == 1:
        seen = np.asarray(posterior._fit.counts.for_leaves.table)[FIRST_ROOT]
        share = seen[posterior.alphabet.index(best)] / seen.sum()
        lines.append(
            f"The likeliest next symbol is {clipped(best)} ({percent(rows[0][f'p({best})'])}), "
            f"which is {percent(share)} of all the symbols."
        )
    return [*lines, *_tested(rows, len(posterior.alphabet)), how_far_back([posterior])]


def _passages(
    data: Data, posterior: Any, history: Any, options: SimpleNamespace, losses: list[Row]
) -> Report:
    """A row for each symbol of `--until`."""
    # Several sequences share a number of draws, so that one plot can show them.
    draws = options.samples if data.is_single or options.samples != "auto" else FEWEST_DRAWS

    def passage(post: Any) -> Any:
        return post.first_passage(
            _until(data, options), history, key=options.seed, num_samples=draws
        )

    found = data.each(passage, "the answer", data.posteriors(posterior))
    rows = [
        {"name": name} | row | loss
        for name, own, loss in zip(data.names, found, losses, strict=True)
        for row in (rows_of(own.summary()) if own else ())
    ]
    solved = [own for own in found if own]
    names = [f"{row['name']}: " * (not data.is_single) + str(row["target"]) for row in rows]
    probs = replace(solved[0].probs, _samples=np.concatenate([own.probs.samples for own in solved]))
    return Report(
        rows,
        lambda: bct.plot.entropy(probs, names=names),
        lambda: table(rows) + paragraph(wording.first_to_come(solved[0])) * data.is_single,
    )


def _next(
    data: Data,
    probs: np.ndarray,
    heads: list[Row],
    losses: list[Row],
    reading: Callable[[list[Row]], list[str]],
) -> Report:
    alphabet = data.encoded.alphabet
    rows = [
        head | chances(own, alphabet) | loss
        for head, own, loss in zip(heads, probs, losses, strict=True)
    ]
    return Report(
        rows,
        lambda: draw_chances(probs, alphabet, data.names),
        lambda: table(rows) + paragraph(*reading(rows)),
    )


def _heads(data: Data, sizes: Any) -> list[Row]:
    return rows_of({"name": data.names, "n": np.atleast_1d(sizes)})


def run(options: SimpleNamespace) -> Report:
    """Each sequence's next symbol, or a row for each of some `--steps` or of some endings."""
    data = load(options)
    alphabet = data.encoded.alphabet
    if options.half_life:
        probs, losses = _learnt(data, options)
        fading = f"A symbol counts half as much after {options.half_life:g} steps."
        return _next(
            data,
            probs,
            _heads(data, data.sizes),
            losses,
            lambda rows: [fading, *_tested(rows, len(alphabet), forgets=True)],
        )
    if options.steps:
        check_panels(options, len(data.names))
    posterior, history = data.checked_fit(), history_of(options.history, alphabet)
    heads = _heads(data, posterior.num_observations)
    losses = [{}] * len(heads) if options.train_size is None else _learnt(data, options)[1]
    if options.steps:
        probs = _forecasts(data, posterior, history, options)
        rows = [
            head | {"step": step} | chances(own, alphabet) | loss
            for head, of_steps, loss in zip(heads, probs, losses, strict=True)
            for step, own in enumerate(of_steps, 1)
        ]
        error = (
            f"Step 1 is exact, and the rest are means of {_paths(options):,} paths, "
            f"with a standard error of at most {0.5 / _paths(options) ** 0.5:.2g}."
        )
        return Report(
            rows,
            lambda: _draw_forecasts(probs, data),
            lambda: table(rows) + paragraph(error, *_reading(rows[:: options.steps], posterior)),
        )
    if options.until:
        return _passages(data, posterior, history, options, losses)
    if data.is_single:
        probs = posterior.predict(history, *_to_come(data, options))[None]
    elif history is None:
        probs = posterior.predict()
    else:
        probs = np.array([post.predict(history) for post in posterior])
    return _next(data, probs, heads, losses, lambda rows: _reading(rows, posterior))
