"""Covariates that would give a fine fit and a useless one: an id, or a copy of the symbols."""

from collections.abc import Hashable

import numpy as np

from bct_jax.data.covariates import Covariate, Covariates, measured
from bct_jax.data.encoded import Encoded
from bct_jax.data.factoring import Factored

_FEWEST = 10
"""Sequences that an id tells apart, and symbols that a copy puts right for each of its values."""
_MOST_LEFT_WRONG, _DISTINCT_IDS = 0.02, 0.9


def _is_id(values: np.ndarray, firsts: np.ndarray, is_measured: bool) -> bool:
    """Whether each sequence, or else each step, has a value of its own. Amounts have fractions."""
    changes = np.flatnonzero(values[1:] != values[:-1]) + 1
    units = values[firsts] if len(firsts) > 1 and np.isin(changes, firsts).all() else values
    if len(units) < _FEWEST or len(changes) + 1 < _DISTINCT_IDS * len(units):
        return False
    if is_measured and (units != np.rint(units)).any():
        return False
    return len(np.unique(units)) >= (1 if is_measured else _DISTINCT_IDS) * len(units)


def _is_copy(codes: np.ndarray, covariate: Covariate, symbols: np.ndarray, m: int) -> bool:
    size = len(covariate.labels)
    table = np.bincount(codes.astype(int) * m + symbols, minlength=size * m).reshape(size, m)
    table = table[: size - (None in covariate.labels)]
    wrong, wrong_without = table.sum() - table.max(1).sum(), table.sum() - table.sum(0).max()
    return wrong <= _MOST_LEFT_WRONG * wrong_without and wrong_without >= _FEWEST + size


def _was_binned(floats: np.ndarray, symbols: np.ndarray, m: int) -> bool:
    """Whether each symbol has a range of the measurement to itself."""
    is_known = ~np.isnan(floats)
    low, high = np.full(m, np.inf), np.full(m, -np.inf)
    np.minimum.at(low, symbols[is_known], floats[is_known])
    np.maximum.at(high, symbols[is_known], floats[is_known])
    order = np.argsort(low)[: np.count_nonzero(low <= high)]
    is_varied = is_known.sum() - np.bincount(symbols[is_known], minlength=1).max() >= _FEWEST
    return bool(is_varied and (high[order[:-1]] < low[order[1:]]).all())


def suspicions(given: dict[Hashable, Factored], found: Covariates, pool: Encoded) -> list[str]:
    """A warning for each such covariate. `given` has the values at each symbol of `pool`."""
    m, said = len(pool.alphabet), []
    known = np.flatnonzero(pool.codes < m)
    symbols, firsts = pool.codes[known], np.unique(np.searchsorted(known, pool.sequences[0]))
    for name, values in given.items():
        first = int(found.forms_of(name).argmax())
        own, floats, codes = found.each[first], measured(values), found.codes[first, known]
        if _is_id(
            codes if floats is None else floats, firsts[firsts < len(known)], floats is not None
        ):
            said.append(
                f"the covariate {own.name!r} looks like an id, as nearly every sequence or step "
                "has a value of its own; what it seems to explain will not carry over to new data, "
                "so leave it out"
            )
        elif _is_copy(codes, own, symbols, m) or (
            floats is not None and _was_binned(floats, symbols, m)
        ):
            said.append(
                f"the covariate {own.name!r} looks like a copy of the target, as it all but gives "
                "the symbol at the same step; unless it is known beforehand, leave it out or lag it"
            )
    return said
