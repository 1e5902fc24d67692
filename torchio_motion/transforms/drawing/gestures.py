"""Motions whose size is still open, and the kinds of them that `RandomHeadMotion` draws.

`restlessness` starts at 0, and rises while draws cannot do enough harm. A more restless head moves
more often, or nearer to the middle of the scan.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias, get_args

import numpy as np

from ..._core.checks import Array
from ..._core.compiled import compiled_in_place, cos_and_sin, inlined
from ...motion import Trajectory, loop, paradigms, pose_math, rereference
from ...motion.trajectory import Interpolation

Kind: TypeAlias = Literal["nod", "shake", "step", "drift", "tremor", "trace"]
KINDS: tuple[Kind, ...] = get_args(Kind)

# These sizes are arbitrary, since the gesture is scaled afterwards.
_TURN_RADIANS = 0.1
_EVENT_DEGREES = 10
# The pivot in the neck, in mm along R, A and S from the centre of the image.
_NECK_MEAN = (0, -15, -50)
_NECK_SD = (2, 8, 15)
# Pitch, roll and yaw, then R, A and S: mostly pitch, and about a millimetre to the degree.
_AXIS_WEIGHTS = (1, 0.5, 0.6, 20, 30, 40)
_MOST_EVENTS = 10
_MOST_STEPS = 4
_EVENT_SHARE_OF_SCAN = (0.005, 0.016)
_DRIFT_SECONDS_PER_SAMPLE = 0.04
_TREMOR_HERTZ = (3, 7)
# Straight lines between this many samples stay within 2% of a sine's amplitude.
_TREMOR_SAMPLES_PER_CYCLE = 16
_PITCH_AND_YAW = (0, 2)
_TINY = 1e-100  # keeps a division by a length finite
_IDENTITY = np.eye(4)
_ONE_IDENTITY = np.eye(4)[None]


@dataclass(frozen=True, eq=False)
class Gesture:
    """A motion in the image's frame, which can be scaled to any size.

    Attributes:
        times: `(N,)` seconds.
        vectors: `(N, 3)` rotation vectors in radians.
        shifts: `(N, 3)` mm.
        pivot: `(3,)` mm from the centre of the image.
        interpolation: As for a `Trajectory`.
        returns: Whether the head keeps coming back to rest, so that it needs no alignment.
        size: The size of the head, as a share of a human one.
    """

    times: Array
    vectors: Array
    shifts: Array
    pivot: Array
    interpolation: Interpolation = "linear"
    returns: bool = False
    size: float = 1.0

    def trajectory(self, scale: float, offsets: Array | None = None) -> Trajectory:
        """The motion at `scale` times its size, each pose after one of `(N, 4, 4)` offsets."""
        turns = pose_math.from_rotation_vectors(scale * self.vectors)
        shifts = scale * self.shifts + self.pivot - turns @ self.pivot
        if offsets is not None:
            shifts += np.einsum("nij,nj->ni", turns, offsets[:, :3, 3])
            turns = turns @ offsets[:, :3, :3]
        degrees = pose_math.euler_degrees(turns)
        return Trajectory(self.times, degrees, shifts, None, "image", self.interpolation)

    def poses(self, scale: float, offsets: Array = _ONE_IDENTITY, then: Array = _IDENTITY) -> Array:
        """The movements at `scale` times their size, in `S` runs of equal length.

        Args:
            scale: The factor on every turn and shift.
            offsets: The `(S, 4, 4)` movement that comes before each run.
            then: The `(4, 4)` movement that comes after all.

        Returns:
            `(S, N / S, 4, 4)` matrices.
        """
        poses = np.empty((len(offsets), len(self.times) // len(offsets), 4, 4))
        room = np.empty((2, 3, 4))
        _fill_poses(self._rows, self.pivot, float(scale), offsets, then, poses, room)
        return poses

    @cached_property
    def _rows(self) -> Array:
        return np.hstack([self.vectors, self.shifts])

    def at(self, times: Array) -> "Gesture":
        """The motion sampled at other `times`, in any order."""
        rows = self._rows
        if self.interpolation == "hold":
            latest = np.searchsorted(self.times, times, "right") - 1
            rows = rows[np.maximum(latest, 0)]
        else:
            rows = np.column_stack([np.interp(times, self.times, column) for column in rows.T])
        settings = (self.pivot, self.interpolation, self.returns, self.size)
        return Gesture(times, rows[:, :3], rows[:, 3:], *settings)

    def in_plane(self, normal: int) -> "Gesture":
        """The same course in time within a slice, which holds nothing to move through its plane.

        The turn about the gesture's main axis becomes one about `normal`, the slice's RAS axis.
        """
        main_axis = _ranges(self.vectors).argmax()
        across = np.eye(3)[normal]
        vectors = np.outer(self.vectors[:, main_axis], across)
        within = 1 - across
        return replace(
            self, vectors=vectors, shifts=self.shifts * within, pivot=self.pivot * within
        )

    def resized(self, size: float) -> "Gesture":
        """The same turns in a head of another size, whose neck and shifts are in proportion."""
        if size == 1:
            return self
        return replace(self, shifts=size * self.shifts, pivot=size * self.pivot, size=size)

    @cached_property
    def span(self) -> tuple[float, float]:
        """The degrees and the mm over which a human head would range, for a small motion.

        Each is the diagonal of the box around all poses. The shift is that of the image's centre.
        """
        at_centre = self.shifts + self.vectors @ pose_math.cross_matrices(self.pivot).T
        turn = math.hypot(*_ranges(self.vectors))
        shift = math.hypot(*_ranges(at_centre))
        return math.degrees(turn), shift / self.size


def _ranges(rows: Array) -> Array:
    """The range of each column. NumPy finds it several times faster in contiguous columns."""
    columns = np.ascontiguousarray(rows.T)
    return np.asarray(columns.max(axis=1) - columns.min(axis=1))


@compiled_in_place
def _fill_poses(
    rows: Array, pivot: Array, scale: float, offsets: Array, then: Array, poses: Array, room: Array
) -> None:
    """`Gesture.poses` from `(N, 6)` rotation vectors and shifts, with `(2, 3, 4)` of room."""
    own = room[0]
    turned = room[1]
    for run in range(poses.shape[0]):
        for number in range(poses.shape[1]):
            row = rows[run * poses.shape[1] + number]
            length = math.sqrt(row[0] ** 2 + row[1] ** 2 + row[2] ** 2) + _TINY
            cos, sin = cos_and_sin(scale * length)
            # Rodrigues' formula.
            for i in range(3):
                for j in range(3):
                    own[i, j] = (1 - cos) / length**2 * row[i] * row[j]
                own[i, i] += cos
                own[i, (i + 1) % 3] -= sin / length * row[(i + 2) % 3]
                own[i, (i + 2) % 3] += sin / length * row[(i + 1) % 3]
                at_pivot = own[i, 0] * pivot[0] + own[i, 1] * pivot[1] + own[i, 2] * pivot[2]
                own[i, 3] = scale * row[3 + i] + pivot[i] - at_pivot
            _compose(own, offsets[run], turned)
            pose = poses[run, number]
            _compose(then, turned, pose)
            for j in range(4):
                pose[3, j] = j == 3


@inlined
def _compose(second: Array, first: Array, out: Array) -> None:
    """The upper three rows of the product of two poses."""
    for i in range(3):
        for j in range(4):
            out[i, j] = (
                second[i, 0] * first[0, j] + second[i, 1] * first[1, j] + second[i, 2] * first[2, j]
            )
        out[i, 3] += second[i, 3]


@dataclass(frozen=True, eq=False)
class Timing:
    """When the motion has to be known. All times are in seconds.

    Attributes:
        duration: The time that the sequence takes.
        end: The time until which lines may be read, which reacquisition makes later.
        moments: The only times at which the pose matters, or `None` if it matters at all times.
        has_centre: Whether the centre of k-space is read in the middle of the scan, and only then.
    """

    duration: float
    end: float
    moments: Array | None
    has_centre: bool = True

    def samples(self, interval: float) -> Array:
        """The times at which to sample a motion that needs a pose every `interval` seconds."""
        if self.moments is not None:
            return self.moments
        return np.arange(0, self.end, interval)


def draw_gesture(
    kind: Kind,
    rng: np.random.Generator,
    restlessness: int,
    timing: Timing,
    traces: Sequence[Trajectory],
    slip: float,
) -> Gesture:
    """Draw one motion of this kind. `slip` is as for `RandomHeadMotion`."""
    if kind == "trace":
        trace = traces[int(rng.integers(len(traces)))]
        return _window(trace, rng, timing)
    neck = rng.normal(_NECK_MEAN, _NECK_SD)
    if kind == "step":
        return _steps(rng, restlessness, timing, neck)
    if kind == "drift":
        return _drift(rng, restlessness, timing, neck)
    if kind == "tremor":
        return _tremor(rng, timing, neck)
    onsets, length = _schedule(rng, restlessness, timing)
    paradigm = paradigms.nod if kind == "nod" else paradigms.shake
    events = paradigm(onsets, _EVENT_DEGREES, length, profile="smooth")
    vectors = np.radians(events.degrees) * rng.choice((-1, 1))
    if restlessness:
        # Many nods to one side would displace the image from its labels, so they take turns.
        event = np.searchsorted(onsets, events.times, "right")
        vectors[event % 2 == 0] *= -1
    if slip:
        vectors += _resting_turns(rng, events.times, onsets, length, slip)
    return Gesture(events.times, vectors, np.zeros_like(vectors), neck, returns=not slip)


def _resting_turns(
    rng: np.random.Generator, times: Array, onsets: Array, length: float, slip: float
) -> Array:
    """`(N, 3)` rotation vectors at `times`, which glide to a new resting pose during each event."""
    spread = slip * math.radians(_EVENT_DEGREES) * np.array(_AXIS_WEIGHTS[:3])
    rests = np.vstack([np.zeros(3), rng.normal(0, spread, (len(onsets), 3))])
    progress = np.clip((times[:, None] - onsets) / length, 0, 1)
    turns: Array = np.sin(np.pi / 2 * progress) ** 2 @ np.diff(rests, axis=0)
    return turns


def _schedule(rng: np.random.Generator, restlessness: int, timing: Timing) -> tuple[Array, float]:
    """The onsets and the length of events that do not overlap."""
    duration = timing.duration
    count = int(rng.integers(1, _MOST_EVENTS + 1)) + 2 * restlessness
    span = duration / (1 + restlessness / 4) if timing.has_centre else duration
    length = duration * rng.uniform(*_EVENT_SHARE_OF_SCAN) * (1 + restlessness / 2)
    length = min(length, span / count)
    gaps = np.sort(rng.uniform(0, max(span - count * length, 0), count))
    onsets = (duration - span) / 2 + gaps + length * np.arange(count)
    # The subject does not know that the sequence has ended, so the schedule starts again.
    rounds = duration * np.arange(math.ceil(timing.end / duration))
    repeated = (rounds[:, None] + onsets).ravel()
    return repeated[repeated < timing.end], length


def _steps(rng: np.random.Generator, restlessness: int, timing: Timing, neck: Array) -> Gesture:
    spread = 0.45
    count = int(rng.integers(1, _MOST_STEPS + 1))
    if timing.has_centre:
        spread /= 1 + restlessness / 2
    else:
        count += restlessness
    onsets = timing.duration * np.sort(0.5 + rng.uniform(-spread, spread, count))
    poses = np.vstack([np.zeros(6), _moves(rng, count)]).cumsum(axis=0)
    return Gesture(np.append(0, onsets), poses[:, :3], poses[:, 3:], neck, "hold")


def _drift(rng: np.random.Generator, restlessness: int, timing: Timing, neck: Array) -> Gesture:
    """A steady move, plus slow waves that make it wander."""
    times = timing.samples(_DRIFT_SECONDS_PER_SAMPLE)
    progress = times / timing.duration
    half_waves = np.arange(1, 6 + 2 * restlessness)
    wandering = min(0.3 + 0.3 * restlessness, 3)
    falloff = 1 / (1 + restlessness / 2)
    bends = np.sin(np.outer(progress, np.pi * half_waves)) * wandering / half_waves**falloff
    poses = np.column_stack([progress, bends]) @ _moves(rng, len(half_waves) + 1)
    return Gesture(times, poses[:, :3], poses[:, 3:], neck)


def _tremor(rng: np.random.Generator, timing: Timing, neck: Array) -> Gesture:
    frequency = rng.uniform(*_TREMOR_HERTZ)
    times = timing.samples(1 / (frequency * _TREMOR_SAMPLES_PER_CYCLE))
    # The phase wanders by 1 rad² a second, so that it does not lock to the rhythm of the lines.
    wandering = rng.normal(0, np.sqrt(np.diff(times, prepend=0))).cumsum()
    phase = 2 * np.pi * frequency * times + wandering
    axis = np.eye(3)[rng.choice(_PITCH_AND_YAW)]
    vectors = np.outer(np.sin(phase), _TURN_RADIANS * axis)
    return Gesture(times, vectors, np.zeros_like(vectors), neck, returns=True)


def _moves(rng: np.random.Generator, count: int) -> Array:
    """`(count, 6)` rotation vectors in radians and shifts in mm."""
    moves = _TURN_RADIANS * rng.normal(size=(count, 6))
    moves *= _AXIS_WEIGHTS
    return moves


def _window(trace: Trajectory, rng: np.random.Generator, timing: Timing) -> Gesture:
    """A stretch of a recording, relative to its pose in the middle of the sequence."""
    too_short = trace.duration < timing.end
    if too_short and timing.moments is not None and trace.interpolation == "linear":
        start = rng.uniform(0, 2 * trace.duration)
        return _relative(_looped_at(trace, start + timing.moments), start, timing)
    if too_short:
        trace = loop(trace, 2 * trace.duration + timing.end)
    start = float(trace.times[0] + rng.uniform(0, trace.duration - timing.end))
    if timing.moments is None:
        return _relative(trace.cut(start, start + timing.end), start, timing)
    return _relative(trace.at(start + timing.moments), start, timing)


def _looped_at(trace: Trajectory, times: Array) -> Trajectory:
    """The poses of `loop(trace, ...)` at a few times, without building the whole loop."""
    from_end = np.abs(times % (2 * trace.duration) - trace.duration)
    about_origin = trace.replace(center=np.zeros(3), frame="world")
    return Trajectory.from_matrices(times, about_origin.matrices(trace.times[-1] - from_end))


def _relative(part: Trajectory, start: float, timing: Timing) -> Gesture:
    """The gesture of a part of a recording, for a sequence that begins at `start` seconds."""
    times = part.times - start if timing.moments is None else timing.moments
    interpolation = part.interpolation if timing.moments is None else "linear"
    part = rereference(part, start + timing.duration / 2)
    vectors = pose_math.rotation_vectors(pose_math.rotation_matrices(part.degrees))
    return Gesture(times, vectors, part.translation, np.zeros(3), interpolation)
