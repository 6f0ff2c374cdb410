"""Plots of transfer entropy."""

import numpy as np

from bct_jax.inference.transfer.results import TransferEntropy, TransferMatrix
from bct_jax.model.units import STRONG
from bct_jax.plot.canvas import ACCENT, LITERAL, MAIN, Axes, axes, expect
from bct_jax.runtime.printable import clipped

_MOST_WRITTEN, _MOST_NAMED = 10, 60


def _delays(result: TransferEntropy, ax: Axes | None) -> Axes:
    ax, (lower, upper) = axes(ax), result.interval()
    # Not `lag_probs` alone, or a pair with no influence would still seem to have a delay.
    chances = result.prob_influence * result.lag_probs
    ax.bar(np.arange(len(chances)) + 1, chances, color=MAIN)
    ax.set(xlabel="delay, in steps", ylabel="probability of an influence at this delay")
    ax.set(ylim=(0, 1), xlim=(0.4, len(chances) + 0.6))
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set_title(
        f"{result.mean:.2g} {result.unit} (95%: {lower:.2g} to {upper:.2g}); "
        f"log Bayes factor {result.log_bayes_factor:.1f}",
        fontsize=10,
    )
    return ax


def _matrix(result: TransferMatrix, ax: Axes | None) -> Axes:
    from matplotlib import colormaps

    count, means = len(result.names), result.mean
    side = float(np.clip(3.5 + 0.3 * count, 4.8, 9))
    ax, is_strong = axes(ax, side + 1.2, side), result.log_bayes_factor > STRONG
    # Scaled by the largest estimate alone, mere noise would look like a link.
    top = means[is_strong].max(initial=np.nanmedian(result.interval()[1]))
    colours = colormaps["Blues"].with_extremes(bad="#d9d9d9")
    image = ax.imshow(means, colours, vmin=0, vmax=top, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, shrink=0.8, label=f"transfer entropy ({result.unit})")
    if count <= _MOST_WRITTEN:
        for source, target in np.argwhere(np.isfinite(means)):
            mean, lag = means[source, target], result.lag_probs[source, target].argmax() + 1
            text = f"{mean:.2g}\nlag {lag}" if is_strong[source, target] else "none\nfound"
            shade = "white" if mean > 0.6 * top else "black" if is_strong[source, target] else "0.4"
            ax.text(target, source, text, ha="center", va="center", fontsize=8, color=shade)
        title = f"Found means a log Bayes factor above {STRONG}"
    else:
        sources, targets = np.nonzero(is_strong)
        ax.scatter(targets, sources, min(2e4 / count**2, 16), ACCENT, linewidths=0)
        title = f"A dot marks a log Bayes factor above {STRONG}"
    if count <= _MOST_NAMED:
        names = list(map(clipped, result.names))
        ax.set_xticks(range(count), names, rotation=90 * (count > 4), fontsize=8, **LITERAL)
        ax.set_yticks(range(count), names, fontsize=8, **LITERAL)
    ax.set(xlabel="target", ylabel="source")
    ax.set_title(title, fontsize=10)
    return ax


def transfer(result: TransferEntropy, ax: Axes | None = None) -> Axes:
    """The matrix of all pairs, or for one pair the probability of each delay."""
    expect(result, TransferEntropy, "transfer_entropy or transfer_entropy_matrix")
    return _matrix(result, ax) if isinstance(result, TransferMatrix) else _delays(result, ax)
