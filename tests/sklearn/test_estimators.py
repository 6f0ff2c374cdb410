"""The estimators, inside scikit-learn's own tools."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sklearn.base import clone, is_classifier, is_clusterer
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import bct_jax as bct
from bct_jax.sklearn import ContextTreeClassifier, ContextTreeClustering
from tests.support import kinds

CODES, TRUTH = kinds((10, 8), 70)
X = ["".join("abc"[code] for code in row[: 50 + n]) for n, row in enumerate(CODES)]
Y = np.array(["up", "down"])[TRUTH]


def test_the_classifier_is_the_librarys():
    model = clone(ContextTreeClassifier(2, alphabet="abc", class_probs={"up": 1, "down": 9}))
    with pytest.raises(NotFittedError):
        model.predict(X)
    short = [x[:3] for x in X]
    expected = bct.fit_groups(X, Y, 2).classify(short, class_probs=[9, 1])
    model = pickle.loads(pickle.dumps(model.fit(X, Y)))
    assert is_classifier(model) and model.classes_.tolist() == ["down", "up"]
    assert model.predict_proba(short) == approx(expected.probs)
    assert model.predict(short).tolist() == expected.labels.tolist()


def test_pipelines_and_searches():
    lower = FunctionTransformer(lambda rows: [row.lower() for row in rows])
    pipeline, upper = make_pipeline(lower, ContextTreeClassifier()), [x.upper() for x in X]
    assert cross_val_score(pipeline, upper, Y, cv=3, scoring="roc_auc").tolist() == [1] * 3
    grid = {"contexttreeclassifier__depth": [0, 2]}
    search = GridSearchCV(pipeline, grid, cv=3, error_score="raise").fit(upper, Y)
    assert search.best_params_ == {"contexttreeclassifier__depth": 2} and search.best_score_ == 1


def test_a_sample_is_a_row_in_any_container():
    shuffled = pd.Series(X, range(18)[::-1])
    for rows in shuffled, shuffled.to_frame(), CODES, pd.DataFrame(CODES), list(map(list, X)):
        assert cross_val_score(ContextTreeClassifier(2), rows, TRUTH, cv=2).tolist() == [1, 1]


def test_a_column_of_strings_as_a_column_transformer_hands_it_on():
    picked = make_column_transformer(("passthrough", ["song"]))
    frame, pipeline = (
        pd.DataFrame({"song": X, "other": 0}),
        make_pipeline(picked, ContextTreeClassifier(2)),
    )
    assert cross_val_score(pipeline, frame, TRUTH, cv=2).tolist() == [1, 1]
    assert cross_val_score(pipeline[-1], np.array(X)[:, None], TRUTH, cv=2).tolist() == [1, 1]


def test_what_read_gives_says_how_to_pass_it():
    found = bct.read(pd.DataFrame({"song": X}), split="")
    with pytest.raises(KeyError, match=r"list\(sequences.values\(\)\)"):
        cross_val_score(ContextTreeClassifier(2), found, TRUTH, cv=2)
    assert cross_val_score(ContextTreeClassifier(2), list(found.values()), TRUTH, cv=2).min() == 1


def test_the_clusterer():
    model = clone(ContextTreeClustering(random_state=np.random.RandomState(0)))
    assert is_clusterer(model) and model.fit_predict(X).tolist() == TRUTH.tolist()
    assert model.n_clusters_ == 2 and model.predict(X).tolist() == TRUTH.tolist()
    folds = KFold(2, shuffle=True, random_state=0)
    search = GridSearchCV(model, {"n_clusters": [1, 2]}, cv=folds, error_score="raise").fit(X)
    assert search.best_params_ == {"n_clusters": 2}


def test_without_the_extra_the_error_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, "bct_jax.sklearn")
    with pytest.raises(ImportError, match=r"\[sklearn\]"):
        __import__("bct_jax.sklearn")
