"""Transfer entropy, of one pair or of every pair."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, ndtri

from bct_jax.inference.estimate import check_level, plain
from bct_jax.model.units import STRONG, nats_per
from bct_jax.runtime.results import Shown, read_only


@dataclass(frozen=True, eq=False, repr=False)
class TransferEntropy(Shown):
    """How much a source's past adds to the prediction of a target, from `transfer_entropy`."""

    _log_bayes_factor: np.ndarray
    _fall: np.ndarray
    _spread: np.ndarray
    _lag_probs: np.ndarray
    _num_observations: np.ndarray
    _unit: str
    _ceiling: Any = np.inf

    @property
    def unit(self) -> str:
        """Of the estimate: "nats" or "bits", per symbol."""
        return self._unit

    @property
    def num_observations(self) -> Any:
        """The target's symbols that were scored."""
        counts = self._num_observations
        return read_only(counts) if counts.ndim else int(counts)

    @property
    def log_bayes_factor(self) -> Any:
        """The natural log of the evidence with the source over that without. It is exact."""
        return plain(read_only(self._log_bayes_factor))

    @property
    def prob_influence(self) -> Any:
        """The posterior probability that the source adds anything, from even odds."""
        return plain(expit(self._log_bayes_factor))

    @property
    def lag_probs(self) -> np.ndarray:
        """If it does, the posterior of the delay, for lags 1, 2, ... on the last axis."""
        return read_only(self._lag_probs)

    @property
    def mean(self) -> Any:
        """The estimate: `prob_influence` times the fall in the target's conditional entropy."""
        return plain(self.prob_influence * self._fall)

    @property
    def std(self) -> Any:
        """Its approximate standard deviation, which includes the doubt about any influence."""
        chance = self.prob_influence
        return plain(np.sqrt(chance * (self._spread**2 + (1 - chance) * self._fall**2)))

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """An approximate credible interval. It starts at 0 unless an influence is that sure.

        The upper end supposes an influence, and so says how large a one might have gone unseen.
        It is at most the log of the size of the target's alphabet.
        """
        check_level(level)
        tail, chance = (1 - level) / 2, np.asarray(self.prob_influence)
        left = np.maximum(tail - (1 - chance), 0) / np.maximum(chance, tail)
        lower = np.clip(self._fall + ndtri(left) * self._spread, 0, self.mean)
        # A smaller influence than this could not have paid for its parameters.
        unseen = -self._log_bayes_factor / np.maximum(self._num_observations, 1)
        upper = np.maximum(self._fall - ndtri(tail) * self._spread, unseen / nats_per(self._unit))
        return plain(lower), plain(np.minimum(upper, self._ceiling))

    def __repr__(self) -> str:
        lag = f", lag={self._lag_probs.argmax() + 1}" * (self.log_bayes_factor > STRONG)
        return (
            f"<TransferEntropy {self.mean:.3g} ± {self.std:.2g} {self._unit}, prob_influence="
            f"{self.prob_influence:.3g}, log_bayes_factor={self.log_bayes_factor:.1f}{lag}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class TransferMatrix(TransferEntropy):
    """The same members with the leading axes (source, target); NaN for a pair with no answer."""

    _names: tuple[Hashable, ...] = ()

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The series, in the order of both axes."""
        return self._names

    def summary(self, level: float = 0.95) -> dict[str, Any]:
        """Columns with a row for each ordered pair, ready for `pandas.DataFrame`.

        `lag` is the likeliest delay and `lag_prob` its chance; both are NaN unless the log Bayes
        factor is above 3.
        """
        pairs = np.nonzero(~np.eye(len(self._names), dtype=bool))
        source, target = ([self._names[n] for n in own.tolist()] for own in pairs)
        return {"source": source, "target": target} | {
            name: column[pairs] for name, column in columns_of(self, level).items()
        }

    def __repr__(self) -> str:
        count, links = len(self._names), np.count_nonzero(self._log_bayes_factor > STRONG)
        return (
            f"<TransferMatrix of {count:,} series: {links:,} of {count * (count - 1):,} ordered "
            f"pairs have a log_bayes_factor above {STRONG}>"
        )


def columns_of(result: TransferEntropy, level: float) -> dict[str, Any]:
    """The numbers of `TransferMatrix.summary`, in the shape of the result."""
    lower, upper = result.interval(level)
    has_lag = result.log_bayes_factor > STRONG
    return {
        "mean": result.mean,
        "std": result.std,
        "lower": lower,
        "upper": upper,
        "log_bayes_factor": result.log_bayes_factor,
        "prob_influence": result.prob_influence,
        "lag": np.where(has_lag, result.lag_probs.argmax(-1) + 1, np.nan),
        "lag_prob": np.where(has_lag, result.lag_probs.max(-1), np.nan),
        "n": result.num_observations,
    }
