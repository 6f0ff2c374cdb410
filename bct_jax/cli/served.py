"""`bct-jax predict --model`, which does not load JAX."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from bct_jax.cli.loading import load
from bct_jax.cli.messages import say
from bct_jax.cli.next_symbol import chances, draw_chances, history_of
from bct_jax.cli.report import Report, Row, rows_of
from bct_jax.data.encoded import Encoded
from bct_jax.io.formats.decoding import decode
from bct_jax.io.formats.unpacking import decompress
from bct_jax.io.reading import blaming, shown_name
from bct_jax.serving.predictor import Predictor
from bct_jax.serving.predictor_json import check_size


def _read(path: str) -> Predictor:
    with blaming(name := shown_name(path)):
        check_size(Path(path).stat().st_size)
        served = Predictor.from_json(decode(decompress(Path(path).read_bytes()), None, say))
    say(f"read {name}: {served!r}")
    return served


def _losses(served: Predictor, data: Encoded, train_size: int) -> list[Row]:
    """All the sequences are scored in one pass, each after a start."""
    owners = np.repeat(np.arange(len(data)), np.diff(data.starts))
    scores = served.score(data.pooled())[(places := np.arange(len(owners))) + owners]
    is_tested = (places - data.starts[owners] >= train_size) & ~np.isnan(scores)
    sizes, sums = (np.bincount(owners[is_tested], w, len(data)) for w in (None, scores[is_tested]))
    return [{"log_loss": loss} for loss in (-sums / np.where(sizes, sizes, np.nan)).tolist()]


def run(options: SimpleNamespace) -> Report:
    """What follows the history, or else each sequence in the files, or else nothing."""
    served = _read(options.model)
    alphabet = served._alphabet
    history: Any = history_of(options.history, alphabet)
    heads: list[Row] = [{"name": options.history or "start"}]
    losses: list[Row] = [{}]
    if options.files:
        data = load(options, symbols=alphabet, missing=served._missing)
        heads = rows_of({"name": data.names, "n": data.sizes})
        is_tested = options.train_size is not None
        losses = (
            _losses(served, data.encoded, options.train_size) if is_tested else losses * len(heads)
        )
    if options.files and history is None:
        probs = served._after(data.encoded, "sequence {}")
    else:
        probs = np.tile(served.predict(history or []), (len(heads), 1))
    rows = [
        h | chances(own, alphabet) | loss for h, own, loss in zip(heads, probs, losses, strict=True)
    ]
    return Report(rows, lambda: draw_chances(probs, alphabet, [head["name"] for head in heads]))
