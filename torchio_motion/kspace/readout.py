"""What each k-space line sees: its time, the pose, the field and the deformation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.checks import Array
from .._core.errors import AcquisitionError, warn
from .._core.grid import Grid
from ..acquisition import Acquisition, FieldChange
from ..acquisition.acquisition import as_acquisition
from ..acquisition.lines import Lines
from ..compensation.method import as_methods
from ..compensation.scan import CompensatedScan
from ..compensation.subject import Subject
from ..motion import Deformation, Trajectory, pose_math
from ..motion.trajectory import as_trajectory, warn_if_short
from ..plan.alignment import apparent_pose
from ..plan.encoding import Encoding

__all__ = ["REFERENCES", "Readout"]

REFERENCES = ("aligned", "none")


@dataclass(frozen=True, eq=False)
class Readout:
    """Arrays have the rows and columns of `lines`.

    Attributes:
        true: The head's world poses, which coils and fields see.
        seen: Its poses relative to the encoding.
        phases: Radians of each spherical harmonic at the echo, or `None`.
        levels: The deformation's waveform, or `None`.
    """

    acquisition: Acquisition
    encoding: Encoding
    lines: Lines
    times: Array
    true: Array
    seen: Array
    phases: Array | None
    deformation: Deformation | None
    levels: Array | None
    scan: CompensatedScan

    @classmethod
    def of(
        cls,
        grid: Grid,
        trajectory: Any,
        acquisition: Any,
        reference: str,
        field: Any = None,
        deformation: Any = None,
        compensation: Any = None,
    ) -> "Readout":
        checks.choice("reference", reference, REFERENCES)
        acquisition = as_acquisition(acquisition)
        trajectory = Trajectory([0]) if trajectory is None else as_trajectory(trajectory)
        trajectory = trajectory.resolve(grid.affine, grid.shape)
        field = None if field is None else FieldChange.coerce(field)
        deformation = None if deformation is None else Deformation.coerce(deformation)
        lines = Lines.of(acquisition, grid)
        encoding = Encoding.of(grid, acquisition.phase_encode, lines.axes)
        methods = as_methods(compensation)
        scan = CompensatedScan(methods, lines, Subject(trajectory, deformation, grid), field)
        times = scan.times
        true = scan.true
        seen = scan.seen
        if not methods:
            _warn_if_missed(trajectory, true, times)
        for motion in (trajectory, *([deformation.waveform] if deformation else [])):
            warn_if_short(motion, scan.duration)
        if reference == "aligned":
            undo = pose_math.inverse(
                apparent_pose(encoding, lines.per_plane(seen)[encoding.centred_index(0)])
            )
            true = true @ undo
            seen = seen @ undo
        phases = None if scan.hertz is None else _phases(acquisition, scan.hertz)
        levels = None if deformation is None else deformation.waveform.at(times)
        return cls(
            acquisition, encoding, lines, times, true, seen, phases, deformation, levels, scan
        )

    @property
    def rigid_only(self) -> bool:
        """Whether each plane is read once, by one uniform coil, with only its poses to differ."""
        a = self.acquisition
        lines = self.lines
        whole = len(lines.planes) == lines.count and a.averages == 1
        plain = a.coils == 1 and a.sensitivities is None and not a.snr and not a.phase
        sliced = lines.sliced and self.times.shape[1] > 1
        return whole and plain and not sliced and self.phases is None and self.levels is None

    @property
    def bins(self) -> Array:
        """Each row's FFT bin along the phase axis."""
        return np.argsort(self.encoding.centred_index(0))[self.lines.planes]

    def in_storage_order(self, values: Array) -> Array:
        """Reorder columns from the order of encoding to that of FFT bins, or of stored slices."""
        if values.shape[1] == 1:
            return values
        if self.lines.sliced:
            return values[:, :: self.encoding.signs[1]]
        return values[:, self.encoding.centred_index(1)]


def _phases(acquisition: Acquisition, hertz: Array) -> Array | None:
    if acquisition.sequence == "tse":
        warn("a spin echo refocuses slow field changes, so field has no effect on this sequence")
        return None
    if acquisition.echo_time is None:
        raise AcquisitionError("a field acts through the echo time: give Acquisition an echo_time")
    return 2 * np.pi * acquisition.echo_time * hertz


def _warn_if_missed(trajectory: Trajectory, poses: Array, times: Array) -> None:
    if (trajectory.degrees.any() or trajectory.translation.any()) and pose_math.is_identity(
        poses
    ).all():
        gap = np.diff(np.sort(times, axis=None), prepend=0).max()
        warn(
            f"the motion hits no k-space line and leaves no mark: lines are read up to {gap:.3g} s"
            " apart, and the head is at rest for each"
        )
