"""The warnings of a path that goes on past the end of a sequence, or that never gets there."""

import warnings

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.model.alphabet import Alphabet
from bct_jax.model.warning import ModelWarning
from bct_jax.runtime.printable import percent

_MOST_UNFINISHED = 0.01
_NAMED = 5
USUAL_STEPS = 1000


def _named(alphabet: Alphabet, codes: np.ndarray) -> str:
    names = [repr(label) for label in alphabet.context(codes[:_NAMED])]
    return " or ".join(names) + " (and others)" * (len(codes) > _NAMED)


def warn_past_the_end(
    data: Encoded,
    histories: np.ndarray,
    stops: np.ndarray | None = None,
    stacklevel: int = 3,
    argument: str = "until=",
) -> None:
    """`histories` has a row of codes for each. Paths that go further than a step end at `stops`."""
    if len(final := data.final_symbols) == 0:
        return
    causes, alphabet = [], data.alphabet
    if len(ended := np.intersect1d(final, histories[:, -1:])):
        causes.append(
            f"the history ends with {_named(alphabet, ended)}, which only ever ended sequences in "
            "the data; give a history, which is empty for a new sequence"
        )
    if stops is not None and len(passed := np.setdiff1d(final, stops)):
        causes.append(
            f"the paths go on past {_named(alphabet, passed)}, which only ever ended sequences in "
            f"the data; add {'it' if len(passed) == 1 else 'them'} to {argument}"
        )
    if causes:
        message = f"nothing is known of what follows an ending: {'; and '.join(causes)}"
        warnings.warn(message, ModelWarning, stacklevel=stacklevel)


def warn_unfinished(share: float, max_steps: int) -> None:
    """A caller who lowers `max_steps` asks for a horizon, and gets no warning."""
    if share > _MOST_UNFINISHED and max_steps >= USUAL_STEPS:
        warnings.warn(
            f"{percent(share)} of the paths meet no target within {max_steps:,} steps, and the "
            "chances and waits leave them out; raise max_steps",
            ModelWarning,
            stacklevel=3,
        )
