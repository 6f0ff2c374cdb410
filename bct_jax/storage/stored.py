"""What a pickle holds: a kind, a format version and some fields. It names no module but the top.

A kind and its fields keep their names for ever, wherever the class moves.
"""

import dataclasses
import importlib
from typing import Any

import bct_jax

PICKLE_VERSION = 2

CLASSES = {
    "alphabet": "model.alphabet.Alphabet",
    "auto prior": "model.auto_prior.AutoPrior",
    "batch": "inference.batch.posterior_batch.PosteriorBatch",
    "chain": "chains.chain.Chain",
    "changepoints": "inference.changepoints.locations.Changepoints",
    "classification": "inference.batch.classification.Classification",
    "clustering": "inference.groups.clustering.Clustering",
    "comparison": "inference.groups.comparison.Comparison",
    "counts": "kernels.fitting.contexts.Counts",
    "draw": "kernels.drawing.views.Draw",
    "drawn chunk": "inference.samples.DrawnChunk",
    "encoded": "data.encoded.Encoded",
    "estimate": "inference.estimate.Estimate",
    "posterior": "inference.posterior.Posterior",
    "prior": "model.hyperparameters.Hyperparameters",
    "problem": "inference.fits.problem.Problem",
    "samples": "inference.samples.Samples",
    "sequences": "io.named_sequences.Sequences",
    "sequential": "inference.sequential.in_turn.Sequential",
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


def class_of(kind: str) -> type["Stored"]:
    """Import a kind's class."""
    module, _, name = CLASSES[kind].rpartition(".")
    return getattr(importlib.import_module(f"bct_jax.{module}"), name)


def _kind_of(cls: type) -> str | None:
    return _KINDS.get(f"{cls.__module__}.{cls.__qualname__}")


def restore(kind: "str | type[Stored]", version: int, fields: dict[str, Any]) -> "Stored":
    """The value that `Stored.__reduce__` took apart."""
    if version > PICKLE_VERSION:
        raise ValueError(
            f"this was pickled in format {version}, and this release reads up to "
            f"{PICKLE_VERSION}; upgrade bct-jax"
        )
    cls = class_of(kind) if isinstance(kind, str) else kind
    value = cls.__new__(cls)
    value._load(fields)
    return value


class Stored:
    """Base of what users may pickle: a dataclass's fields, less any leading underscore.

    Cached values are rebuilt on demand.
    """

    def _field_names(self) -> dict[str, str]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name.lstrip("_"): field.name for field in fields}

    def _stored(self) -> dict[str, Any]:
        return {name: getattr(self, own) for name, own in self._field_names().items()}

    def _load(self, fields: dict[str, Any]) -> None:
        for name, own in self._field_names().items():
            # A field that came later has a default, which older pickles fall back on.
            vars(self)[own] = fields[name] if name in fields else getattr(type(self), own)

    def __reduce__(self) -> tuple[Any, ...]:
        # A caller's subclass has no kind, and goes by its own name.
        kind = _kind_of(type(self)) or type(self)
        return bct_jax._restore, (kind, PICKLE_VERSION, self._stored())

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Only format 1 comes this way."""
        from bct_jax.storage.format_1 import upgraded

        self._load(upgraded(next(filter(None, map(_kind_of, type(self).__mro__))), state))
