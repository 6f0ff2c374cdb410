"""The units of entropy."""

import numpy as np


def nats_per(unit: str) -> float:
    """The size of an entropy unit."""
    if unit not in ("nats", "bits"):
        raise ValueError(f'unit must be "nats" or "bits", not {unit!r}')
    return 1.0 if unit == "nats" else float(np.log(2))
