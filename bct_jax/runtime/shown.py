"""The hook by which a notebook shows a result."""

import importlib


class Shown:
    """Base of the results. Their cards are in `display/`, which loads on first use."""

    def _repr_html_(self) -> str:
        return importlib.import_module("bct_jax.display").html_of(self)
