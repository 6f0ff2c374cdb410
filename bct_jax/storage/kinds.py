"""The kinds that a pickle may name. As with any pickle, a name is all there is to go by."""

import importlib
from typing import Any

CLASSES = {
    "alphabet": "model.alphabet.Alphabet",
    "ar batch": "inference.autoregression.batch.ARBatch",
    "ar grid": "inference.autoregression.grid.Grid",
    "ar posterior": "inference.autoregression.posterior.ARPosterior",
    "ar problem": "inference.autoregression.problem.ARProblem",
    "ar settings": "inference.autoregression.settings.Settings",
    "auto prior": "model.auto_prior.AutoPrior",
    "backtest": "inference.autoregression.backtest.Backtest",
    "batch": "inference.batch.posterior_batch.PosteriorBatch",
    "chain": "chains.chain.Chain",
    "changepoints": "inference.changepoints.locations.Changepoints",
    "check": "inference.checking.check.Check",
    "classification": "inference.batch.classification.Classification",
    "clustering": "inference.groups.clustering.Clustering",
    "comparison": "inference.groups.comparison.Comparison",
    "conditional posterior": "inference.conditional.posterior.ConditionalPosterior",
    "conditional problem": "inference.conditional.problem.ConditionalProblem",
    "context table": "serving.table.ContextTable",
    "counts": "kernels.contexts.counts.Counts",
    "covariate": "data.covariates.Covariate",
    "covariates": "data.covariates.Covariates",
    "dates": "data.dates.Dates",
    "draw": "kernels.chains.padded_draws.Draw",
    "drawn chunk": "inference.samples.DrawnChunk",
    "drawn information": "inference.information.DrawnInformation",
    "encoded": "data.encoded.Encoded",
    "estimate": "inference.estimate.Estimate",
    "first passage": "inference.passage.FirstPassage",
    "forecast": "inference.autoregression.forecast.Forecast",
    "information": "chains.information.Information",
    "measured": "data.measured.Measured",
    "mutual information": "inference.transfer.mutual.MutualInformation",
    "posterior": "inference.posterior.Posterior",
    "predictor": "serving.predictor.Predictor",
    "prior": "model.hyperparameters.Hyperparameters",
    "problem": "inference.fits.problem.Problem",
    "samples": "inference.samples.Samples",
    "sequences": "io.named_sequences.Sequences",
    "sequential": "inference.sequential.Sequential",
    "skill": "inference.skill.Skill",
    "transfer entropy": "inference.transfer.results.TransferEntropy",
    "transfer matrix": "inference.transfer.results.TransferMatrix",
    "tree": "model.tree.Tree",
    "tree summary": "inference.tree_summary.TreeSummary",
    "trees": "model.tree.Trees",
    "tuned": "inference.tune.empirical_bayes.Tuned",
    "walk": "baselines.metropolis.Walk",
    "windowed": "data.windowed.Windowed",
}
"""Where each kind's class lives now."""


_KINDS = {f"bct_jax.{path}": kind for kind, path in CLASSES.items()}


def class_of(kind: str) -> Any:
    """Import a kind's class."""
    module, _, name = CLASSES[kind].rpartition(".")
    return getattr(importlib.import_module(f"bct_jax.{module}"), name)


def kind_of(cls: type) -> str | None:
    """None for a caller's subclass."""
    return _KINDS.get(f"{cls.__module__}.{cls.__qualname__}")
