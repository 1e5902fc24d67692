"""Hold the field steady with probes, a PI controller and shims (Aranovitch, 2019)."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Literal, Self, TypeAlias, TypedDict, Unpack

import numpy as np

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.errors import warn
from ..acquisition import HARMONICS, FieldChange
from ..acquisition.field import harmonics, sphere
from ..plan import CompensationError, ScanPlan
from ._loops import Readings, sample_count
from ._settings import BuiltinMethod

FIRST_ORDER = slice(1, 4)  # among `HARMONICS`
_PROBE_RADIUS = 130.0  # mm
_HALF_POWER = 0.5**0.5
_BANDWIDTH_STEPS = 10_000  # frequencies up to half the rate, among which the bandwidth is found

Preset: TypeAlias = Literal["thesis"]


class _Settings(TypedDict, total=False):
    rate: float
    gain: float
    integral_time: float
    probes: int
    order: int
    delay: float
    noise: float
    calibration_error: float
    limit: float
    seed: int


# Aranovitch (2019, 4.4) reports probes precise to 0.47 Hz and a bandwidth of about 0.27 Hz. With
# shims that respond at once, that bandwidth takes a longer integral time than its own 0.07 s.
_PRESETS: dict[Preset, _Settings] = {"thesis": {"integral_time": 0.23, "noise": 0.47}}


@dataclass(frozen=True, eq=False)
class FieldControl(BuiltinMethod):
    """Measure the main field with probes, and cancel its changes with shims.

    The controller is that of Aranovitch (2019, chapter 5): for the field error `e`, the shims are
    asked for `u = Kp (e + integral(e) / Ti)`. The defaults are the thesis's rate and gains in an
    idealised system, whose probes are quiet and whose shims respond at once. That loop is faster
    than the real one. `FieldControl.preset("thesis")` has the real one's bandwidth and noise.

    Args:
        rate: The number of measurements per second.
        gain: The proportional gain `Kp`.
        integral_time: The integral time `Ti`, in seconds.
        probes: The number of field probes, which are spread over a sphere 26 cm across.
        order: The order of the highest shims, from 0 to 3. There are `(order + 1) ** 2` shims.
        delay: Seconds from a measurement to its shim update.
        noise: The SD of each probe's reading, in Hz.
        calibration_error: The relative SD of each entry of the measured shim response matrix.
        limit: The most that each shim gives, in Hz on a sphere 20 cm across.
        seed: The seed of the noise and of the calibration error.

    Raises:
        MotionError: A setting is out of range, or there are fewer probes than shims.

    Examples:
        >>> import torchio_motion as tm
        >>> scan = tm.Acquisition("j", 60, echo_time=0.025)
        >>> field = tm.FieldChange([0, 60], [0, 10])  # a drift of 10 Hz
        >>> report = tm.compensation_report(
        ...     np.eye(4), (8, 64, 8), None, scan, FieldControl(), field=field
        ... )
        >>> report.residual_field < 0.1 * report.field
        True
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
    stage = 0
    suits_series = False

    def __post_init__(self) -> None:
        self._check_numbers("rate", "gain", "integral_time", "limit", above=0)
        self._check_numbers("noise", "calibration_error", minimum=0)
        self._check_numbers("delay", minimum=0, maximum=100 / self.rate)
        checks.integer("seed", self.seed)
        checks.integer("order", self.order, maximum=3)
        if checks.integer("probes", self.probes, maximum=1000) < self._shim_count:
            raise CompensationError(
                f"order {self.order} has {self._shim_count} shims and needs as many probes"
            )

    @classmethod
    def preset(cls, name: Preset, **changes: Unpack[_Settings]) -> Self:
        """Make a loop with the bandwidth and the probe noise of a published system.

        Args:
            name: `"thesis"` is the system of Aranovitch (2019, chapter 4), with a bandwidth of
                0.27 Hz and a probe noise of 0.47 Hz. Its `integral_time` of 0.23 s is chosen to
                give that bandwidth, and is not the thesis's own 0.07 s.
            **changes: Any arguments of `FieldControl`, which replace those of the preset.

        Returns:
            The loop.

        Raises:
            CompensationError: The name is unknown, or a setting is out of range.

        Examples:
            >>> round(FieldControl.preset("thesis").bandwidth(), 2)
            0.27
        """
        settings = _PRESETS[checks.choice("preset", name, _PRESETS, CompensationError)]
        return replace(cls(**settings), **changes)

    def __call__(self, plan: ScanPlan, /) -> ScanPlan:
        settings = Readings(partial(self._settings, plan.field), plan.duration)
        return self._shimming(settings, plan, self.largest_pole())

    def sensitivity(self, frequencies: ArrayLike) -> Array:
        """Find the share of a sinusoidal disturbance that the probes still see.

        For a period `T` and `m` steps of delay, it is
        `1 / (1 + Kp (1 + T / Ti / (1 - 1 / z)) z^-m)`, with `z = exp(2 pi i f T)`.

        Args:
            frequencies: The frequencies `f` in Hz, in any shape.

        Returns:
            The complex shares, in the same shape. A size over 1 means that the loop amplifies.
        """
        one_step_back = np.exp(-2j * np.pi * np.asarray(frequencies) / self.rate)
        characteristic = np.polyval(self._characteristic(1, 0, 0)[::-1], one_step_back)
        return np.asarray((1 - one_step_back) / characteristic)

    def bandwidth(self) -> float:
        """Find the frequency up to which the loop removes at least half of a disturbance's power.

        Returns:
            The lowest frequency in Hz at which the size of `sensitivity` reaches `1 / sqrt(2)`.

        Raises:
            CompensationError: The loop is unstable, and so has no bandwidth.
        """
        if self.largest_pole() >= 1:
            raise CompensationError("the field loop is unstable, so it has no bandwidth")
        frequencies = np.linspace(0, self.rate / 2, _BANDWIDTH_STEPS + 1)
        passes = np.abs(self.sensitivity(frequencies)) >= _HALF_POWER
        return float(frequencies[passes.argmax()])

    def largest_pole(self, coupling: float = 0, latency: float = 0) -> float:
        """Find out whether the loop is stable.

        Args:
            coupling: The product of the two arguments of a `CrossTalk`.
            latency: The latency in seconds of the prospective correction that it couples to.

        Returns:
            The size of the loop's largest pole. The loop is stable while this is under 1.
        """
        response, unmix = self._calibration(np.random.default_rng(self.seed))
        gains = np.linalg.eigvals(unmix @ response[:, : self._shim_count])
        polynomials = [self._characteristic(gain, 0, latency) for gain in gains]
        if self.order > 0:
            polynomials.append(self._characteristic(1, coupling, latency))
        return max(float(np.abs(np.roots(polynomial)).max()) for polynomial in polynomials)

    @property
    def _shim_count(self) -> int:
        return (self.order + 1) ** 2

    @property
    def _steps_late(self) -> int:
        return math.floor(self.delay * self.rate + 1e-9) + 1

    def _shimming(self, settings: Readings, plan: ScanPlan, pole: float) -> ScanPlan:
        if plan.shims is not None:
            raise CompensationError(
                "an earlier step has already set the plan's shims, which FieldControl would"
                " discard: put that step after it"
            )
        if pole >= 1:
            warn(f"the field loop is unstable (a pole of size {pole:.3g}): its shims saturate")
        return plan.replace(shims=_Shims(self, settings), stable=plan.stable and pole < 1)

    def _characteristic(self, gain: complex, coupling: float, latency: float) -> Array:
        """The coefficients of `1, 1 / z, 1 / z^2, ...` in the loop's characteristic polynomial."""
        paths = np.zeros(round(latency * self.rate) + 1)
        paths[0] = 1
        paths[-1] += coupling
        controller = gain * self.gain * np.array([1 + 1 / (self.rate * self.integral_time), -1])
        loop = np.pad(np.convolve(controller, paths), (self._steps_late, 0))
        loop[:2] += (1, -1)
        return loop

    def _calibration(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Each probe's true response to each harmonic, and the inverse of the measured one."""
        response = harmonics(_PROBE_RADIUS * sphere(self.probes))
        measured = response * (1 + self.calibration_error * rng.normal(size=response.shape))
        return response, np.linalg.pinv(measured[:, : self._shim_count])

    def _disturbance(self, field: FieldChange | None, end: float) -> tuple[Array, Array]:
        """The times of the measurements until `end`, and the `(N, 16)` field at them."""
        times = np.arange(sample_count("1 / rate", end, 1 / self.rate)) / self.rate
        if field is None:
            return times, np.zeros((len(times), len(HARMONICS)))
        return times, field.at(times)

    def _settings(self, field: FieldChange | None, end: float) -> Array:
        _, disturbance = self._disturbance(field, end)
        return self._shims(disturbance, 0, 0)

    def _shims(self, disturbance: Array, coupling: float, latency: float) -> Array:
        """The 16 shim settings after each measurement of an `(N, 16)` disturbance."""
        rng = np.random.default_rng(self.seed)
        response, unmix = self._calibration(rng)
        noise = self.noise * rng.normal(size=(len(disturbance), self.probes))
        open_loop = (disturbance @ response.T + noise) @ unmix.T
        direct = unmix @ response
        through_pose = coupling * direct[:, FIRST_ORDER]
        direct_lag = self._steps_late
        pose_lag = direct_lag + round(latency * self.rate)
        integral_gain = self.gain / (self.rate * self.integral_time)

        shims = np.zeros((pose_lag + len(disturbance), len(HARMONICS)))
        integral = np.zeros(self._shim_count)
        for step, measured in enumerate(open_loop, pose_lag):
            feedback = direct @ shims[step - direct_lag]
            cross_talk = through_pose @ shims[step - pose_lag, FIRST_ORDER]
            error = -(measured + feedback + cross_talk)
            # Holding the integral within the limit keeps it from winding up.
            integral = (integral + integral_gain * error).clip(-self.limit, self.limit)
            wanted = self.gain * error + integral
            shims[step, : len(error)] = wanted.clip(-self.limit, self.limit)
        return shims[pose_lag:]

    def _in_force(self, shims: Array, times: Array) -> Array:
        """The latest of the settings at each time, or none before the first."""
        latest = np.floor((times - self.delay) * self.rate - 1e-9).astype(int)
        return np.where((latest >= 0)[..., None], shims[np.clip(latest, 0, len(shims) - 1)], 0)


@dataclass(frozen=True, eq=False)
class _Shims:
    """The field that the shims add at any time."""

    method: FieldControl
    settings: Readings

    def at(self, times: Array, /) -> Array:
        return self.method._in_force(self.settings.until(float(np.max(times))), times)
