"""Bayesian Context Trees for discrete time series, vectorised in JAX.

Names load on first use, so that the command line can print its help without waiting for JAX.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from bct_jax.runtime.results import show_with as _show_with
from bct_jax.storage.format_1 import OldModules as _OldModules
from bct_jax.storage.stored import _restore as _restore

if TYPE_CHECKING:
    from bct_jax import baselines as baselines
    from bct_jax import kernels as kernels
    from bct_jax import plot as plot
    from bct_jax.chains.chain import Chain as Chain
    from bct_jax.inference.autoregression.batch import fit_ar_batch as fit_ar_batch
    from bct_jax.inference.autoregression.posterior import fit_ar as fit_ar
    from bct_jax.inference.batch import PosteriorBatch as PosteriorBatch
    from bct_jax.inference.batch import fit_batch as fit_batch
    from bct_jax.inference.batch import fit_groups as fit_groups
    from bct_jax.inference.batch import fit_windows as fit_windows
    from bct_jax.inference.changepoints import Changepoints as Changepoints
    from bct_jax.inference.changepoints import changepoints as changepoints
    from bct_jax.inference.conditional.posterior import ConditionalPosterior as ConditionalPosterior
    from bct_jax.inference.estimate import Estimate as Estimate
    from bct_jax.inference.fit import fit as fit
    from bct_jax.inference.fit import fit_pooled as fit_pooled
    from bct_jax.inference.fit import prior as prior
    from bct_jax.inference.groups.clustering import cluster as cluster
    from bct_jax.inference.groups.comparison import compare_groups as compare_groups
    from bct_jax.inference.posterior import Posterior as Posterior
    from bct_jax.inference.samples import Samples as Samples
    from bct_jax.inference.sequential import Sequential as Sequential
    from bct_jax.inference.sequential import sequential as sequential
    from bct_jax.inference.transfer.between import transfer_entropy as transfer_entropy
    from bct_jax.inference.transfer.between import (
        transfer_entropy_matrix as transfer_entropy_matrix,
    )
    from bct_jax.inference.transfer.mutual import mutual_information as mutual_information
    from bct_jax.inference.tune.empirical_bayes import Tuned as Tuned
    from bct_jax.inference.tune.empirical_bayes import tune as tune
    from bct_jax.io.quantizing import quantize as quantize
    from bct_jax.io.reading import read as read
    from bct_jax.model.tree import Tree as Tree
    from bct_jax.model.warning import ModelWarning as ModelWarning
    from bct_jax.serving.predictor import Predictor as Predictor

__version__ = "0.3.0"

_SUBPACKAGES = ("baselines", "kernels", "plot")
_NAMES = {
    "chains.chain": "Chain",
    "inference.autoregression.batch": "fit_ar_batch",
    "inference.autoregression.posterior": "fit_ar",
    "inference.batch.fitting_rows": "fit_batch fit_groups fit_windows",
    "inference.batch.posterior_batch": "PosteriorBatch",
    "inference.changepoints": "Changepoints changepoints",
    "inference.conditional.posterior": "ConditionalPosterior",
    "inference.estimate": "Estimate",
    "inference.fit": "fit fit_pooled prior",
    "inference.groups.clustering": "cluster",
    "inference.groups.comparison": "compare_groups",
    "inference.posterior": "Posterior",
    "inference.samples": "Samples",
    "inference.sequential": "Sequential sequential",
    "inference.transfer.between": "transfer_entropy transfer_entropy_matrix",
    "inference.transfer.mutual": "mutual_information",
    "inference.tune.empirical_bayes": "Tuned tune",
    "io.quantizing": "quantize",
    "io.reading": "read",
    "model.tree": "Tree",
    "model.warning": "ModelWarning",
    "serving.predictor": "Predictor",
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names.split()}

__all__ = [*_HOMES, *_SUBPACKAGES]


def _card(result: Any) -> str:
    from bct_jax.display.cards import html_of

    return html_of(result)


sys.meta_path.append(_OldModules())
_show_with(_card)


def __getattr__(name: str) -> Any:
    if name in (*_SUBPACKAGES, "sklearn"):  # That one needs an extra, so `import *` leaves it.
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
