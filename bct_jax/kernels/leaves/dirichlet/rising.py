"""The rising factorial, of which every Dirichlet evidence is made."""

from collections.abc import Callable
from typing import Any


def log_rising(count: Any, alpha: Any, log_gamma: Callable[[Any], Any], known: Any = None) -> Any:
    """log of α(α + 1)...(α + count - 1) / α^count, in JAX or NumPy.

    The caller picks the quickest `log_gamma` that holds for count + α, and may have `known` values
    of log Γ(α) and log α.
    """
    xp = count.__array_namespace__()
    of_alpha, log_alpha = (log_gamma(alpha), xp.log(alpha)) if known is None else known
    return xp.where(count > 1, log_gamma(count + alpha) - of_alpha - count * log_alpha, 0)
