"""What each covariate adds."""

import numpy as np

from bct_jax.inference.conditional.posterior import ConditionalPosterior
from bct_jax.model.units import STRONG
from bct_jax.plot.canvas import ACCENT, MAIN, PALE, Axes, axes, expect, name_rows


def effects(post: ConditionalPosterior, ax: Axes | None = None, *, unit: str = "nats") -> Axes:
    """Each covariate's log Bayes factor, greatest first, with the gain of those that matter."""
    expect(post, ConditionalPosterior, "fit with covariates or a period")
    found = post.effects(unit=unit)
    order = np.argsort(-found["log_bayes_factor"], kind="stable")
    factors, gains = found["log_bayes_factor"][order], found["gain"][order]
    ax, matters = axes(ax, height=1.4 + 0.28 * len(order)), factors > STRONG
    bars = ax.barh(range(len(order)), factors, height=0.7, color=np.where(matters, MAIN, PALE))
    said = [f"gain {gain:.2g} {unit}" * bool(own) for gain, own in zip(gains, matters, strict=True)]
    ax.bar_label(bars, said, padding=3, fontsize=8)
    ax.axvline(0, color="grey", linewidth=0.8)
    ax.axvline(STRONG, color=ACCENT, linewidth=0.8, linestyle="--", zorder=0)
    # Factors run from about -1 to thousands, and it is the small ones that need a close look.
    ax.set_xscale("symlog", linthresh=10, linscale=1.5)
    low, high = min(1.3 * factors.min(initial=0), -2), max(5 * factors.max(initial=0), 10)
    ticks = np.r_[-(10 ** np.arange(1, 10)), 0, STRONG, 10 ** np.arange(1, 10)]
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    ax.set_xticks(ticks, [f"{tick:,.0f}" for tick in ticks])
    ax.set_xlim(low, high)
    ax.set_xlabel(f"log Bayes factor, against the model without it (over {STRONG}: it predicts)")
    name_rows(ax, [found["covariate"][k] for k in order])
    ax.set_ylim(len(order) - 0.4, -0.6)
    return ax
