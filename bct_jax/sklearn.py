"""Estimators for scikit-learn, whose `X` is a list of sequences. They need the `sklearn` extra."""

from typing import Any, Self

import numpy as np
from scipy.special import log_softmax, logsumexp

from bct_jax.data.intake import Missing
from bct_jax.inference.batch import fit_groups
from bct_jax.inference.batch.classification import log_class_probs
from bct_jax.inference.groups.clustering import cluster
from bct_jax.runtime.frame_checks import is_frame, without_dictionaries

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, ClusterMixin
    from sklearn.utils import Tags, check_random_state
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, column_or_1d
except ImportError as error:
    raise ImportError(
        "bct_jax.sklearn needs scikit-learn 1.6 or later: run `pip install -U scikit-learn`, or "
        'install bct-jax with its sklearn extra, as in `pip install ".[sklearn]"`'
    ) from error

__all__ = ["ContextTreeClassifier", "ContextTreeClustering"]


def _sequences(rows: Any) -> Any:
    """In scikit-learn a table has a sample in each row: in its one cell, or across its columns."""
    cells = np.asarray(without_dictionaries(rows), object) if is_frame(rows) else rows
    is_a_column = isinstance(cells, np.ndarray) and cells.shape[1:] == (1,)
    return list(cells[:, 0]) if is_a_column and cells.dtype.kind in "OSUT" else cells


def _in_order(weights: Any) -> Any:
    """Like the labels, weights go by position in scikit-learn, whatever their index."""
    return None if weights is None else column_or_1d(without_dictionaries(weights))


class _OfSequences(BaseEstimator):
    """What both estimators share: their input, and a model for each class or cluster."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.string = inputs.categorical = inputs.allow_nan = inputs.one_d_array = True
        return tags

    def _model(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("beta", "alpha", "alphabet", "missing")}

    def _log_joint(self, rows: Any) -> np.ndarray:
        check_is_fitted(self)
        return self.models_.score(_sequences(rows)) + self._log_shares

    def predict_proba(self, X: Any) -> np.ndarray:
        """The probability of each class or cluster, shape (sequences, classes)."""
        return np.exp(self.predict_log_proba(X))

    def predict_log_proba(self, X: Any) -> np.ndarray:
        """Its logarithm, which does not round to -inf."""
        return log_softmax(self._log_joint(X), 1)


class ContextTreeClassifier(ClassifierMixin, _OfSequences):
    """`fit_groups` and `classify`, whose arguments it takes.

    Attributes:
        classes_: The sorted labels.
        models_: The `PosteriorBatch`, with a row for each.
    """

    def __init__(
        self,
        depth: int | None = None,
        *,
        auto: bool = True,
        beta: Any = None,
        alpha: Any = None,
        alphabet: Any = None,
        missing: Missing = (),
        class_probs: Any = None,
    ) -> None:
        self.depth, self.auto, self.beta, self.alpha = depth, auto, beta, alpha
        self.alphabet, self.missing, self.class_probs = alphabet, missing, class_probs

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit a pooled model to each class. `sample_weight` is `weights`, a survey's."""
        labels = column_or_1d(without_dictionaries(y), warn=True)
        options = self._model() | {"auto": self.auto, "weights": _in_order(sample_weight)}
        models = fit_groups(_sequences(X), labels, self.depth, **options)
        check_classification_targets(labels)
        self._log_shares = log_class_probs(self.class_probs, models.names)
        self.models_, self.classes_ = models, np.unique(labels)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The most probable class of each sequence."""
        best = self._log_joint(X).argmax(1)
        return self.classes_[best]


class ContextTreeClustering(ClusterMixin, _OfSequences):
    """`cluster`, whose `num_clusters` and `key` are here `n_clusters` and `random_state`.

    Attributes:
        labels_: The cluster of each sequence that was fitted.
        n_clusters_: How many there are.
        models_: The `PosteriorBatch`, with a row for each.
        scores_: The score of each number of clusters tried, from 1.
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        depth: int | None = None,
        *,
        max_clusters: int = 10,
        random_state: Any = 0,
        beta: Any = None,
        alpha: Any = None,
        alphabet: Any = None,
        missing: Missing = (),
    ) -> None:
        self.n_clusters, self.depth, self.max_clusters = n_clusters, depth, max_clusters
        self.random_state, self.beta, self.alpha = random_state, beta, alpha
        self.alphabet, self.missing = alphabet, missing

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the clusters. `y` is ignored."""
        key = self.random_state
        if not isinstance(key, int | np.integer):
            key = check_random_state(key).randint(2**31)
        options = self._model() | {"key": key, "max_clusters": self.max_clusters}
        found = cluster(_sequences(X), self.n_clusters, self.depth, **options)
        self.labels_, self.scores_ = found.labels.copy(), found.scores.copy()
        self.n_clusters_, self.models_ = found.num_clusters, found.models
        self._log_shares = np.log(np.bincount(found.labels) / len(found.labels))
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The most probable cluster of each new sequence."""
        return self._log_joint(X).argmax(1)

    def score(self, X: Any, y: Any = None) -> float:
        """The mean log probability of a new sequence under the mixture, for cross-validation."""
        return float(logsumexp(self._log_joint(X), 1).mean())
