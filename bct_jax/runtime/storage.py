"""What a pickle holds: a format version and a dataclass's fields, never device arrays."""

import dataclasses
from typing import Any

import numpy as np

PICKLE_VERSION = 1


def read_only(array: np.ndarray) -> np.ndarray:
    """A view that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


class Stored:
    """Base of the dataclasses that users may pickle. Cached values are rebuilt on demand.

    The module, name and fields of each subclass are part of the format.
    """

    def __getstate__(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {"version": PICKLE_VERSION} | {f.name: getattr(self, f.name) for f in fields}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > PICKLE_VERSION:
            raise ValueError(
                f"this {type(self).__name__} was pickled in format {state['version']}, and this "
                f"release reads up to {PICKLE_VERSION}; upgrade bct-jax"
            )
        vars(self).update({name: value for name, value in state.items() if name != "version"})
