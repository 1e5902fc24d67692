"""Deterministic transforms."""

from collections.abc import Sequence
from typing import Protocol, Self, Unpack

import numpy as np
import torch

from ..._core import checks
from ..._core.checks import ArrayLike, PlainData
from ..._core.errors import TrajectoryError, warn
from ...acquisition.acquisition import AcquisitionLike, as_acquisition
from ...acquisition.description import describe_scan, warn_if_across_slices
from ...compensation import CompensationReport
from ...motion import Trajectory, evenly_spaced, nod
from ...motion.paradigms import Profile
from ...motion.schedules import MAX_EVENTS
from ...motion.trajectory import as_trajectory
from ...plan import REFERENCES, Reference, ScanPlan
from ..drawing.simulation import Rehearsed, Simulation, placement_of
from .base import FixedMotionTransform
from .images import affine_of
from .options import ScanOptions

__all__ = ["NodMotion", "TrajectoryMotion", "warn_of_missed_events"]

_DEFAULT_NOD_COUNT = 5


class HasShape(Protocol):
    """A TorchIO or MONAI image, or a bare tensor or array."""

    @property
    def shape(self) -> Sequence[int]: ...


class TrajectoryMotion(FixedMotionTransform):
    """Acquire each intensity image while the head follows a given trajectory.

    Args:
        trajectory: The motion. By default the head is still.
        acquisition: The sequence, as an `Acquisition`, its `to_dict()` form or a preset's name. The
            default is `Acquisition.mr_art()`.
        reference: `"aligned"` removes the one constant pose that would leave the result displaced
            from the input and its labels. `"none"` takes the poses as given.
        **kwargs: The keywords in `ScanOptions`, such as `p`, `include`, `exclude`, `targets`,
            `preserve_zeros`, `scan_shape`, `compensation`, `field` and `deformation`.

    Raises:
        MotionError: An argument is of the wrong kind or out of range.

    Examples:
        >>> import torch
        >>> import torchio_motion as tm
        >>> point = torch.zeros(1, 8, 8, 8)
        >>> point[0, 2, 4, 4] = 1
        >>> up = tm.Trajectory([0], translation=[[0, 0, 2]])
        >>> moved = tm.TrajectoryMotion(up, reference="none")(point)
        >>> (moved > 0.5).nonzero().tolist()
        [[0, 2, 4, 6]]
    """

    _rehearsed: Rehearsed | None = None

    def __init__(
        self,
        trajectory: Trajectory | PlainData | None = None,
        acquisition: AcquisitionLike = None,
        reference: Reference = "aligned",
        **kwargs: Unpack[ScanOptions],
    ) -> None:
        self._init_with_setup(kwargs)
        self.trajectory = Trajectory([0]) if trajectory is None else as_trajectory(trajectory)
        self.acquisition = as_acquisition(acquisition)
        self.reference = checks.choice("reference", reference, REFERENCES)
        self.args_names = ["trajectory", "acquisition", "reference", *self.args_names]

    def plan(self, affine: ArrayLike, shape: Sequence[int]) -> ScanPlan:
        """Say what each k-space line of an image will see, without simulating the image.

        Args:
            affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
            shape: The shape of the image, `(I, J, K)` or `(C, I, J, K)`.

        Returns:
            The plan that `apply_to` simulates on this grid. For a patch it is the whole scan's.

        Raises:
            AcquisitionError: The sequence does not fit the image.
            CompensationError: The compensation cannot finish the scan.
        """
        return self._simulation.plan(affine, shape)

    def apply_to(
        self, data: torch.Tensor, affine: ArrayLike, *, progress: bool = False
    ) -> torch.Tensor:
        """Simulate the scan of one image, whatever `p` is.

        Args:
            data: The `(C, I, J, K)` voxels, which are not changed.
            affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
            progress: Whether to show a progress bar over the volumes of a series.

        Returns:
            A new image of the same shape, as `simulate` gives it.

        Raises:
            ImageError: `data` has another shape or is not finite, or the affine is unusable.
            AcquisitionError: The sequence does not fit the image.
            CompensationError: The compensation cannot finish the scan.
        """
        scan = self._simulation
        if self._rehearsed is not None and self._rehearsed.stands_for(scan, data, affine):
            return self._rehearsed.moved.clone()
        moved = scan.apply_to(data, affine, progress=progress)
        if self._warns_of_settings:
            warn_if_across_slices(describe_scan(affine, moved.shape), self.acquisition)
        return moved

    @property
    def _simulation(self) -> Simulation:
        return Simulation(self.trajectory, self.acquisition, self.reference, self._setup)

    def report(self, image: HasShape) -> CompensationReport:
        """Say what the compensation does to the scan of an image, without simulating it.

        Args:
            image: A TorchIO or MONAI image, or a tensor, which counts as 1 mm RAS. Only its shape
                and its affine are used.

        Returns:
            The scan time, and the motion and the field with and without compensation.
        """
        return self.plan(affine_of(image), image.shape).report()


class NodMotion(TrajectoryMotion):
    """Nod on a schedule during the scan, as in Olsson et al. (2024).

    The head turns about the image's own left-right axis. The attribute `trajectory` holds the
    motion, and the methods `plan` and `report` are those of `TrajectoryMotion`.

    Args:
        num_nods: The number of nods. Nod `i` (from 0) of `n` starts at `(i + 1) / (n + 1)` of the
            scan.
        degrees: The peak pitch in degrees. A positive one lifts the nose.
        nod_duration: The time in seconds from leaving rest to being back.
        acquisition: The sequence, as an `Acquisition`, its `to_dict()` form or a preset's name. The
            default is `Acquisition.mr_art()`. Without `onsets`, it needs a `duration`.
        onsets: The start times in seconds, in place of `num_nods` evenly spaced ones.
        profile: `"steps"` holds half, full and half pitch for a third of the nod each. `"smooth"`
            is a raised cosine.
        translation: The `(3,)` shift at the peak, in mm along R, A and S.
        center: The pivot, a `(3,)` world point in mm. By default it is the centre of the field of
            view.
        reference: `"none"` takes the poses as given, as the paper does. `"aligned"` keeps the
            result on the input and its labels.
        **kwargs: The keywords in `ScanOptions`, such as `p`, `include`, `exclude`, `targets`,
            `preserve_zeros`, `scan_shape`, `compensation`, `field` and `deformation`.

    Raises:
        TrajectoryError: The nods overlap, or an argument is out of range.
        AcquisitionError: The nods cannot be spaced, because the scan time depends on the image.

    Examples:
        >>> import torchio_motion as tm
        >>> tm.NodMotion(num_nods=3).onsets  # in a scan of 316 s
        [79.0, 158.0, 237.0]
    """

    def __init__(
        self,
        num_nods: int = 5,
        degrees: float = 15,
        nod_duration: float = 2.5,
        acquisition: AcquisitionLike = None,
        *,
        onsets: ArrayLike | None = None,
        profile: Profile = "steps",
        translation: ArrayLike = (0, 0, 0),
        center: ArrayLike | None = None,
        reference: Reference = "none",
        **kwargs: Unpack[ScanOptions],
    ) -> None:
        acquisition = as_acquisition(acquisition)
        count = checks.integer("num_nods", num_nods, maximum=MAX_EVENTS, error=TrajectoryError)
        length = checks.number("nod_duration", nod_duration, above=0, error=TrajectoryError)
        if onsets is None:
            starts = evenly_spaced(count, acquisition.known_duration)
        else:
            starts = np.atleast_1d(checks.array("onsets", onsets, None, TrajectoryError))
        if count not in (len(starts), _DEFAULT_NOD_COUNT):
            warn(f"num_nods={count} has no effect beside onsets, which holds {len(starts)} nods")
        motion = nod(
            starts, degrees, length, translation=translation, center=center, profile=profile
        )
        super().__init__(motion, acquisition, reference, **kwargs)
        self.num_nods = len(starts)
        self.degrees = float(degrees)
        self.nod_duration = length
        self.onsets: list[float] = starts.tolist()
        self.profile = profile
        self.translation: list[float] = np.asarray(translation, float).tolist()
        self.center: list[float] | None = None if motion.center is None else motion.center.tolist()
        self._evenly = onsets is None
        own = ["num_nods", "degrees", "nod_duration", "onsets", "profile", "translation", "center"]
        self.args_names.remove("trajectory")
        self.args_names = [*own, *self.args_names]

    def replace(self, **changes: object) -> Self:
        """Make a transform like this one, with some of the constructor's arguments changed.

        Nods that were evenly spaced are spaced anew, so they follow a new count or scan time.

        Args:
            **changes: The new values, by the names of the constructor's arguments.

        Returns:
            A new transform of the same class.

        Raises:
            MotionError: The constructor has no such argument, or refuses a new value.
        """
        if changes.get("onsets") is not None:
            changes.setdefault("num_nods", _DEFAULT_NOD_COUNT)
        elif self._evenly:
            changes["onsets"] = None
        changed = super().replace(**changes)
        changed._warns_of_settings = self._warns_of_settings
        return changed

    def _configured_arguments(self) -> dict[str, object]:
        arguments = super()._configured_arguments()
        return arguments | {"onsets": None} if self._evenly else arguments

    def apply_to(
        self, data: torch.Tensor, affine: ArrayLike, *, progress: bool = False
    ) -> torch.Tensor:
        """Simulate the scan of one image, whatever `p` is.

        Args:
            data: The `(C, I, J, K)` voxels, which are not changed.
            affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
            progress: Whether to show a progress bar over the volumes of a series.

        Returns:
            A new image of the same shape, as `simulate` gives it.

        Warns:
            MotionWarning: A nod falls between two k-space lines, and so leaves no mark.

        Raises:
            ImageError: `data` has another shape or is not finite, or the affine is unusable.
            AcquisitionError: The sequence does not fit the image.
            CompensationError: The compensation cannot finish the scan.
        """
        moved = super().apply_to(data, affine, progress=progress)
        if self._warns_of_settings and not self.compensation:
            scan = placement_of(self._setup, affine, data.shape).scan
            times = self.acquisition.line_times(scan.affine, (len(data), *scan.shape))
            warn_of_missed_events("nod", self.onsets, self.nod_duration, times)
        return moved


def warn_of_missed_events(name: str, onsets: ArrayLike, duration: float, times: ArrayLike) -> None:
    """Warn if some events fall between the lines. The plan warns when all of them do.

    Args:
        name: What one event is called, such as `"nod"`.
        onsets: The start of each event in seconds.
        duration: Seconds that each event lasts.
        times: The time of each line in seconds, or NaN for a line that is not read.
    """
    starts = np.asarray(onsets)
    line_times = np.asarray(times)
    line_times = np.sort(line_times[np.isfinite(line_times)])
    lines_before_start = np.searchsorted(line_times, starts)
    lines_before_end = np.searchsorted(line_times, starts + duration)
    missed = starts[lines_before_start == lines_before_end]
    if 0 < len(missed) < len(starts):
        gap = np.diff(line_times).max()
        warn(
            f"{len(missed)} of {len(starts)} {name}s hit no k-space line and leave no mark (the"
            f" first starts at {missed[0]:g} s): each lasts {duration:g} s, and lines are read from"
            f" {line_times[0]:.3g} to {line_times[-1]:.4g} s, up to {gap:.3g} s apart"
        )
