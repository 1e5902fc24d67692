"""Wait until the subject is back at rest."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from .._core import checks
from .._core.checks import Array, PlainData
from .._core.errors import warn
from ..motion import Trajectory, Waveform, pose_math
from ..plan import CompensationError, ScanPlan
from ..plan.displacement import residual_displacement
from ._loops import sample_count
from ._settings import BuiltinMethod

_BLOCK = 2048  # looks that are worked out together
# Seconds after the last movement within which a correction with any sensible latency catches up.
_SETTLING = 10.0


@dataclass(frozen=True, eq=False)
class Gating(BuiltinMethod):
    """Trigger a shot only when TR has passed and the subject is seen near the reference.

    The shot fires `latency` later, wherever the subject then is (Chenakkara et al., 2025). With
    prospective correction, the gate looks at the motion that the correction leaves.

    Args:
        tolerance: The largest distance in mm at which the gate is open.
        latency: Seconds from seeing the subject to firing the shot.
        signal: What a tracker measured, on the scan's clock. A `Waveform` is the distance itself,
            in the unit of `tolerance`. A `Trajectory` stands in for the true motion and for any
            deformation. By default the gate sees the truth.
        point: A world point to track, as `(x, y, z)` in mm. By default the distance is the RMS
            over a head-sized ball, plus the deformation's largest displacement.
        reference: The time in seconds whose position counts as the reference. By default the
            reference is the position at rest.
        sample_interval: Seconds between the tracker's looks.
        noise: The SD of the tracked distance in mm.
        seed: The seed of the noise.

    Raises:
        MotionError: A setting is out of range, or `point` is given with a `Waveform`. Planning a
            scan raises `CompensationError` if the gate never opens, or if the motion ends first.

    Examples:
        >>> import torchio_motion as tm
        >>> nod = tm.motion.nod([9.5], duration=6)
        >>> scan = tm.Acquisition("j", 64)
        >>> report = tm.compensation_report(np.eye(4), (8, 64, 8), nod, scan, Gating(0.2))
        >>> round(report.scan_time), report.residual_motion
        (70, 0.0)
    """

    tolerance: float = 0.2
    latency: float = 0.043
    _: KW_ONLY
    signal: Waveform | Trajectory | PlainData | None = None
    point: Sequence[float] | None = None
    reference: float | None = None
    sample_interval: float = 0.01
    noise: float = 0.0
    seed: int = 0
    stage = 1
    suits_series = False

    def __post_init__(self) -> None:
        self._check_numbers("tolerance", "sample_interval", above=0)
        self._check_numbers("latency", "noise", minimum=0)
        checks.integer("seed", self.seed)
        if self.reference is not None:
            self._check_numbers("reference")
        if self.signal is not None:
            object.__setattr__(self, "signal", _as_signal(self.signal))
        if self.point is not None:
            if isinstance(self.signal, Waveform):
                raise CompensationError("point has no effect on a Waveform, which is a distance")
            point = checks.array("point", self.point, (3,))
            object.__setattr__(self, "point", tuple(point.tolist()))

    def __call__(self, plan: ScanPlan, /) -> ScanPlan:
        return Gate(self, plan).gated_plan()


def _as_signal(value: object) -> Waveform | Trajectory:
    if isinstance(value, Waveform | Trajectory):
        return value
    if isinstance(value, Mapping):
        return Waveform.from_dict(value) if "values" in value else Trajectory.from_dict(value)
    raise CompensationError(f"signal must be a Waveform or a Trajectory, not {value!r}")


class _Ending(NamedTuple):
    """When a motion's samples end, and whether the subject is known to stay put after that.

    It is known after separate events such as nods. It is not known for a recording, or for motion
    that never pauses, such as breathing, which would have gone on.
    """

    time: float
    settled: bool


class Gate:
    """The tracker's looks, worked out only as far as the scan gets."""

    def __init__(self, gating: Gating, plan: ScanPlan) -> None:
        if not np.array_equal(plan.times, plan.lines.times):
            raise CompensationError(
                "an earlier step has already changed the plan's times, which Gating would discard:"
                " put that step after it"
            )
        self.gating = gating
        self._plan = plan.replace(rest_time=gating.reference)
        self._watched = self._plan
        if isinstance(gating.signal, Trajectory):
            self._watched = self._plan.replace(trajectory=gating.signal, deformation=None)
        self._ending = _ending_of(self._motions())
        self._is_open = bytearray()
        self._rng = np.random.default_rng(gating.seed)
        self._nearest = np.inf

    @property
    def offsets(self) -> Array:
        """Seconds from the firing of a shot to each of its lines."""
        return self._plan.lines.offsets - self._plan.lines.slack

    def gated_plan(self) -> ScanPlan:
        """The plan in which each shot waits for the gate."""
        self._warn_if_reference_is_idle()
        lines = self._plan.lines
        triggers = self._triggers(lines.shot_count, lines.interval)
        waited = np.diff(triggers, prepend=-lines.interval) > lines.interval + 1e-9
        starts = triggers + self.gating.latency
        return self._plan.replace(
            times=starts[lines.shots] + self.offsets,
            duration=float(starts[-1] + lines.interval),
            lines_rejected=lines.count_read(waited[lines.shots]),
        )

    def distance(self, times: Array) -> Array:
        """How far from the reference the tracker sees the subject, without its noise."""
        gating = self.gating
        if isinstance(gating.signal, Waveform):
            rest = 0 if gating.reference is None else gating.signal.at(gating.reference)
            return np.asarray(np.abs(gating.signal.at(times) - rest))
        point = None if gating.point is None else np.array(gating.point)
        return residual_displacement(self._watched, times, point)

    def next_trigger(self, earliest: float) -> float | None:
        """The first moment from `earliest` at which the gate is open, if there is one."""
        interval = self.gating.sample_interval
        hopeless = self._ending.time + interval
        if self._plan.correction is not None:
            hopeless += _SETTLING
        first_look = int(earliest / interval + 1e-9)
        searched = first_look
        while (look := self._is_open.find(1, searched)) < 0:
            searched = max(first_look, len(self._is_open))
            if searched > first_look and searched * interval > hopeless:
                return None
            self._look_further()
        moment = earliest if look == first_look else look * interval
        if self._ending.settled or moment <= self._ending.time:
            return moment
        return None

    def _look_further(self) -> None:
        gating = self.gating
        done = len(self._is_open)
        sample_count("sample_interval", done * gating.sample_interval, gating.sample_interval)
        distance = self.distance((done + np.arange(_BLOCK)) * gating.sample_interval)
        measured = np.abs(distance + gating.noise * self._rng.normal(size=_BLOCK))
        self._is_open += (measured <= gating.tolerance).tobytes()
        self._nearest = min(self._nearest, measured.min())

    def _triggers(self, count: int, interval: float) -> Array:
        moments = np.empty(count)
        earliest = 0.0
        for shot in range(count):
            moment = self.next_trigger(earliest)
            if moment is None:
                raise CompensationError(self._failure(shot, count, earliest))
            moments[shot] = moment
            earliest = moment + interval
        return moments

    def _motions(self) -> list[Trajectory | Waveform]:
        """What has to last until the last trigger. The truth may end before a measured signal."""
        if isinstance(self.gating.signal, Waveform | Trajectory):
            return [self.gating.signal]
        if self._plan.deformation is None:
            return [self._plan.trajectory]
        return [self._plan.trajectory, self._plan.deformation.waveform]

    def _warn_if_reference_is_idle(self) -> None:
        rigid = self._watched.deformation is None and not isinstance(self.gating.signal, Waveform)
        if self.gating.reference is not None and self._plan.correction is not None and rigid:
            warn("the gate's reference has no effect, since the encoding follows the head")

    def _failure(self, shot: int, count: int, earliest: float) -> str:
        tolerance = f"the tolerance of {self.gating.tolerance:g} mm"
        if not shot:
            return (
                "the gate never opens: the subject comes no nearer to the reference than"
                f" {self._nearest:.3g} mm, over {tolerance}"
            )
        if self._ending.settled:
            return f"the gate never opens after {earliest:.4g} s: it stays outside {tolerance}"
        return (
            f"the trace ends at {self._ending.time:g} s, when the gate has opened for only {shot}"
            f" of {count} shots: give a longer or looped trace, or raise {tolerance}"
        )


def _ending_of(motions: list[Trajectory | Waveform]) -> _Ending:
    open_ends = [float(motion.times[-1]) for motion in motions if _is_open_ended(motion)]
    if open_ends:
        return _Ending(min(open_ends), settled=False)
    return _Ending(max(float(motion.times[-1]) for motion in motions), settled=True)


def _is_open_ended(motion: Trajectory | Waveform) -> bool:
    if len(motion.times) < 2:
        return False
    if motion.recorded:
        return True
    if isinstance(motion, Waveform):
        at_rest = motion.values == 0
        held = False
    else:
        poses = pose_math.rigid(
            pose_math.rotation_matrices(motion.degrees), motion.translation, np.zeros(3)
        )
        at_rest = pose_math.is_identity(poses)
        held = motion.interpolation == "hold"
    pauses = at_rest[:-1] & (at_rest[1:] | held)
    return not pauses.any()
