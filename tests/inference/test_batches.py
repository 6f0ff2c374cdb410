"""Each row of a batch is the fit of that row alone."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import bct_jax as bct
from examples.study import models
from tests.support import MISFIT_EXPECTED, random_symbols

LENGTHS = (300, 11, 0, 50, 7, 1500, 120, 10, 64)
ROWS = [random_symbols(n, 3, n, gaps=0.01)[:-11] + random_symbols(n, 3, 11)[:n] for n in LENGTHS]


@pytest.mark.parametrize("chunk_size", [None, 1, 400])
@pytest.mark.parametrize("depth", [2, 10])
def test_rows_equal_single_fits(chunk_size, depth):
    prior = {"beta": 0.4, "alpha": [0.3, 0.5, 1]}
    with pytest.warns(UserWarning, match="no symbol to score") as caught:
        batch = bct.fit_batch(ROWS, depth, chunk_size=chunk_size, **prior)
    assert len(caught) == 1 and len(batch) == len(ROWS)
    orders, predictions, trees = batch.order_probs(), batch.predict(), batch.map_tree()
    for number, row in enumerate(ROWS):
        is_short = len(row) <= depth
        alone = (
            bct.prior(3, depth, **prior) if is_short else bct.fit(row, depth, alphabet=3, **prior)
        )
        assert batch.log_evidence[number] == approx(alone.log_evidence, abs=1e-9)
        assert batch[number].log_evidence == approx(alone.log_evidence, abs=1e-9)
        assert batch.num_observations[number] == alone.num_observations
        assert trees[number] == alone.map_tree()
        assert trees.num_leaves[number] == alone.map_tree().num_leaves
        assert trees.depth[number] == alone.map_tree().depth
        assert orders[number] == approx(alone.order_probs())
        assert predictions[number] == approx(alone.predict())


@MISFIT_EXPECTED
def test_a_batch_of_one_draws_what_fit_draws():
    alone, batch = bct.fit(ROWS[0]), bct.fit_batch(ROWS[:1])
    assert batch.entropy(0, 100).samples[0] == approx(alone.entropy(0, 100).samples)


@MISFIT_EXPECTED
def test_draws_do_not_depend_on_chunking():
    rows = [ROWS[number] for number in (0, 1, 3, 5, 6)]
    whole = bct.fit_batch(rows).entropy(0, 2000).samples
    assert bct.fit_batch(rows, chunk_size=1).entropy(0, 2000).samples == approx(whole, abs=1e-12)
    for row, samples in zip(rows, whole, strict=True):
        assert (
            stats.ks_2samp(samples, bct.fit(row, alphabet=3).entropy(1, 2000).samples).pvalue > 1e-4
        )


@pytest.mark.parametrize("chunk_size", [None, 1])
def test_identical_rows_draw_independently(chunk_size):
    samples = bct.fit_batch([ROWS[0]] * 5, chunk_size=chunk_size).entropy(0, 4000).samples
    assert np.corrcoef(samples) == approx(np.eye(5), abs=0.07)


def test_many_pieces_of_a_2d_array():
    rows = models.ternary().simulate(0, 1000, num_sequences=1100)
    batch = bct.fit_batch(rows)
    assert batch.log_evidence[::23] == approx([bct.fit(row).log_evidence for row in rows[::23]])
    assert batch.map_tree()[::23] == [bct.fit(row).map_tree() for row in rows[::23]]


@MISFIT_EXPECTED
def test_names_a_silent_row_and_the_summary():
    batch = bct.fit_batch({"busy": "0120" * 30, "silent": "0" * 50})
    frame = pd.DataFrame(batch.summary(batch.entropy(0, 500))).set_index("name")
    assert frame.n.to_dict() == {"busy": 110, "silent": 40}
    assert frame.log_evidence["silent"] == approx(batch["silent"].log_evidence)
    assert (frame.lower < frame["mean"]).all() and (frame["mean"] < frame.upper).all()


def test_a_whole_number_is_a_row_and_by_name_takes_any_name():
    first, second = ROWS[0], ROWS[3]
    batch = bct.fit_batch({1: first, 0: second, 7: first})
    assert [batch.by_name(name).num_observations for name in (1, 0)] == [
        *batch.num_observations[:2]
    ]
    with pytest.warns(UserWarning, match=r"named 0; use by_name\(1\)"):
        assert batch[1].log_evidence == batch.by_name(0).log_evidence
    with pytest.warns(UserWarning, match=r"named '2'; use by_name\('1'\)"):
        bct.fit_batch({"1": first, "2": second})[1]
    with pytest.raises(IndexError, match=r"by_name\(7\)"):
        batch[7]
    with pytest.raises(KeyError, match="no row is named 2; the names are 1, 0, 7"):
        batch.by_name(2)
    assert len([*batch, batch[-1], bct.fit_batch({0: first, 1: second})[1]]) == 5
    assert bct.fit_batch([first, second]).by_name(1).log_evidence == batch.by_name(0).log_evidence


def test_a_gap_at_the_end_of_a_row_gives_no_prediction():
    with pytest.warns(UserWarning, match="1 of 2 rows"):
        probs = bct.fit_batch([ROWS[3], [*ROWS[3], None]]).predict()
    assert np.isnan(probs).any(1).tolist() == [False, True]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[0, 1], [1, 0, 5]], "5 at row 1, position 2"),
        ({"a": [0, 1], "b": [0.5]}, r"row 1 \('b'\), position 0"),
        (np.array([[0, 1], [2, 0]]), "row 1, position 0"),
        ([0, 1, 0], "row 0 is not a sequence"),
        ("0101", "use fit"),
        ([], "no sequences"),
    ],
)
def test_an_error_names_the_row_and_position(rows, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bct.fit_batch(rows, 1, alphabet=2)


def test_too_many_draws_are_refused_with_a_remedy():
    with pytest.raises(ValueError, match="lower num_samples to"):
        bct.fit_batch([ROWS[0]] * 5).entropy(0, 10**8)
