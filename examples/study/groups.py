"""How often `compare_groups` finds a difference, where subjects also differ within a group."""

import numpy as np

import bct_jax as bct
from examples.study.record import Study

_SHARED = np.array([[0.5, 0.3, 0.2], [0.2, 0.4, 0.4], [0.35, 0.15, 0.5]])
_LEVEL = 0.05


def subjects(
    rng: np.random.Generator, count: int, length: int, shift: float, likeness: float = 30
) -> tuple[np.ndarray, np.ndarray]:
    """Two groups of `count` first-order chains, and their labels.

    Each row of a subject's chain is Dirichlet about its group's, with `likeness` in all. In the
    second group, `shift` of the chance after a 0 moves from 0 to 2.
    """
    labels = np.repeat([0, 1], count)
    means = np.tile(_SHARED, (2 * count, 1, 1))
    means[labels == 1, 0] += [-shift, 0, shift]
    gammas = rng.gamma(likeness * means)
    thresholds = gammas.cumsum(2) / gammas.sum(2, keepdims=True)
    x = rng.integers(3, size=(2 * count, length))
    for t in range(1, length):
        own = thresholds[np.arange(2 * count), x[:, t - 1], :2]
        x[:, t] = (own < rng.random((2 * count, 1))).sum(1)
    return x, labels


def run(study: Study) -> None:
    """With no shift the test should reject 5% of the time, whatever the Bayes factor says."""
    rng, rows = np.random.default_rng(0), []
    cases = [(20, 100, 0, 30), (5, 400, 0, 5), *((20, 100, d, 30) for d in (0.05, 0.1, 0.15, 0.2))]
    for count, length, shift, likeness in study.size(cases, cases[:1]):
        replicates, found = study.size(200 if shift else 1000, 3), []
        for key in range(replicates):
            x, labels = subjects(rng, count, length, shift, likeness)
            result = bct.compare_groups(x, labels, key=key, permutations=99)
            found.append((result.p_value <= _LEVEL, result.log_bayes_factor > 3))
        shares = (f"{share:.1%}" for share in np.mean(found, 0))
        rows.append([f"{count} x {length}", likeness, shift, f"{replicates:,}", *shares])
    header = "each group", "likeness", "shift", "runs", "p ≤ 0.05", "log Bayes factor > 3"
    study.table(header, rows)
