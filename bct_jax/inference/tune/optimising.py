"""Maximise a smooth function of a few numbers within a box, by optax's L-BFGS directions.

The line search stays on the host so that the function is compiled once, not once for each
place where a traced search would call it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import optax
from jax import Array

from bct_jax.runtime.compiled import compiled

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]

_LONGEST_STEP = 3.0
_HALVINGS = 25
_FLAT_GRADIENT = 1e-6


class Box(NamedTuple):
    """The least and greatest value of each coordinate."""

    lower: np.ndarray
    upper: np.ndarray


class Maximum(NamedTuple):
    """Where a search ended, and for each coordinate whether that is at the box's edge."""

    point: np.ndarray
    value: float
    converged: bool
    at_boundary: np.ndarray


def _uphill(gradient: Array, point: Array, state: Any, *, version: str) -> tuple[Array, Any]:
    """The `version` of optax tells its programs apart in the cache."""
    method = optax.scale_by_lbfgs()
    downhill, state = method.update(
        -gradient, method.init(point) if state is None else state, point
    )
    return -downhill, state


def _noise(value: float) -> float:
    return 1e-10 + 1e-14 * abs(value)


def _climb(
    objective: Objective, point: np.ndarray, box: Box, max_steps: int
) -> tuple[np.ndarray, float, bool]:
    value, gradient = objective(point)
    state = None
    for _ in range(max_steps):
        free = np.where(gradient > 0, point < box.upper, point > box.lower)
        if np.abs(gradient * free).max() < _FLAT_GRADIENT:
            return point, value, True
        is_fresh = state is None
        direction, state = compiled(_uphill)(
            gradient * free, point, state, version=optax.__version__
        )
        step = np.asarray(direction) * free
        if is_fresh or not step @ gradient > 0:
            step = gradient * free / np.abs(gradient * free).max()
        step *= min(1, _LONGEST_STEP / np.abs(step).max())
        for _ in range(_HALVINGS):
            trial = np.clip(point + step, *box)
            trial_value, trial_gradient = objective(trial)
            if trial_value > value + max(_noise(value), 1e-4 * gradient @ (trial - point)):
                point, value, gradient = trial, trial_value, trial_gradient
                break
            step /= 2
        else:
            # Not even the gradient's own direction gains more than rounding error.
            if is_fresh:
                return point, value, True
            state = None
    return point, value, False


def maximise(objective: Objective, start: np.ndarray, box: Box, max_steps: int) -> Maximum:
    """Climb from `start`. `objective` gives a value and its gradient."""
    point, value, converged = _climb(objective, np.clip(start, *box), box, max_steps)
    at_boundary = np.zeros(len(point), bool)
    # A function that flattens towards an edge stops the climb short of it, so try the edges.
    for axis in range(len(point) if converged else 0):
        ends = [np.where(np.arange(len(point)) == axis, edge, point) for edge in box]
        values = [objective(end)[0] for end in ends]
        tolerance = 1000 * _noise(value)
        if max(values) >= value - tolerance > min(values):
            point, value, at_boundary[axis] = ends[np.argmax(values)], max(values), True
    return Maximum(point, value, converged, at_boundary)
