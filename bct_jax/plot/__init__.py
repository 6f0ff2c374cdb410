"""Pictures of results. Each function draws on `ax`, or on a new figure, and returns the axes.

They need matplotlib, which is the `plot` extra.
"""

from bct_jax.plot.autoregression import forecast, regimes
from bct_jax.plot.covariates import effects
from bct_jax.plot.influences import transfer
from bct_jax.plot.information import information, surprise
from bct_jax.plot.many import clusters, comparison, windows
from bct_jax.plot.posteriors import changepoints, entropy, order, trace
from bct_jax.plot.trees import tree

__all__ = [
    "changepoints",
    "clusters",
    "comparison",
    "effects",
    "entropy",
    "forecast",
    "information",
    "order",
    "regimes",
    "surprise",
    "trace",
    "transfer",
    "tree",
    "windows",
]
