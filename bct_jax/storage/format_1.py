"""Pickles of format 1, which name each class by the module that it then lived in.

`pickle` imports that module. If it is gone, `OldModules` makes one up from the table below. If it
is still there, it must offer the class itself; the kept examples test both.
"""

import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from bct_jax.storage.kinds import class_of

Fields = dict[str, Any]

OLD_NAMES = {
    "baselines.markov_chain": {"Walk": "walk"},
    "inference.batch": {"PosteriorBatch": "batch"},
    "inference.best_trees": {"TreesTooLargeError": "error"},
    "inference.changepoints": {"Changepoints": "changepoints"},
    "inference.estimate": {"Estimate": "estimate"},
    "inference.evidence": {"Evidence": "problem"},
    "inference.misfit": {"ModelWarning": "warning"},
    "inference.posterior": {"Posterior": "posterior", "TreeSummary": "tree summary"},
    "inference.samples": {"DrawnChunk": "drawn chunk", "Samples": "samples"},
    "inference.sequential": {"Sequential": "sequential"},
    "inference.tables": {"TableLimitError": "error"},
    "inference.tuning": {"Tuned": "tuned"},
    "io.reading": {"Sequences": "sequences"},
    "kernels.contexts": {"Counts": "counts"},
    "kernels.views": {"Draw": "draw"},
    "model.alphabet": {"Alphabet": "alphabet"},
    "model.auto_prior": {"AutoPrior": "auto prior"},
    "model.chain": {"Chain": "chain"},
    "model.encoding": {"Encoded": "encoded"},
    "model.hyperparameters": {"Hyperparameters": "prior"},
    "model.tree": {"Tree": "tree", "Trees": "trees"},
}
"""The kind that each name stood for."""

_RENAMED_FIELDS = {"source": "problem", "hyperparameters": "prior"}


def _changepoints(old: Fields) -> Fields:
    (opening, between, closing, _), size = old["scores"], len(old["cuts"])
    return {"opening": opening[:size], "closing": closing[:size], "between": between}


def _counts(old: Fields) -> Fields:
    return {"starts": old.get("starts")}


_MIGRATIONS: dict[str, Callable[[Fields], Fields]] = {
    "changepoints": _changepoints,
    "counts": _counts,
    "drawn chunk": lambda old: {"seeds": old["seeds"][: len(old["depth"])]},
    "sequences": lambda old: {"arrays": {}, "notes": old.get("notes", [])},
}
"""The fields that format 2 added or changed."""


def upgraded(kind: str, state: Fields) -> Fields:
    """The fields of format 2, from the state of format 1."""
    names = (name.lstrip("_") for name in state)
    fields = dict(zip((_RENAMED_FIELDS.get(n, n) for n in names), state.values(), strict=True))
    return fields | _MIGRATIONS[kind](fields) if kind in _MIGRATIONS else fields


def _class_of(kind: str) -> type:
    if kind == "warning":
        return sys.modules["bct_jax"].ModelWarning
    return ValueError if kind == "error" else class_of(kind)


class OldModules:
    """The last resort of `import`, for the names above alone."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        """Claim a module that format 1 names."""
        package, _dot, rest = name.partition(".")
        loader: Any = self
        return ModuleSpec(name, loader) if package == "bct_jax" and rest in OLD_NAMES else None

    def create_module(self, _: ModuleSpec) -> None:
        """A plain module will do."""

    def exec_module(self, module: ModuleType) -> None:
        """Give it today's classes."""
        for name, kind in OLD_NAMES[module.__name__.partition(".")[2]].items():
            setattr(module, name, _class_of(kind))
