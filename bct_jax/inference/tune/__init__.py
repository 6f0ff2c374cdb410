"""`tune`: the β and α of greatest evidence."""

from bct_jax.inference.tune.empirical_bayes import Tuned, tune

__all__ = ["Tuned", "tune"]
