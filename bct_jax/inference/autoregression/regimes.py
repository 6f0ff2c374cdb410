"""The most probable model of one series, in the data's own units and in words."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from bct_jax.inference.autoregression.fit import ARFit
from bct_jax.inference.autoregression.grid import in_forms, with_past
from bct_jax.inference.autoregression.settings import NO_EDGE
from bct_jax.inference.fits.weights import log_sum
from bct_jax.kernels.autoregression.fitting import best_splits
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.once import cached_property

NO_LEAF = -1


def _in_words(bands: tuple[int, ...], noun: str, conditions: list[str]) -> str:
    """A run of one band is said once."""
    said, last = [], 0
    for band, run in itertools.groupby(bands):
        first, last = last + 1, last + len(list(run))
        if first == 1:
            subject = f"last {noun}" if last == 1 else f"last {last} {noun}s"
        else:
            subject = f"{noun} {first} back" if first == last else f"{noun}s {first} to {last} back"
        said.append(f"{subject} {conditions[band]}")
    return ", ".join(said) or f"any last {noun}"


@dataclass(frozen=True, eq=False)
class BestModel:
    """A tree of a `fit` of one row, with its order and its prior on the leaves.

    Attributes:
        leaves: The row of each leaf that the data reached, by its bands, newest first.
    """

    fit: ARFit
    tree: int
    order: int
    prior: int
    leaves: dict[tuple[int, ...], int]
    prob: float

    @classmethod
    def of(cls, fit: ARFit) -> "BestModel":
        """A root is the same model under every banding of its form, so those add up."""
        [log_best], [gains] = jax.device_get(compiled(best_splits)(fit.models, fit.fitted))
        (priors, forms), (size, width) = fit.models.leaves.lam.shape[1:], log_best.shape
        of_roots = log_sum(fit.log_of_roots[0].reshape(forms, -1, width), 1)
        of_splits = log_best + fit.models.log_prior[0, :, None]
        joint = np.where(gains[size : 2 * size] > 0, of_splits, -np.inf)
        if is_root := of_roots.max() >= joint.max():
            joint = np.repeat(of_roots, size // forms, 0)
        tree, column = divmod(int(joint.argmax()), width)
        [children], [count] = jax.device_get(
            (fit.fitted.table.children, fit.fitted.statistics.count)
        )
        leaves, waiting = {}, [(tuple[int, ...](), size + tree)]
        for bands, row in waiting:
            if is_root or not gains[row, column] > 0:
                leaves[bands] = row
            else:
                waiting += [((*bands, k), own) for k, own in enumerate(children[row]) if count[own]]
        order, prob = fit.models.orders[column // priors], np.exp(joint.max() - fit.log_evidence[0])
        return cls(
            fit, tree, order, column % priors, dict(sorted(leaves.items())), min(float(prob), 1)
        )

    @property
    def form(self) -> int:
        """That of the tree."""
        return self.tree // len(self.fit.problem.settings.bandings)

    @property
    def is_change(self) -> bool:
        """Whether it models the changes."""
        return bool(self.fit.problem.settings.is_change[self.form])

    @property
    def depth(self) -> int:
        """That of the deepest leaf."""
        return max(map(len, self.leaves))

    @cached_property
    def values(self) -> np.ndarray:
        """The series in its form."""
        return in_forms(self.fit.problem.data.values[None], np.array([self.is_change]))[0, 0]

    @property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """As they are shown, and as they cut; none for a root."""
        problem = self.fit.problem
        places = problem.settings.bandings[self.tree % len(problem.settings.bandings)]
        places = places[(places != NO_EDGE) & (self.depth > 0)]
        return problem.grid.edges[0, self.form, places], problem.grid.cuts[0, self.form, places]

    def leaf_of_each(self) -> np.ndarray:
        """For each value, its leaf's place in `leaves`, or `NO_LEAF` if it is not scored."""
        is_known, cuts = ~np.isnan(self.fit.problem.data.values), self.edges[1]
        children = np.asarray(self.fit.fitted.table.children)[0]
        place = np.full(len(children), NO_LEAF)
        place[list(self.leaves.values())] = range(len(self.leaves))
        bands = np.searchsorted(cuts, self.values, "right")
        rows = np.full(len(bands), self.fit.log_joint.shape[1] + self.tree)
        for lag in range(1, self.depth + 1):
            rows = np.where(place[rows] == NO_LEAF, children[rows, np.roll(bands, lag)], rows)
        return np.where(with_past(is_known, self.fit.problem.settings.lead), place[rows], NO_LEAF)

    def _conditions(self) -> list[str]:
        """The words for each band. They say where a value on an edge goes, if there are such."""
        (edges, cuts), known = self.edges, self.values[~np.isnan(self.values)]
        unders, overs, is_given = [], [], self.fit.problem.settings.edges is not None
        # Two cuts may lie on either side of one tied value.
        widths, scale = np.diff(edges), self.fit.problem.grid.scale[0, self.form, 0]
        nearest = widths.min(initial=scale, where=widths > np.abs(cuts - edges)[1:])
        nearest = min(nearest, np.subtract(*np.quantile(known, [0.9, 0.1])) or np.inf)
        digits = 2 - math.floor(math.log10(nearest))
        shown = [f"{edge if is_given else round(edge, digits):z.15g}" for edge in edges.tolist()]
        for edge, cut, text in zip(edges.tolist(), cuts.tolist(), shown, strict=True):
            tied = "at or " * bool((np.abs(known - edge) <= abs(cut - edge)).sum() > (not is_given))
            unders.append(f"{tied * (cut > edge)}below {text}")
            overs.append(f"{tied * (cut <= edge)}above {text}")
        between = (
            f"exactly {low}" if low == high else f"between {low} and {high}"
            for low, high in itertools.pairwise(shown)
        )
        return [*unders[:1], *between, *overs[-1:]]

    def _when(self) -> list[str]:
        noun, conditions = "change" if self.is_change else "value", self._conditions()
        return [_in_words(bands, noun, conditions) for bands in self.leaves]

    @cached_property
    def _posteriors(self) -> tuple[np.ndarray, ...]:
        """Of each leaf, as it sees the data: its count, and the means of φ and of σ."""
        rows, known, size = list(self.leaves.values()), self.fit.fitted.statistics, self.order + 1
        count, width = np.asarray(known.count)[0, rows], self.fit.models.orders[-1] + 2
        factor = np.zeros((len(rows), width, width))
        factor[:, *np.triu_indices(width)] = np.asarray(known.factor)[0, rows, :, self.prior]
        pivots, unit = factor.diagonal(0, 1, 2), np.triu(factor, 1) + np.eye(width)
        tau, lam, _ = (each[0, self.prior, self.form] for each in self.fit.models.leaves)
        a, b = tau + count / 2, lam + (pivots * unit[:, :, -1] ** 2)[:, size:].sum(1) / 2
        ratio = np.exp([math.lgamma(own - 0.5) - math.lgamma(own) for own in a])
        means = np.linalg.solve(unit[:, :size, :size], unit[:, :size, -1:])[..., 0]
        return count.astype(int), means, np.sqrt(b) * ratio

    def table(self) -> dict[str, Any]:
        """See `ARPosterior.regimes`."""
        (count, means, sigma), grid = self._posteriors, self.fit.problem.grid
        centre, scale = grid.centre[0, self.form, 0], grid.scale[0, self.form, 0]
        return {
            "when": self._when(),
            "n": count.copy(),
            "intercept": centre * (1 - means[:, 1:].sum(1)) + scale * means[:, 0],
            "coefficients": list(means[:, 1:].copy()),
            "noise_sd": scale * sigma,
        }
