"""An interval for the conditional entropy, with no draws and no long run."""

from statistics import NormalDist

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.inference.checking.sample import Sample
from bct_jax.inference.fits.fit import Fit

_SAMPLE, _STRETCHES, _SHORTEST_BLOCK = 2**17, 2**7, 8
_BIAS_LEFT = 0.2
"""The share of a plug-in estimate's bias that a prior may fail to put right."""


def entropy_interval(fit: Fit, data: Encoded, level: float) -> np.ndarray:
    """The two ends for each row; NaN with no data."""
    sample, m = Sample.of(fit, data, _SAMPLE, _STRETCHES), len(data.alphabet)
    n, (sequence, time) = np.maximum(fit.num_observations, 1), sample.place
    length = np.maximum(np.sqrt(sample.sizes), _SHORTEST_BLOCK).astype(int)[sample.owner]
    # Which contexts occur is chance too, and shows in the spread between sequences or blocks.
    of_blocks = sample.variance(sequence * len(data.codes) + time // length)
    variance = np.maximum(of_blocks, sample.variance()) + fit.variance_between_priors()
    variance += sample.miscalibration() ** 2 + (_BIAS_LEFT * sample.parameters / (2 * n)) ** 2
    # As in Wilson's interval, each end has the variance that it would have if it were true. Then
    # data in which a rare event never came, whose surprise would be about log n, is not sure of 0.
    z = NormalDist().inv_cdf((1 + level) / 2)
    rare = z**2 * np.log(n * m) / (2 * n)
    reach = rare + np.sqrt(rare**2 + z**2 * variance)
    return np.clip(fit.conditional_entropy() + np.array([-reach, reach]), 0, np.log(m))
