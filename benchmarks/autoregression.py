"""Real series with nothing stated, beside AutoARIMA."""

from typing import Any

import numpy as np

import bct_jax as bct
from benchmarks.measuring import Result, measure, once, race, warmed

_ROWS, _ROWS_OF_PEER = 1000, 20


def _series(rows: int, length: int) -> np.ndarray:
    """An AR(2) in each row; every second row is summed, and so has a unit root."""
    from scipy.signal import lfilter

    x = lfilter([1], [1, -0.6, 0.3], np.random.default_rng(0).normal(size=(rows, length)))
    x[1::2] = x[1::2].cumsum(1)
    return x


def _beside_auto_arima() -> Result:
    x = _series(_ROWS, 500)

    def peer() -> tuple[float, Any]:
        """Its time is scaled up from the first rows."""
        from statsforecast.models import AutoARIMA

        AutoARIMA().forecast(x[0, :50], 1)
        seconds, found = once(lambda: [AutoARIMA().forecast(row, 1) for row in x[:_ROWS_OF_PEER]])
        return seconds * _ROWS / _ROWS_OF_PEER, np.concatenate([own["mean"] for own in found])

    result, ours, seconds, theirs = race(
        "1,000 x 500, fitted and forecast one step", lambda: bct.fit_ar_batch(x).forecast(1), peer
    )
    are_near = np.abs(ours.mean[:_ROWS_OF_PEER, 0] - theirs).mean() < 0.2
    return result.faster_than("AutoARIMA", seconds, 10).agreeing(are_near)


def _long() -> Result:
    [x] = _series(1, 10**6)
    return measure("1M values, fitted and forecast one step", lambda: bct.fit_ar(x).forecast(1))[
        0
    ].under(2)


def _growth() -> Result:
    [x] = _series(1, 4 * 10**6)
    result, _, seconds, _ = race(
        "4M values", lambda: bct.fit_ar(x), warmed(lambda: bct.fit_ar(x[: 10**6]))
    )
    return result.relative_to("1M", seconds, 5)


def _backtest() -> Result:
    [x] = _series(1, 20_000)
    post = bct.fit_ar(x[:10_000])
    return measure("a backtest of 10,000 values", lambda: post.backtest(x[10_000:]))[0]


def _rotated() -> Result:
    [x] = _series(1, 100_000)
    steep = x + 100 * np.arange(len(x))
    return measure(
        "100,000 values that range over 10M times their noise", lambda: bct.fit_ar(steep)
    )[0]


WORKLOADS = {
    "ar-batch": _beside_auto_arima,
    "ar-long": _long,
    "ar-growth": _growth,
    "ar-backtest": _backtest,
    "ar-rotated": _rotated,
}
