"""Numbers with as many digits as they deserve."""

import math
from typing import Any

import numpy as np

from bct_jax.runtime.printable import printable


def is_absent(value: Any) -> bool:
    """Whether there is no finite value to give."""
    return value is None or (isinstance(value, float) and not math.isfinite(value))


def shown(value: Any, grouping: str = "") -> str:
    """A table's cell; `grouping` marks the thousands."""
    value = value.item() if isinstance(value, np.generic) else value
    if is_absent(value):
        return "-"
    if isinstance(value, float):
        return f"{value:{grouping}.4f}" if value == 0 or abs(value) >= 0.01 else f"{value:.3g}"
    return f"{value:{grouping}}" if type(value) is int else printable(value)


def measured(value: float, spread: float) -> str:
    """A value down to the second digit of its uncertainty."""
    if not 1e-6 < spread < math.inf:
        return f"{value:.4g}"
    return f"{value:z,.{max(1 - math.floor(math.log10(spread)), 0)}f}"


def chance(prob: float) -> str:
    """A probability that is never rounded to certainty."""
    return "over 0.99" if prob > 0.99 else "under 0.01" if prob < 0.01 else f"{prob:.2f}"


def prior_value(value: Any) -> Any:
    """A β or an α. On many symbols β is so near 1 that its digits would not show."""
    if value is None:
        return None
    if np.ndim(value):
        ends = (f"{pick(value):.3g}" for pick in (np.min, np.max) if np.size(value))
        return " to ".join(dict.fromkeys(ends)) or None
    return f"1 - {max(1 - value, 1e-16):.1g}" if 0.9999 < value < 1 else value
