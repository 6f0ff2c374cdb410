"""`fit_windows`."""

import pickle

import numpy as np
import pytest

import bct_jax as bct
from tests.support import MISFIT_EXPECTED, random_symbols

X = random_symbols(0, 3, 330, gaps=0.005)


@MISFIT_EXPECTED
@pytest.mark.parametrize(("auto", "step"), [(False, 45), (False, None), (True, 130)])
def test_windows_equal_their_slices(auto, step):
    depth = None if auto else 2
    with pytest.warns(UserWarning, match=f"leave out {230 % (step or 100)} symbols at the end"):
        windows = bct.fit_windows(X, 100, step, depth, auto=auto)
    assert windows.names == tuple(range(0, 231, step or 100))
    slices = bct.fit_batch([X[a : a + 100] for a in windows.names], depth, auto=auto, alphabet=3)
    for ask in (lambda b: b.log_evidence), (lambda b: b.predict()), (lambda b: b.entropy(0, 20)):
        assert np.array_equal(ask(windows), ask(slices))
    last = windows.names[-1]
    alone = bct.fit(X[last : last + 100], depth, auto=auto, alphabet=3)
    assert windows.by_name(last).log_evidence == alone.log_evidence


def test_no_window_is_kept():
    windows = bct.fit_windows(X, 40, 1, 2)
    assert len(windows) == 291 and len(pickle.dumps(windows)) < 2000


def test_windows_that_are_mostly_gaps_are_reported():
    x = [*X[:100], *[0, 1, 2, None] * 25, *[None] * 100]
    with pytest.warns(UserWarning, match=r"1 of 3 rows \(first: 200\) .* being empty or all gaps;"):
        windows = bct.fit_windows(x, 100, depth=2)
    with pytest.warns(bct.ModelWarning, match="only 25 of 75 symbols"):
        windows.entropy(0, 20)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((331,), "longer than the data, which has 330"),
        ((10,), "none to score.*auto=True"),
        ((0,), "size must be at least 1"),
        ((50, 0), "step must be at least 1"),
        ((0.5,), "size must be a whole number"),
    ],
)
def test_bad_windows(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bct.fit_windows(X, *arguments)
