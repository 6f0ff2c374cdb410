"""If the data come from the prior, the truth must look like one more draw from the posterior."""

import numpy as np
from matplotlib import pyplot
from scipy import stats

import bct_jax as bct
from examples.study.record import Study

DRAWS, BINS = 999, 20


def _path(chain: bct.Chain, depth: int, length: int, rng: np.random.Generator) -> list[int]:
    """The model conditions on the first context, so unlike `simulate`'s it must not depend on θ."""
    thresholds = dict(zip(chain.tree.leaves, chain.probs.cumsum(1)[:, :-1], strict=True))
    x = rng.integers(len(chain.alphabet), size=depth).tolist()
    for chance in rng.random(length):
        context = ()
        while context not in thresholds:
            context += (x[-1 - len(context)],)
        x.append(int(thresholds[context].searchsorted(chance)))
    return x


def ranks_and_coverage(
    m: int, depth: int, length: int, replicates: int, **fitted_with: float
) -> tuple[np.ndarray, float]:
    """The histogram of the true rates' ranks, and the share of 95% intervals that hold them."""
    chains, rng = bct.prior(m, depth).sample(0, replicates), np.random.default_rng(0)
    paths, truth = [_path(chain, depth, length, rng) for chain in chains], chains.entropy_rate()
    estimate = bct.fit_batch(paths, depth, alphabet=m, **fitted_with).entropy(1, DRAWS)
    ranks, (lower, upper) = (estimate.samples < truth[:, None]).sum(1), estimate.interval()
    histogram = np.bincount(ranks * BINS // (DRAWS + 1), minlength=BINS)
    return histogram, float(((lower < truth) & (truth < upper)).mean())


def run(study: Study) -> None:
    """Ranks should be uniform, and 95% intervals should cover 95%."""
    replicates, rows = study.size(2000, 100), []
    cases = (2, 10, 100), (3, 10, 100), (3, 10, 1000)
    figure, panels = pyplot.subplots(1, 3, figsize=(11, 3), sharey=True, layout="constrained")
    for ax, (m, depth, length) in zip(panels, cases, strict=True):
        histogram, coverage = ranks_and_coverage(m, depth, length, replicates)
        name = f"m = {m}, D = {depth}, n = {length:,}"
        rows.append([name, f"{coverage:.1%}", f"{stats.chisquare(histogram).pvalue:.2f}"])
        ax.axhspan(*stats.binom.interval(0.99, replicates, 1 / BINS), color="0.88")
        ax.stairs(histogram, np.linspace(0, DRAWS + 1, BINS + 1), linewidth=1.5)
        ax.set(title=name, xlabel=f"rank of the true rate among {DRAWS} draws")
    panels[0].set_ylabel("chains (grey: 99% band)")
    error = (0.95 * 0.05 / replicates) ** 0.5
    study.say(f"{replicates:,} chains from each prior; a coverage has standard error {error:.1%}.")
    study.table(["", "95% intervals cover", "chi-square p of uniform ranks"], rows)
    study.figure(figure)
