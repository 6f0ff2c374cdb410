"""The three chains that the paper simulates."""

import itertools
from pathlib import Path

import bct_jax as bct

_CHAINS = Path(__file__).parents[1] / "chains"
_THREE_STEPS_BACK = (
    (0.5, 0.2, 0.1, 0.0, 0.05, 0.15),
    (0.4, 0.0, 0.4, 0.2, 0.0, 0.0),
    (0.3, 0.1, 0.23, 0.12, 0.05, 0.2),
    (0.05, 0.1, 0.05, 0.05, 0.03, 0.72),
    (0.0, 0.0, 1.0, 0.0, 0.0, 0.0),
    (0.1, 0.2, 0.3, 0.2, 0.05, 0.15),
)


def ternary() -> bct.Chain:
    """The paper's fifth-order chain with 13 leaves."""
    return bct.Chain.from_json((_CHAINS / "ternary.json").read_text())


def binary() -> bct.Chain:
    """The paper's third-order tree, pruned at 11, with parameters of our own."""
    return bct.Chain.from_json((_CHAINS / "binary.json").read_text())


def bimodal() -> bct.Chain:
    """The paper's chain on six symbols, each of which depends only on the one three steps back."""
    contexts = itertools.product(range(6), repeat=3)
    return bct.Chain({context: _THREE_STEPS_BACK[context[2]] for context in contexts}, 6)
