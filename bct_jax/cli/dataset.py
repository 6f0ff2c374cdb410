"""The sequences that a command works on, and their fits."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

import bct_jax as bct
from bct_jax.cli.messages import say
from bct_jax.data.encoded import Encoded
from bct_jax.io.reading import blaming
from bct_jax.runtime.progress import progress

Result = TypeVar("Result")

_MOST_PANELS = 12


def check_panels(options: SimpleNamespace, count: int) -> None:
    """Refuse, before the work, a plot with a panel for each of too many sequences."""
    if options.plot and count > _MOST_PANELS:
        raise ValueError(
            f"--plot has a panel for each sequence here, and room for {_MOST_PANELS} of the "
            f"{count:,}; give fewer, or leave it out"
        )


@dataclass(frozen=True)
class Data:
    """Named sequences on one alphabet, and the model arguments of every fitting function.

    Attributes:
        weights: Each sequence's, if they are not pooled.
        fit_given: With covariates or a period, what fits the pool.
    """

    names: list[str]
    encoded: Encoded
    model: dict[str, Any]
    labels: list[Any]
    weights: np.ndarray | None = None
    fit_given: Callable[..., Any] | None = None

    @property
    def sizes(self) -> np.ndarray:
        """The known symbols of each sequence."""
        return self.encoded.num_known()

    @property
    def without_auto(self) -> dict[str, Any]:
        """The arguments of a function that has no `auto`."""
        return {name: value for name, value in self.model.items() if name != "auto"}

    @property
    def is_single(self) -> bool:
        """Whether there is one sequence, or one pool of them."""
        return len(self.names) == 1

    @property
    def is_auto(self) -> bool:
        """Whether priors are averaged."""
        return "auto" in self.model

    def checked_fit(self) -> Any:
        """`fit`, with a warning if the paper's model misleads. An entropy gives that by itself."""
        fitted = self.fit()
        if not self.is_auto:
            (fitted._misfit if self.is_single else fitted._misfit()).warn()
        return fitted

    def fit(self) -> Any:
        """A posterior for one sequence or pool, and a `PosteriorBatch` for several."""
        if self.is_single:
            with blaming(self.names[0]):
                return (self.fit_given or partial(bct.fit, self.encoded))(**self.model)
        batch = bct.fit_batch(self.encoded, **self.model)
        if not self.sizes.any():
            raise ValueError("the data holds only gaps, so there is no symbol to score")
        if not batch.num_observations.any():
            raise ValueError(
                f"no symbol is left to score: every sequence is too short for depth {batch.depth}; "
                "lower depth, or pass auto=True, which scores every symbol; if the lines are one "
                'sequence, pass layout="single"'
            )
        return batch

    def posteriors(self, fitted: Any) -> Iterable[Any]:
        """Each sequence's, from what `fit` gave."""
        return [fitted] if self.is_single else fitted

    def each(
        self, work: Callable[[Any], Result], label: str, items: Iterable[Any] = ()
    ) -> list[Result | None]:
        """`work` of each sequence, or its item. Of several, a refusal gives None and a warning."""
        items = items or (self.encoded.rows(row, row + 1) for row in range(len(self.names)))
        results: list[Result | None] = []
        refusals = []
        with progress(
            label, len(self.names), "lower depth, or use less data", enabled=not self.is_single
        ) as advance:
            for name, item in zip(self.names, items, strict=True):
                try:
                    results.append(work(item))
                except ValueError as error:
                    results.append(None)
                    refusals.append(f"{name}: {error}")
                advance(1)
        if len(refusals) == len(results):
            raise ValueError(refusals[0])
        if refusals:
            say(f"warning: {label} is missing for {len(refusals):,} sequences; first {refusals[0]}")
        return results
