"""BFGS for a few unknowns. SciPy's spends longer on each step than the alignment's cost takes."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.checks import Array

Objective: TypeAlias = Callable[[Array], tuple[float, Array]]

_FLAT = 1e-5  # the largest component of the gradient at a minimum
_MOST_STEPS = 40
_MOST_TRIALS = 12
# Wolfe's conditions: a step must gain this share of what the slope promises, and must leave at
# most that share of the slope.
_ENOUGH_GAIN = 1e-4
_SLOPE_LEFT = 0.9
_GROWTH = 5
# A trial stays this share of the bracket away from its ends, so that the bracket always shrinks.
_MARGIN = 0.05


class _Trial(NamedTuple):
    """The objective at `length` times the search direction, and its slope along that direction."""

    length: float
    cost: float
    slope: float
    gradient: Array


def minimum_near_zero(objective: Objective, size: int) -> Array:
    """Descend from the origin to a local minimum.

    Args:
        objective: It gives the cost and its gradient. The unknowns are scaled so that a step of
            length 1 is a modest one.
        size: The number of unknowns.
    """
    position = np.zeros(size)
    cost, gradient = objective(position)
    identity = np.eye(size)
    inverse_hessian = identity
    last_gain = float(np.linalg.norm(gradient)) / 2
    for _ in range(_MOST_STEPS):
        direction = -inverse_hessian @ gradient
        here = _Trial(0, cost, float(gradient @ direction), gradient)
        if np.abs(gradient).max() <= _FLAT or not here.slope < 0:
            break
        # Nocedal and Wright (3.60): expect to gain as much as the last step did.
        length = min(1, 1.01 * 2 * last_gain / -here.slope)
        found = _line_search(objective, position, direction, here, length)
        if found is None:
            break
        step = found.length * direction
        change = found.gradient - gradient
        weighted_step = step[:, None] / (change @ step)
        projection = identity - weighted_step * change
        inverse_hessian = projection @ inverse_hessian @ projection.T + weighted_step * step
        position = position + step
        last_gain = cost - found.cost
        cost = found.cost
        gradient = found.gradient
    return position


def _line_search(
    objective: Objective, position: Array, direction: Array, start: _Trial, length: float
) -> _Trial | None:
    """A step that meets the strong Wolfe conditions, if one is found."""
    best = start
    beyond = None
    for _ in range(_MOST_TRIALS):
        cost, gradient = objective(position + length * direction)
        trial = _Trial(length, cost, float(gradient @ direction), gradient)
        if cost >= min(best.cost, start.cost + _ENOUGH_GAIN * length * start.slope):
            beyond = trial
        elif abs(trial.slope) <= _SLOPE_LEFT * -start.slope:
            return trial
        else:
            if trial.slope * (length - best.length) > 0:
                beyond = best
            best = trial
        length = _GROWTH * length if beyond is None else _between(best, beyond)
    return None


def _between(best: _Trial, beyond: _Trial) -> float:
    """The length at the minimum of the cubic through two trials that bracket a minimum."""
    width = beyond.length - best.length
    near = best.slope * width
    far = beyond.slope * width
    rise = beyond.cost - best.cost
    quadratic = 3 * rise - 2 * near - far
    cubic = near + far - 2 * rise
    divisor = quadratic + max(quadratic**2 - 3 * cubic * near, 0) ** 0.5
    share: float = -near / divisor if divisor > 0 else 0.5
    return best.length + width * min(max(share, _MARGIN), 1 - _MARGIN)
