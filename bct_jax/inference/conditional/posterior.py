"""The posterior given covariates, and the questions it answers."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bct_jax.data.encoding import encode
from bct_jax.data.intake import is_several
from bct_jax.inference.checking.check import Check
from bct_jax.inference.checking.misfit import Misfit
from bct_jax.inference.conditional import checking, questions
from bct_jax.inference.conditional.best_tree import BestTree
from bct_jax.inference.conditional.fit import ConditionalFit
from bct_jax.inference.conditional.problem import ConditionalProblem
from bct_jax.inference.conditional.rules import rules_of
from bct_jax.inference.questions.forecasting import labelled
from bct_jax.inference.questions.memory_span import MemorySpan
from bct_jax.model.units import nats_per
from bct_jax.runtime.devices import spread
from bct_jax.runtime.keys import Key, root_seed
from bct_jax.runtime.limits import MAX_DRAWS, check_result_size, simulation_shape, whole_number
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.printable import counted
from bct_jax.runtime.progress import progress
from bct_jax.runtime.results import Shown


@dataclass(frozen=True, eq=False, repr=False)
class ConditionalPosterior(Shown):
    """The posterior of the symbols given their past and some covariates. It is immutable.

    It comes from `fit` or `fit_pooled` with `covariates` or `period`, and averages exactly over
    which covariates matter, in which contexts. A covariate that predicts need not be a cause.

    The methods take `covariates` as a dict or a frame. None or NaN is a value that is missing. A
    value that the fit never saw is predicted by the model without that covariate. The
    phase counts from the start, and needs no stating.
    """

    _problem: ConditionalProblem

    @property
    def _fit(self) -> ConditionalFit:
        return self._problem.fit

    @property
    def alphabet(self) -> tuple[Hashable, ...]:
        """The m labels, in the order of every axis of length m."""
        return self._problem.data.alphabet.labels

    @property
    def depth(self) -> int:
        """The maximum depth D. On large data, paths that read covariates may stop sooner."""
        return self._problem.plain.depth

    @property
    def num_observations(self) -> int:
        """The number of symbols scored."""
        return int(self._problem.data.num_known()[0])

    @property
    def log_evidence(self) -> float:
        """The log probability of the symbols, given the covariates."""
        return float(self._fit.log_evidence[0])

    def conditional_entropy(self, *, unit: str = "nats") -> float:
        """The posterior mean entropy of a symbol given its past and the covariates."""
        size = nats_per(unit)
        return float(self._fit.conditional_entropy()[0]) / size

    @cached_property
    def _effects(self) -> np.ndarray:
        def of(name: Hashable) -> np.ndarray:
            without = self._fit.without(covariates.forms_of(name))
            found = np.r_[-without.log_evidence, without.conditional_entropy()]
            advance(1)
            return found + whole

        whole = np.r_[self._fit.log_evidence, -self._fit.conditional_entropy()]
        covariates = self._problem.covariates
        with progress("Effects", len(covariates.names), "use fewer covariates") as advance:
            return np.reshape(spread(of, covariates.names), (-1, 2)).T

    def effects(self, *, unit: str = "nats") -> dict[str, Any]:
        """What each covariate adds to the past and all the others, as columns for a frame.

        They are `covariate`, `log_bayes_factor` (against the model without it: above 3 is good
        evidence) and `gain` (the fall in conditional entropy, in `unit`). Two covariates that say
        the same both get little, as neither adds to the other.
        """
        size, (log_bayes_factor, gain) = nats_per(unit), self._effects.copy()
        names = list(self._problem.covariates.names)
        return {"covariate": names, "log_bayes_factor": log_bayes_factor, "gain": gain / size}

    @cached_property
    def _tree(self) -> BestTree:
        return BestTree.of(self._problem)

    def rules(self) -> dict[str, Any]:
        """The leaves of the most probable tree that the data reached, commonest first.

        The columns are `when` (in words, with the past oldest first), `n` (the symbols there) and
        `probs` (each symbol's chance of coming next). Other trees may be nearly as probable.
        """
        return rules_of(self._tree)

    @cached_property
    def _memory(self) -> MemorySpan:
        return questions.memory_span(self._fit)

    @cached_property
    def _misfit(self) -> Misfit:
        return checking.misfit(self._tree)

    def summary(self, *, unit: str = "nats") -> dict[str, Any]:
        """The headline numbers, as in `Posterior.summary`. It warns if a check fails.

        It adds `covariate_depths`, the most lags on a path with one, two or three covariates.
        """
        size, m = nats_per(unit), len(self.alphabet)
        self._misfit.warn(unit, stacklevel=2)
        return {
            "n": self.num_observations,
            "alphabet_size": m,
            "depth": self.depth,
            "log_evidence": self.log_evidence,
            "conditional_entropy": self.conditional_entropy(unit=unit),
            "max_entropy": float(np.log(m)) / size,
            "unit": unit,
            "memory": int(self._memory.span[0]),
            "memory_prob": float(self._memory.prob[0]),
            "map_leaves": self._tree.num_leaves,
            "map_depth": int(self._tree.leaves.depth.max()),
            "map_prob": self._tree.prob,
            "covariate_depths": list(self._problem.depths[1:]),
        }

    def check(self, *, unit: str = "nats") -> Check:
        """As `Posterior.check`, on what the past and the covariates together leave unexplained."""
        nats_per(unit)
        return checking.check(self._tree, unit)

    def _ahead(
        self, history: Any, covariates: Any, steps: int, until: Any = ()
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The last codes of a history, the covariates' at the steps that follow, and `until`'s."""
        plain, data = self._problem.plain, self._problem.data
        if is_several(history, data.alphabet):
            raise ValueError("history must be one sequence here; give each history in turn")
        if history is not None:
            data = encode(history, data.alphabet, plain.missing)
        done = len(data.codes) - int(data.sequences[0][-1])
        where = "the step predicted" if steps == 1 else "the time to come"
        codes = self._problem.covariates.for_new(covariates, range(done, done + steps), where)
        past, stops = data.endings(self._fit.depth), data.alphabet.some(until, "until")
        self._problem.data.final_symbols.warn(past, stops if steps > 1 else None, 4)
        return past[0], codes, stops

    def predict(self, history: Any = None, covariates: Any = None) -> np.ndarray:
        """Next-symbol probabilities, shape (m,).

        Args:
            history: One sequence from its start, which may be empty. The default is the data.
            covariates: A value for each, at the step that is predicted.
        """
        past, codes, _ = self._ahead(history, covariates, 1)
        return questions.predict_after(self._fit, past, codes)

    def score(self, y: Any, covariates: Any = None, *, unit: str = "nats") -> np.ndarray:
        """The log predictive probability of each symbol of `y`, shape (len(y),); NaN at gaps.

        Each covariate is one value, or an array as long as `y`. The posterior does not learn.
        """
        size = nats_per(unit)
        new = encode(y, self._problem.data.alphabet, self._problem.plain.missing)
        codes = self._problem.covariates.for_new(covariates, range(len(new.codes)), "y", y)
        return questions.score(self._fit, new, codes) / size

    def forecast(
        self,
        steps: int,
        history: Any = None,
        covariates: Any = None,
        *,
        key: Key = 0,
        num_samples: int = 100_000,
        until: Any = (),
    ) -> np.ndarray:
        """As `Posterior.forecast`. Each covariate is one value, or an array over the `steps`."""
        steps = whole_number("steps", steps, 1)
        num_samples = whole_number("num_samples", num_samples, 1, MAX_DRAWS)
        check_result_size(16 * steps * len(self.alphabet), "the forecast's sums", "lower steps")
        past, codes, stops = self._ahead(history, covariates, steps, until)
        seed, probs = root_seed(key, "continue"), np.zeros((steps, len(self.alphabet)))
        for paths, made in questions.forecasters(
            self._fit, past, codes, stops, seed, num_samples * (steps > 1)
        ):
            probs += made().mean_probs() * len(paths) / num_samples
        probs[0] = questions.predict_after(self._fit, past, codes[:, :1])
        return probs

    def simulate(
        self,
        key: Key,
        length: int,
        history: Any = None,
        covariates: Any = None,
        *,
        num_sequences: int | None = None,
        until: Any = (),
    ) -> np.ndarray:
        """As `Posterior.simulate`. Each covariate is one value, or an array of that `length`."""
        count, length = simulation_shape(num_sequences, length)
        past, codes, stops = self._ahead(history, covariates, length, until)
        seed, found = root_seed(key, "continue"), np.empty((count, length), past.dtype)
        for paths, made in questions.forecasters(self._fit, past, codes, stops, seed, count):
            found[paths] = made().codes()
        found = labelled(found, self._problem.data.alphabet, stops)
        return found[0] if num_sequences is None else found

    def __repr__(self) -> str:
        covariates = counted(len(self._problem.covariates.names), "covariate")
        return (
            f"<ConditionalPosterior of {self.num_observations:,} observations on "
            f"{self._problem.data.alphabet} with {covariates}: depth={self.depth}, "
            f"log_evidence={self.log_evidence:.4f}>"
        )
