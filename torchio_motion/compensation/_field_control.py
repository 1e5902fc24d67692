"""Hold the field steady with probes, a PI controller and shims (Aranovitch, 2019)."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from .._core import checks
from .._core.checks import Array, ArrayLike
from ..acquisition import HARMONICS
from ..acquisition.field import harmonics, sphere
from .method import CompensationError, Method

_PROBE_RADIUS = 130.0  # mm


@dataclass(frozen=True, eq=False)
class CrossTalk(Method):
    """Coupling between `ProspectiveCorrection` and `FieldControl`, along each of R, A and S.

    Args:
        field_to_pose: mm of false translation for each Hz of first-order shim.
        pose_to_field: Hz of false first-order field for each mm that the encoding has moved.
    """

    field_to_pose: float = 0.0
    pose_to_field: float = 0.0

    def __post_init__(self) -> None:
        self._check("field_to_pose", "pose_to_field")


@dataclass(frozen=True, eq=False)
class FieldControl(Method):
    """The controller of the thesis's chapter 5, `u = Kp (e + integral(e) / Ti)`, in steps.

    Args:
        rate: Measurements per second.
        gain: `Kp`.
        integral_time: `Ti`, in seconds.
        probes: How many, spread over a sphere of 26 cm.
        order: Of the highest shims.
        delay: Seconds from a measurement to its shim update.
        noise: The SD of each probe's reading, in Hz.
        calibration_error: The relative SD of each entry of the measured shim response matrix.
        limit: The most that each shim gives, in Hz on a sphere of 20 cm.
        seed: For the noise and the calibration.
    """

    rate: float = 10.0
    gain: float = 0.27
    integral_time: float = 0.07
    _: KW_ONLY
    probes: int = 16
    order: int = 3
    delay: float = 0.006
    noise: float = 0.1
    calibration_error: float = 0.01
    limit: float = 200.0
    seed: int = 0

    def __post_init__(self) -> None:
        self._check("rate", "gain", "integral_time", "limit", above=0)
        self._check("noise", "calibration_error", minimum=0)
        self._check("delay", minimum=0, maximum=100 / self.rate)
        checks.integer("seed", self.seed)
        shims = (checks.integer("order", self.order, maximum=3) + 1) ** 2
        if checks.integer("probes", self.probes, maximum=1000) < shims:
            raise CompensationError(
                f"order {self.order} has {shims} shims and needs as many probes"
            )

    def sensitivity(self, frequencies: ArrayLike) -> Array:
        """The share of a disturbance at each frequency (Hz) that the probes still see, complex:
        `1 / (1 + Kp (1 + T / Ti / (1 - 1 / z)) z^-m)` for a period `T` and `m` steps of delay."""
        back = np.exp(-2j * np.pi * np.asarray(frequencies) / self.rate)
        return (1 - back) / np.polyval(self._characteristic(1, 0, 0)[::-1], back)

    def largest_pole(self, coupling: float = 0, latency: float = 0) -> float:
        """The loop is stable while this is under 1.

        `coupling` is the product of a `CrossTalk`'s two numbers, and `latency` the prospective
        correction's.
        """
        response, unmix, _ = self._matrices()
        gains = np.linalg.eigvals(unmix @ response[:, : len(unmix)])
        paths = [(gain, 0.0) for gain in gains] + [(1.0, coupling)] * (self.order > 0)
        return max(float(np.abs(np.roots(self._characteristic(*p, latency))).max()) for p in paths)

    @property
    def _steps_late(self) -> int:
        return math.floor(self.delay * self.rate + 1e-9) + 1

    def _characteristic(self, gain: complex, coupling: float, latency: float) -> Array:
        """Coefficients of `1, 1 / z, 1 / z^2, ...`."""
        paths = np.zeros(round(latency * self.rate) + 1)
        paths[0] = 1
        paths[-1] += coupling
        controller = gain * self.gain * np.array([1 + 1 / (self.rate * self.integral_time), -1])
        loop = np.pad(np.convolve(controller, paths), (self._steps_late, 0))
        loop[:2] += (1, -1)
        return loop

    def _matrices(self) -> tuple[Array, Array, np.random.Generator]:
        """Each probe's true response to each harmonic, and the inverse of the measured one."""
        response = harmonics(_PROBE_RADIUS * sphere(self.probes))
        rng = np.random.default_rng(self.seed)
        measured = response * (1 + self.calibration_error * rng.normal(size=response.shape))
        return response, np.linalg.pinv(measured[:, : (self.order + 1) ** 2]), rng

    def _shims(self, disturbance: Array, coupling: float, latency: float) -> Array:
        """The 16 shim settings after each measurement of an `(N, 16)` disturbance."""
        response, unmix, rng = self._matrices()
        noise = self.noise * rng.normal(size=(len(disturbance), self.probes))
        open_loop = (disturbance @ response.T + noise) @ unmix.T
        seen = unmix @ response
        late = self._steps_late
        later = self._steps_late + round(latency * self.rate)
        shims = np.zeros((later + len(disturbance), len(HARMONICS)))
        integral = np.zeros(len(unmix))
        through_pose = coupling * seen[:, 1:4]
        share = self.gain / (self.rate * self.integral_time)
        for k, found in enumerate(open_loop, later):
            error = -(found + seen @ shims[k - late] + through_pose @ shims[k - later, 1:4])
            # Holding the integral within the limit keeps it from winding up.
            integral = (integral + share * error).clip(-self.limit, self.limit)
            shims[k, : len(error)] = (self.gain * error + integral).clip(-self.limit, self.limit)
        return shims[later:]

    def _in_force(self, shims: Array, times: Array) -> Array:
        latest = np.floor((times - self.delay) * self.rate - 1e-9).astype(int)
        return shims[np.clip(latest, 0, len(shims) - 1)] * (latest >= 0)[..., None]
