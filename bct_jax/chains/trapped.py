"""Entropy rates, with bounds, of large chains that are all but deterministic.

A tiny α makes most leaves certain of their next symbol. Cycles among contexts that never occurred
then become traps, entered and left with chances too small for float64, and no exact method gets
through. But the balance equations are then very sparse, and with a slight discount ε they are
well posed. For R = (I - (1 - ε) M)⁻¹, the stationary u has Ru = u / ε. So the rate h·u / w·u lies
between the least and the greatest of the ratios (hR)_j / (wR)_j, which one factorisation gives.

JAX has no sparse factorisation for every backend, so this runs on the host, all chains at once.
"""

import jax
import numpy as np

from bct_jax.kernels.stationary.balance import Balance
from bct_jax.runtime.shapes import items_in_ranges

_DISCOUNT = 1e-12
_NO_FLOW = 1e-19
_NO_MASS = 1e-9


def bounded_rates(on_device: Balance, chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chosen chains' mean entropies over about 1/ε symbols, and how far each may be off."""
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import splu

    balance = jax.device_get(on_device)
    unknowns, chain = items_in_ranges(
        balance.unknown_start[chains], balance.unknown_start[chains + 1]
    )
    size, number = len(unknowns), np.zeros(len(balance.unknown), np.int32)
    number[unknowns] = np.arange(size)

    sources, targets = items_in_ranges(balance.leaves_from[unknowns], balance.leaves_to[unknowns])
    flows = balance.weight[sources] * balance.probs[sources, balance.symbol[unknowns][targets]]
    # A tree that is only a root has no suffix, and its range of leaves means nothing.
    kept = (flows > _NO_FLOW) & (balance.chain[sources] == chains[chain[targets]])
    cells = number[balance.unknown[sources[kept]]], targets[kept].astype(np.int32)
    system = eye_array(size) - (1 - _DISCOUNT) * csc_array((flows[kept], cells), (size, size))

    leaves, _ = items_in_ranges(balance.leaf_start[chains], balance.leaf_start[chains + 1])
    own = number[balance.unknown[leaves]]
    weight = balance.weight[leaves]
    probs = balance.probs[leaves]
    entropy = -np.einsum("ij,ij->i", probs, np.log(np.where(probs > 0, probs, 1)))
    sums = np.stack([np.bincount(own, weight), np.bincount(own, weight * entropy)], 1)
    # The matrix is an M-matrix, so its diagonal is a safe pivot, and no term cancels another.
    factors = splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1)
    mass, total = _DISCOUNT * factors.solve(sums).T

    rates = np.bincount(chain, total) / np.bincount(chain, mass)
    errors = np.where(mass > _NO_MASS, np.abs(total / np.maximum(mass, _NO_MASS) - rates[chain]), 0)
    return rates, np.maximum.reduceat(errors, np.searchsorted(chain, np.arange(len(chains))))
