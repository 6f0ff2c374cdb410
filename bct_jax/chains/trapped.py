"""The long run of large chains that are all but deterministic.

A tiny α makes most leaves certain of their next symbol. Cycles among contexts that never occurred
then become traps, entered and left with chances too small for float64, and no exact method gets
through. But the balance equations are then very sparse, and with a slight discount ε they are
well posed: from a start v, the unknowns' mean over about 1/ε symbols is ε (I - (1 - ε) M)⁻¹ v.

JAX has no sparse factorisation for every backend, so this runs on the host, all chains at once.
"""

import jax
import numpy as np

from bct_jax.kernels.stationary.balance import Balance
from bct_jax.runtime.shapes import items_in_ranges

_DISCOUNT = 1e-12
_NO_FLOW = 1e-19
_UNSEEN_START = 1e-6


def long_run(
    on_device: Balance, chains: np.ndarray, seen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Some chains' leaves, and their shares of a run that starts from those `seen`."""
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import splu

    balance = jax.device_get(on_device)
    unknowns, chain = items_in_ranges(
        balance.unknown_start[chains], balance.unknown_start[chains + 1]
    )
    size, number = len(unknowns), np.zeros(len(balance.unknown), np.int32)
    number[unknowns] = np.arange(size)

    sources, targets = items_in_ranges(balance.leaves_from[unknowns], balance.leaves_to[unknowns])
    probs = balance.probs[sources, balance.symbol[unknowns][targets]]
    flows = balance.weight[sources] * probs
    # A tree that is only a root has no suffix, and its range of leaves means nothing.
    kept = (flows > _NO_FLOW) & (balance.chain[sources] == chains[chain[targets]])
    cells = number[balance.unknown[sources[kept]]], targets[kept].astype(np.int32)
    system = eye_array(size) - (1 - _DISCOUNT) * csc_array((flows[kept], cells), (size, size))
    start = np.bincount(targets, (seen[sources] + _UNSEEN_START) * probs, size)

    # The matrix is an M-matrix, so its diagonal is a safe pivot, and no term cancels another.
    factors = splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1)
    leaves, own = items_in_ranges(balance.leaf_start[chains], balance.leaf_start[chains + 1])
    mass = balance.weight[leaves] * factors.solve(start, "T")[number[balance.unknown[leaves]]]
    return leaves, mass / np.bincount(own, mass)[own]
