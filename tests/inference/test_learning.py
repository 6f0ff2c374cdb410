"""Counts that fade, the step after the data, skill, and `update`."""

import pickle
from collections import defaultdict

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit

import bct_jax as bct
from bct_jax.inference import sequential
from bct_jax.kernels.arrays.target import traced_for
from bct_jax.kernels.learning.fading import Fading, counts_before
from bct_jax.runtime.settings import kernel_settings
from tests import reference
from tests.support import PROJECT, random_symbols, real_table


def faded(x, m, depth, half_life, beta, alpha, with_ends=False):
    """A symbol at a time, with every count fading at every step."""
    counts, odds = defaultdict(lambda: np.zeros(m)), defaultdict(lambda: np.log(beta / (1 - beta)))
    probs = np.full((len(x), m), np.nan)
    seen = (reference.known_pasts if with_ends else reference.observations)(x, depth)
    pasts = {t: past for t, past, _ in seen}
    for t, symbol in enumerate(x):
        path = [pasts[t][:k] for k in range(len(pasts[t]) + 1)] if t in pasts else []
        for context in path[::-1]:
            own = (counts[context] + alpha) / (counts[context].sum() + m * alpha)
            deeper = own if context == path[-1] else probs[t].copy()
            probs[t] = expit(odds[context]) * own + expit(-odds[context]) * deeper
            odds[context] += np.log(own[symbol] / deeper[symbol])
        for own in counts.values():
            own *= 2 ** (-1 / half_life)
        for context in path:
            counts[context][symbol] += 1
    return probs


@pytest.mark.parametrize("half_life", [0.3, 20])
def test_fading_counts_follow_a_plain_loop_across_blocks(half_life, monkeypatch):
    monkeypatch.setattr(sequential, "block_rows", lambda _: 256)
    x = [*random_symbols(0, 3, 700, gaps=0.02), 0, 1, 2]
    run = bct.sequential(x, 3, beta=0.6, alpha=0.4, half_life=half_life)
    expected = faded([*x, 0], 3, 3, half_life, 0.6, 0.4)
    assert np.r_[run.probs, [run.next_probs]] == approx(expected, nan_ok=True)
    run = bct.sequential(x, 3, auto=True, beta=0.6, alpha=0.4, half_life=half_life)
    expected = faded([*x, 0], 3, 3, half_life, 0.6, 0.4, with_ends=True)
    assert np.r_[run.probs, [run.next_probs]] == approx(expected, nan_ok=True)


def test_an_accelerator_fades_alike():
    rng = np.random.default_rng(0)
    rows, seen = rng.integers(5, size=200, dtype=np.int32), rng.random((200, 2)) < 0.5
    with kernel_settings():
        start = jnp.c_[rng.random((6, 2)), np.arange(6)], rows, seen, Fading(0.1, 9.0)
        on_cpu, other = (traced_for(is_cpu, counts_before)(*start) for is_cpu in (True, False))
    for own, expected in zip(other, on_cpu, strict=True):
        assert np.asarray(own) == approx(np.asarray(expected))


def test_the_longest_half_life_forgets_nothing_and_the_shortest_all_but_a_step():
    x = random_symbols(0, 3, 300, gaps=0.02)
    expected = bct.sequential(x, 3, auto=True).probs
    assert bct.sequential(x, 3, auto=True, half_life=np.inf).probs == approx(expected, nan_ok=True)
    assert bct.sequential("0120", 0, half_life=1e-320).next_probs == approx([0.6, 0.2, 0.2])
    for bad, error in (0, ValueError), (np.nan, ValueError), ("70", TypeError), (True, TypeError):
        with pytest.raises(error, match="half_life must"):
            bct.sequential(x, half_life=bad)


def test_next_probs_knows_a_context_that_was_seen_once():
    x = random_symbols(0, 3, 300)
    x += x[100:110]
    assert bct.sequential(x, beta=0.1).next_probs == approx(bct.fit(x, beta=0.1).predict())
    longer = bct.sequential([*x, 2], 10, auto=True, beta=0.1)
    assert bct.sequential(x, 10, auto=True, beta=0.1).next_probs == approx(longer.probs[-1])
    assert np.isnan(bct.sequential([*x, None, 0]).next_probs).all()


def test_skill_is_against_the_same_call_at_depth_0():
    x, same = random_symbols(0, 3, 2000), {"auto": True, "alpha": 0.4, "half_life": 200}
    run = bct.sequential(x, beta=[0.5, 0.6, 0.7], **same)
    saved = bct.sequential(x, 0, **same).log_loss(500, unit="bits") - run.log_loss(500, unit="bits")
    skill = run.skill(500, unit="bits")
    assert skill.mean == approx(saved) and skill.interval()[0] > 0 and "past helps" in repr(skill)
    assert run.skill(1999).interval() == (-np.inf, np.inf)


def test_skills_spread_is_that_between_data_sets_and_drift_is_no_skill():
    skills = [bct.sequential(random_symbols(seed, 3, 2000)).skill(1000) for seed in range(60)]
    assert np.std([s.mean for s in skills]) == approx(np.mean([s.std for s in skills]), rel=0.25)
    drifting = np.random.default_rng(0).random(2000) < 0.5 + 0.45 * np.sin(np.arange(2000) / 150)
    kept, fading = (bct.sequential(drifting, half_life=h).skill() for h in (None, 20))
    assert kept.interval()[0] > 0.05 and "adds nothing" in repr(fading)


def test_a_run_stored_by_an_earlier_release_says_what_it_lacks():
    run = pickle.loads((PROJECT / "tests/stored/results_2.pickle").read_bytes())[0]["sequential"]
    for ask in run.skill, lambda: run.next_probs:
        with pytest.raises(ValueError, match="call sequential again"):
            ask()


@pytest.mark.long
def test_on_the_dow_forgetting_helps_and_order_does_not():
    close = pd.read_csv(real_table("djia_hsi.csv")).djia
    x = bct.quantize(close, quantiles=3, differences=True, log=True, train_size=2500)
    assert bct.sequential(x, auto=True).log_loss(2500, unit="bits") == approx(1.576, abs=1e-3)
    run = bct.sequential(x, auto=True, half_life=70)
    assert run.log_loss(2500, unit="bits") < 1.55 and run.skill(2500).interval()[0] < 0


def test_update_is_the_fit_of_the_longer_data():
    x, y = random_symbols(0, 3, 300), [*random_symbols(1, 3, 99), "?", 1]
    for model in {"depth": 3, "beta": 0.3}, {"auto": True, "depth": 3}:
        post, whole = (bct.fit(own, missing="?", **model) for own in (x, x + y))
        assert post.update(y).log_evidence == whole.log_evidence and post.num_observations <= 300
        assert post.update([]).log_evidence == post.log_evidence
    rows, weights = [x[:100], x[100:]], {"auto": True, "depth": 3, "weights": [1, 9]}
    whole = bct.fit_pooled([rows[0], rows[1] + y[:99]], **weights)
    assert bct.fit_pooled(rows, **weights).update(y[:99]).predict() == approx(whole.predict())
    assert bct.prior(3, 3).update(x).log_evidence == approx(bct.fit(x, 3).log_evidence)
    with pytest.raises(ValueError, match="not in the alphabet"):
        post.update([7])


@pytest.mark.long
def test_update_looks_for_the_depth_again_unless_it_was_given():
    x = (np.arange(2000) % 15 == 0).astype(int)
    assert (first := bct.fit(x[:20], auto=True)).depth == 10
    assert first.update(x[20:]).depth == bct.fit(x, auto=True).depth > 15
    assert bct.fit(x[:20], 10, auto=True).update(x[20:]).depth == 10


@pytest.mark.parametrize(
    "call",
    [
        lambda x: bct.Chain({"0": [0.5, 0.5], "1": [0.1, 0.9]}, 2).log_likelihood(x),
        lambda x: bct.tune(x, alphabet=2),
        lambda x: bct.baselines.ctw(x, alphabet=2),
    ],
)
def test_what_takes_no_auto_does_not_advise_it(call):
    with pytest.raises(ValueError, match="too short") as error:
        call([0])
    assert "auto=" not in str(error.value)
