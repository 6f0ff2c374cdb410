"""Context trees with autoregressive leaves, by listing every tree. Sums are exact fractions."""

import functools
import math
from fractions import Fraction

import numpy as np
from scipy import stats
from scipy.special import logsumexp, softmax

from tests import reference


def _log(fraction):
    return math.log(fraction.numerator) - math.log(fraction.denominator)


def _solved(matrix, columns):
    """The determinant, and the solution for each column, by Gauss and Jordan."""
    rows, determinant = np.c_[matrix, columns], Fraction(1)
    for k in range(len(rows)):
        determinant *= rows[k, k]
        rows[k] = rows[k] / rows[k, k]
        others = np.arange(len(rows)) != k
        rows[others] -= np.outer(rows[others, k], rows[k])
    return determinant, rows[:, len(rows) :]


class Leaf:
    """The rows are (z, y)."""

    def __init__(self, rows, size, prior):
        tau, lam, g = prior
        rows = np.array([list(map(Fraction, row)) for row in rows], object).reshape(-1, size + 1)
        z, y, self.n = rows[:, :-1], rows[:, -1], len(rows)
        unit = np.eye(size, dtype=int) * Fraction(1)
        determinant, found = _solved(z.T @ z + unit / Fraction(g), np.c_[z.T @ y, unit])
        self.mu, self.inverse = found[:, 0], found[:, 1:]
        self.a, self.b = tau + self.n / 2, Fraction(lam) + Fraction(y @ y - self.mu @ z.T @ y) / 2
        self.log_marginal = (
            -(self.n * math.log(2 * math.pi) + _log(determinant) + size * math.log(g)) / 2
            + (tau * math.log(lam) - self.a * _log(self.b))
            + (math.lgamma(self.a) - math.lgamma(tau))
        )

    def law(self, z, shift=0.0):
        z = np.array(list(map(Fraction, z)), object)
        scale = math.sqrt(self.b / self.a * (1 + z @ self.inverse @ z))
        return 2 * self.a, shift + float(self.mu @ z), scale


class Model:
    """One candidate. Only values with `lead` known ones before them are scored."""

    def __init__(
        self, x, depth, order, edges, differences, prior, intercept=True, beta=None, lead=None
    ):
        self.x, self.depth, self.order, self.prior = np.asarray(x), depth, order, prior
        self.edges, self.differences, self.intercept = edges, differences, intercept
        self.w = np.diff(x, prepend=np.nan) if differences else self.x
        lead = max(depth, order) + differences if lead is None else lead
        self.times = [t for t in range(lead, len(x)) if not np.isnan(x[t - lead : t + 1]).any()]
        self.m = len(edges) + 1
        self.beta = np.broadcast_to(1 - 2.0 ** (1 - self.m) if beta is None else beta, depth)

    def z(self, t):
        return [1.0] * self.intercept + [self.w[t - lag] for lag in range(1, self.order + 1)]

    def past(self, t):
        return tuple(sum(self.w[t - 1 - d] >= e for e in self.edges) for d in range(self.depth))

    @functools.cache  # noqa: B019
    def leaf(self, context):
        times = [t for t in self.times if self.past(t)[: len(context)] == context]
        rows = [[*self.z(t), self.w[t]] for t in times]
        return Leaf(rows, self.intercept + self.order, self.prior)

    @functools.cached_property
    def log_joints(self):
        log_prior = reference.Model([], self.m, self.depth, list(self.beta)).log_prior
        return {
            tree: log_prior(tree) + sum(self.leaf(own).log_marginal for own in tree)
            for tree in reference.all_trees(self.m, self.depth)
        }

    def log_weighted(self, context=()):
        """The recursion, for trees too many to list."""
        leaf, depth = self.leaf(context), len(context)
        if depth == self.depth or not leaf.n:
            return leaf.log_marginal
        split = sum(self.log_weighted((*context, band)) for band in range(self.m))
        beta = self.beta[depth]
        return np.logaddexp(np.log(beta) + leaf.log_marginal, np.log1p(-beta) + split)

    def laws(self):
        """That of the next value, for each tree."""
        t, shift = len(self.x), self.x[-1] if self.differences else 0.0
        return [
            self.leaf(reference.leaf_of(tree, self.past(t))).law(self.z(t), shift)
            for tree in self.log_joints
        ]


class Mixture:
    """Equally likely candidates, and their prediction of the next value."""

    def __init__(self, models):
        logs = np.array([own for model in models for own in model.log_joints.values()])
        self.log_evidence, self.weights = logsumexp(logs) - np.log(len(models)), softmax(logs)
        self.models = models

    @functools.cached_property
    def laws(self):
        return np.array([law for model in self.models for law in model.laws()]).T

    def mean(self):
        return self.weights @ self.laws[1]

    def log_density(self, y):
        return np.log(stats.t.pdf(y, *self.laws) @ self.weights)

    def cdf(self, y):
        return stats.t.cdf(np.asarray(y)[..., None], *self.laws) @ self.weights
