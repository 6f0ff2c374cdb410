"""The posterior of the next symbol's probabilities, and a Rao-Blackwellised mean (section 3.3)."""

import dataclasses

import jax
import numpy as np

import bct_jax as bct
from examples.study.models import ternary

HISTORY = np.array([1, 1, 2, 0, 1, 2, 1, 0, 2, 0])

post = bct.fit(ternary().simulate(0, 300), depth=10)
draws = post.sample(0, 5000)


def mean_given_the_tree(draw: bct.kernels.Draw) -> jax.Array:
    """Put θ's known conditional mean in the place of its draw."""
    concentration = draw.counts + post.alpha
    means = concentration / concentration.sum(axis=1, keepdims=True)
    return dataclasses.replace(draw, probs=means).next_probs(HISTORY)


plain, improved = draws.predict(HISTORY), draws.estimate(mean_given_the_tree)

with np.printoptions(precision=4):
    print("exact mean        ", post.predict(HISTORY))
    print("plain draws       ", plain.mean, "±", plain.standard_error)
    print("Rao-Blackwellised ", improved.mean, "±", improved.standard_error)
    print("95% interval      ", *plain.interval())
