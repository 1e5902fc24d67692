"""The kinds of motion that `RandomHeadMotion` draws, before they are scaled to a severity."""

from collections.abc import Sequence

import numpy as np

from .._core.checks import Array
from ..motion import Trajectory, loop, paradigms, pose_math, rereference
from ._severity import Gesture

KINDS = ("nod", "shake", "step", "drift", "tremor")
_TURN = 0.1  # radians; any size will do


def gesture(
    kind: str,
    rng: np.random.Generator,
    attempt: int,
    times: Array,
    duration: float,
    traces: Sequence[Trajectory],
) -> Gesture:
    """`times` are those at which continuous motion has to be known."""
    if kind == "trace":
        return _window(traces[int(rng.integers(len(traces)))], rng, times, duration)
    neck = rng.normal((0, -15, -50), (2, 8, 15))
    if kind in ("nod", "shake"):
        shape = getattr(paradigms, kind)(*_schedule(rng, attempt, duration), profile="smooth")
        vectors = np.radians(shape.degrees) * rng.choice((-1, 1))
        return Gesture(shape.times, vectors, 0 * vectors, neck, returns=True)
    if kind == "step":
        spread = 0.45 / (1 + attempt / 2)
        onsets = duration * np.sort(0.5 + rng.uniform(-spread, spread, rng.integers(1, 5)))
        poses = np.vstack([np.zeros(6), _directions(rng, len(onsets))]).cumsum(axis=0)
        return Gesture(np.append(0, onsets), poses[:, :3], poses[:, 3:], neck, "hold")
    if kind == "drift":  # steady, with some wandering
        waves = np.arange(1, 6 + 2 * attempt)
        bends = (
            np.sin(np.outer(times / duration, np.pi * waves)) * min(0.3 + 0.3 * attempt, 3) / waves
        )
        poses = np.column_stack([times / duration, bends]) @ _directions(rng, len(waves) + 1)
        return Gesture(times, poses[:, :3], poses[:, 3:], neck)
    # A tremor's phase wanders, so that it does not lock to the rhythm of the lines.
    steps = np.diff(times, prepend=0)
    phase = 2 * np.pi * rng.uniform(3, 7) * times + rng.normal(0, np.sqrt(steps)).cumsum()
    vectors = np.outer(np.sin(phase), _TURN * np.eye(3)[rng.choice((0, 2))])
    return Gesture(times, vectors, 0 * vectors, neck, returns=True)


def _directions(rng: np.random.Generator, count: int) -> Array:
    """Six-axis moves, with most rotation in pitch and about a millimetre to the degree."""
    return _TURN * rng.normal(size=(count, 6)) * (1, 0.5, 0.6, 20, 30, 40)


def _schedule(
    rng: np.random.Generator, attempt: int, duration: float
) -> tuple[Array, float, float]:
    """Onsets, degrees and length of events that do not overlap."""
    count = int(rng.integers(1, 11)) + 2 * attempt
    span = duration / (1 + attempt / 4)
    length = min(duration * rng.uniform(0.005, 0.016) * (1 + attempt / 2), span / count)
    gaps = np.sort(rng.uniform(0, max(span - count * length, 0), count))
    return (duration - span) / 2 + gaps + length * np.arange(count), 10, length


def _window(trace: Trajectory, rng: np.random.Generator, times: Array, duration: float) -> Gesture:
    if trace.duration < duration:
        trace = loop(trace, 2 * trace.duration + duration)
    start = trace.times[0] + rng.uniform(0, trace.duration - duration)
    part = rereference(trace.at(start + times), start + duration / 2)
    vectors = pose_math.rotation_vectors(pose_math.rotation_matrices(part.degrees))
    return Gesture(times, vectors, part.translation, np.zeros(3))
