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
