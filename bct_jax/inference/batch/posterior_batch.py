"""A posterior for each of many sequences, worked out a piece at a time."""

import contextlib
import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from jax.sharding import Mesh

from bct_jax.chains.entropy_rate import report_simulated
from bct_jax.chains.information import Curves
from bct_jax.data.encoding import encode_many
from bct_jax.data.intake import Missing
from bct_jax.data.windowed import Rows
from bct_jax.inference.batch.batch_misfit import find_batch_misfit
from bct_jax.inference.batch.classification import Classification, log_class_probs
from bct_jax.inference.batch.named_rows import NamedRows
from bct_jax.inference.checking.interval import entropy_interval
from bct_jax.inference.checking.long_run import long_run_misfit, symbol_entropies
from bct_jax.inference.checking.misfit import Misfit
from bct_jax.inference.estimate import FEWER_RATES, Estimate, check_level, summary_of
from bct_jax.inference.fits.averaged.depth_search import report_limit
from bct_jax.inference.fits.averaged.pruning import Evidence
from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.pieces import Piece, cut_into_pieces
from bct_jax.inference.fits.problem import Problem
from bct_jax.inference.fits.weights import normalised
from bct_jax.inference.information import DrawnInformation
from bct_jax.inference.posterior import Posterior
from bct_jax.inference.questions.map_search import TreesTooLargeError, map_trees
from bct_jax.inference.questions.memory_span import MemorySpan, memory_span
from bct_jax.inference.questions.new_data import NewData
from bct_jax.inference.questions.sampler import (
    FEWEST_DRAWS,
    Sampler,
    affordable_draws,
    draws_wanted,
)
from bct_jax.inference.questions.scoring import predict_after
from bct_jax.inference.questions.total_scores import total_scores
from bct_jax.model.auto_prior import AnyPrior, AutoPrior
from bct_jax.model.tree import Trees
from bct_jax.model.units import nats_per
from bct_jax.runtime.devices import own_share, sized_for, spread
from bct_jax.runtime.keys import Key, root_seed
from bct_jax.runtime.limits import MAX_DRAWS, check_result_size
from bct_jax.runtime.memory import in_less_memory
from bct_jax.runtime.once import cached_property, is_cached
from bct_jax.runtime.printable import some_of
from bct_jax.runtime.progress import Advance, progress
from bct_jax.runtime.results import Shown, read_only
from bct_jax.storage.stored import unstored

Result = TypeVar("Result")

_UNASKED_TREE_CELLS = 2**20
"""MAP trees are found with the evidence, while the counts are at hand, unless they are larger."""
_MOST_EVIDENCES = 2**26


def unscored_rows(data: Rows, is_unscored: np.ndarray, depth: int, plural: str) -> str:
    """Which have no symbol to score, and why."""
    is_empty = data.num_known() == 0
    is_short = (np.diff(data.starts) <= depth) & ~is_empty
    causes = {
        "empty or all gaps": is_empty,
        f"too short for depth {depth}": is_short,
        f"broken by gaps into stretches too short for depth {depth}": ~is_short & ~is_empty,
    }
    found = " or ".join(cause for cause, rows in causes.items() if (rows & is_unscored).any())
    return f"{some_of(is_unscored, data.names, plural)} have no symbol to score, being {found}"


class _Fitted(NamedTuple):
    """What one pass over some rows gives.

    Attributes:
        evidences: Those of every candidate, by piece. They are most of the work of `auto`.
    """

    log_evidence: np.ndarray
    num_observations: np.ndarray
    trees: Trees | None
    evidences: dict[range, Evidence]

    @classmethod
    def joined(cls, parts: Sequence["_Fitted"]) -> "_Fitted":
        evidence, sizes, trees, _ = zip(*parts, strict=True)
        whole = None if any(part is None for part in trees) else Trees._join(trees)
        evidences = {rows: own for part in parts for rows, own in part.evidences.items()}
        return cls(np.concatenate(evidence), np.concatenate(sizes), whole, evidences)


@dataclass(frozen=True, eq=False, repr=False)
class PosteriorBatch(Shown, NamedRows[Posterior]):
    """A posterior for each sequence, group or window. Results have a leading axis of rows.

    `batch[i]` is the `Posterior` of row i, and `batch.by_name(name)` that of a named row. The
    batch keeps the symbols and not their counts, so each further question counts again.
    """

    _data: Rows
    _missing: Missing
    _prior: AnyPrior
    _chunk_size: int
    _mesh: Mesh | None = unstored()
    _first_pass: _Fitted | None = unstored()

    @property
    def _is_auto(self) -> bool:
        return isinstance(self._prior, AutoPrior)

    @cached_property
    def _pieces(self) -> list[Piece]:
        return cut_into_pieces(self._data, self._prior, self._chunk_size)

    def _each_piece(self, ask: Callable[[Piece], Result], label: str) -> list[Result]:
        def work(piece: Piece) -> list[Result]:
            results = in_less_memory(ask, piece, Piece.parts)
            advance(int(starts[piece.rows.stop] - starts[piece.rows.start]) + len(piece.rows))
            return results

        starts = self._data.starts
        symbols = (int(starts[-1]) + len(self)) * own_share(self._mesh)
        with progress(label, symbols, "lower depth, or use fewer sequences") as advance:
            return [result for part in spread(work, self._pieces, self._mesh) for result in part]

    @property
    def _is_fitted(self) -> bool:
        """A batch from a pickle waits until it is asked."""
        return self._first_pass is not None or is_cached(self, "_fitted")

    def _fit(self, piece: Piece) -> Fit:
        return piece.fit(self._fitted.evidences.get(piece.rows) if self._is_fitted else None)

    def _map(self, ask: Callable[[Fit, range], Result], label: str) -> list[Result]:
        return self._each_piece(lambda piece: ask(self._fit(piece), piece.rows), label)

    def _first_answers(self, piece: Piece, fit: Fit) -> _Fitted:
        trees, known, evidences = None, fit.sweep.evidence, {}
        if known is not None and known.log_joint[0].size * len(self) <= _MOST_EVIDENCES:
            evidences[piece.rows] = known
        # Under `auto`, the tree of a long row costs more than counting it again.
        if not self._is_auto or piece.layout is not None:
            with contextlib.suppress(TreesTooLargeError):
                trees = map_trees(fit, self._data.alphabet, _UNASKED_TREE_CELLS)
        return _Fitted(fit.log_evidence, fit.num_observations, trees, evidences)

    def _with_chosen_depths(self, prior: AutoPrior) -> "PosteriorBatch":
        def ask(piece: Piece) -> tuple[np.ndarray, np.ndarray, _Fitted]:
            sweep, is_limited = piece.choose_depths()
            return sweep.candidates.depths, is_limited, self._first_answers(piece, Fit(sweep))

        *columns, parts = zip(*self._each_piece(ask, "Fitting"), strict=True)
        depths, is_limited = map(np.concatenate, columns)
        report_limit(depths, is_limited, stacklevel=4)
        return replace(
            self, _prior=replace(prior, depths=depths), _first_pass=_Fitted.joined(parts)
        )

    @cached_property
    def _fitted(self) -> _Fitted:
        return self._first_pass or _Fitted.joined(
            self._each_piece(lambda piece: self._first_answers(piece, piece.fit()), "Fitting")
        )

    @property
    def alphabet(self) -> tuple[Hashable, ...]:
        """The labels, shared by all rows."""
        return self._data.alphabet.labels

    @property
    def depth(self) -> int:
        """The maximum depth D. Under `auto` each row has its own, and this is the greatest."""
        return self._prior.depth

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The dict's keys or the row numbers; the groups' labels; or the windows' starts."""
        return self._data.names or tuple(range(len(self)))

    @property
    def log_evidence(self) -> np.ndarray:
        """log P(x), shape (rows,)."""
        return read_only(self._fitted.log_evidence)

    @property
    def num_observations(self) -> np.ndarray:
        """The symbols scored, shape (rows,). A row with none has the prior as its posterior."""
        return read_only(self._fitted.num_observations)

    def __len__(self) -> int:
        return len(self._data)

    def _row(self, row: int) -> Posterior:
        prior = self._prior.rows(range(row, row + 1))
        return Posterior(Problem(self._data.rows(row, row + 1), self._missing, prior))

    @cached_property
    def _map_trees(self) -> Trees:
        def ask(fit: Fit, _: range) -> Trees:
            return map_trees(fit, self._data.alphabet)

        return self._fitted.trees or Trees._join(self._map(ask, "MAP trees"))

    def map_tree(self) -> Trees:
        """The most probable tree of each row: a sequence, with arrays `num_leaves` and `depth`."""
        return self._map_trees

    def order_probs(self) -> np.ndarray:
        """The posterior of each row's Markov order, shape (rows, D + 1)."""

        def ask(fit: Fit, _: range) -> np.ndarray:
            return np.pad(fit.order_probs(), ((0, 0), (0, self.depth - fit.depth)))

        return np.concatenate(self._map(ask, "Orders"))

    def predict(self) -> np.ndarray:
        """Next-symbol probabilities at the end of each row, shape (rows, m).

        Without `auto`, a row with data but a gap among its last D symbols gets NaN and a warning.
        """
        endings = self._data.endings(self.depth)

        def ask(fit: Fit, rows: range) -> np.ndarray:
            return predict_after(fit, endings[rows.start : rows.stop], np.arange(len(rows)))

        probs = np.concatenate(self._map(ask, "Predicting"))
        if self._is_auto:
            return probs
        broken = (endings >= len(self.alphabet)).any(1) & (self.num_observations > 0)
        if broken.any():
            warnings.warn(
                f"{some_of(broken, self.names, 'rows')} have a gap among the last {self.depth} "
                "symbols, so the prediction is NaN",
                stacklevel=2,
            )
        probs[broken] = np.nan
        return probs

    def _score(self, sequences: Any) -> np.ndarray:
        data = encode_many(sequences, self._data.alphabet, self._missing)
        check_result_size(len(data) * len(self), "the scores", "score fewer sequences at once")
        new = NewData(data, self.depth, 0 if self._is_auto else self.depth)
        if not new.sizes.all():
            which = unscored_rows(data, new.sizes == 0, self.depth, "sequences")
            warnings.warn(f"{which}; every model gives them a score of 0", stacklevel=3)
        return np.concatenate(self._map(lambda fit, _: total_scores(fit, new), "Scoring"), 1)

    def score(self, sequences: Any, *, unit: str = "nats") -> np.ndarray:
        """Each new sequence's log predictive probability under each row; (sequences, rows).

        An entry is the sum of that row's `Posterior.score`, so no model learns from the new data.
        """
        size = nats_per(unit)
        return self._score(sequences) / size

    def classify(self, sequences: Any, *, class_probs: Any = None) -> Classification:
        """Which row's model each new sequence came from, if it came from one of them.

        Args:
            sequences: In any form that `fit_batch` takes.
            class_probs: How common each class is: numbers in the order of `names`, or a dict. They
                need not sum to 1. The default is equal odds.
        """
        log_prior = log_class_probs(class_probs, self.names)
        return Classification(self.names, normalised(self._score(sequences) + log_prior, 1))

    def conditional_entropy(self, *, unit: str = "nats") -> np.ndarray:
        """Each row's `Posterior.conditional_entropy`, shape (rows,)."""
        size = nats_per(unit)
        parts = self._map(lambda fit, _: fit.conditional_entropy(), "Conditional entropies")
        return np.concatenate(parts) / size

    def conditional_entropy_interval(
        self, level: float = 0.95, *, unit: str = "nats"
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each row's `Posterior.conditional_entropy_interval`: the lower ends, and the upper."""
        size = nats_per(unit)
        check_level(level)

        self._misfit().warn(unit, stacklevel=2)

        def ask(piece: Piece) -> np.ndarray:
            return entropy_interval(self._fit(piece), piece.data, level)

        lower, upper = np.hstack(self._each_piece(ask, "Conditional entropies")) / size
        return lower, upper

    @cached_property
    def _memory(self) -> MemorySpan:
        return MemorySpan.joined(self._map(lambda fit, _: memory_span(fit), "Memories"))

    def _misfit(self, num_samples: int = MAX_DRAWS) -> Misfit:
        scored = self.num_observations
        return find_batch_misfit(self._pieces, self._fit, scored, num_samples, self._mesh)

    def _checked_draws(self, num_samples: Any) -> int:
        draws, m = draws_wanted(num_samples), len(self.alphabet)
        if draws is None and affordable_draws(np.ones(len(self)), m) > FEWEST_DRAWS:
            nodes = self._map(lambda fit, _: fit.survey[0], "Sizes of trees")
            draws = affordable_draws(np.concatenate(nodes), m)
        if len(self) * (draws := draws or FEWEST_DRAWS) > MAX_DRAWS:
            raise ValueError(
                f"{len(self):,} rows of {draws:,} draws exceed the limit of {MAX_DRAWS:,} "
                f"draws in one call; lower num_samples to {MAX_DRAWS // len(self):,}"
            )
        return draws

    def _each_sampler(
        self, seed: np.uint64, draws: int, ask: Callable[[Sampler, Advance], Result]
    ) -> list[Result]:
        """`ask` of the draws of each piece in turn."""

        def solve(piece: Piece) -> Result:
            with sized_for(self._mesh):
                fit = self._fit(piece)
            return ask(Sampler(fit, piece.data, seed, draws, self._mesh, piece.rows), advance)

        share = own_share(self._mesh)
        # Several processes must keep to the same pieces, whichever of them lacks memory.
        divide = Piece.parts if share == 1 else lambda _: []
        with progress("Entropy rates", len(self) * draws * share, FEWER_RATES) as advance:
            return [own for piece in self._pieces for own in in_less_memory(solve, piece, divide)]

    def entropy(
        self, key: Key, num_samples: int | Literal["auto"] = 10_000, *, unit: str = "nats"
    ) -> Estimate:
        """Independent draws of each row's entropy rate, shape (rows, num_samples), in `unit`.

        It gives one `ModelWarning`, which names rows, if the model makes any answers misleading.

        Args:
            num_samples: How many, or "auto": from 10,000 down to 400, as the trees are large or
                the rows many.
        """
        size, seed = nats_per(unit), root_seed(key, "draw")
        rates = np.empty((len(self), draws := self._checked_draws(num_samples)))

        def ask(sampler: Sampler, advance: Advance) -> int:
            sampler.compile_ahead(for_rates=True)
            nats, simulated = sampler.entropy_rates(advance)
            rates[sampler.rows.start : sampler.rows.stop] = nats / size
            return simulated

        self._misfit(draws).warn(unit, stacklevel=2)
        simulated = sum(self._each_sampler(seed, draws, ask))
        report_simulated(simulated, rates.size)
        return Estimate(rates, unit, simulated)

    def information(
        self, key: Key, num_samples: int | Literal["auto"] = "auto", *, unit: str = "nats"
    ) -> DrawnInformation:
        """Each row's `Posterior.information`, of the draws that `entropy` makes. It warns alike."""
        nats_per(unit)

        def ask(sampler: Sampler, advance: Advance) -> tuple[Curves, np.ndarray]:
            sampler.compile_ahead(for_rates=True, for_curves=True)
            return sampler.curves(advance), symbol_entropies(sampler.fit)

        seed, draws = root_seed(key, "draw"), self._checked_draws(num_samples)
        (misfit := self._misfit(draws)).warn(unit, stacklevel=2)
        curves, in_data = zip(*self._each_sampler(seed, draws, ask), strict=True)
        found = DrawnInformation.of(Curves.joined(curves), self.depth, unit, self.names)
        report_simulated(found._num_simulated, len(self) * draws)
        long_run_misfit(found, np.concatenate(in_data), misfit).warn(unit, stacklevel=2)
        return found

    def summary(self, entropy: Estimate | None = None) -> dict[str, Any]:
        """Columns that `pandas.DataFrame` accepts, with a row for each sequence.

        They are `name`, `n`, `log_evidence`, `map_leaves` and `map_depth`, and under `auto`
        `depth`. The result of `entropy()` adds its `mean`, `std`, `mode` and 95% `lower` and
        `upper`.
        """
        trees = self.map_tree()
        columns = {
            "name": list(self.names),
            "n": self.num_observations.copy(),
            "log_evidence": self.log_evidence.copy(),
            "map_leaves": trees.num_leaves,
            "map_depth": trees.depth.copy(),
        }
        if isinstance(prior := self._prior, AutoPrior):
            columns["depth"] = np.full(len(self), prior.depths)
        return columns if entropy is None else columns | summary_of(entropy, (len(self),))

    def __repr__(self) -> str:
        return (
            f"<PosteriorBatch of {len(self):,} rows on {self._data.alphabet}: "
            f"{'auto=True, ' * self._is_auto}depth={self.depth}, "
            f"{self._data.num_known().sum():,} symbols>"
        )
