"""`transfer_entropy` and `transfer_entropy_matrix`."""

import itertools
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from bct_jax.data.aligned import holds_sequences
from bct_jax.data.intake import Missing, is_pandas_groupby
from bct_jax.inference.transfer.influence import Influence
from bct_jax.inference.transfer.question import Pair, Question
from bct_jax.inference.transfer.results import TransferEntropy, TransferMatrix
from bct_jax.model.units import nats_per
from bct_jax.runtime.frame_checks import headings, is_frame
from bct_jax.runtime.limits import MAX_GIVEN, MAX_SERIES, check_result_size, whole_number


def _fields(influence: Influence, unit: str) -> Any:
    size = nats_per(unit)
    scaled = influence._replace(fall=influence.fall / size, spread=influence.spread / size)
    *arrays, ceiling = map(np.asarray, scaled[:6])
    return *arrays, unit, ceiling / size


def one_pair(influence: Influence, unit: str) -> TransferEntropy:
    """The result for a caller."""
    return TransferEntropy(*_fields(influence, unit))


def matrix_of(
    found: dict[Pair, Influence], names: list[Hashable], max_lag: int, unit: str
) -> TransferMatrix:
    """With NaN for the pairs that are not in `found`."""
    blank, count = (
        Influence(np.nan, np.nan, np.nan, np.full(max_lag, np.nan), 0, np.nan),
        len(names),
    )
    cells = [found.get((s, t), blank) for s in range(count) for t in range(count)]
    columns = (np.array(column) for column in zip(*cells, strict=True))
    stacked: Any = [column.reshape(count, count, *column.shape[1:]) for column in columns]
    return TransferMatrix(*_fields(Influence(*stacked), unit), _names=tuple(names))  # type: ignore[misc]


def question_about(
    series: dict[Hashable, Any], given: list[Any], max_lag: int, depth: int | None, missing: Missing
) -> Question:
    """For named series, some of which are `given`."""
    names, count = list(series), whole_number("the number of series", len(series), 2, MAX_SERIES)
    for name in given:
        if not isinstance(name, Hashable):
            raise TypeError("here given takes names; put each series itself among the others")
        if name not in series:
            raise ValueError(f"given names {name!r}, which is not one of the series")
    in_words = {f"the series {name!r}": each for name, each in series.items()}
    question = Question.of(in_words, map(names.index, given), max_lag, depth, missing)
    check_result_size(count**2 * max_lag, "lag_probs", "lower max_lag")
    return question


def _named(series: Any) -> dict[Hashable, Any]:
    if isinstance(series, Mapping):
        return dict(series)
    if not is_frame(series) or type(series).__name__.endswith("GroupBy"):
        raise TypeError(f"series must be a dict of series or a frame, not {type(series).__name__}")
    names = headings(series)
    if len(set(names)) < len(names):
        raise ValueError(f"two columns are named {max(names, key=names.count)!r}; rename one")
    return {name: series[name] for name in names}


def _given_series(given: Any, target: Any) -> list[Any]:
    """One series will do in place of a list of one."""
    if given is None:
        return []
    if is_frame(given) and not is_pandas_groupby(given):
        return list(_named(given).values())
    if isinstance(given, list | tuple):
        is_text = len(given) <= MAX_GIVEN and all(isinstance(x, str | bytes) for x in given)
        is_one = given and holds_sequences(target) and not holds_sequences(given[0])
        return list(given) if not is_one and (is_text or holds_sequences(given)) else [given]
    if holds_sequences(given) and not holds_sequences(target):
        return list(given.values() if isinstance(given, Mapping) else given)
    return [given]


def transfer_entropy(
    source: Any,
    target: Any,
    *,
    given: Any = (),
    max_lag: int = 10,
    depth: int | None = None,
    missing: Missing = (),
    unit: str = "nats",
) -> TransferEntropy:
    """How much the past of `source` improves the prediction of `target`, beyond its own past.

    That is prediction, not causation: a driver of both fools it, unless it is `given`.

    Args:
        source: A sequence, or several trials as for `fit_pooled`. Its alphabet is its own.
        target: The same, at the same times.
        given: A list of other such series, whose pasts both models may use.
        max_lag: The longest delay tried. The same time step, lag 0, is never used.
        depth: How many steps of each series a context may hold; by default, from the data.
        missing: Labels that mark a gap in any of the series, besides None and NaN.
        unit: "nats" or "bits".
    """
    nats_per(unit)
    others = {f"given[{n}]": each for n, each in enumerate(_given_series(given, target))}
    series = {"the source": source, "the target": target} | others
    question = Question.of(series, range(2, len(series)), max_lag, depth, missing)
    return one_pair(question.answers([(0, 1)], 2)[0, 1], unit)


def transfer_entropy_matrix(
    series: Any,
    *,
    given: Any = (),
    max_lag: int = 10,
    depth: int | None = None,
    missing: Missing = (),
    unit: str = "nats",
) -> TransferMatrix:
    """`transfer_entropy` of every ordered pair. One that has no answer is NaN, with a warning.

    Args:
        series: A dict of series, or a frame with one in each column.
        given: Names among them. Each pair is conditioned on those that are not its own two.
    """
    nats_per(unit)
    named, is_one = _named(series), isinstance(given, str) or not isinstance(given, Iterable)
    given = [] if given is None else [given] if is_one else list(given)
    question = question_about(named, given, max_lag, depth, missing)
    pairs: Any = list(itertools.permutations(range(len(named)), 2))
    return matrix_of(question.answers(pairs, 2), list(named), question.max_lag, unit)
