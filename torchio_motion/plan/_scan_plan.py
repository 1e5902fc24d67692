"""The record of a scan: when each k-space line is read, and what it sees."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self, TypedDict, TypeVar, Unpack

import numpy as np

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.choices import REFERENCES, Reference
from .._core.errors import AcquisitionError, CompensationError
from .._core.grid import Grid
from ..acquisition import Acquisition, FieldChange
from ..acquisition.lines import Lines
from ..acquisition.settings import SPIN_ECHO_SEQUENCES
from ..motion import Deformation, Trajectory, pose_math
from ._report import CompensationReport, rms_field
from ._series import SeriesMotion
from .alignment import apparent_pose
from .displacement import residual_displacement
from .encoding import Encoding

_Kind = TypeVar("_Kind")


class Step(Protocol):
    """Anything that takes a `ScanPlan` and returns another, such as a plain function.

    Examples:
        >>> import numpy as np
        >>> import torchio_motion as tm
        >>> def follow_perfectly(plan):
        ...     return plan.replace(correction=plan.trajectory)
        >>> drift = tm.motion.drift(316, degrees=5)
        >>> plan = tm.plan_scan(np.eye(4), (8, 64, 8), drift, compensation=follow_perfectly)
        >>> round(plan.report().residual_motion, 6)
        0.0
    """

    def __call__(self, plan: "ScanPlan", /) -> "ScanPlan":
        """Change what happens in a scan.

        Args:
            plan: The plan as the earlier steps left it.

        Returns:
            The changed plan, usually from `plan.replace`.
        """


class PoseSource(Protocol):
    """Anything that gives a pose at any time, as a resolved `Trajectory` does."""

    def matrices(self, times: Array, /) -> Array:
        """Give the poses at some times.

        Args:
            times: The times in seconds, in an array of any shape.

        Returns:
            The `(..., 4, 4)` movements of world points in mm.
        """


class FieldSource(Protocol):
    """Anything that gives a field at any time, as a `FieldChange` does."""

    def at(self, times: Array, /) -> Array:
        """Give the field at some times.

        Args:
            times: The times in seconds, in an array of any shape.

        Returns:
            The `(..., 16)` offsets in Hz, one for each of `acquisition.HARMONICS`.
        """


class PlanChanges(TypedDict, total=False):
    """The attributes of a `ScanPlan` that a step can change with `ScanPlan.replace`.

    Attributes:
        trajectory: The head's true motion.
        times: The `(rows, columns)` times in seconds at which the lines are read.
        duration: The length of the whole scan in seconds. It is never less than the last of
            `times`.
        reference: `"aligned"` keeps the result on the input and its labels. `"none"` takes the
            poses as given.
        field: The changes of the main field, if there are any.
        deformation: The motion that is not rigid, if there is any.
        correction: The pose that the scanner's encoding follows, if it follows one.
        shims: The field that the scanner adds, if it adds one.
        rest_time: The time in seconds whose position counts as rest in the report.
        lines_rejected: The number of lines that found a gate closed.
        lines_reacquired: The number of lines that were read a second time.
        stable: Whether the scanner's control loops are stable.
    """

    trajectory: Trajectory
    times: ArrayLike
    duration: float
    reference: Reference
    field: FieldChange | None
    deformation: Deformation | None
    correction: PoseSource | None
    shims: FieldSource | None
    rest_time: float | None
    lines_rejected: int
    lines_reacquired: int
    stable: bool


@dataclass(frozen=True, eq=False, repr=False)
class ScanPlan:
    """All that happens in a scan, short of the voxels. `plan_scan` makes one.

    The attributes say what the head, the field and the scanner do over time, and when each line is
    read. The properties follow from them, and give what each line sees. Their arrays cannot be
    written to, and have a row for each reading of a k-space plane and a column for each partition
    or slice. There is one column if a plane is read at one moment. In a series a row is a volume.

    Attributes:
        grid: The image's geometry, with the attributes `affine` and `shape`.
        acquisition: The sequence.
        lines: The sequence laid out on this grid. `lines.planes` is each row's plane number,
            counted from the edge of k-space, and `lines.shots` is each line's shot.
        trajectory: The head's true motion, in the world frame.
        times: The `(rows, columns)` times in seconds at which the lines are read.
        duration: The length of the whole scan in seconds. It is never less than the last of
            `times`.
        reference: `"aligned"` keeps the result on the input and its labels. `"none"` takes the
            poses as given.
        field: The changes of the main field, if there are any.
        deformation: The motion that is not rigid, if there is any.
        correction: The pose that the scanner's encoding follows, if it follows one.
        shims: The field that the scanner adds, if it adds one.
        steps: The steps of compensation that made this plan.
        rest_time: The time in seconds whose position counts as rest in the report.
        lines_rejected: The number of lines that found a gate closed.
        lines_reacquired: The number of lines that were read a second time.
        stable: Whether the scanner's control loops are stable.
    """

    grid: Grid
    acquisition: Acquisition
    lines: Lines
    trajectory: Trajectory
    times: Array
    duration: float
    reference: Reference = "aligned"
    field: FieldChange | None = None
    deformation: Deformation | None = None
    correction: PoseSource | None = None
    shims: FieldSource | None = None
    steps: tuple[Step, ...] = ()
    rest_time: float | None = None
    lines_rejected: int = 0
    lines_reacquired: int = 0
    stable: bool = True

    def __post_init__(self) -> None:
        checks.choice("reference", self.reference, REFERENCES)
        times = checks.array("times", self.times, self.lines.shots.shape, CompensationError)
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "duration", max(float(self.duration), float(times.max())))
        for name in ("trajectory", "correction"):
            motion = getattr(self, name)
            if isinstance(motion, Trajectory) and (
                motion.center is None or motion.frame != "world"
            ):
                object.__setattr__(self, name, motion.resolve(self.grid.affine, self.grid.shape))

    def replace(self, **changes: Unpack[PlanChanges]) -> Self:
        """Make a copy with other attributes, from which the properties follow anew.

        Args:
            **changes: The new values of any attributes that `PlanChanges` lists.

        Returns:
            A new plan.

        Raises:
            CompensationError: The attribute cannot be changed, or `times` has another shape.
        """
        checks.known_keys("changes", changes, PlanChanges.__annotations__, CompensationError)
        return dataclasses.replace(self, **changes)  # type: ignore[arg-type]  # times are converted

    def step(self, kind: type[_Kind]) -> _Kind | None:
        """Find one of the steps that made this plan.

        Args:
            kind: The class of the step, such as `Gating`.

        Returns:
            The first of `steps` that is of this class, or `None` if there is none.
        """
        return next((step for step in self.steps if isinstance(step, kind)), None)

    def report(self) -> CompensationReport:
        """Compare this scan with the same one without its compensation.

        Returns:
            The scan time, and the motion and the field with and without compensation.
        """
        rest_time = self.rest_time if self.correction is None else None
        uncompensated = self.replace(
            times=self.lines.times, correction=None, shims=None, rest_time=rest_time
        )
        return CompensationReport(
            scan_time=self.duration,
            efficiency=self.lines.duration / self.duration,
            motion=uncompensated._rms_motion(),
            residual_motion=self._rms_motion(),
            lines_rejected=self.lines_rejected,
            lines_reacquired=self.lines_reacquired,
            field=rms_field(uncompensated.field_offsets),
            residual_field=rms_field(self.field_offsets),
            stable=self.stable,
        )

    def _rms_motion(self) -> float:
        distances = residual_displacement(self, self.times, poses=self.true_poses)
        return float(np.sqrt(np.mean(distances**2)))

    def residual(self, poses: Array, times: Array) -> Array:
        """Work out what the scanner's `correction` leaves of some poses.

        Args:
            poses: The `(..., 4, 4)` world poses of the head.
            times: The `(...)` times of those poses in seconds.

        Returns:
            The `(..., 4, 4)` poses relative to the correction, or `poses` if there is none.
        """
        if self.correction is None:
            return poses
        left: Array = pose_math.inverse(self.correction.matrices(times)) @ poses
        return left

    @cached_property
    def encoding(self) -> Encoding:
        """The phase, slice and readout axes, and the frequencies along them."""
        return Encoding.of(self.grid, self.acquisition.phase_encode, self.lines.axes)

    @cached_property
    def true_poses(self) -> Array:
        """The `(rows, columns, 4, 4)` world poses of the head, as the trajectory gives them."""
        return _read_only(self.trajectory.matrices(self.times))

    @cached_property
    def applied_poses(self) -> Array:
        """The `(rows, columns, 4, 4)` world poses that the scanner's encoding followed."""
        if self.correction is None:
            return np.broadcast_to(np.eye(4), (*self.times.shape, 4, 4))
        return _read_only(self.correction.matrices(self.times))

    @cached_property
    def alignment(self) -> Array:
        """The `(4, 4)` constant movement, before the trajectory, that aligns the result."""
        if self.reference == "none":
            return _read_only(np.eye(4))
        if self.lines.is_series:
            seen = self.residual(self.true_poses, self.times).reshape(-1, 4, 4)
            return _read_only(pose_math.inverse(pose_math.mean(seen, self.grid.center)))
        times = self.lines.per_plane(self.times)[self.encoding.centred_index(0)]
        seen = self.residual(self.trajectory.matrices(times), times)
        return _read_only(pose_math.inverse(apparent_pose(self.encoding, seen)))

    @cached_property
    def head_poses(self) -> Array:
        """The `(rows, columns, 4, 4)` poses of the input image among the coils and fields.

        They are `true_poses` after the alignment.
        """
        if self.reference == "none":
            return self.true_poses
        return _read_only(pose_math.after(self.true_poses, self.alignment))

    @cached_property
    def seen_poses(self) -> Array:
        """The `(rows, columns, 4, 4)` poses that are left in k-space.

        They are `head_poses` relative to `applied_poses`.
        """
        if self.correction is None:
            return self.head_poses
        return _read_only(pose_math.inverse(self.applied_poses) @ self.head_poses)

    @cached_property
    def series(self) -> SeriesMotion:
        """The `seen_poses` of a series, by slice and by volume, and its b-vectors.

        Raises:
            AcquisitionError: The sequence is not `"epi"`.
        """
        if not self.lines.is_series:
            raise AcquisitionError("this scan is no series: that needs sequence='epi'")
        as_stored = slice(None, None, self.encoding.signs[1])
        times = self.times[:, as_stored]
        poses = self.seen_poses[:, as_stored]
        return SeriesMotion(self.grid, self.acquisition, self.lines.axes[1], times, poses)

    @cached_property
    def field_offsets(self) -> Array | None:
        """The `(rows, columns, 16)` sum in Hz of the field and the shims, if there is either."""
        sources = [source for source in (self.field, self.shims) if source is not None]
        if not sources:
            return None
        return _read_only(np.sum([source.at(self.times) for source in sources], axis=0))

    @cached_property
    def field_phases(self) -> Array | None:
        """The `(rows, columns, 16)` phases in radians that `field_offsets` give at the echo.

        They are `None` if there is no field, or if a spin echo refocuses it.

        Raises:
            AcquisitionError: The acquisition has no echo time.
        """
        if self.field_offsets is None or self.acquisition.sequence in SPIN_ECHO_SEQUENCES:
            return None
        if self.acquisition.echo_time is None:
            raise AcquisitionError(
                "a field acts through the echo time: give Acquisition an echo_time"
            )
        return _read_only(2 * np.pi * self.acquisition.echo_time * self.field_offsets)

    @cached_property
    def levels(self) -> Array | None:
        """The `(rows, columns)` values of the deformation's waveform, or `None` without one."""
        if self.deformation is None:
            return None
        return _read_only(self.deformation.waveform.at(self.times))

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        # Through the constructor, so that the arrays come back read-only.
        return type(self), tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    def __repr__(self) -> str:
        rows, columns = self.times.shape
        return f"ScanPlan({rows} x {columns} lines in {self.duration:g} s, {self.acquisition})"


def _read_only(values: Array) -> Array:
    view = values.view()
    view.flags.writeable = False
    return view
