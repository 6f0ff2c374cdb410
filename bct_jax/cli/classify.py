"""`bct-jax classify`."""

from collections import Counter
from types import SimpleNamespace
from typing import Any

import numpy as np

import bct_jax as bct
from bct_jax.cli.dataset import Data
from bct_jax.cli.loading import load
from bct_jax.cli.messages import say
from bct_jax.cli.report import Report, rows_of, table
from bct_jax.data.labels import groups_of
from bct_jax.inference.batch import Classification
from bct_jax.io.tokens import listing, spelling
from bct_jax.runtime.progress import progress

_FOLDS = 5


def _classified(data: Data, labels: list[Any], train: np.ndarray, new: np.ndarray) -> Any:
    known = [labels[row] for row in train]
    weights = None if data.weights is None else data.weights[train]
    models = bct.fit_groups(data.encoded.picked(train), known, weights=weights, **data.without_auto)
    return models.classify(data.encoded.picked(new))


def _cross_validated(data: Data, labels: list[Any], seed: int) -> Classification:
    """Each sequence by models that never saw it. Every label is dealt evenly to the folds."""
    groups = groups_of(labels, data.encoded)
    if lone := [name for name, size in Counter(labels).items() if size == 1]:
        if len(lone) == len(labels):
            raise ValueError(
                "each label has only one sequence, so none can be held out; add sequences without "
                "a label, to be classified"
            )
        say(
            f"warning: {listing(list(map(str, lone)))}: a label with only one sequence has no "
            "model while that is held out, so it is sure to be missed"
        )
    shuffled = np.random.default_rng(seed % 2**64).permutation(len(labels))
    folds, count = np.empty(len(labels), int), min(_FOLDS, len(labels))
    folds[shuffled[np.argsort(groups.numbers[shuffled], kind="stable")]] = np.arange(len(labels))
    folds %= count
    probs = np.zeros((len(labels), len(groups.names)))
    with progress("Cross-validating", count, "lower depth") as advance:
        for fold in range(count):
            train, new = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
            found = _classified(data, groups.numbers.tolist(), train, new)
            probs[np.ix_(new, found.classes)] = found.probs
            advance(1)
    return Classification(groups.names, probs)


def _labels_and_new(data: Data, test: tuple[str, str] | None) -> tuple[list[Any], np.ndarray]:
    """Each sequence's label, and whether it is to be classified."""
    if test is None:
        return data.labels, np.array([label is None for label in data.labels])
    labels, parts = map(list, zip(*data.labels, strict=True))
    is_test = np.array([spelling(str(part)) == spelling(test[1]) for part in parts])
    if not is_test.any():
        raise ValueError(
            f"no sequence has {test[1]!r} for {test[0]!r}; the values there are "
            f"{listing(sorted(set(map(str, parts))), 8)}"
        )
    return labels, is_test | [label is None for label in labels]


def run(options: SimpleNamespace) -> Report:
    """The class of each sequence that is held out or has no label; or else of all, in turn."""
    data = load(options, more_labels=(options.test or ())[:1])
    labels, is_new = _labels_and_new(data, options.test)
    train, new = np.flatnonzero(~is_new), np.flatnonzero(is_new)
    if len(classes := {labels[row] for row in train}) < 2:
        which = f"all have the label {classes.pop()!r}" if classes else "are none"
        raise ValueError(
            f"the labelled sequences to learn from {which}; classifying needs two groups or more"
        )
    if len(new):
        found = _classified(data, labels, train, new)
        how = f"by models of {len(train):,} labelled sequences"
    else:
        found, new = _cross_validated(data, labels, options.seed), train
        how = f"by {min(_FOLDS, len(new))}-fold cross-validation, as all have labels"
    truth, given = [labels[row] for row in new], found.labels.tolist()
    columns = {
        "name": [data.names[row] for row in new],
        "n": data.sizes[new],
        "label": truth,
        "prediction": given,
        "probability": found.probs.max(1),
    }
    verdict = f"Classified {len(new):,} sequences {how}, with equal odds on the classes."
    if hits := [a == b for a, b in zip(truth, given, strict=True) if a is not None]:
        verdict += f" Right: {sum(hits):,} of {len(hits):,} ({np.mean(hits):.2%})."
    say(verdict)
    each = {f"p({name})": own for name, own in zip(found.classes, found.probs.T, strict=True)}

    def draw() -> Any:
        from bct_jax.plot.many import classes

        return classes(found, truth)

    return Report(rows_of(columns | each), draw, lambda: f"{table(rows_of(columns))}\n{verdict}\n")
