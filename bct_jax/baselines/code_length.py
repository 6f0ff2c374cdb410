"""The estimate of context-tree weighting, from the evidence."""

from typing import Any

from numpy.typing import ArrayLike

from bct_jax.data.intake import Missing
from bct_jax.inference.fit import fit
from bct_jax.model.alphabet import AlphabetLike
from bct_jax.model.units import nats_per


def ctw(
    x: Any,
    depth: int = 10,
    *,
    beta: ArrayLike | None = None,
    alpha: ArrayLike = 0.5,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
    unit: str = "nats",
) -> float:
    """Context-tree weighting: minus the log evidence, over the number of symbols scored."""
    size = nats_per(unit)
    posterior = fit(x, depth, beta=beta, alpha=alpha, alphabet=alphabet, missing=missing)
    return -posterior.log_evidence / posterior.num_observations / size
