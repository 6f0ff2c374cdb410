"""The warnings of a path that goes on past the end of a sequence, or that never gets there."""

import warnings
from dataclasses import dataclass

import numpy as np

from bct_jax.model.alphabet import Alphabet
from bct_jax.model.warning import ModelWarning
from bct_jax.runtime.printable import percent

_MOST_UNFINISHED = 0.01
_NAMED = 5
USUAL_STEPS = 1000


@dataclass(frozen=True)
class Endings:
    """The codes of the symbols that nothing ever followed."""

    alphabet: Alphabet
    codes: tuple[int, ...]

    def _named(self, codes: np.ndarray) -> str:
        names = [repr(label) for label in self.alphabet.context(codes[:_NAMED])]
        more = " (and others)" * (len(codes) > _NAMED)
        return f"{' or '.join(names)}{more}, which only ever ended sequences in the data"

    def warn(
        self,
        histories: np.ndarray,
        stops: np.ndarray | None = None,
        stacklevel: int = 3,
        argument: str = "until=",
    ) -> None:
        """Given a row of codes for each history. Paths of over one step end at the `stops`."""
        if not self.codes:
            return
        causes = []
        if len(ended := np.intersect1d(self.codes, histories[:, -1:])):
            causes.append(
                f"the history ends with {self._named(ended)}; give a history that is unfinished, "
                "or empty for a new sequence"
            )
        if stops is not None and len(passed := np.setdiff1d(self.codes, stops)):
            them = "it" if len(passed) == 1 else "them"
            causes.append(f"the paths go on past {self._named(passed)}; add {them} to {argument}")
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
