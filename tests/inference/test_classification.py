"""`fit_groups`, `score` and `classify`."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import softmax

import bct_jax as bct
from bct_jax.inference.questions import new_data
from tests import reference
from tests.support import keep_sparse, random_symbols

ROWS = [random_symbols(seed, 3, size, 0.05) for seed, size in enumerate([30, 1, 45, 8, 60, 25])]
LABELS = ["b", "a", "b", "c", "a", "b"]
NEW = [random_symbols(9 + size, 3, size, 0.1) for size in (40, 12, 900)] + [ROWS[0], [0, 1, 2]]


def pooled(label):
    return reference.pooled(row for row, own in zip(ROWS, LABELS, strict=True) if own == label)


def summed_scores(models):
    return np.array([[np.nansum(post.score(y)) for post in models] for y in NEW])


def test_scores_are_those_of_enumeration():
    models = bct.fit_groups(ROWS, LABELS, 2)
    exact = [reference.Average(pooled(label), 3, 2) for label in "abc"]
    assert models.names == ("a", "b", "c")
    assert models.log_evidence == approx([each.log_evidence for each in exact], rel=1e-10)
    y = NEW[1]
    known = [(t, symbol) for t, symbol in enumerate(y) if symbol is not None]
    expected = [sum(np.log(each.predict(y[:t])[s]) for t, s in known) for each in exact]
    assert models.score(NEW)[1] == approx(expected, rel=1e-10)


@pytest.mark.parametrize("case", ["auto", "plain", "depth 0", "sparse", "in blocks"])
def test_a_score_is_the_sum_of_its_symbols_scores(case, monkeypatch):
    if case == "sparse":
        keep_sparse(monkeypatch)
    options = {"plain": {"depth": 2, "auto": False}, "depth 0": {"depth": 0}}.get(case, {})
    models = bct.fit_groups(ROWS, LABELS, **options)
    if case == "in blocks":
        monkeypatch.setattr(new_data, "_MOST_SUMS", 0)
        assert models.score(NEW * 5) == approx(np.tile(summed_scores(models), (5, 1)), rel=1e-10)
    assert models.score(NEW) == approx(summed_scores(models), rel=1e-10)


def test_classes_follow_bayes_rule():
    models = bct.fit_groups(ROWS, LABELS, 2)
    scores, found = models.score(NEW), models.classify(NEW)
    assert found.probs == approx(softmax(scores, 1))
    assert found.labels.tolist() == [found.classes[best] for best in scores.argmax(1)]
    expected = softmax(scores[:, :2] + np.log([3, 1]), 1)
    for shares in [3, 1, 0], {"c": 0, "b": 0.25, "a": 0.75}, pd.Series({"b": 1, "a": 3, "c": 0}):
        assert models.classify(NEW, class_probs=shares).probs[:, :2] == approx(expected)
    for shares in [1, 1], [1, -1, 1], [0, 0, 0], {"a": 1, "b": 1}, "abc":
        with pytest.raises(ValueError, match="class_probs must"):
            models.classify(NEW, class_probs=shares)


def test_strangers_gaps_and_empty_sequences():
    models = bct.fit_groups(ROWS, LABELS, 2, missing=[7])
    with pytest.raises(ValueError, match=r"5 at row 1 \('y'\), position 2.*alphabet=.*missing="):
        models.score({"x": [0], "y": [0, 1, 5]})
    assert models.score([[0, 1, 7, 2]]) == approx(models.score([[0, 1], [None, 2]]).sum(0)[None])
    with pytest.warns(UserWarning, match=r"2 of 3 sequences \(first: 0\) have no symbol"):
        assert models.classify([[], [0], [7]]).probs[[0, 2]] == approx(np.full((2, 3), 1 / 3))
    with pytest.warns(UserWarning, match="no symbol"):
        assert not models.score([[]]).any()


def test_labels_go_by_position_or_by_name():
    named = dict(zip("uvwxyz", ROWS, strict=True))
    by_name = dict(reversed(list(zip(named, LABELS, strict=True))))
    expected = bct.fit_groups(ROWS, LABELS, 2).log_evidence.tolist()
    forms = by_name, pd.Series(by_name), pd.Series(LABELS), pd.Categorical(LABELS), iter(LABELS)
    for labels in forms:
        assert bct.fit_groups(named, labels, 2).log_evidence.tolist() == expected
    pairs = [(label, 1) for label in LABELS]
    assert bct.fit_groups(ROWS, pairs, 2).classify(ROWS).labels[0] == ("b", 1)
    assert bct.fit_groups(ROWS, np.full(6, 4.0), 2).classify(NEW).labels.tolist() == [4] * 5


def test_a_frames_labels_are_never_matched_by_accident():
    frame = pd.DataFrame({"id": [2, 2, 0, 0, 1, 1], "x": [0, 1, 2, 2, 1, 1], "g": list("aabbcc")})
    subjects, read = frame.groupby("id"), bct.read(frame, id_column="id", column="x")
    for rows, labels in itertools.product(
        (subjects["x"], read), (subjects["g"], subjects["g"].max())
    ):
        assert bct.fit_groups(rows, labels, 2)["b"].counts(()).tolist() == [0, 0, 2]
    for rows, labels, message in [
        (subjects["x"], frame["g"], "6 labels for 3 sequences"),
        (subjects["x"], subjects["x"], "changes within the sequence 2"),
        (read, pd.Series(list("abc")), "may only count rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            bct.fit_groups(rows, labels)


@pytest.mark.parametrize("function", [bct.fit_groups, bct.compare_groups])
@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (LABELS[:5], "5 labels for 6 sequences"),
        ([*LABELS[:4], None, np.nan], "missing for 2 of 6 sequences, first for row 4"),
        ([("a", None)] * 6, "missing for 6 of 6"),
        ({0: "a"}, "no entry for the sequence named 1"),
        ("babcab", "one label for each sequence, not 'babcab'"),
        (np.zeros((6, 2)), "one column"),
        ([[0]] * 6, "one name or number"),
    ],
)
def test_bad_labels_name_their_cause(function, labels, message):
    with pytest.raises((ValueError, TypeError), match=message):
        function(ROWS, labels)
