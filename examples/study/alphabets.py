"""The paper's prior and `auto=True`, on alphabets and lengths that the paper does not try."""

import warnings

import numpy as np
from matplotlib import pyplot

import bct_jax as bct
from examples.study import models
from examples.study.processes import Family, dense, independent, skewed, sparse, spikes
from examples.study.record import Study

PROCESSES: list[tuple[str, Family, int]] = [
    ("2 symbols, a refractory neuron", spikes, 200),
    ("2 symbols, order 6, dense", dense(2, 1, order=6), 100_000),
    ("6 symbols, order 2, sparse", sparse(6, order=2), 200),
    ("6 symbols, order 2, dense", dense(6, 1, order=2), 20_000),
    ("6 symbols, the bimodal chain", lambda _: models.bimodal(), 1450),
    ("12 symbols, sparse", sparse(12), 500),
    ("15 symbols, dense", dense(15, 3), 600),
    ("20 symbols, skewed", skewed(20, 3), 2000),
    ("25 symbols, sparse", sparse(25), 1500),
    ("40 symbols, independent Zipf", independent(40), 1000),
    ("40 symbols, dense", dense(40, 0.3), 5000),
    ("200 symbols, independent Zipf", independent(200), 200),
    ("200 symbols, skewed", skewed(200, 0.5), 20_000),
    ("200 symbols, sparse", sparse(200), 100_000),
]


def _trial(chain: bct.Chain, x: np.ndarray, auto: bool, draws: int) -> tuple[float, bool, bool]:
    """The posterior mean's error, whether the 95% interval covers, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bct.ModelWarning)
        estimate = bct.fit(x, auto=auto, alphabet=chain.alphabet).entropy(0, draws)
    truth, (lower, upper) = chain.entropy_rate(), estimate.interval()
    has_warned = any(each.category is bct.ModelWarning for each in caught)
    return estimate.mean - truth, lower <= truth <= upper, has_warned


def run(study: Study) -> None:
    """Each replicate is a new chain of its family, and one path of it."""
    processes, replicates, draws = study.size((PROCESSES, 20, 300), (PROCESSES[:1], 2, 20))
    rows, rmse, covered = [], [], []
    for name, family, length in processes:
        chains = [family(np.random.default_rng(seed)) for seed in range(replicates)]
        paths = [chain.simulate(seed, length) for seed, chain in enumerate(chains)]
        pairs = list(zip(chains, paths, strict=True))
        trials = [[_trial(*pair, auto, draws) for pair in pairs] for auto in (False, True)]
        errors, covers, warned = np.moveaxis(np.array(trials), 2, 0)
        rmse.append(np.sqrt((errors**2).mean(1)))
        covered.append(covers.sum(1).astype(int))
        plain, auto = (f"{r:.4f}, {c}" for r, c in zip(rmse[-1], covered[-1], strict=True))
        rows.append([name, f"{length:,}", plain, int(warned[0].sum()), auto])

    study.say(f"RMSE in nats, and how many of {replicates} 95% intervals cover the true rate.")
    study.table(["process", "n", "the paper's prior", "warned", "`auto=True`"], rows)
    plain, auto = np.mean(covered, 0) / replicates
    study.say(f"Coverage is {plain:.1%} under the paper's prior, and {auto:.1%} under `auto=True`.")

    figure, panels = pyplot.subplots(1, 2, figsize=(10, 5), sharey=True, layout="constrained")
    labels = [f"{name}; n = {length:,}" for name, _, length in processes]
    for ax, values in zip(panels, (np.array(rmse), np.array(covered) / replicates), strict=True):
        ax.hlines(labels, *values.T, color="0.8", zorder=0)
        ax.plot(values[:, 0], labels, "o", color="C1", markersize=8, label="the paper's prior")
        ax.plot(values[:, 1], labels, "o", color="C0", markersize=5, label="auto=True")
    panels[0].set(xscale="log", xlabel="RMSE of the entropy rate (nats)")
    panels[0].invert_yaxis()
    panels[1].axvline(0.95, color="black", linewidth=0.6)
    panels[1].set_xlabel("share of 95% intervals that cover")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False
    )
    study.figure(figure)
