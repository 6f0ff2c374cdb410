"""Forecast the second halves of real series, beside a linear AR, AutoARIMA and "no change".

The folder holds CSV files: `unemployment.csv`, `gnp.csv` and `ibm.csv` as in Papageorgiou's
replication code for BCT-X, `power.csv.gz` from R's mixvlmc, and `djia_hsi.csv` from R's qrmdata.
It needs the extra `bench`, and takes some minutes.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import bct_jax as bct

SERIES = {
    "US unemployment": ("unemployment.csv", "level"),
    "US GNP growth": ("gnp.csv", "value"),
    "IBM": ("ibm.csv", "level"),
    "household power": ("power.csv.gz", "kilowatts"),
    "Dow Jones": ("djia_hsi.csv", "djia"),
}
_LAGS, _LONGEST_REFITTED, _REFITS = 5, 1000, 5

Normal = tuple[np.ndarray, np.ndarray]
"""The mean and the variance of the forecast of each value from `first` on."""


def least_squares(x: np.ndarray, first: int) -> Normal:
    """Before each value, the order up to 5 of least AIC is fitted to all the values so far."""
    lagged = sliding_window_view(x - x[0], _LAGS + 1)
    rows = np.c_[np.ones(len(lagged)), lagged[:, -2::-1], lagged[:, -1]]
    sums = np.cumsum(rows[:, :, None] * rows[:, None], 0)[first - _LAGS - 1 : -1]
    count, found = sums[:, 0, 0], []
    for size in range(1, _LAGS + 2):
        slopes = np.linalg.solve(sums[:, :size, :size], sums[:, :size, -1:])[..., 0]
        left = sums[:, -1, -1] - (slopes * sums[:, :size, -1]).sum(1)
        mean = x[0] + (slopes * rows[first - _LAGS :, :size]).sum(1)
        found.append([count * np.log(left) + 2 * size, mean, left / (count - size)])
    aic, means, variances = np.swapaxes(found, 0, 1)
    best = aic.argmin(0), np.arange(len(count))
    return means[best], variances[best]


def auto_arima(x: np.ndarray, first: int) -> Normal:
    """It is fitted afresh before each value; or in a long series, five times."""
    from statsforecast.models import AutoARIMA

    times = np.arange(first, len(x))
    means, variances = [], []
    for own in np.array_split(times, len(times) if len(x) <= _LONGEST_REFITTED else _REFITS):
        model = AutoARIMA().fit(x[: own[0]])
        means.append(model.forward(x[: own[-1] + 1], 1, fitted=True)["fitted"][own])
        variances.append(np.full(len(own), model.model_["sigma2"]))
    return np.concatenate(means), np.concatenate(variances)


def no_change(x: np.ndarray, first: int) -> Normal:
    """With the mean square of the changes so far."""
    squares = np.cumsum(np.diff(x) ** 2) / np.arange(1, len(x))
    return x[first - 1 : -1], squares[first - 2 : -1]


def scores(x: np.ndarray) -> dict[str, tuple[float, ...]]:
    """Each model's mean squared error, mean log density, and cover by its 90% intervals."""
    first, times = len(x) // 2, np.arange(len(x))
    test = bct.fit_ar(x[:first]).backtest(x[first:])
    y, is_scored, (lower, upper) = x[first:], ~np.isnan(test.log_density), test.interval(0.9)
    found = {"`fit_ar`": ((y - test.mean) ** 2, test.log_density, (lower <= y) & (y <= upper))}
    filled = np.interp(times, times[~np.isnan(x)], x[~np.isnan(x)])  # The others take no gaps.
    for name, rival in (
        ("linear AR", least_squares),
        ("AutoARIMA", auto_arima),
        ("no change", no_change),
    ):
        mean, variance = rival(filled, first)
        squares = (y - mean) ** 2
        log_density = -(np.log(2 * np.pi * variance) + squares / variance) / 2
        found[name] = squares, log_density, squares <= 1.6449**2 * variance
    return {name: tuple(own[is_scored].mean() for own in each) for name, each in found.items()}


def main() -> None:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser("python -m examples.held_out_forecasts", description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, series = parser.parse_args().folder, {}
    for name, (file, column) in SERIES.items():
        [values] = bct.read(folder / file, column=column).values()
        series[name] = np.ma.filled(values.astype(float), np.nan)
    series["100 log Dow"] = 100 * np.log(series["Dow Jones"])
    warnings.filterwarnings("ignore", module="statsforecast")
    print("| series | values | model | MSE | log density | cover |\n" + "| --- " * 6 + "|")
    for name, x in series.items():
        for model, (mse, log_density, cover) in scores(x).items():
            cells = name, f"{len(x):,}", model, f"{mse:.5g}", f"{log_density:.3f}", f"{cover:.0%}"
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
