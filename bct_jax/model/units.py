"""The units of entropy and of evidence."""

import numpy as np

STRONG = 3
"""A log Bayes factor that is usually called strong evidence: odds of 20 to 1."""
SURE = 0.95
"""A probability above which a finding is stated."""
USUAL_LEVEL = 0.05
"""Of a test."""


def nats_per(unit: str) -> float:
    """The size of an entropy unit."""
    if unit not in ("nats", "bits"):
        raise ValueError(f'unit must be "nats" or "bits", not {unit!r}')
    return 1.0 if unit == "nats" else float(np.log(2))
