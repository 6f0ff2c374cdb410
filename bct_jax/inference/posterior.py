"""The posterior on trees and parameters, and the questions it answers.

What only draws or chains need is imported by the methods that give them.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from jax.sharding import Mesh

from bct_jax.data.encoding import encode, encode_many
from bct_jax.data.endings import USUAL_STEPS, warn_unfinished
from bct_jax.data.intake import is_several
from bct_jax.inference.counting.table_builder import padded_path
from bct_jax.inference.estimate import FEWER_RATES, Estimate, check_level, summary_of
from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.problem import Problem
from bct_jax.inference.questions.forecasting import Forecaster, labelled
from bct_jax.inference.questions.given_trees import (
    as_forest,
    context_chances,
    mean_parameters,
    tree_log_prior,
    tree_log_probs,
)
from bct_jax.inference.questions.map_search import map_trees, top_trees
from bct_jax.inference.questions.memory_span import MemorySpan, memory_span
from bct_jax.inference.questions.scoring import predict_after, score
from bct_jax.inference.tree_summary import TreeSummary, summarise
from bct_jax.kernels.contexts.counts import counts_at
from bct_jax.model.alphabet import ContextLike
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.model.tree import Tree
from bct_jax.model.units import nats_per
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import own_share
from bct_jax.runtime.keys import Key, root_seed
from bct_jax.runtime.limits import (
    MAX_DRAWS,
    MAX_LENGTH,
    MAX_TOP_TREES,
    check_result_size,
    simulation_shape,
    whole_number,
)
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.progress import Advance, progress
from bct_jax.runtime.results import Shown

if TYPE_CHECKING:
    from bct_jax.chains.chain import Chain
    from bct_jax.inference.checking.check import Check
    from bct_jax.inference.checking.misfit import Misfit
    from bct_jax.inference.information import DrawnInformation
    from bct_jax.inference.passage import FirstPassage
    from bct_jax.inference.questions.sampler import Sampler
    from bct_jax.inference.samples import Samples
    from bct_jax.serving.predictor import Predictor


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Shown):
    """The exact posterior on (T, θ), from `fit`, `fit_pooled` or `prior`. It is immutable.

    A context is a tuple of labels, most recent first, or a string of one-character labels.
    Logarithms are natural.
    """

    _problem: Problem

    @property
    def _fit(self) -> Fit:
        return self._problem.fit

    @property
    def alphabet(self) -> tuple[Hashable, ...]:
        """The m labels, in the order of every axis of length m."""
        return self._problem.alphabet.labels

    @property
    def depth(self) -> int:
        """The maximum depth D; under `auto`, the one chosen."""
        return self._problem.depth

    @cached_property
    def _heaviest(self) -> Hyperparameters:
        if isinstance(prior := self._problem.prior, Hyperparameters):
            return prior
        return self._fit.candidates.heaviest(self._fit.sweep.log_weights)

    @property
    def beta(self) -> float | np.ndarray:
        """The prior chance that a node is a leaf: a number, or shape (D,).

        Under `auto`, this and `alpha` are those of the candidate of greatest weight.
        """
        return self._heaviest.beta

    @property
    def alpha(self) -> float | np.ndarray:
        """The Dirichlet concentration: a number, or shape (m,)."""
        return self._heaviest.alpha

    def candidates(self) -> dict[str, np.ndarray]:
        """The priors averaged over, heaviest first, as columns that `pandas.DataFrame` accepts.

        They are `alpha` (its mean over the symbols), `centred` (whether it follows the symbols'
        frequencies), `beta` (NaN unless one number), `order` (NaN unless the prior is all on the
        complete tree of that order), `log_evidence` and `weight`. A plain fit has one row.
        """
        return self._fit.table()

    @property
    def num_observations(self) -> int:
        """The number of symbols scored."""
        return self._problem.num_observations

    @property
    def log_evidence(self) -> float:
        """log P(x), eq. 2.3."""
        return float(self._fit.log_evidence[0])

    def _path(self, context: ContextLike) -> np.ndarray:
        codes = np.array(self._problem.alphabet.parse_context(context), np.int32)
        if len(codes) > self.depth:
            raise ValueError(
                f"the context {context!r} has {len(codes)} symbols, more than the depth "
                f"{self.depth}"
            )
        return codes

    def counts(self, context: ContextLike) -> np.ndarray:
        """How often each symbol followed the context (eq. 2.5), shape (m,)."""
        counts = self._fit.counts
        return np.array(
            compiled(counts_at, brief=True)(counts, *padded_path(counts, self._path(context))), int
        )

    def branching_prob(self, context: ContextLike) -> float:
        """P_b of eq. 3.1: the chance that the context is a leaf, given that it is in the tree."""
        return context_chances(self._fit, self._path(context))[0]

    def leaf_prob(self, context: ContextLike) -> float:
        """The chance that the context is a leaf, eq. 4.10."""
        return context_chances(self._fit, self._path(context))[1]

    def _check(self, tree: Tree) -> None:
        if not isinstance(tree, Tree):
            raise TypeError(
                f"expected a Tree, not {type(tree).__name__}; build one with "
                "Tree(leaves, posterior.alphabet)"
            )
        own, other = self._problem.alphabet, tree._alphabet
        if other != own and other.names != own.names:
            raise ValueError(f"the tree is on the alphabet {other}, but the posterior is on {own}")
        if tree.depth > self.depth:
            raise ValueError(
                f"the tree has depth {tree.depth}, deeper than the posterior's {self.depth}; "
                "fit with a greater depth"
            )

    def log_prob(self, tree: Tree) -> float:
        """log π(T | x), eq. 3.2."""
        self._check(tree)
        return float(tree_log_probs(self._fit, as_forest(self._fit, tree._splits))[0])

    def log_prior(self, tree: Tree) -> float:
        """log π(T), eq. 2.1."""
        self._check(tree)
        return tree_log_prior(self._fit, tree)

    @cached_property
    def _map_tree(self) -> Tree:
        return map_trees(self._fit, self._problem.alphabet)[0]

    def map_tree(self) -> Tree:
        """The most probable tree; of equally probable ones, the smallest.

        Under `auto`, this and `top_trees` rank the heaviest candidates' own best trees by their
        exact probability under the whole average.
        """
        return self._map_tree

    def top_trees(self, k: int) -> list[Tree]:
        """The `k` most probable trees, best first; all of them if there are fewer."""
        k = whole_number("k", k, 1)
        number = 1
        for _ in range(self.depth):
            number = min(1 + number ** len(self.alphabet), k)
        k = whole_number("k", min(k, number), 1, MAX_TOP_TREES)
        return top_trees(self._fit, k, self._problem.alphabet)

    def tree_summary(self, tree: Tree) -> TreeSummary:
        """The tree's prior and posterior probability, maximum likelihood, AIC and BIC."""
        self._check(tree)
        return summarise(self._problem, tree)

    def chain(self, tree: Tree | None = None) -> Chain:
        """The tree, by default the MAP tree, with its posterior mean parameters."""
        from bct_jax.chains.chain import Chain

        tree = self.map_tree() if tree is None else tree
        self._check(tree)
        own = Tree._from_splits(tree._splits, self._problem.alphabet)
        return Chain._from_arrays(own, *mean_parameters(self._fit, tree))

    def contexts(self, *, unit: str = "nats") -> dict[str, Any]:
        """The most probable tree's leaves, most informative first, as columns for a frame.

        They are `context`, its visits `n`, the next symbol's `probs`, `leaf_prob`, and `gain`: its
        part of what this tree tells of the next symbol, in `unit` per symbol. The gains add up.
        """
        from bct_jax.inference.questions.leaf_table import leaf_table

        size = nats_per(unit)
        return leaf_table(self._fit, self.map_tree(), size)

    def order_probs(self) -> np.ndarray:
        """The exact posterior of the tree's depth, which is the Markov order; shape (D + 1,)."""
        return self._fit.order_probs()[0]

    def predict(self, history: Any = None) -> np.ndarray:
        """Next-symbol probabilities (eq. 4.9), shape (m,) or (histories, m).

        Args:
            history: A sequence in time order, oldest first, of which the last D symbols count;
                or a list or 2-D array of such. The default is the end of the data. Under `auto`
                a history may be short, or empty.
        """
        problem = self._problem
        if is_many := is_several(history, problem.alphabet):
            histories = encode_many(history, problem.alphabet, problem.missing)
            endings = problem.endings(histories, "history {}")
        else:
            endings = problem.history(history)[None]
        problem.data.final_symbols.warn(endings)
        probs = predict_after(problem.fit, endings, np.zeros(len(endings)))
        return probs if is_many else probs[0]

    def _forecaster(
        self, history: Any, until: Any, key: Key, num_paths: int, length: int
    ) -> Forecaster:
        codes, stops = self._problem.history(history), self._problem.alphabet.some(until, "until")
        self._problem.data.final_symbols.warn(codes[None], stops if length > 1 else None, 4)
        return Forecaster.of(self._fit, codes, stops, root_seed(key, "continue"), num_paths, length)

    def forecast(
        self,
        steps: int,
        history: Any = None,
        *,
        key: Key = 0,
        num_samples: int = 100_000,
        until: Any = (),
    ) -> np.ndarray:
        """The probabilities of each symbol 1, 2, ... steps after a history, shape (steps, m).

        The first row is `predict(history)`. The others are means over `num_samples` paths like
        those of `simulate`, with a standard error of at most 0.5 / √num_samples. Nothing follows
        the symbols in `until`, so a row then sums to the chance of going on for so long.
        """
        steps = whole_number("steps", steps, 1)
        num_samples = whole_number("num_samples", num_samples, 1, MAX_DRAWS)
        check_result_size(16 * steps * len(self.alphabet), "the forecast's sums", "lower steps")
        forecaster = self._forecaster(history, until, key, num_samples, steps)
        first = predict_after(self._fit, forecaster.history[None], np.zeros(1))
        return np.r_[first, forecaster.mean_probs()[1:]] if steps > 1 else first

    def simulate(
        self,
        key: Key,
        length: int,
        history: Any = None,
        *,
        num_sequences: int | None = None,
        until: Any = (),
    ) -> np.ndarray:
        """Labels that go on from a history, shape (length,) or (num_sequences, length).

        Each sequence comes from its own draw of (T, θ). The history is as in `predict`, and under
        `auto` an empty one gives new sequences from their start. A sequence ends with the first
        symbol in `until`. The result is then a masked array, with gaps after each end.
        """
        count, length = simulation_shape(num_sequences, length)
        forecaster = self._forecaster(history, until, key, count, length)
        found = labelled(forecaster.codes(), self._problem.alphabet, forecaster.stops)
        return found[0] if num_sequences is None else found

    def first_passage(
        self,
        targets: Any,
        history: Any = None,
        *,
        key: Key = 0,
        max_steps: int = USUAL_STEPS,
        num_samples: int | Literal["auto"] = "auto",
    ) -> FirstPassage:
        """Which of some symbols comes first after a history, and how soon; with intervals.

        Each draw of `sample(key, num_samples)` is solved to 1e-6, so calls with one key share their
        chains, and their answers may be compared draw by draw.

        Args:
            targets: The symbols, or one symbol. Those in the history do not count.
            history: As in `predict`. Under `auto` an empty one asks about a new sequence.
            max_steps: How far to look. The chances sum to that of meeting any target so soon.
            num_samples: How many, or "auto": 10,000 for small trees, and down to 400 for large.
        """
        from bct_jax.inference.passage import FirstPassage
        from bct_jax.inference.questions.sampler import affordable_draws, draws_wanted

        problem, max_steps = self._problem, whole_number("max_steps", max_steps, 1, MAX_LENGTH)
        codes, stops = problem.history(history), problem.alphabet.some(targets, "targets")
        if len(stops) == 0:
            raise ValueError("targets is empty; give the symbols to wait for")
        # A draw's steps cost several times what its entropy rate does.
        draws = draws_wanted(num_samples) or affordable_draws(
            8 * self._fit.survey[0], len(self.alphabet)
        )
        sampler = self._sampler(key, draws, None)
        sampler.compile_ahead(for_rates=False)
        problem.data.final_symbols.warn(codes[None], stops, argument="targets")
        with progress("First passages", draws, "lower num_samples or max_steps") as advance:
            probs, steps = sampler.first_passages(codes, stops, max_steps, advance)
        found = FirstPassage(problem.alphabet.context(stops), probs, steps, max_steps)
        warn_unfinished(found._unfinished, max_steps)
        return found

    def score(self, y: Any, *, unit: str = "nats") -> np.ndarray:
        """The log predictive probability of each symbol of `y` in `unit`, shape (len(y),).

        The posterior does not learn from `y`. Gaps and context-only symbols get NaN.
        """
        size = nats_per(unit)
        return score(self._fit, encode(y, self._problem.alphabet, self._problem.missing)) / size

    def predictor(self, min_count: int = 1) -> Predictor:
        """`predict` and `score` as a small value that holds no sequences, and needs no JAX.

        Args:
            min_count: Leave out the contexts seen less often, and predict by the longest one kept.
                That makes it smaller and hides rare paths, but is no formal privacy. At 1 it gives
                the posterior's probabilities to 1e-4.
        """
        from bct_jax.inference.questions.serving import predictor_of

        return predictor_of(self._problem, whole_number("min_count", min_count, 1, MAX_LENGTH))

    def update(self, y: Any) -> Posterior:
        """The fit with `y` appended to its last sequence, at the cost of fitting it all again.

        The alphabet, the weights and what was stated of the prior stay. A depth that was left to
        the data is chosen afresh.
        """
        return Posterior(self._problem.extended(y).with_depth())

    def conditional_entropy(self, *, unit: str = "nats") -> float:
        """The posterior mean entropy of a symbol given its context, in "nats" or "bits".

        Contexts weigh by how often they occurred, and not by their long-run chances as in
        `entropy`. So it needs no draws, and suits short sequences. With no data it is NaN.
        """
        size = nats_per(unit)
        return float(self._fit.conditional_entropy()[0]) / size

    def conditional_entropy_interval(
        self, level: float = 0.95, *, unit: str = "nats"
    ) -> tuple[float, float]:
        """Where the conditional entropy of the process that made these data lies: (lower, upper).

        It assumes no long run, so it suits life courses and paths. It is approximate, needs no
        draws, and allows for which contexts happened to occur. It warns as `entropy` does.
        """
        from bct_jax.inference.checking.interval import entropy_interval

        size = nats_per(unit)
        check_level(level)
        self._misfit.warn(unit, stacklevel=2)
        lower, upper = entropy_interval(self._fit, self._problem.data, level)[:, 0] / size
        return float(lower), float(upper)

    def check(self, *, unit: str = "nats") -> Check:
        """Whether the model suits the data: six checks, and a cross-validated loss in `unit`.

        It fits parts of the data again, about seven times. The checks do not judge the prior, so
        without `auto` it also warns as `entropy` does.
        """
        from bct_jax.inference.checking.check import check

        found = check(self._problem, unit)
        if not self._problem.is_auto:
            self._misfit.warn(unit, stacklevel=2)
        return found

    @cached_property
    def _memory(self) -> MemorySpan:
        return memory_span(self._fit)

    def summary(
        self, entropy: Estimate | None = None, *, unit: str | None = None
    ) -> dict[str, Any]:
        """The headline numbers, with no draws. It warns as `entropy` does.

        They are `n`, `alphabet_size`, `depth`, `log_evidence`, `conditional_entropy`, its ceiling
        `max_entropy`, their `unit`, `memory`, `memory_prob`, and the MAP tree's `map_leaves`,
        `map_depth` and `map_prob`. The past matters at least `memory` symbols back, with a
        probability over 0.95; if that is 0, `memory_prob` is the chance that it matters at all.

        Args:
            entropy: The result of `entropy()`, to add its `mean`, `std`, `mode` and 95% `lower`
                and `upper`.
            unit: By default that of `entropy`, or else "nats".
        """
        rate = {} if entropy is None else summary_of(entropy, ())
        drawn_in = None if entropy is None else entropy._unit
        unit = unit or drawn_in or "nats"
        size, tree, m = nats_per(unit), self.map_tree(), len(self.alphabet)
        if drawn_in not in (None, unit):
            raise ValueError(f"unit is {unit!r}, but entropy is in {drawn_in}; leave unit out")
        if entropy is None:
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
            "map_leaves": tree.num_leaves,
            "map_depth": tree.depth,
            "map_prob": float(np.exp(self.log_prob(tree))),
        } | rate

    @cached_property
    def _misfit(self) -> Misfit:
        from bct_jax.inference.checking.misfit import find_misfit

        return find_misfit(self._problem)

    def _sampler(self, key: Key, num_samples: int, mesh: Mesh | None) -> Sampler:
        from bct_jax.inference.questions.sampler import Sampler

        num_samples = whole_number("num_samples", num_samples, 1, MAX_DRAWS)
        return Sampler(self._fit, self._problem.data, root_seed(key, "draw"), num_samples, mesh)

    def sample(self, key: Key, num_samples: int, *, mesh: Mesh | None = None) -> Samples:
        """Exact independent draws of (T, θ), on the devices of `mesh` (default: all local)."""
        from bct_jax.inference.samples import DrawnChunk, Samples

        sampler = self._sampler(key, num_samples, mesh)
        check_result_size(
            sampler.num_samples * (4 + sampler.mean_nodes[0] * len(self.alphabet)),
            "the draws",
            "lower num_samples, or use entropy(), which keeps no trees",
        )
        sampler.compile_ahead(for_rates=False)
        with progress(
            "Drawing", sampler.num_samples * own_share(mesh), "lower num_samples"
        ) as advance:
            chunks = sampler.map(lambda chains: DrawnChunk.of(chains, self._problem), advance)
        return Samples(self._problem, chunks)

    def entropy(
        self,
        key: Key,
        num_samples: int | Literal["auto"] = 10_000,
        *,
        unit: str = "nats",
        mesh: Mesh | None = None,
    ) -> Estimate:
        """The posterior of the entropy rate, in "nats" or "bits" per symbol.

        These are the rates of the draws of `sample(key, num_samples)`, but only the rates are kept.
        It gives a `ModelWarning` if the model makes the answer misleading; see `check`.

        Args:
            num_samples: How many, or "auto": 10,000 for small trees, and down to 400 for large.
        """
        from bct_jax.chains.entropy_rate import report_simulated

        with self._solving(key, num_samples, unit, mesh, for_curves=False) as (sampler, advance):
            rates, simulated = sampler.entropy_rates(advance)
        report_simulated(simulated, rates.size)
        return Estimate(rates[0] / nats_per(unit), unit, simulated)

    def information(
        self,
        key: Key,
        num_samples: int | Literal["auto"] = "auto",
        *,
        unit: str = "nats",
        mesh: Mesh | None = None,
    ) -> DrawnInformation:
        """The `entropy_rate`, `storage`, `excess_entropy` and entropy `by_depth`, as `Estimate`s.

        All are of the draws that `entropy` makes with this key. It warns as that does, and also if
        their long run is unlike the data.
        """
        from bct_jax.chains.entropy_rate import report_simulated
        from bct_jax.inference.checking.long_run import long_run_misfit, symbol_entropies
        from bct_jax.inference.information import DrawnInformation

        with self._solving(key, num_samples, unit, mesh, for_curves=True) as (sampler, advance):
            found = DrawnInformation.of(sampler.curves(advance), self.depth, unit)
        report_simulated(found._num_simulated, sampler.num_samples)
        long_run_misfit(found, symbol_entropies(self._fit), self._misfit).warn(unit, stacklevel=2)
        return found

    @contextmanager
    def _solving(
        self, key: Key, num_samples: Any, unit: str, mesh: Mesh | None, for_curves: bool
    ) -> Iterator[tuple[Sampler, Advance]]:
        """Check the arguments, warn of a misfit, and show the progress."""
        from bct_jax.inference.questions.sampler import affordable_draws, draws_wanted

        nats_per(unit)
        draws = draws_wanted(num_samples)
        draws = draws or affordable_draws(self._fit.survey[0], len(self.alphabet))
        sampler = self._sampler(key, draws, mesh)
        sampler.compile_ahead(for_rates=True, for_curves=for_curves)
        self._misfit.warn(unit, stacklevel=4)
        with progress("Entropy rates", draws * own_share(mesh), FEWER_RATES) as advance:
            yield sampler, advance

    def __repr__(self) -> str:
        prior = f"auto=True, depth={self.depth}" if self._problem.is_auto else self._heaviest
        return (
            f"<Posterior of {self.num_observations:,} observations on {self._problem.alphabet}: "
            f"{prior}, log_evidence={self.log_evidence:.4f}>"
        )
