"""What `predict` does alike with a fit and with a saved model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bct_jax.cli.loading import split_symbols
from bct_jax.cli.report import Row
from bct_jax.io.tokens import GAP_WORDS
from bct_jax.model.alphabet import Alphabet


def history_of(text: str | None, alphabet: Alphabet) -> list[str | None] | None:
    """The symbols that a flag lists, with None for a gap."""
    if text is None:
        return None
    words = [text] if text in alphabet.names else split_symbols(text)
    return [None if own in GAP_WORDS and own not in alphabet.names else own for own in words]


def chances(probs: np.ndarray, alphabet: Alphabet) -> Row:
    """The likeliest symbol, if any can come, and a column for each."""
    return {
        "prediction": alphabet.labels[probs.argmax()] if probs.max() > 0 else None,
        **{f"p({symbol})": p for symbol, p in zip(alphabet.names, probs.tolist(), strict=True)},
    }


def draw_chances(probs: np.ndarray, alphabet: Alphabet, names: Sequence[object]) -> Any:
    """A row of them for each name."""
    from bct_jax.plot.posteriors import next_symbol

    return next_symbol(probs, alphabet.labels, names)
