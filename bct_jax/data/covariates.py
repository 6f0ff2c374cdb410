"""Covariates as codes on the symbols' clock, and what the codes stand for."""

import numbers
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bct_jax.data.covariate_intake import MOST_NUMBERED, beside_one, by_name
from bct_jax.data.encoded import Encoded
from bct_jax.data.factoring import Factored
from bct_jax.model.alphabet import as_number, plain_labels, sort_labels
from bct_jax.runtime.limits import MAX_COVARIATE_VALUES, MAX_COVARIATES, whole_number
from bct_jax.storage.stored import Stored

PHASE = "phase"
NEVER_SEEN = -1
"""The code of a value that the data did not have."""

_QUARTILES = (0.25, 0.5, 0.75)
_FEW_NUMBERS = 8
"""More than these are cut at their quartiles. Whole ones may be read one by one as well."""


def _is_number(label: Any) -> bool:
    return isinstance(label, numbers.Real) and not isinstance(label, bool)


def _used(values: Factored) -> np.ndarray:
    return np.flatnonzero(np.bincount(values.indices, minlength=1))


def _as_floats(values: Factored) -> np.ndarray:
    """The number at each step; NaN if it is missing, or is none."""
    if isinstance(values.labels, np.ndarray):
        return values.labels.astype(float)[values.indices]
    return np.array(list(map(as_number, values.labels)), float)[values.indices]


def _numbers_in(values: Factored) -> set[Any]:
    """The distinct values, if all are numbers whose type does not make categories of them."""
    known = {values.labels[index] for index in _used(values).tolist()} - {None}
    return known if not values.declared and all(map(_is_number, known)) else set()


def measured(values: Factored) -> np.ndarray | None:
    """The number at each step, if these are too many to take one by one."""
    if not isinstance(values.labels, np.ndarray):
        known = _numbers_in(values)
        if len(known) <= (MOST_NUMBERED if all(type(x) is int for x in known) else _FEW_NUMBERS):
            return None
    return _as_floats(values)


def _quartiles(floats: np.ndarray) -> np.ndarray:
    """Each is a value that occurs, and has some above it."""
    known = floats[~np.isnan(floats)]
    if len(below := known[known < known.max(initial=-np.inf)]) == 0:
        return below
    return np.unique(np.minimum(np.quantile(known, _QUARTILES, method="lower"), below.max()))


def _bands(floats: np.ndarray, edges: np.ndarray) -> Factored:
    bands = sum((floats > edge for edge in edges), np.zeros(len(floats), np.uint8))
    return Factored(
        np.where(np.isnan(floats), len(edges) + 1, bands), [*range(len(edges) + 1), None]
    )


@dataclass(frozen=True, eq=False)
class Covariate(Stored):
    """One way to read a covariate: its name, and its values. A code is a place among those.

    Attributes:
        labels: The values seen with some symbol, with None last if some were missing.
            A measurement's are its bands.
        edges: For a measurement, the top of each band but the last.
    """

    name: Hashable
    labels: tuple[Hashable, ...]
    edges: np.ndarray | None = None

    @classmethod
    def forms(cls, name: Hashable, values: Factored, is_phase: bool) -> list["Covariate"]:
        """From its value at each symbol. A split by 24 hours is too costly to show a mild effect,
        and one by quartiles would miss that of a single month, so trees may read either.
        """
        floats = None if is_phase else measured(values)
        forms = [cls._of(name, values, None)] if floats is None else []
        if floats is None and len(_numbers_in(values)) > _FEW_NUMBERS:
            floats = _as_floats(values)
        if floats is not None:
            edges = _quartiles(floats)
            forms.append(cls._of(name, _bands(floats, edges), edges))
        return forms

    @classmethod
    def _of(cls, name: Hashable, values: Factored, edges: np.ndarray | None) -> "Covariate":
        seen = {values.labels[index] for index in _used(values).tolist()}
        if len(seen) > MAX_COVARIATE_VALUES:
            raise ValueError(
                f"the covariate {name!r} has {len(seen):,} values, but the limit is "
                f"{MAX_COVARIATE_VALUES:,}; if it is an id, leave it out, and else merge its values"
            )
        declared = [label for label in values.declared or () if label in seen]
        others = sort_labels(seen.difference(declared, [None]))
        return cls(name, (*declared, *others, *[None] * (None in seen)), edges)

    def codes(self, values: Factored) -> np.ndarray:
        """Those of any values. The text "7" is at home among numbers, as is 7 among texts."""
        if self.edges is not None:
            values = _bands(_as_floats(values), self.edges)
        exact = {label: code for code, label in enumerate(self.labels)}
        as_text = {str(label): code for label, code in exact.items() if label is not None}
        labels = plain_labels(values.labels)
        codes = [exact.get(label, as_text.get(str(label), NEVER_SEEN)) for label in labels]
        return np.array(codes, np.int16)[values.indices]


def _phases(steps: np.ndarray, period: int) -> Factored:
    return Factored(steps % period, range(period))


def checked_period(period: Any, names: Any) -> int | None:
    """Refuse too many covariates, or a bad period, before any data is encoded."""
    if period is not None:
        period = whole_number("period", period, 2, MAX_COVARIATE_VALUES)
        if PHASE in names:
            raise ValueError(f"period adds a covariate named {PHASE!r}; rename the one given")
    if (count := len(names) + (period is not None)) > MAX_COVARIATES:
        raise ValueError(
            f"there are {count:,} covariates, but the limit is {MAX_COVARIATES}; leave some out"
        )
    return period


@dataclass(frozen=True, eq=False)
class Covariates(Stored):
    """Those of one pooled sequence. With a `period`, the last is the phase.

    Attributes:
        each: The ways to read them: one for each, or two for some whole numbers.
        codes: Each one's at each position; of no meaning where there is no symbol.
    """

    each: tuple[Covariate, ...]
    codes: np.ndarray
    period: int | None

    @classmethod
    def of(cls, given: dict[Hashable, Factored], period: int | None, pool: Encoded) -> "Covariates":
        """From the values at each symbol of `pool`."""
        known = np.flatnonzero(pool.codes < len(pool.alphabet))
        if period is not None:
            first = pool.sequences[0]
            steps = known - first[np.searchsorted(first, known, "right") - 1]
            given = given | {PHASE: _phases(steps, period)}
        each = tuple(
            form
            for name, values in given.items()
            for form in Covariate.forms(name, values, period is not None and name == PHASE)
        )
        most = max((len(own.labels) for own in each), default=1)
        codes = np.zeros((len(each), len(pool.codes)), np.min_scalar_type(most))
        for row, own in zip(codes, each, strict=True):
            row[known] = own.codes(given[own.name])
        return cls(each, codes, period)

    @property
    def names(self) -> tuple[Hashable, ...]:
        """In the order given."""
        return tuple(dict.fromkeys(own.name for own in self.each))

    def forms_of(self, name: Hashable) -> np.ndarray:
        """Which of `each` are that covariate."""
        return np.array([own.name == name for own in self.each])

    @property
    def sizes(self) -> np.ndarray:
        """The number of values of each."""
        return np.array([len(own.labels) for own in self.each], int)

    def for_new(self, covariates: Any, steps: range, where: str, y: Any = None) -> np.ndarray:
        """The codes at some `steps` of a new sequence `y`, shape (covariates, steps)."""
        given, codes = by_name(covariates), np.empty((len(self.each), len(steps)), np.int16)
        if self.period is not None and PHASE in given:
            raise ValueError(f"leave {PHASE!r} out of covariates: it counts from the start")
        for row, own in zip(codes, self.each, strict=True):
            if self.period is not None and own.name == PHASE:
                row[:] = own.codes(_phases(np.array(steps, int), self.period))
            elif own.name in given:
                values = spelled_out(given[own.name], len(steps), own.labels)
                row[:] = own.codes(beside_one(own.name, values, y, len(steps), where))
            else:
                raise ValueError(
                    f"the covariate {own.name!r} has no value for {where}; add it to covariates, "
                    "as None if it is not known"
                )
        return codes


def spelled_out(values: Any, length: int, labels: tuple[Hashable, ...] | None = None) -> Any:
    """A string as long as its sequence has a character for each step, unless it is one value."""
    if not isinstance(values, str):
        return values
    if labels is None or (len(values) == length and set(values) <= set(labels)):
        return values if values in (labels or ()) else list(values)
    return values
