"""Bayesian Context Trees for discrete time series, vectorised in JAX.

Names load on first use, so that the command line can print its help without waiting for JAX.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from bct_jax.storage.format_1 import OldModules as _OldModules

if TYPE_CHECKING:
    from bct_jax import baselines as baselines
    from bct_jax import kernels as kernels
    from bct_jax import plot as plot
    from bct_jax.chains.chain import Chain as Chain
    from bct_jax.inference.batch import PosteriorBatch as PosteriorBatch
    from bct_jax.inference.batch import fit_batch as fit_batch
    from bct_jax.inference.batch import fit_groups as fit_groups
    from bct_jax.inference.batch import fit_windows as fit_windows
    from bct_jax.inference.changepoints import Changepoints as Changepoints
    from bct_jax.inference.changepoints import changepoints as changepoints
    from bct_jax.inference.estimate import Estimate as Estimate
    from bct_jax.inference.fit import fit as fit
    from bct_jax.inference.fit import fit_pooled as fit_pooled
    from bct_jax.inference.fit import prior as prior
    from bct_jax.inference.groups.clustering import cluster as cluster
    from bct_jax.inference.groups.comparison import compare_groups as compare_groups
    from bct_jax.inference.model_warning.misfit import ModelWarning as ModelWarning
    from bct_jax.inference.posterior import Posterior as Posterior
    from bct_jax.inference.samples import Samples as Samples
    from bct_jax.inference.sequential import Sequential as Sequential
    from bct_jax.inference.sequential import sequential as sequential
    from bct_jax.inference.transfer import transfer_entropy as transfer_entropy
    from bct_jax.inference.transfer import transfer_entropy_matrix as transfer_entropy_matrix
    from bct_jax.inference.tune.empirical_bayes import Tuned as Tuned
    from bct_jax.inference.tune.empirical_bayes import tune as tune
    from bct_jax.io.quantizing import quantize as quantize
    from bct_jax.io.reading import read as read
    from bct_jax.model.tree import Tree as Tree

__version__ = "0.2.0"

_SUBPACKAGES = ("baselines", "kernels", "plot")
_HOMES = {
    "Chain": "chains.chain",
    "Estimate": "inference.estimate",
    "ModelWarning": "inference.model_warning.misfit",
    "Posterior": "inference.posterior",
    "PosteriorBatch": "inference.batch",
    "Samples": "inference.samples",
    "Tree": "model.tree",
    "fit": "inference.fit",
    "fit_batch": "inference.batch",
    "fit_pooled": "inference.fit",
    "prior": "inference.fit",
    "read": "io.reading",
    "quantize": "io.quantizing",
    "Changepoints": "inference.changepoints",
    "changepoints": "inference.changepoints",
    "Sequential": "inference.sequential",
    "sequential": "inference.sequential",
    "Tuned": "inference.tune",
    "tune": "inference.tune",
    "fit_groups": "inference.batch",
    "fit_windows": "inference.batch",
    "cluster": "inference.groups.clustering",
    "compare_groups": "inference.groups.comparison",
    "transfer_entropy": "inference.transfer",
    "transfer_entropy_matrix": "inference.transfer",
}

__all__ = [*_HOMES, *_SUBPACKAGES]

sys.meta_path.append(_OldModules())


def _restore(kind: Any, version: int, fields: dict[str, Any]) -> Any:
    """The one name in a pickle, which so can never move."""
    from bct_jax.storage.stored import restore

    return restore(kind, version, fields)


def __getattr__(name: str) -> Any:
    if name in (*_SUBPACKAGES, "sklearn"):  # That one needs an extra, so `import *` leaves it.
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
