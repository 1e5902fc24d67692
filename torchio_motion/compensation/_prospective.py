"""The scanner follows the head, as far as it knows where that is."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from .._core import checks
from .._core.checks import Array
from ..motion import Trajectory, pose_math
from ._prediction import as_predictor
from .method import CompensationError, Method, sample_count

# Update interval and latency in Aranovitch (2019): chapter 2, and 4.2.5.4 (50 to 100 ms).
_PRESETS = {"t2star": (0.048, 0.128), "mprage": (0.039, 0.07375), "dual-loop": (0.05, 0.075)}


@dataclass(frozen=True, eq=False)
class ProspectiveCorrection(Method):
    """Every `update_interval` seconds the encoding takes the pose measured `latency` before.

    With the measured pose `M` and the true one `T`, a line sees `inv(M) T`. Coils and fields still
    see `T`. Each error is a number for both mm and degrees, or a pair `(mm, degrees)`.

    Args:
        update_interval: Seconds between measurements, and between updates.
        latency: Seconds from a measurement to its update.
        noise: The SD of each measurement, on each axis.
        calibration_error: How far the tracker's frame is misplaced, in a seeded direction.
        drift: How far its readings drift each minute, in a seeded direction.
        prediction: `"constant_velocity"`, `"kalman"` or such a predictor, which looks ahead by the
            latency and half an interval.
        seed: For the errors.
    """

    update_interval: float = 0.05
    latency: float = 0.1
    _: KW_ONLY
    noise: Any = 0.0
    calibration_error: Any = 0.0
    drift: Any = 0.0
    prediction: Any = None
    seed: int = 0

    def __post_init__(self) -> None:
        self._check("update_interval", above=0)
        self._check("latency", minimum=0)
        checks.integer("seed", self.seed)
        for name in ("noise", "calibration_error", "drift"):
            value = getattr(self, name)
            pair = value if isinstance(value, list | tuple) else (value, value)
            if len(pair) != 2:
                raise CompensationError(f"{name} must be a number or (mm, degrees), not {value!r}")
            self._set(**{name: tuple(checks.number(name, part, minimum=0) for part in pair)})
        if self.prediction is not None:
            self._set(prediction=as_predictor(self.prediction))

    @classmethod
    def preset(cls, name: str, **changes: Any) -> "ProspectiveCorrection":
        """The timing of Aranovitch (2019): `"t2star"`, `"mprage"` or `"dual-loop"`."""
        timing = _PRESETS[checks.choice("preset", name, _PRESETS, CompensationError)]
        return replace(cls(*timing), **changes)

    def _updates(self, trajectory: Trajectory, center: Array, end: float) -> Array:
        """`(N, 6)` mm and degrees (as a rotation vector) about `center`, one row per update."""
        step = self.update_interval
        rng = np.random.default_rng(self.seed)
        measured_at = np.arange(sample_count("update_interval", end, step)) * step - self.latency
        directions = rng.normal(size=(2, 2, 3))
        directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
        misplaced, drift = (
            directions * np.array([self.calibration_error, self.drift])[..., None]
        ).reshape(2, 6)
        frame = as_matrices(misplaced, center)
        poses = frame @ trajectory.matrices(measured_at) @ pose_math.inverse(frame)
        shifts = poses[:, :3] @ [*center, 1] - center
        values = np.hstack([shifts, np.degrees(pose_math.rotation_vectors(poses[:, :3, :3]))])
        values += np.outer(measured_at / 60, drift) + rng.normal(size=values.shape) * np.repeat(
            self.noise, 3
        )
        if self.prediction is None:
            return values
        return self.prediction.predict(values, step, self.latency + step / 2)

    def _latest(self, times: Array) -> Array:
        return np.floor(times / self.update_interval + 1e-9).astype(int)


def as_matrices(values: Array, center: Array) -> Array:
    return pose_math.from_vectors(np.radians(values[..., 3:]), values[..., :3], center)
