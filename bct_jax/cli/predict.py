"""`bct-jax predict`."""

from types import SimpleNamespace
from typing import Any

import numpy as np

import bct_jax as bct
from bct_jax.cli.dataset import Data, check_panels
from bct_jax.cli.loading import load, split_symbols
from bct_jax.cli.plain_words import how_far_back, paragraph
from bct_jax.cli.report import Report, Row, table
from bct_jax.data.encoded import Encoded
from bct_jax.display import wording
from bct_jax.io.tokens import GAP_WORDS, clean
from bct_jax.kernels.contexts.counts import FIRST_ROOT
from bct_jax.runtime.printable import clipped, percent

_LOSSES = "log_loss", "zero_one_loss", "base_loss"


def _losses(data: Data, train_size: int) -> list[Row]:
    def losses(sequence: Encoded) -> Row:
        run = bct.sequential(sequence, **data.model)
        values = (
            run.log_loss(train_size),
            run.zero_one_loss(train_size),
            run._base_losses(train_size)[0],
        )
        return dict(zip(_LOSSES, values, strict=True))

    return [row or dict.fromkeys(_LOSSES) for row in data.each(losses, "the loss")]


def _draw(probs: np.ndarray, data: Data) -> Any:
    from bct_jax.plot.posteriors import next_symbol

    return next_symbol(probs, data.encoded.alphabet.labels, data.names)


def _history(text: str | None, data: Data) -> list[str] | None:
    if text is None:
        return None
    return [text] if text in data.encoded.alphabet.names else split_symbols(text)


def _to_come(data: Data, options: SimpleNamespace) -> list[Any]:
    """The argument after the history, for a fit with covariates."""

    def value(text: str) -> Any:
        values = [None if own in GAP_WORDS else own for own in map(clean, text.split(","))]
        return values if len(values) > 1 else values[0]

    return [{name: value(text) for name, text in options.next}] if data.fit_given else []


def _chances(probs: np.ndarray, data: Data) -> Row:
    alphabet = data.encoded.alphabet
    return {
        "prediction": None if np.isnan(probs[0]) else alphabet.labels[probs.argmax()],
        **{f"p({symbol})": p for symbol, p in zip(alphabet.names, probs.tolist(), strict=True)},
    }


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


def _reading(rows: list[Row], posterior: Any) -> list[str]:
    m, best, lines = len(posterior.alphabet), rows[0]["prediction"], []
    if len(rows) == 1:
        seen = np.asarray(posterior._fit.counts.for_leaves.table)[FIRST_ROOT]
        share = seen[posterior.alphabet.index(best)] / seen.sum()
        lines.append(
            f"The likeliest next symbol is {clipped(best)} ({percent(rows[0][f'p({best})'])}), "
            f"which is {percent(share)} of all the symbols."
        )
    if tested := [row for row in rows if row.get("log_loss") is not None]:
        losses, bases = (
            np.array([row[name] for row in tested]) for name in ("log_loss", "base_loss")
        )
        lines.append(wording.entropies("log loss", losses, m, "nats"))
        base = f"{np.median(bases):.3g}" + " (median)" * (len(bases) > 1)
        lines.append(f"The frequencies of those symbols alone would give {base}.")
    return [*lines, how_far_back([posterior])]


def run(options: SimpleNamespace) -> Report:
    """Each sequence's next symbol, or with `--steps` a row for each of the next few."""
    data = load(options)
    if options.steps:
        check_panels(options, len(data.names))
    posterior, history = data.checked_fit(), _history(options.history, data)
    sizes = np.atleast_1d(posterior.num_observations).tolist()
    heads = [{"name": name, "n": n} for name, n in zip(data.names, sizes, strict=True)]
    losses = [{}] * len(heads) if options.train_size is None else _losses(data, options.train_size)
    if options.steps:
        probs = _forecasts(data, posterior, history, options)
        rows = [
            head | {"step": step} | _chances(own, data) | loss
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
    if data.is_single:
        probs = posterior.predict(history, *_to_come(data, options))[None]
    elif history is None:
        probs = posterior.predict()
    else:
        probs = np.array([post.predict(history) for post in posterior])
    rows = [
        head | _chances(own, data) | loss
        for head, own, loss in zip(heads, probs, losses, strict=True)
    ]
    return Report(
        rows,
        lambda: _draw(probs, data),
        lambda: table(rows) + paragraph(*_reading(rows, posterior)),
    )
