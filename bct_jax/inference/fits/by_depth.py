"""The betas' tables by depth, for the contexts that have no row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bct_jax.runtime.once import cached_property


@dataclass(frozen=True)
class ByDepth:
    """What the betas say where there is no data. Each table is (sequences, depths, betas).

    Sequences of one D are of one `kind`, and the two logarithms have a row for each kind.
    """

    m: int
    kind: np.ndarray
    leaf: np.ndarray
    split: np.ndarray

    @cached_property
    def logs(self) -> tuple[np.ndarray, np.ndarray]:
        """log β and log(1 - β)."""
        return self.leaf[self.kind], self.split[self.kind]

    def beside(self, beta: int) -> tuple[Any, Any]:
        """The `logs` of one β; and if there are others, their β and 1 - β over its own."""
        logs, ratios = [], []
        for table in self.leaf, self.split:
            own = table[..., beta, None]
            logs.append(own[self.kind])
            ratios.append(
                np.exp(np.delete(table, beta, 2) - np.nan_to_num(own, neginf=0))[self.kind]
            )
        return tuple(logs), tuple(ratios) if self.leaf.shape[2] > 1 else None

    @property
    def log_odds(self) -> np.ndarray:
        """log((1 - β) / β)."""
        return (self.split - self.leaf)[self.kind]

    def best_subtrees(self) -> tuple[np.ndarray, np.ndarray]:
        """The log probability of the best subtree at a child, and the gain of a split."""
        best = np.zeros_like(self.leaf)
        for depth in range(np.isfinite(self.split).any((0, 2)).sum() - 1, 0, -1):
            split = self.split[:, depth] + self.m * best[:, depth]
            best[:, depth - 1] = np.maximum(self.leaf[:, depth], split)
        # Rounded, so that a tie goes to the smaller tree.
        return best[self.kind], (self.split + self.m * best - self.leaf).round(12)[self.kind]
