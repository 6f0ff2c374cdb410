"""Section 5.2 with replicates: the bias and RMSE of each estimator as n grows."""

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes

import bct_jax as bct
from examples.study.estimators import rivals
from examples.study.models import bimodal, binary, ternary
from examples.study.record import Study

CHAINS = {
    "ternary": (ternary, (5, 6, 7)),
    "binary": (binary, (5, 7, 10)),
    "bimodal": (bimodal, (4, 5, 6)),
}
PLUGIN_DASHES = "dotted", "dashed", "dashdot"


def _errors(chain: bct.Chain, paths: np.ndarray, blocks: tuple[int, ...], draws: int) -> dict:
    """Each estimator's error on each path."""
    symbols = chain.alphabet
    estimates = {
        name: bct.fit_batch(paths, auto=auto, alphabet=symbols).entropy(0, draws).mean
        for name, auto in (("BCT, auto", True), ("BCT", False))
    }
    for name, estimator in rivals(blocks).items():
        estimates[name] = np.array([estimator(path, alphabet=symbols) for path in paths])
    return {name: values - chain.entropy_rate() for name, values in estimates.items()}


def _draw(ax: Axes, lengths: tuple[int, ...], curves: dict[str, np.ndarray]) -> None:
    dashes = iter(PLUGIN_DASHES)
    for number, (name, values) in enumerate(curves.items()):
        if name.startswith("plug-in"):
            ax.plot(lengths, values, color="0.5", linestyle=next(dashes), linewidth=1, label=name)
        else:
            width = 2.5 if name.startswith("BCT") else 1.2
            ax.plot(lengths, values, "o-", color=f"C{number}", lw=width, markersize=3, label=name)
    ax.set_xscale("log")


def run(study: Study) -> None:
    """BCT is the posterior mean. Shorter paths are the starts of the longest."""
    lengths = study.size((100, 300, 1000, 3000, 10_000), (300, 1000))
    replicates, draws = study.size((200, 200), (8, 20))
    study.say(f"Bias / RMSE in nats, over {replicates} replicates; the least RMSE is in bold.")
    figure, panels = pyplot.subplots(2, 3, figsize=(12, 7), sharex=True, layout="constrained")
    for (name, (make, blocks)), (above, below) in zip(CHAINS.items(), panels.T, strict=True):
        chain = make()
        paths = chain.simulate(0, max(lengths), num_sequences=replicates)
        by_length = [_errors(chain, paths[:, :length], blocks, draws) for length in lengths]
        errors = {rival: np.array([each[rival] for each in by_length]) for rival in by_length[0]}
        bias = {rival: values.mean(1) for rival, values in errors.items()}
        rmse = {rival: np.sqrt((values**2).mean(1)) for rival, values in errors.items()}

        least, rows = np.min(list(rmse.values()), 0), []
        for rival in errors:
            marks = np.where(rmse[rival] == least, "**", "")
            cells = zip(bias[rival], rmse[rival], marks, strict=True)
            rows.append([rival, *(f"{b:+.3f} / {mark}{r:.3f}{mark}" for b, r, mark in cells)])
        title = f"{name} chain, H = {chain.entropy_rate():.3f}"
        study.table([title, *(f"n = {length:,}" for length in lengths)], rows)

        _draw(above, lengths, rmse)
        _draw(below, lengths, bias)
        above.set(title=title, yscale="log")
        below.axhline(0, color="black", linewidth=0.6)
        below.set_xlabel("symbols")
        below.legend(
            frameon=False, ncols=2, fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.2)
        )
    panels[0, 0].set_ylabel(f"RMSE over {replicates} replicates (nats)")
    panels[1, 0].set_ylabel("bias (nats)")
    study.figure(figure)
