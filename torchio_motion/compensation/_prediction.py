"""Where a signal will be, from where it has been. Each output depends on no later sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.records import Record


class Predictor(Record):
    def predict(self, values: ArrayLike, interval: float, horizon: float) -> Array:
        """For each of `(N, ...)` samples, `interval` seconds apart, the value `horizon` seconds
        after it. Before the first sample the signal is taken to be at rest."""
        from scipy import signal  # slow to import, and rarely needed

        samples = checks.array("values", values)
        steps = checks.number("horizon", horizon) / checks.number("interval", interval, above=0)
        numerator, denominator = self._filter(interval, steps)
        return signal.lfilter(numerator, denominator, samples - samples[:1], axis=0) + samples[:1]

    def _filter(self, interval: float, steps: float) -> tuple[Any, Any]:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class ConstantVelocity(Predictor):
    """Extend the straight line through the last `window` samples (Reischl et al., 2019)."""

    window: int = 5

    def __post_init__(self) -> None:
        checks.integer("window", self.window, minimum=2, maximum=10_000)

    def _filter(self, interval: float, steps: float) -> tuple[Any, Any]:
        return [steps, 1] @ np.linalg.pinv(np.vander(-np.arange(self.window), 2)), [1]


@dataclass(frozen=True, eq=False)
class Kalman(Predictor):
    """The steady-state Kalman filter of a body with random accelerations.

    Args:
        acceleration: Their SD, in units of the signal per second squared.
        noise: The SD of a measurement.
    """

    acceleration: float = 10.0
    noise: float = 0.02

    def __post_init__(self) -> None:
        checks.number("acceleration", self.acceleration, above=0)
        checks.number("noise", self.noise, above=0)

    def _filter(self, interval: float, steps: float) -> tuple[Any, Any]:
        from scipy import signal

        # Time counts in samples, and length in measurement SDs.
        advance = np.array([[1.0, 1], [0, 1]])
        see = np.array([[1.0, 0]])
        push = np.array([0.5, 1]) * self.acceleration * interval**2 / self.noise
        doubt = linalg.solve_discrete_are(advance.T, see.T, np.outer(push, push), np.eye(1))
        gain = doubt[:, :1] / (doubt[0, 0] + 1)
        ahead = np.array([[1, steps]])
        carry = (np.eye(2) - gain @ see) @ advance
        numerator, denominator = signal.ss2tf(carry, gain, ahead @ carry, ahead @ gain)
        return numerator[0], denominator


def as_predictor(value: Any) -> Predictor:
    """Accept a predictor, its name, or its plain-data form."""
    if isinstance(value, str):
        kind = checks.choice("prediction", value, ("constant_velocity", "kalman"))
        return Kalman() if kind == "kalman" else ConstantVelocity()
    if isinstance(value, dict):
        return (ConstantVelocity if "window" in value else Kalman).from_dict(value)
    return Predictor.coerce(value)
