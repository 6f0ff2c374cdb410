import numpy as np
import pandas as pd
import pytest

import bct_jax as bct


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        ([-2, -1, 0, 1, 2], {"edges": [-1, 1]}, [0, 1, 1, 2, 2]),
        ([-2, 0, 3], {"edges": [0, 0]}, [0, 1, 2]),
        ([5, 1, 3, 7, 9, 11], {"quantiles": 3}, [1, 0, 0, 1, 2, 2]),
        ([5, 1, 3, 7], {"quantiles": [0.5]}, [1, 0, 0, 1]),
        ([10, 9.5, 9.5, 11], {"differences": True}, [0, 1, 2]),
        ([0.2, 0.3, 1.2, 1.3], {"differences": True, "edges": [0.1]}, [1, 1, 1]),
        ([1, 2, None, 3, 1], {"differences": True}, [2, None, None, 0]),
        (pd.Series([1, pd.NA, 3], dtype="Float64"), {"edges": 2}, [0, None, 1]),
        ([[1, 2], [3, 4]], {"quantiles": 2}, [[0, 0], [1, 1]]),
    ],
)
def test_bins(values, options, expected):
    assert bct.quantize(values, **options).tolist() == expected


def test_tied_quantiles_warn_and_keep_the_values_apart():
    with pytest.warns(UserWarning, match="many values are equal"):
        assert len(set(bct.quantize([0] * 9 + [5], quantiles=2))) == 2


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([1, 2], {}, "say how"),
        ([1, 2], {"edges": [0], "quantiles": 2}, "not both"),
        ([1, 2], {"edges": [2, 1]}, "increasing"),
        ([1, 2], {"quantiles": [1.5]}, "between 0 and 1"),
        ([1, np.inf], {"edges": [0]}, "infinite"),
        (["up"], {"edges": [0]}, "needs numbers"),
    ],
)
def test_errors(values, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bct.quantize(values, **options)


def test_numbers_written_as_words_keep_their_gaps():
    words = np.ma.masked_array(["1.5", "", "-2"], [False, True, False])
    assert bct.quantize(words, edges=[0]).tolist() == [1, None, 0]


def test_durations_are_binned_by_their_size():
    assert list(bct.quantize(np.array([1, 9, 2, 8], "m8[s]"), quantiles=2)) == [0, 1, 0, 1]


def test_log_returns_are_binned_by_their_first_values_alone():
    prices = np.exp(np.random.default_rng(0).normal(size=200).cumsum())
    returns, how = np.diff(np.log(prices)), {"differences": True, "log": True}
    codes, edges = bct.quantize(prices, quantiles=3, train_size=90, return_edges=True, **how)
    assert edges == pytest.approx(np.quantile(returns[:90], [1 / 3, 2 / 3]))
    assert codes.tolist() == np.digitize(returns, edges).tolist()
    assert bct.quantize(prices, edges=edges, **how).tolist() == codes.tolist()

    parts = {"a": prices[:120], "none": [], "b": prices[120:]}
    found, edges = bct.quantize(parts, quantiles=2, train_size=30, return_edges=True, **how)
    assert edges == pytest.approx([np.median(np.r_[returns[:30], returns[120:150]])])
    assert found["b"].tolist() == np.digitize(returns[120:], edges).tolist()


def test_a_value_with_no_logarithm_is_named():
    assert bct.quantize([1, np.nan, 100], edges=[1], log=True).tolist() == [0, None, 1]
    with pytest.raises(ValueError, match=r"'b': the value at \[1\] is 0, which has no logarithm"):
        bct.quantize({"a": [1, 2], "b": [1, 0]}, differences=True, log=True)
    with pytest.raises(ValueError, match="train_size must be at least 1"):
        bct.quantize([1, 2], quantiles=2, train_size=0)
