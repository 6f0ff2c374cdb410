"""Cards of what is fitted to real series."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bct_jax.display import ar_wording
from bct_jax.display.markup import MOST_ROWS, Markup, card, note, row, table
from bct_jax.display.sketches import curve, histogram
from bct_jax.runtime.printable import clipped, counted

if TYPE_CHECKING:
    from bct_jax.inference.autoregression.backtest import Backtest
    from bct_jax.inference.autoregression.batch import ARBatch
    from bct_jax.inference.autoregression.forecast import Forecast
    from bct_jax.inference.autoregression.posterior import ARPosterior


def posterior(post: ARPosterior) -> Markup:
    """Whether there are regimes, and what they are."""
    (headline, best), doubt = ar_wording.regimes(post), post._doubts()
    columns = ar_wording.regime_columns(post)
    return card(
        headline,
        doubt and f"Warning: {doubt}.",
        row(
            {
                "values scored": post.num_observations,
                "depth": post.depth,
                "log evidence": post.log_evidence,
            }
        ),
        best,
        table(columns, len(columns["n"]), "regime"),
        note('backtest() sets its forecasts beside a linear AR and "no change".'),
    )


def batch(fits: ARBatch) -> Markup:
    """The first rows, and how many have regimes."""
    found, failed = fits._headlines, len(fits.failed)
    columns = {
        "name": [clipped(name) for name in fits.names[:MOST_ROWS]],
        "values scored": found["n"],
        "log evidence": found["log_evidence"],
        "chance of regimes": found["prob_regimes"],
    }
    return card(
        f"A posterior for each of {counted(len(fits), 'series', 'series')}.",
        f"Of these, {failed:,} could not be fitted; failed gives the causes." * bool(failed),
        table(columns, len(fits)),
        histogram(found["prob_regimes"], "chance of regimes").only_if(len(fits) > MOST_ROWS),
        note("summary() gives every row, and warns if any may mislead; by_name() shows one."),
    )


def forecast(found: Forecast) -> Markup:
    """The first steps; or for a batch, the first step of the first rows."""
    *rows, steps, draws = found.samples.shape
    headline = f"{counted(steps, 'step')} ahead, from {counted(draws, 'path')}, with 95% intervals"
    if not rows:
        first = found.summary()
        columns = ar_wording.forecast_columns(first)
        times = (
            {"time": list(first["time"][:MOST_ROWS].astype(str))} if found._past.dates[0] else {}
        )
        return card(f"{headline}.", table(times | columns, steps, "step"))
    names = found._past.row_names[:MOST_ROWS]
    each = [ar_wording.forecast_columns(found[k].summary()) for k in range(len(names))]
    columns = {name: [own[name][0] for own in each] for name in each[0]}
    return card(
        f"{headline}, for each of {counted(rows[0], 'series', 'series')}.",
        table({"name": list(map(clipped, names))} | columns, rows[0]),
    )


def backtest(found: Backtest) -> Markup:
    """How it did beside the two baselines."""
    columns = found.summary()
    if found._is_batch:
        headline = (
            f"Forecasts of one step, tested in {counted(len(found.mean), 'series', 'series')}."
        )
        return card(headline, table(columns, len(columns["n"])))
    gains = found._found[1, 0] - found._found[3, 0]
    return card(
        ar_wording.backtest(columns),
        table(columns),
        curve(np.nancumsum(gains), "log density gained on the linear AR, so far"),
    )
