"""`bct-jax predict`."""

from types import SimpleNamespace
from typing import Any

import numpy as np

import bct_jax as bct
from bct_jax.cli.loading import Data, load, split_symbols
from bct_jax.cli.report import Report, Row
from bct_jax.data.encoded import Encoded


def _losses(data: Data, train_size: int) -> list[Row]:
    def losses(sequence: Encoded) -> Row:
        run = bct.sequential(sequence, **data.model)
        return {
            "log_loss": run.log_loss(train_size),
            "zero_one_loss": run.zero_one_loss(train_size),
        }

    return [
        row or {"log_loss": None, "zero_one_loss": None} for row in data.each(losses, "the loss")
    ]


def _draw(probs: np.ndarray, data: Data) -> Any:
    from bct_jax.plot.posteriors import next_symbol

    return next_symbol(probs, data.encoded.alphabet.labels, data.names)


def run(options: SimpleNamespace) -> Report:
    """Each sequence's next symbol."""
    data = load(options)
    posterior, alphabet = data.checked_fit(), data.encoded.alphabet
    if options.history is None:
        probs = np.atleast_2d(posterior.predict())
    else:
        history = (
            [options.history]
            if options.history in alphabet.names
            else split_symbols(options.history)
        )
        probs = np.array(
            [post.predict(history) for post in ([posterior] if data.is_single else posterior)]
        )
    rows: list[Row] = [
        {
            "name": name,
            "n": n,
            "prediction": None if np.isnan(own[0]) else alphabet.labels[own.argmax()],
            **{f"p({symbol})": p for symbol, p in zip(alphabet.names, own.tolist(), strict=True)},
        }
        for name, n, own in zip(
            data.names, np.atleast_1d(posterior.num_observations).tolist(), probs, strict=True
        )
    ]
    if options.train_size is not None:
        rows = [
            row | more for row, more in zip(rows, _losses(data, options.train_size), strict=True)
        ]
    return Report(rows, lambda: _draw(probs, data))
