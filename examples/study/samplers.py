"""Section 5.1: independent draws against the random walk, on 1,000 symbols of the ternary chain."""

import numpy as np
from matplotlib import pyplot

import bct_jax as bct
from examples.study.models import ternary
from examples.study.record import Study

RUNS, STEPS, TRACE_STEPS = 50, 1000, 10_000
COLOURS = {"MCMC": "C0", "independent": "C3"}


def _visits(post: bct.Posterior, seed: int) -> dict[str, np.ndarray]:
    """For each sampler, whether each step of each run is the MAP tree."""
    best = post.map_tree()
    drawn = np.array([chain.tree == best for chain in post.sample(seed, RUNS * STEPS)])
    walk = bct.baselines.mcmc(post, seed, STEPS, num_chains=RUNS)
    return {"MCMC": walk.visits(best), "independent": drawn.reshape(RUNS, STEPS)}


def _variances(visits: dict[str, np.ndarray]) -> list[float]:
    return [runs.mean(1).var(ddof=1) for runs in visits.values()]


def run(study: Study) -> None:
    """The MAP tree's frequency in repeated runs, and traces."""
    paths = ternary().simulate(0, 1000, num_sequences=study.size(20, 2))
    posteriors = [bct.fit(path) for path in paths]
    visits = [_visits(post, seed) for seed, post in enumerate(posteriors)]
    post = posteriors[0]
    exact = np.exp(post.log_prob(post.map_tree()))

    study.say(f"The MAP tree has probability {exact:.3f}. In {RUNS} runs of {STEPS:,} draws:")
    study.table(
        ["sampler", "its mean frequency", "variance"],
        (
            [name, f"{runs.mean():.3f}", f"{variance:.2g}"]
            for (name, runs), variance in zip(visits[0].items(), _variances(visits[0]), strict=True)
        ),
    )
    ratios = np.array([np.divide(*_variances(each)) for each in visits])
    study.say(
        f"The ratio of the variances is {ratios[0]:.0f}. Over {len(ratios)} data sets it runs from "
        f"{ratios.min():.0f} to {ratios.max():.0f}, with median {np.median(ratios):.0f}."
    )

    figure, panels = pyplot.subplot_mosaic(
        [["frequency", name] for name in COLOURS], figsize=(11, 4.2), layout="constrained"
    )
    steps, frequency = np.arange(1, STEPS + 1), panels["frequency"]
    traces = bct.baselines.mcmc(post, 1, TRACE_STEPS), post.sample(1, TRACE_STEPS)
    for (name, colour), draws in zip(COLOURS.items(), traces, strict=True):
        running = visits[0][name][:5].cumsum(1) / steps
        frequency.plot(steps, running.T, colour, linewidth=0.9)[0].set_label(name)
        bct.plot.trace(draws, panels[name]).set(title=name, ylabel="log posterior")
        panels[name].lines[0].set_color(colour)
    panels["MCMC"].set_ylim(panels["independent"].get_ylim())
    frequency.axhline(exact, color="black", linewidth=1, label="exact")
    frequency.set(xlabel="draws", ylabel="frequency of the MAP tree", title="five runs of each")
    frequency.legend(frameon=False)
    study.figure(figure)
