"""What all results share: a pickle, a card in a notebook, and arrays that cannot be changed."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from bct_jax.storage.stored import Stored

if TYPE_CHECKING:  # The command's help imports this file, and must not wait for NumPy.
    import numpy as np

_card: Callable[[Any], str]


def show_with(card: Callable[[Any], str]) -> None:
    """The cards know the results, and not the reverse. So the top of the package joins the two."""
    global _card
    _card = card


class Shown(Stored):
    """Base of the results."""

    def _repr_html_(self) -> str:
        return _card(self)


def read_only(array: "np.ndarray") -> "np.ndarray":
    """A view that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view
