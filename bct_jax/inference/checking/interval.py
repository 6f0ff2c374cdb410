"""An interval for the conditional entropy, with no draws and no long run."""

from statistics import NormalDist

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.inference.checking.sample import Sample
from bct_jax.inference.fits.fit import Fit

_SAMPLE, _STRETCHES = 2**17, 2**7
_SHORTEST_BLOCK, _BLOCKS_OF_TRUST = 8, 10


def entropy_interval(fit: Fit, data: Encoded, level: float) -> np.ndarray:
    """The two ends for each row; NaN with no data."""
    sample, m = Sample.of(fit, data, _SAMPLE, _STRETCHES), len(data.alphabet)
    n, (sequence, time) = np.maximum(fit.num_observations, 1), sample.place
    length = np.maximum(np.sqrt(sample.sizes), _SHORTEST_BLOCK).astype(int)[sample.owner]
    blocks = sequence * len(data.codes) + time // length
    num_blocks = sample.total(np.diff(blocks, prepend=-1) != 0)
    # Which contexts occur is chance too, and shows in the spread between sequences or blocks.
    # A few blocks can agree by luck, so the symbols' own spread counts for some more.
    share = _BLOCKS_OF_TRUST / (_BLOCKS_OF_TRUST + num_blocks)
    variance = share * sample.variance() + (1 - share) * sample.variance(blocks)
    variance += fit.variance_between_priors() + sample.miscalibration()[0] ** 2
    variance += (sample.bias_left * sample.design_effect) ** 2
    # An event that never came may yet be due so many times, each with a surprise of about log n.
    unseen = -np.log(1 - level) * np.log(n + m) / n * sample.design_effect
    reach = np.hypot(NormalDist().inv_cdf((1 + level) / 2) * np.sqrt(variance), unseen)
    return np.clip(fit.conditional_entropy() + np.array([-reach, reach]), 0, np.log(m))
