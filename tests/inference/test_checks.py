"""Under `auto`, an answer is right, or a check says why not."""

import warnings

import numpy as np
import pytest
from pytest import approx
from scipy.special import entr

import bct_jax as bct
from examples.study import misfits, models, processes
from tests.support import MISFIT_EXPECTED, canary_songs, click_paths, real, real_table

NAMES = ["drift", "runs", "period", "sequences", "repeats", "too_short"]
TIME = np.arange(2000)
DRIFTING = misfits.coin(np.linspace(0.1, 0.9, 2000))


def fitted(process, seed=0):
    trial = process(np.random.default_rng(seed))
    return bct.fit_pooled(trial.sequences, auto=True, alphabet=trial.alphabet)


def life_courses():
    return bct.read(real_table("mvad.csv.gz"), column="Jul.93:Jun.99")


@pytest.mark.parametrize(
    ("process", "words"),
    [
        (DRIFTING, "changes with time.* windows .* change-points"),
        (misfits.renewal(100, 4000), "how long a symbol has lasted"),
        (misfits.coin(0.5 + 0.3 * np.sin(TIME * 2 * np.pi / 31)), "a period of 31,"),
        (misfits.unlike(100), "are unlike.* clusters"),
        (misfits.copied(2, 1000), r"copies .*\(1 in all\)"),
        (misfits.copied(10, 200), r"copies .*\(1 in all\)"),
        (misfits.sticky(40, 4000), "too short"),
    ],
)
def test_each_fault_is_named_in_a_warning(process, words):
    """Draws and folds would each compile for these shapes, so the next test has them."""
    with pytest.warns(bct.ModelWarning, match=words):
        fitted(process)._misfit.warn()


def test_a_failed_check_warns_wherever_an_entropy_is_given():
    post = fitted(DRIFTING)
    assert "drift" in (found := post.check()).failed and not found.ok
    assert found.findings["says"][0] in found._repr_html_()
    for ask in post.summary, post.conditional_entropy_interval, lambda: post.entropy(0, 10):
        with pytest.warns(bct.ModelWarning, match="changes with time") as caught:
            ask()
        assert [each.filename for each in caught] == [__file__]


def test_a_sequence_that_repeats_itself_is_far_from_its_halves():
    x = np.random.default_rng(0).integers(3, size=1000)
    with pytest.warns(bct.ModelWarning, match=r"repeats itself, .* by 1.4\d bits"):
        bct.fit(np.r_[x, x], auto=True)._misfit.warn("bits")


def test_the_findings_of_a_sound_fit():
    chain = models.ternary()
    post = bct.fit(x := chain.simulate(0, 2000), auto=True)
    nats, bits = post.check(), post.check(unit="bits")
    assert (nats.ok, nats.failed, nats.findings["check"]) == (True, [], NAMES)
    assert list(nats.findings) == ["check", "failed", "size", "says"]
    assert bits.findings["size"] == approx(nats.findings["size"] / np.log(2))
    assert bits.held_out_loss == approx(nats.held_out_loss / np.log(2))
    assert nats.held_out_loss == approx(chain.entropy_rate(), abs=0.04)
    assert nats.base_loss == approx(entr(np.bincount(x) / 2000).sum(), abs=0.005)
    assert "passed all six" in nats._repr_html_() and "ok" in repr(nats)


def test_the_held_out_loss_is_that_of_whole_sequences_left_out():
    rows = list(models.ternary().simulate(1, 60, num_sequences=10))
    logs = [
        bct.fit_pooled([x for k, x in enumerate(rows) if k % 5 != fold], 3, auto=True).score(y)
        for fold in range(5)
        for y in rows[fold::5]
    ]
    assert bct.fit_pooled(rows, 3, auto=True).check().held_out_loss == approx(-np.mean(logs))


def test_a_copy_is_held_out_with_its_original():
    assert fitted(misfits.copied(6, 300)).check().held_out_loss > 1.08


@MISFIT_EXPECTED
@pytest.mark.parametrize("auto", [False, True])
@pytest.mark.parametrize(
    "rows", [["012"], ["0" * 50], ["01?2" * 9, "", "???", "210"], ["012"] * 9, ["?0120?"]]
)
def test_little_or_odd_data_gets_an_answer(rows, auto):
    post = bct.fit_pooled(rows, 2, auto=auto, alphabet="012", missing="?")
    found, (lower, upper) = post.check(), post.conditional_entropy_interval()
    assert np.isfinite([*found.findings["size"], found.held_out_loss, found.base_loss]).all()
    assert 0 <= lower <= post.conditional_entropy() <= upper <= np.log(3)


def test_a_prior_has_nothing_to_check():
    with pytest.raises(ValueError, match="nothing to check"):
        bct.prior(3).check()
    assert np.isnan(bct.prior(3).conditional_entropy_interval()).all()


def test_a_plain_fit_is_checked_too_and_still_warns_of_its_prior():
    [x] = DRIFTING(np.random.default_rng(0)).sequences
    with pytest.warns(bct.ModelWarning, match="prior moves"):
        assert "drift" in bct.fit(x).check().failed


@pytest.mark.long
def test_a_batch_gives_one_warning_that_names_the_rows():
    rng = np.random.default_rng(0)
    rows = {f"fair {n}": rng.integers(2, size=2000) for n in range(4)} | {"empty": []}
    rows |= {name: DRIFTING(rng).sequences[0] for name in ("early", "late")}
    with pytest.warns(UserWarning, match="no symbol"):
        batch = bct.fit_batch(rows, auto=True)
    with pytest.warns(bct.ModelWarning, match=r"2 rows \('early', 'late'\) the process") as caught:
        batch.entropy(0, 10)
    assert len(caught) == 1 and "fair" not in str(caught[0].message)


@pytest.mark.long
def test_copies_are_found_in_a_group_and_by_a_comparison():
    rows = dict(zip("abcdefgh", misfits.copied(8, 250)(np.random.default_rng(0))[0], strict=True))
    labels = list("xyyyyxxx")
    with pytest.warns(bct.ModelWarning, match=r"1 row \('x'\) copies"):
        bct.fit_groups(rows, labels).conditional_entropy_interval()
    with pytest.warns(bct.ModelWarning, match="1 of 8 sequences are copies .*'h', of 'a'"):
        bct.compare_groups(rows, labels, permutations=9)


@pytest.mark.long
def test_sound_fits_seldom_warn():
    paths = models.ternary().simulate(0, 1000, num_sequences=40)
    assert sum(bool(bct.fit(x, auto=True)._misfit.findings) for x in paths) <= 1
    rare = 1 * (np.random.default_rng(0).random((100, 40)) < 0.02)
    assert not bct.fit_batch(np.r_[paths.reshape(-1, 40), rare], auto=True)._misfit().findings


@pytest.mark.long
def test_real_sequences():
    assert not bct.fit(real("pewee"), auto=True)._misfit.findings
    assert "a period of 3," in bct.fit(real("gene_s"), auto=True)._misfit.message()
    assert not bct.fit_pooled(canary_songs(), auto=True)._misfit.findings
    # Many paths and lives are the same by chance.
    for sequences in click_paths(), life_courses():
        assert "copies" not in bct.fit_pooled(sequences, auto=True)._misfit.message()


def test_a_gap_is_not_the_start_of_a_life():
    post = bct.fit_pooled(life_courses(), auto=True)
    probs = post.predict(["employment"] * 20 + [None] + ["employment"] * 2)
    assert probs[post.alphabet.index("employment")] > 0.95


def test_no_draw_is_trapped_where_the_data_never_stayed():
    for seed in range(4):
        rates = fitted(misfits.pairs(5000), seed).entropy(0, 1000).samples
        assert 0.42 < rates.min() < rates.max() < 0.5


@pytest.mark.long
def test_the_conditional_entropys_interval_covers_lives_that_have_no_long_run():
    steps, length = np.array([[0.85, 0.1, 0.05], [0.1, 0.8, 0.1], [0, 0, 1]]), 20
    shares = [np.linalg.matrix_power(steps, t)[0] for t in range(length - 1)]
    truth = np.sum(np.dot(shares, entr(steps).sum(1))) / length
    rng, lives = np.random.default_rng(0), np.zeros((100 * 30, length), int)
    for t in range(1, length):
        lives[:, t] = (rng.random((len(lives), 1)) > steps.cumsum(1)[lives[:, t - 1]]).sum(1)
    batch = bct.fit_groups(lives, np.arange(len(lives)) // 30)
    with warnings.catch_warnings(action="ignore", category=bct.ModelWarning):
        lower, upper = batch.conditional_entropy_interval()
        own = batch[7].conditional_entropy_interval(unit="bits")
    assert np.mean((lower < truth) & (truth < upper)) >= 0.9
    assert np.mean(upper - lower) < 6 * batch.conditional_entropy().std()
    assert own == approx(np.array([lower[7], upper[7]]) / np.log(2), rel=1e-3)


@pytest.mark.long
def test_it_covers_in_short_rows_and_narrows_with_its_level():
    chain = processes.spikes(np.random.default_rng(0))
    batch = bct.fit_batch(chain.simulate(0, 50, num_sequences=200), auto=True)
    (lower, upper), inner = map(batch.conditional_entropy_interval, (0.95, 0.5))
    assert np.mean((lower < chain.entropy_rate()) & (chain.entropy_rate() < upper)) >= 0.9
    assert (lower <= inner[0]).all() and (inner[1] <= upper).all()
    with pytest.raises(ValueError, match="level"):
        batch.conditional_entropy_interval(95)
