"""A predictor beside its posterior, counts that fade, and first passages."""

from typing import Any

import numpy as np

import bct_jax as bct
from benchmarks import datasets
from benchmarks.measuring import Result, race, warmed

_HISTORIES = 1000


def _served(name: str, sequences: Any) -> Result:
    post = bct.fit_pooled(sequences, auto=True)
    served = post.predictor()
    histories = [list(own[: len(own) // 2 + 1]) for own in sequences[:_HISTORIES]]

    def afresh() -> list[np.ndarray]:
        served._table._in_python[1].cache_clear()  # Or each round would only look up the last.
        return [served.predict(own) for own in histories]

    result, found, seconds, expected = race(
        f"{len(histories):,} predictions, one at a time, {name}",
        afresh,
        warmed(lambda: [post.predict(own) for own in histories]),
    )
    agrees = np.allclose(found, expected, 0, 1e-3)
    return result.faster_than("the posterior", seconds, 20).agreeing(agrees)


def _fading(length: int, auto: bool) -> Result:
    x = datasets.ternary(length)
    result, _, seconds, _ = race(
        f"half-life of 70, {length:,} ternary{', `auto`' * auto}",
        lambda: bct.sequential(x, auto=auto, half_life=70),
        warmed(lambda: bct.sequential(x, auto=auto)),
    )
    return result.relative_to("no half-life", seconds, 3)


def _passage(name: str, sequences: Any) -> Result:
    post = bct.fit_pooled(sequences, auto=True)
    target = post.alphabet[np.argsort(post.counts(()))[len(post.alphabet) // 2]]
    result, _, seconds, _ = race(
        f"400 first passages to a middling symbol, {name}",
        lambda: post.first_passage([target], [], num_samples=400),
        warmed(lambda: post.entropy(0, 400)),
    )
    return result.relative_to("`entropy`", seconds)


WORKLOADS = {
    "predictor-canary": lambda: _served(*datasets.canary()),
    "predictor-small": lambda: _served("short ternary rows", datasets.ternary(20, 1000).tolist()),
    "fading-auto": lambda: _fading(100_000, True),
    "fading-plain": lambda: _fading(1_000_000, False),
    "passage-canary": lambda: _passage(*datasets.canary()),
}
