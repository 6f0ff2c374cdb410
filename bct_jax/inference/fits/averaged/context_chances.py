"""The chances of one context under an average of priors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bct_jax.inference.fits.averaged.sweeper import log_sum, normalised_logs
from bct_jax.inference.fits.host_counts import HostCounts
from bct_jax.kernels.averaging.mixture import NO_PLACE
from bct_jax.kernels.fitting.contexts import FIRST_ROOT

if TYPE_CHECKING:
    from bct_jax.inference.fits.averaged.average import AveragedFit


def context_chances(fit: AveragedFit, path: np.ndarray) -> tuple[float, float]:
    """The chance that a context is a leaf: given that it is in the tree, and outright.

    A context may be all but out of reach, and then candidates of no weight decide the first. So
    this sweeps every α and context again, and stays in logarithms.
    """
    children, rows = HostCounts.of(fit.counts).children, [FIRST_ROOT]
    for symbol in path.tolist():
        rows.append(children.at(np.array(rows[-1:]), symbol)[0])
    places = fit.whole.index.place_of(rows)
    log_joint, of_rows = fit.in_logarithms(places)
    of_prior = fit.whole.by_depth.log_odds[0, : len(rows), :, None]
    log_odds = np.where((places == NO_PLACE)[:, None, None], of_prior, of_rows)
    branching, complete = np.split(normalised_logs(log_joint)[0], [fit.candidates.num_betas])
    orders = np.arange(len(complete))[:, None]
    reach = branching - np.logaddexp(0, -log_odds[:-1]).sum(0)
    as_node = np.r_[reach, np.where(orders >= len(path), complete, -np.inf)]
    as_leaf = np.r_[
        reach - np.logaddexp(0, log_odds[-1]), np.where(orders == len(path), complete, -np.inf)
    ]
    log_leaf = log_sum(as_leaf, (0, 1))
    return float(np.exp(log_leaf - log_sum(as_node, (0, 1)))), float(min(np.exp(log_leaf), 1))
