"""Kinds of head motion. Each is a waveform times one peak pose, in the image's own frame.

All take `degrees` (the peak angle), `axis` (`"pitch"`, `"roll"`, `"yaw"` or a direction such as
`(1, 0, 1)`), `translation` (mm along R, A and S at the peak) and `center` (the pivot).
"""

import math

import numpy as np

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.errors import TrajectoryError
from . import pose_math
from .trajectory import Trajectory

__all__ = [
    "AXES",
    "PROFILES",
    "breathing",
    "drift",
    "from_waveform",
    "nod",
    "shake",
    "step",
    "tilt",
    "tremor",
]

AXES = ("pitch", "roll", "yaw")
PROFILES = ("steps", "smooth")
_SAMPLES_PER_CYCLE = 32
_MAX_SAMPLES = 10_000_000
_PHASE = np.linspace(0, 1, 2 * _SAMPLES_PER_CYCLE + 1)


def from_waveform(
    times: ArrayLike,
    waveform: ArrayLike,
    degrees: float = 0,
    *,
    axis: str | ArrayLike = "pitch",
    translation: ArrayLike = (0, 0, 0),
    center: ArrayLike | None = None,
    interpolation: str = "linear",
) -> Trajectory:
    """Any waveform as motion: at a value of 1 the head has turned by `degrees` and moved by
    `translation`."""
    error = TrajectoryError
    level = checks.array("waveform", waveform, (None,), error)[:, None]
    angle = checks.number("degrees", degrees, minimum=-180, maximum=180, error=error)
    if isinstance(axis, str):
        angles = level * angle * np.eye(3)[AXES.index(checks.choice("axis", axis, AXES, error))]
    else:
        direction = checks.array("axis", axis, (3,), error)
        if not direction.any():
            raise error("axis must be a direction, not (0, 0, 0)")
        vectors = level * math.radians(angle) * direction / np.linalg.norm(direction)
        angles = pose_math.euler_degrees(pose_math.from_rotation_vectors(vectors))
    shifts = level * checks.array("translation", translation, (3,), error)
    return Trajectory(times, angles + 0.0, shifts + 0.0, center, "image", interpolation)


def nod(
    onsets: ArrayLike,
    degrees: float = 15,
    duration: float = 2.5,
    *,
    axis: str | ArrayLike = "pitch",
    translation: ArrayLike = (0, 0, 0),
    center: ArrayLike | None = None,
    profile: str = "steps",
) -> Trajectory:
    """Lift the nose and lower it again, for `duration` seconds from each onset.

    `"steps"` has the poses of Olsson et al. (2024): half, full and half pitch, then rest. Each
    of the three is held for a third of `duration`. `"smooth"` is a raised cosine.

    >>> nod([10], degrees=15, duration=3).degrees[:, 0].tolist()
    [0.0, 7.5, 15.0, 7.5, 0.0]
    """
    shapes = [0.5, 1, 0.5], np.sin(np.pi * _PHASE) ** 2
    times, level, mode = _events("nod", onsets, duration, profile, *shapes)
    return from_waveform(
        times, level, degrees, axis=axis, translation=translation, center=center, interpolation=mode
    )


def shake(
    onsets: ArrayLike,
    degrees: float = 10,
    duration: float = 2.5,
    *,
    axis: str | ArrayLike = "yaw",
    translation: ArrayLike = (0, 0, 0),
    center: ArrayLike | None = None,
    profile: str = "smooth",
) -> Trajectory:
    """Turn to one side, to the other and back, for `duration` seconds from each onset."""
    shapes = [0.5, 1, 0.5, -0.5, -1, -0.5], np.sin(2 * np.pi * _PHASE)
    times, level, mode = _events("shake", onsets, duration, profile, *shapes)
    return from_waveform(
        times, level, degrees, axis=axis, translation=translation, center=center, interpolation=mode
    )


def tilt(
    onsets: ArrayLike,
    degrees: float = 10,
    duration: float = 5,
    *,
    axis: str | ArrayLike = "roll",
    translation: ArrayLike = (0, 0, 0),
    center: ArrayLike | None = None,
    profile: str = "smooth",
) -> Trajectory:
    """Lean towards a shoulder, stay for the middle half of `duration`, and come back."""
    ramp = np.minimum(4 * np.minimum(_PHASE, 1 - _PHASE), 1)
    shapes = [0.5, 1, 1, 0.5], np.sin(np.pi / 2 * ramp) ** 2
    times, level, mode = _events("tilt", onsets, duration, profile, *shapes)
    return from_waveform(
        times, level, degrees, axis=axis, translation=translation, center=center, interpolation=mode
    )


def step(
    onsets: ArrayLike,
    degrees: float = 3,
    *,
    axis: str | ArrayLike = "pitch",
    translation: ArrayLike = (0, 0, 0),
    center: ArrayLike | None = None,
) -> Trajectory:
    """Move suddenly at each onset and stay there; several steps add up."""
    starts = _onsets(onsets)
    times, level = _from_rest(starts, np.arange(1.0, len(starts) + 1))
    return from_waveform(
        times, level, degrees, axis=axis, translation=translation, center=center,
        interpolation="hold",
    )  # fmt: skip


def drift(
    duration: float,
    degrees: float = 2,
    *,
    start: float = 0,
    axis: str | ArrayLike = "pitch",
    translation: ArrayLike = (0, 0, 0),
    center: ArrayLike | None = None,
) -> Trajectory:
    """Move at a steady rate for `duration` seconds from `start`, then stay."""
    duration = checks.number("duration", duration, above=0, error=TrajectoryError)
    start = checks.number("start", start, error=TrajectoryError)
    level = np.linspace(0, 1, 9)  # short arcs, so that half a turn keeps its direction
    return from_waveform(
        start + duration * level, level, degrees, axis=axis, translation=translation, center=center
    )


def tremor(
    duration: float,
    degrees: float = 0.5,
    *,
    frequency: float = 5,
    axis: str | ArrayLike = "yaw",
    translation: ArrayLike = (0, 0, 0),
    center: ArrayLike | None = None,
) -> Trajectory:
    """Swing to both sides as a sine of `frequency` Hz for `duration` seconds."""
    frequency = checks.number("frequency", frequency, above=0, error=TrajectoryError)
    times = cycle_times(duration, 1 / frequency)
    level = np.sin(2 * np.pi * frequency * times)
    return from_waveform(times, level, degrees, axis=axis, translation=translation, center=center)


def breathing(
    duration: float,
    degrees: float = 0.3,
    *,
    period: float = 4,
    axis: str | ArrayLike = "pitch",
    translation: ArrayLike = (0, 0, 0.5),
    center: ArrayLike | None = None,
) -> Trajectory:
    """Breathe every `period` seconds as `sin(pi t / period) ** 4`, resting longest at zero."""
    period = checks.number("period", period, above=0, error=TrajectoryError)
    times = cycle_times(duration, period)
    level = np.sin(np.pi * times / period) ** 4
    return from_waveform(times, level, degrees, axis=axis, translation=translation, center=center)


def cycle_times(duration: float, period: float) -> Array:
    duration = checks.number("duration", duration, above=0, error=TrajectoryError)
    count = math.ceil(duration / period * _SAMPLES_PER_CYCLE)
    if count > _MAX_SAMPLES:
        raise TrajectoryError(
            f"duration {duration:g} s at a period of {period:g} s needs {count:,} samples,"
            f" over the limit of {_MAX_SAMPLES:,}"
        )
    return np.arange(count + 1) * (period / _SAMPLES_PER_CYCLE)


def _onsets(onsets: ArrayLike) -> Array:
    starts = np.atleast_1d(checks.array("onsets", onsets, None, TrajectoryError))
    return checks.increasing("onsets", starts, TrajectoryError) if starts.size else starts


def _from_rest(times: Array, level: Array) -> tuple[Array, Array]:
    """Put a resting sample first, since the first pose also holds before its time."""
    first = 0.0 if not len(times) or times[0] > 0 else times[0] - 1
    return np.append(first, times), np.append(0.0, level)


def _events(
    name: str, onsets: ArrayLike, duration: float, profile: str, held: list[float], smooth: Array
) -> tuple[Array, Array, str]:
    """Times, levels and interpolation of one event repeated at each onset."""
    starts = _onsets(onsets)
    duration = checks.number(f"{name} duration", duration, minimum=1e-6, error=TrajectoryError)
    stepped = checks.choice("profile", profile, PROFILES, TrajectoryError) == "steps"
    if (close := np.flatnonzero(np.diff(starts) < duration - 1e-9)).size:
        first, second = starts[close[0] : close[0] + 2]
        raise TrajectoryError(
            f"{name}s overlap: the one at {first:g} s lasts {duration:g} s, and the next starts"
            f" at {second:g} s; use fewer {name}s or a shorter {name} duration"
        )
    shape = np.append(held if stepped else smooth[:-1], 0.0)
    times = (starts[:, None] + np.linspace(0, duration, len(shape))).ravel()
    # Where one event ends just as the next begins, the next one's sample stands.
    distinct = np.diff(times, append=np.inf) > 2e-9
    level = np.tile(shape, len(starts))
    return *_from_rest(times[distinct], level[distinct]), "hold" if stepped else "linear"
