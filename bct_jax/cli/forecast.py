"""`bct-jax forecast`."""

import contextlib
from types import SimpleNamespace
from typing import Any

import numpy as np

import bct_jax as bct
from bct_jax.cli.dataset import check_panels
from bct_jax.cli.loading import files_read, one_or_each, read_files
from bct_jax.cli.messages import say
from bct_jax.cli.plain_words import paragraph
from bct_jax.cli.report import Report, rows_of, table
from bct_jax.display import ar_wording
from bct_jax.inference.autoregression.forecast import Forecast
from bct_jax.io.reading import blaming
from bct_jax.runtime.printable import counted

_NO_SYMBOLS = dict.fromkeys(["alphabet", "symbols", "bin_width", "stop", "edges", "quantiles"])
_NO_SYMBOLS |= dict.fromkeys(["collapse", "differences"], False) | {"start": 0}
_MOST_TESTED = 500
_TESTS = [
    f"{model}{name}" for model in ("", "linear_", "no_change_") for name in ("mse", "log_density")
]


def _load(options: SimpleNamespace) -> tuple[dict[str, np.ndarray], str]:
    reading = SimpleNamespace(**vars(options) | _NO_SYMBOLS)
    series = read_files(reading, options.files, is_measured=True, keeps_last_gaps=True)
    lengths, source = list(map(len, series.values())), files_read(series.forms)
    span = " to ".join(f"{n:,}" for n in sorted({min(lengths), max(lengths)}))
    gaps = counted(sum(map(np.ma.count_masked, series.values())), "gap")
    say(f"read {source}: {counted(len(series), 'series', 'series')} of length {span}, {gaps}")
    return series, source


def _fit(series: dict[str, np.ndarray], options: SimpleNamespace) -> Any:
    names = "depth", "order", "edges", "differences", "intercept", "prior"
    model = {name: getattr(options, name) for name in names} | {"beta": one_or_each(options.beta)}
    if len(series) > 1:
        return bct.fit_ar_batch(series, **model)
    return bct.fit_ar(next(iter(series.values())), **model)


def _tested(series: dict[str, np.ndarray], size: int, options: SimpleNamespace) -> dict[str, Any]:
    """`Backtest.summary` of the values from `size` on."""
    if size >= (longest := max(map(len, series.values()))):
        raise ValueError(
            f"train_size is {size:,}, which leaves none of the {longest:,} values to test"
        )
    later = [own[size:] for own in series.values()]
    with blaming(f"the first {size:,} values"):
        fitted = _fit({name: own[:size] for name, own in series.items()}, options)
    return fitted.backtest(later if len(later) > 1 else later[0]).summary()


def _draw(found: Forecast, names: list[str], level: float) -> Any:
    from bct_jax.plot.canvas import panels

    rows: list[Any] = [found] if len(names) == 1 else [found[row] for row in range(len(names))]
    for own, ax in zip(rows, panels(names, sharey=False), strict=True):
        if not np.isnan(own.samples[0, 0]):
            bct.plot.forecast(own, ax, level=level)
    return ax


def _describe(post: Any, found: dict[str, Any], tested: dict[str, Any] | None, level: float) -> str:
    steps, regimes = ar_wording.forecast_columns(found), ar_wording.regime_columns(post)
    text = table(rows_of(steps), ()) + paragraph(
        f"Each value lies between lower and upper with probability {level:g}.",
        *ar_wording.regimes(post),
    )
    text += "\n" + table(rows_of(regimes), ["when"])
    if tested:
        text += paragraph(ar_wording.backtest(tested)) + "\n" + table(rows_of(tested))
    return text


def run(options: SimpleNamespace) -> Report:
    """A row for each series and step."""
    series, source = _load(options)
    names, steps = list(series), options.steps
    check_panels(options, len(names))
    with blaming(source):
        fitted = _fit(series, options)
        tested = options.train_size and _tested(series, options.train_size, options)
        paths = fitted.forecast(steps, key=options.seed, num_samples=options.samples)
    found = paths.summary(options.level)
    own = {name: fitted._headlines[name] for name in ("n", "prob_regimes")}
    fitted._warn(fitted._of_regimes)  # The forecast has given any other warning.
    if tested:
        pairs = np.c_[tested["mse"], tested["log_density"]].reshape(len(names), -1)
        own |= dict(zip(_TESTS, pairs.T, strict=True))
    columns = {"name": np.repeat(names, steps), "step": found["step"]}
    columns |= {name: found[name] for name in ("mean", "median", "lower", "upper")}
    rows = rows_of(columns | {name: np.repeat(each, steps) for name, each in own.items()})

    def describe() -> str:
        """One series is always set beside the baselines, if it is long enough."""
        length, shown = len(series[names[0]]), tested
        with contextlib.suppress(ValueError):
            shown = shown or _tested(series, length - min(length // 4, _MOST_TESTED), options)
        return _describe(fitted, found, shown, options.level)

    return Report(
        rows, lambda: _draw(paths, names, options.level), describe if len(names) == 1 else None
    )
