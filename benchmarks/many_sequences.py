"""Classifying, comparing and clustering sequences, windows and forecasts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import bct_jax as bct
from benchmarks import datasets
from benchmarks.measuring import Result, measure, once, race, warmed

_UNRELATED = ("el", "en", "fi", "hu", "pl")


def _classify(depth: int | None, grams: tuple[int, int]) -> Result:
    """Training and testing, from strings. 0.1 suits naive Bayes better here than its default."""
    from sklearn.feature_extraction.text import CountVectorizer
    from sklearn.naive_bayes import MultinomialNB
    from sklearn.pipeline import make_pipeline

    name, (train, labels), (test, truth) = datasets.languages()

    def ours() -> float:
        return np.mean(bct.fit_groups(train, labels, depth).classify(test).labels == truth)

    def naive_bayes() -> float:
        counter = CountVectorizer(analyzer="char", ngram_range=grams)
        model = make_pipeline(counter, MultinomialNB(alpha=0.1)).fit(train, labels)
        return np.mean(model.predict(test) == truth)

    result, right, seconds, theirs = race("", ours, lambda: once(naive_bayes))
    workload = f"classify {name}, depth {depth or 'from the data'}: {right:.2%} right"
    peer = f"naive Bayes on {' to '.join(map(str, sorted(set(grams))))}-grams, {theirs:.2%} right"
    return result.named(workload).faster_than(peer, seconds, 1).agreeing(right >= 0.996)


def _compare() -> Result:
    name, lives, labels = datasets.mvad()
    return measure(f"999 permutations, {name}", lambda: bct.compare_groups(lives, labels))[0]


def _rand_index(truth: Sequence[object], found: Any) -> float:
    from sklearn.metrics import adjusted_rand_score

    return adjusted_rand_score(truth, found.labels)


def _cluster_languages() -> Result:
    name, _, (test, truth) = datasets.languages()
    rows = np.flatnonzero(np.isin(truth, _UNRELATED))
    texts = [test[row] for row in rows]
    result, _ = measure("", lambda: bct.cluster(texts))
    least = min(_rand_index(truth[rows], bct.cluster(texts, key=key)) for key in range(5))
    workload = f"cluster {len(rows):,} of {name}: adjusted Rand index {least:.3f} or more, 5 keys"
    return result.named(workload).agreeing(least >= 0.95)


def _cluster_chains(count: int, fewer: int | None = None) -> Result:
    rows, truth = datasets.three_chains(count, 100)
    result, found = measure(f"cluster {count:,} x 100 from three chains", lambda: bct.cluster(rows))
    result = result.agreeing(found.num_clusters == 3 and _rand_index(truth, found) > 0.95)
    if fewer is None:
        return result
    seconds, _ = warmed(lambda: bct.cluster(rows[:fewer]))()
    return result.relative_to(f"{fewer:,}", seconds, count // fewer)


def _windows() -> Result:
    x = datasets.ternary(1_000_900)

    def copies() -> tuple[float, np.ndarray]:
        rows = np.lib.stride_tricks.sliding_window_view(x, 1000)[::100].astype(np.uint8)
        return warmed(lambda: bct.fit_batch(rows).log_evidence)()

    name = "10,000 windows of 1,000 at steps of 100, D = 10"
    result, ours, seconds, theirs = race(
        name, lambda: bct.fit_windows(x, 1000, 100).log_evidence, copies
    )
    return result.relative_to("a batch of copies", seconds, 1).agreeing((ours == theirs).all())


def _auto_windows() -> Result:
    x = datasets.ternary(1_000_900)

    def fit() -> tuple[np.ndarray, Any]:
        windows = bct.fit_windows(x, 1000, 100, auto=True)
        return windows.log_evidence, windows.map_tree()

    return measure("`auto`, 10,000 windows of 1,000 at steps of 100, and their trees", fit)[0]


def _forecast() -> Result:
    name, x = datasets.real("pewee")
    post = bct.fit(x, auto=True)
    return measure(f"forecast 20 steps from 100,000 paths, {name}", lambda: post.forecast(20))[0]


WORKLOADS = {
    "many-classify": lambda: _classify(None, (4, 4)),
    "many-classify-all-grams": lambda: _classify(None, (1, 5)),
    "many-classify-shallow": lambda: _classify(4, (3, 3)),
    "many-compare": _compare,
    "many-cluster-languages": _cluster_languages,
    "many-cluster-small": lambda: _cluster_chains(10_000),
    "many-cluster-large": lambda: _cluster_chains(100_000, 10_000),
    "many-windows": _windows,
    "many-windows-auto": _auto_windows,
    "many-forecast": _forecast,
}
