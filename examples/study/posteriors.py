"""Section 5.2: the entropy posteriors of single data sets."""

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes

import bct_jax as bct
from examples.study.estimators import rivals
from examples.study.models import bimodal, ternary
from examples.study.record import Study

PAPER_PEWEE = (0.258, 0.278, 0.318, 0.275, 0.776, 0.467, 0.336, 0.272)
PAPER_BIMODAL = (1.406, 1.643, 1.650, 1.283, 1.609, 1.481, 1.333, 1.173)
ROOT_PROBABILITY = 0.05, 0.15


def _draw(estimate: bct.Estimate, truth: float, ax: Axes | None = None) -> Axes:
    ax = bct.plot.entropy(estimate, ax)
    ax.axvline(truth, color="black", linestyle="dashed", linewidth=1)
    ax.set_xlabel(f"{ax.get_xlabel()}; dashed: true")
    return ax


def _beside_the_paper(study: Study, ours: dict[str, float], paper: tuple[float, ...]) -> None:
    rows = [["here", *ours.values()], ["paper", *paper]]
    study.table(["", *ours], ([name, *(f"{v:.3f}" for v in values)] for name, *values in rows))


def learning(study: Study) -> None:
    """The prior, and the posterior after 100 and 1,000 symbols of the ternary chain."""
    chain = ternary()
    x = chain.simulate(0, 1000)
    stages = {"prior": bct.prior(3), "n = 100": bct.fit(x[:100]), "n = 1,000": bct.fit(x)}
    estimates = {name: post.entropy(0, study.size(100_000, 2000)) for name, post in stages.items()}
    study.say(f"The true entropy rate is {chain.entropy_rate():.4f} nats.")
    study.table(
        ["", "mean", "sd"],
        ([name, f"{e.mean:.3f}", f"{e.std:.3f}"] for name, e in estimates.items()),
    )
    figure, panels = pyplot.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
    for ax, (name, estimate) in zip(panels, estimates.items(), strict=True):
        _draw(estimate, chain.entropy_rate(), ax).set_title(name, pad=24)
    study.figure(figure)


def two_modes(study: Study) -> None:
    """A data set so near the threshold that the root and the deep trees both have weight."""
    chain = bimodal()
    paths = chain.simulate(0, 1450, num_sequences=study.size(1000, 200))
    at_root = bct.fit_batch(paths).order_probs()[:, 0]
    low, high = ROOT_PROBABILITY
    suitable = np.flatnonzero((at_root > low) & (at_root < high))
    x = paths[suitable[0]]
    study.say(
        f"Of {len(paths):,} paths from seed 0, {len(suitable)} give the root a probability between "
        f"{low} and {high}, and {(at_root >= high).sum()} give it more. This is the first of the "
        f"{len(suitable)}: path {suitable[0]}. The true rate is {chain.entropy_rate():.3f} nats."
    )

    post, count = bct.fit(x), study.size(20_000, 500)
    estimate, is_root = post.entropy(0, count), post.sample(0, count).depth == 0
    modes = {"deep trees": estimate.samples[~is_root], "the root": estimate.samples[is_root]}
    study.table(
        ["mode", "weight", "mean", "sd"],
        (
            [name, f"{len(rates) / count:.2f}", f"{rates.mean():.3f}", f"{rates.std():.3f}"]
            for name, rates in modes.items()
        ),
    )
    others = {name: estimator(x) for name, estimator in rivals((3, 4, 5, 6)).items()}
    _beside_the_paper(study, {"BCT mode": estimate.mode} | others, PAPER_BIMODAL)
    study.figure(_draw(estimate, chain.entropy_rate()).figure)


def pewee(study: Study) -> None:
    """The table for the wood pewee's song, and the README's picture."""
    if study.pewee is None:
        study.say("Skipped: give the song's path with --pewee.")
        return
    [song] = bct.read(study.pewee).values()
    estimate = bct.fit(song).entropy(0, study.size(100_000, 2000))
    others = {name: estimator(song) for name, estimator in rivals((2, 5, 10, 15)).items()}
    _beside_the_paper(study, {"BCT": estimate.mean} | others, PAPER_PEWEE)
    study.say(f"The posterior's sd is {estimate.std:.4f}; the paper has 0.024.")
    post = bct.fit(song, auto=True)
    averaged = post.entropy(0, study.size(100_000, 2000))
    study.say(f"Under auto=True: {averaged}")
    figure, (left, right) = pyplot.subplots(
        1, 2, figsize=(11, 3.8), width_ratios=[7, 4], layout="constrained"
    )
    bct.plot.tree(post, left)
    bct.plot.entropy(averaged / np.log(2), right)
    study.figure(figure)
