"""Combine the methods into when each line is read, and which pose and field it sees."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.checks import Array
from .._core.errors import warn
from ..acquisition import HARMONICS, FieldChange
from ..acquisition.field import harmonics, sphere
from ..acquisition.lines import Lines
from ..motion import pose_math
from ..motion.scores import BALL_RADIUS
from ._field_control import CrossTalk, FieldControl
from ._gating import Gate, Gating, Reacquisition
from ._prospective import ProspectiveCorrection, as_matrices
from .method import CompensationError, Method, sample_count
from .subject import Subject

__all__ = ["CompensatedScan", "CompensationReport"]


@dataclass(frozen=True)
class CompensationReport:
    """What the compensation did. Motion and field are RMS values over all lines and a head.

    Attributes:
        scan_time: Seconds.
        efficiency: The uncompensated scan time over this one.
        motion: mm that the lines would have seen without compensation.
        residual_motion: mm that they saw.
        lines_rejected: Lines whose shot found the gate closed and had to wait.
        lines_reacquired: Lines that were read a second time.
        field: Hz that the lines would have seen.
        residual_field: Hz that they saw.
        stable: Whether the field loop is.
    """

    scan_time: float
    efficiency: float
    motion: float
    residual_motion: float
    lines_rejected: int
    lines_reacquired: int
    field: float
    residual_field: float
    stable: bool

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


class CompensatedScan:
    """`times`, `true`, `seen` and `hertz` have the rows and columns of `lines`."""

    def __init__(
        self, methods: tuple[Method, ...], lines: Lines, subject: Subject, field: FieldChange | None
    ) -> None:
        used: dict[type, Any] = {type(method): method for method in methods}
        self._lines = lines
        self._subject = subject
        self._field = field
        self._gating: Any = used.get(Gating)
        self._again: Any = used.get(Reacquisition)
        self._follow = used.get(ProspectiveCorrection)
        self._control = used.get(FieldControl)
        self._talk = used.get(CrossTalk, CrossTalk())
        if CrossTalk in used and not (self._follow and self._control):
            raise CompensationError(
                "CrossTalk couples ProspectiveCorrection and FieldControl: give both"
            )
        self._gate: Any = None
        self._offsets = lines.offsets
        self._rejected = 0
        self._reacquired = 0
        self._stable = True
        starts = self._gated() if self._gating else np.arange(lines.shot_count) * lines.interval
        self.duration = float(starts[-1] + lines.interval)
        self._run_loops(self.duration + (self._again.budget if self._again else 0))
        if self._again:
            self._reacquire(starts)
        self.times = starts[lines.shots] + self._offsets
        self.true, self.seen = self._poses(self.times)
        self.hertz = field.at(self.times) if field else None
        if self._control:
            shims = self._control._in_force(self._shims, self.times)
            self.hertz = shims if self.hertz is None else self.hertz + shims

    def _distance(self, poses: Array, times: Array, point: Any = None) -> Array:
        reference = self._gating.reference if self._gating and not self._follow else None
        return self._subject.distance(poses, times, reference, point)

    def _gated(self) -> Array:
        lines = self._lines
        gating = self._gating
        subject = self._subject

        def distance(times: Array) -> Array:
            return subject.distance(
                subject.trajectory.matrices(times), times, gating.reference, gating.point
            )

        self._gate = Gate(gating, distance, *subject.ending())
        self._offsets = lines.offsets - lines.slack
        triggers = self._gate.triggers(lines.shot_count, lines.interval)
        waited = np.diff(triggers, prepend=-lines.interval) > lines.interval + 1e-9
        self._rejected = int(waited[lines.shots].sum()) * lines.width
        return triggers + gating.latency

    def _run_loops(self, end: float) -> None:
        follow = self._follow
        control = self._control
        talk = self._talk
        if follow:
            self._updates = follow._updates(
                self._subject.trajectory, self._subject.grid.center, end
            )
        if not control:
            return
        looks = np.arange(sample_count("1 / rate", end, 1 / control.rate)) / control.rate
        found = self._field.at(looks) if self._field else np.zeros((len(looks), len(HARMONICS)))
        if follow:
            found[:, 1:4] += (
                talk.pose_to_field * self._updates[follow._latest(np.minimum(looks, end)), :3]
            )
        coupling = talk.field_to_pose * talk.pose_to_field, follow.latency if follow else 0
        if (pole := control.largest_pole(*coupling)) >= 1:
            self._stable = False
            warn(f"the field loop is unstable (a pole of size {pole:.3g}): its shims saturate")
        self._shims = control._shims(found, *coupling)
        if follow:
            measured_at = np.arange(len(self._updates)) * follow.update_interval - follow.latency
            self._updates[:, :3] += (
                talk.field_to_pose * control._in_force(self._shims, measured_at)[:, 1:4]
            )

    def _poses(self, times: Array) -> tuple[Array, Array]:
        true = self._subject.trajectory.matrices(times)
        if not self._follow:
            return true, true
        applied = as_matrices(self._updates[self._follow._latest(times)], self._subject.grid.center)
        return true, pose_math.inverse(applied) @ true

    def _reacquire(self, starts: Array) -> None:
        lines = self._lines
        again = self._again
        shots = self._lines.shots.ravel()
        k = np.broadcast_to(lines.planes[:, None] - lines.count // 2, lines.shots.shape).ravel()

        def harm(starts: Array) -> tuple[Array, Array]:
            times = starts[lines.shots] + self._offsets
            distance = self._distance(self._poses(times)[1], times).ravel()
            return np.bincount(shots, distance**2 / (1 + k**2)), np.bincount(
                shots, distance > again.tolerance
            )

        before, outside = harm(starts)
        retries = starts.copy()
        limit = self.duration + again.budget
        latency = self._gating.latency if self._gating else 0
        for shot in (s for s in np.argsort(-before, kind="stable") if outside[s]):
            trigger = (
                self._gate.next_trigger(self.duration - latency) if self._gate else self.duration
            )
            if trigger is None or trigger + latency + lines.interval > limit + 1e-9:
                break
            retries[shot] = trigger + latency
            self.duration = float(retries[shot] + lines.interval)
        self._reacquired = int((retries != starts)[shots].sum()) * lines.width
        np.copyto(starts, retries, where=harm(retries)[0] < before)

    def report(self) -> CompensationReport:
        lines = self._lines
        before = self._subject.trajectory.matrices(lines.times)
        radii = BALL_RADIUS * np.cbrt((np.arange(8) + 0.5) / 8)
        terms = harmonics(np.multiply.outer(radii, sphere(100))).reshape(-1, len(HARMONICS))

        def rms(values: Array) -> float:
            return float(np.sqrt(np.mean(values**2)))

        def field(hertz: Array | None) -> float:
            return (
                0.0
                if hertz is None
                else float(
                    np.sqrt(((hertz @ (terms.T @ terms / len(terms))) * hertz).sum(-1).mean())
                )
            )

        return CompensationReport(
            self.duration,
            lines.duration / self.duration,
            rms(self._distance(before, lines.times)),
            rms(self._distance(self.seen, self.times)),
            self._rejected,
            self._reacquired,
            field(self._field.at(lines.times) if self._field else None),
            field(self.hertz),
            self._stable,
        )
