"""Trees whose levels read other series, against the enumeration of them all."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.special import expit, logsumexp, softmax

import bct_jax as bct
from bct_jax.data.aligned import Aligned
from bct_jax.data.features import Feature, ScoredMask
from bct_jax.inference.counting import table_layout
from bct_jax.inference.transfer.history import HistorySearch
from bct_jax.inference.transfer.many_models import Models
from bct_jax.inference.transfer.model_spec import NO_SOURCE, LastSplit, ModelSpec
from tests import reference

SIZES = 3, 2, 2


def three_series(length, gaps, seed=0):
    """The second often follows the first, two steps later."""
    rng = np.random.default_rng(seed)
    series = [rng.integers(size, size=length) for size in SIZES]
    series[1] = np.where(rng.random(length) < 0.4, np.roll(series[0], 2) % 2, series[1])
    return [[None if rng.random() < gaps else int(s) for s in own] for own in series]


def enumerated(series, target, order, times, source_level=None, last_split=None):
    reads, chance = ([last_split[0], *order], last_split[1]) if last_split else (order, None)

    def context(t):
        return reference.known_past([series[own][t - lag] for own, lag in reads[::-1]], len(reads))

    seen = [(context(t), series[target][t]) for t in times if series[target][t] is not None]
    sizes = [SIZES[own] for own, _ in order]
    return reference.across_series(seen, SIZES[target], sizes, source_level, chance)


@pytest.mark.parametrize("table", ["usual", "full", "compact", "sparse"])
def test_evidences_and_entropies_in_every_kind_of_table(table, monkeypatch):
    if table == "full":
        monkeypatch.setattr(table_layout, "_LONGEST_SHARED", 0)
    if table in ("compact", "sparse"):
        monkeypatch.setattr(table_layout, "full_depth_above_compact", lambda *_: 1)
        monkeypatch.setattr(table_layout, "_suits_sparse", lambda *_: table == "sparse")
    orders = [
        (1, [(1, 1), (0, 3), (2, 1)], NO_SOURCE),
        (1, [(0, 2), (1, 1), (0, 3)], 0),
        (1, [(1, 1), (0, 2), (2, 4)], 1),
        (1, [(0, 1), (2, 2)], 1),
        (0, [(1, 4), (0, 1), (1, 5)], 0),
        (0, [(0, 2)], NO_SOURCE),
    ]
    for length, gaps in (9, 0), (40, 0.1), (300, 0.02):
        series = three_series(length, gaps, seed=3)
        models = Models(Aligned.of("xyz", series, ()))
        assert tuple(models.data.sizes) == SIZES
        for target in 0, 1:
            specs = [
                ModelSpec(ScoredMask(target, 5), tuple(Feature(*read) for read in order), level)
                for own, order, level in orders
                if own == target
            ]
            evidences, losses = models.log_evidences(specs), models.losses(specs, ())
            for each in specs:
                level = None if each.source_level == NO_SOURCE else each.source_level
                expected = enumerated(series, target, each.order, range(5, length), level)
                assert (evidences[each], losses[each].entropy) == approx(expected, abs=1e-9)

    order, specs = (Feature(1, 1), Feature(2, 1), Feature(0, 1)), []
    for last in LastSplit(Feature(0, 2), 0.3), LastSplit(Feature(0, 4), 0.05):
        scored = ScoredMask.where_known(models.data, 1, [last.feature, *order])
        specs.append(ModelSpec(scored, order, last_split=last))
    evidences, losses = models.log_evidences(specs), models.losses(specs, specs)
    for each in specs:
        times = np.flatnonzero(each.scored.mask(models.data))
        expected = enumerated(series, 1, order, times, last_split=each.last_split)
        assert (evidences[each], losses[each].entropy) == approx(expected, abs=1e-9)
        assert losses[each].by_stretch.mean() == approx(expected[1], abs=0.03)

    # As in the check of synchrony: the root must read the same step, beside a last split.
    last, order = LastSplit(Feature(0, 2), 0.3), (Feature(2, 0), Feature(1, 1))
    each = ModelSpec(ScoredMask.where_known(models.data, 1, [last[0], *order]), order, 0, last)
    expected = enumerated(series, 1, order, np.flatnonzero(each.scored.mask(models.data)), 0, last)
    assert models.log_evidences([each])[each] == approx(expected[0], abs=1e-9)


@pytest.mark.parametrize("given", [(), (2,)])
def test_the_answer_averages_over_lags_and_orders_on_the_symbols_that_all_can_score(given):
    series, own = three_series(90, 0.03), [(1, 1), *((n, 1) for n in given)]
    reads = [(1, 0), (0, 1), (0, 2), (0, 3), *own]
    times = [t for t in range(3, 90) if None not in [series[n][t - lag] for n, lag in reads]]
    history = HistorySearch(Models(Aligned.of("xyz", series, ())), 1, given, 3, 1).history()
    assert (list(history.order), history.last_split) == (own, None)

    def with_source(read):
        yield enumerated(series, 1, [read, *own], times, 0)
        yield enumerated(series, 1, [own[0], read, *own[1:]], times, 1)
        if given:
            yield enumerated(series, 1, own, times, last_split=(read, history.split_chance))

    null, entropy = enumerated(series, 1, own, times)
    evidences, entropies = np.array([each for lag in (1, 2, 3) for each in with_source((0, lag))]).T
    others = [series[n] for n in given]
    found = bct.transfer_entropy(*series[:2], given=others, max_lag=3, depth=1)
    log_bayes_factor = logsumexp(evidences) - math.log(len(evidences)) - null
    weights = softmax(evidences)
    assert found.num_observations == len(times) < 80
    assert found.log_bayes_factor == approx(log_bayes_factor, abs=1e-9)
    assert found.prob_influence == approx(expit(log_bayes_factor), abs=1e-9)
    assert found.lag_probs == approx(weights.reshape(3, -1).sum(1), abs=1e-9)
    # The estimate skips the lightest models.
    assert found.mean == approx(found.prob_influence * (entropy - weights @ entropies), rel=0.02)
