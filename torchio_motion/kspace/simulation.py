"""A motion, acquired by a sequence, gives an image."""

import functools
import math
from collections.abc import Sequence
from typing import Unpack

import numpy as np
import torch

from .._core import checks
from .._core.checks import Array, ArrayLike, PlainData
from .._core.errors import AcquisitionError, ImageError, warn
from .._core.nan_background import split_nan, with_nan
from ..acquisition.acquisition import AcquisitionLike
from ..motion import Trajectory, pose_math
from ..plan import CompensationReport, Effects, Reference, ScanPlan, StepsLike, plan_scan
from ..plan.encoding import Encoding
from ._coils.layout import has_slices, in_engine_order, in_storage_order, row_bins
from ._coils.reconstruction import reconstruct_from_images
from ._coils.scanner import raw_data
from ._operators.nufft import BACKENDS, Backend
from ._operators.poses import replace_in_torch
from ._sampler.planes import plane_images, replace_planes
from ._sampler.slices import SliceStack, replace_lines
from ._series.volumes import simulate_series
from .intensity import as_image, full_precision
from .levels import Levels, LevelsLike, Tamed


def simulate(
    data: torch.Tensor | Array,
    affine: ArrayLike,
    trajectory: Trajectory | PlainData | None = None,
    acquisition: AcquisitionLike = None,
    reference: Reference = "aligned",
    *,
    preserve_zeros: bool = False,
    nan_as_empty: bool = False,
    levels: LevelsLike = None,
    backend: Backend = "auto",
    progress: bool = False,
    **effects: Unpack[Effects],
) -> torch.Tensor:
    """Simulate the image that a sequence gives of an object that moves.

    Each k-space line is `exp(-i k . d) F(B^T k)`, where `F` is the still image's spectrum and
    `B n + d` the pose when that line is read. No volume is resampled. Under `"epi"` all lines of a
    slice share a pose, and the channels are volumes in time.

    Args:
        data: The `(C, I, J, K)` voxels, real or complex, which are not changed. A slice has one
            axis of length 1.
        affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
        trajectory: The rigid motion, or `None` for a still head.
        acquisition: The sequence, as an `Acquisition`, its `to_dict()` form or a preset's name. The
            default is `Acquisition.mr_art()`.
        reference: `"aligned"` removes the one constant pose that would leave the result displaced
            from the input and its labels. `"none"` takes the poses as given.
        preserve_zeros: Whether voxels that are zero in the input, as after defacing or stripping,
            stay at zero.
        nan_as_empty: Whether NaN voxels, such as SPM's background, count as zero and are given back
            as NaN. Otherwise they are refused.
        levels: The `(background, floor)` of a real image, or one number for both: the intensity
            that does not move, and the one from which the magnitude is taken. By default they are
            found from the image, and are zero for an ordinary magnitude image.
        backend: `"auto"` chooses by device and precision. `"torch"` uses plain torch operations, as
            any device but the CPU always does. `"finufft"` uses that library (extra `finufft`) in
            place of our own sampler.
        progress: Whether to show a progress bar over the volumes of a series.
        **effects: The keywords `compensation`, `field` and `deformation`, which `plan.Effects`
            describes.

    Returns:
        A new image of the same shape, on the same device. It is the float32 magnitude, or complex64
        for complex input. Real input with an offset, such as a z-scored scan, keeps that
        offset. If `data` requires a gradient, the result is differentiable in it and keeps double
        precision. A series with `repeats` has that many volumes.

    Raises:
        ImageError: `data` has another shape or is not finite, or the affine is unusable.
        AcquisitionError: The sequence does not fit the image. Gradients and the torch backend also
            refuse anything but rigid motion with one coil, no noise and every plane read once.
        CompensationError: The compensation cannot finish the scan.

    Examples:
        A head that stays 3 mm to the right throughout the scan is imaged there.

        >>> import numpy as np
        >>> import torch
        >>> import torchio_motion as tm
        >>> point = torch.zeros(1, 8, 8, 8)
        >>> point[0, 2, 4, 4] = 1
        >>> right = tm.Trajectory([0], translation=[[3, 0, 0]])
        >>> moved = tm.simulate(point, np.eye(4), right, reference="none")
        >>> round(float(moved[0, 5, 4, 4]), 4)
        1.0
    """
    empty = None
    if checks.flag("nan_as_empty", nan_as_empty):
        data, empty = split_nan(data)
    image = checked_image(data)
    plan = plan_scan(affine, image.shape, trajectory, acquisition, reference, **effects)
    moved = simulate_checked(image, plan, levels, preserve_zeros, backend, progress=progress)
    return with_nan(moved, empty)


def simulate_plan(
    data: torch.Tensor | Array,
    plan: ScanPlan,
    *,
    preserve_zeros: bool = False,
    levels: LevelsLike = None,
    backend: Backend = "auto",
    progress: bool = False,
) -> torch.Tensor:
    """Simulate the image of a scan that is already planned.

    Args:
        data: The `(C, I, J, K)` voxels on the plan's grid, real or complex.
        plan: The result of `plan_scan`.
        preserve_zeros: Whether voxels that are zero in the input, as after defacing or stripping,
            stay at zero.
        levels: The `(background, floor)` of a real image, or one number for both: the intensity
            that does not move, and the one from which the magnitude is taken. By default they are
            found from the image, and are zero for an ordinary magnitude image.
        backend: `"auto"` chooses by device and precision. `"torch"` uses plain torch operations, as
            any device but the CPU always does. `"finufft"` uses that library (extra `finufft`) in
            place of our own sampler.
        progress: Whether to show a progress bar over the volumes of a series.

    Returns:
        A new image of the same shape, as `simulate` gives it.

    Raises:
        ImageError: The plan is for another shape, or `data` is not finite.
        AcquisitionError: Gradients or the torch backend do not cover this scan, as in `simulate`.
    """
    image = checked_image(data)
    require_planned_shape(image, plan)
    return simulate_checked(image, plan, levels, preserve_zeros, backend, progress=progress)


def require_planned_shape(image: torch.Tensor, plan: ScanPlan) -> None:
    """Refuse a `(C, I, J, K)` image that is not on the plan's grid."""
    if tuple(image.shape[1:]) != plan.grid.shape:
        raise ImageError(
            f"data has shape {tuple(image.shape)}, and the plan is for {plan.grid.shape}"
        )
    if plan.lines.is_series and len(image) not in (1, len(plan.times)):
        raise ImageError(f"data has {len(image)} volumes, and the plan is for {len(plan.times)}")


def checked_image(data: object) -> torch.Tensor:
    """`as_image`, in double precision only where a gradient is asked of such an image."""
    return as_image(data, keep_double=_needs_gradient(data))


def _needs_gradient(data: object) -> bool:
    return isinstance(data, torch.Tensor) and data.requires_grad and torch.is_grad_enabled()


@full_precision()
def simulate_checked(
    image: torch.Tensor,
    plan: ScanPlan,
    levels: LevelsLike,
    preserve_zeros: bool,
    backend: Backend = "auto",
    *,
    spare_wild: bool = False,
    progress: bool = False,
) -> torch.Tensor:
    """`simulate_plan`, for a `checked_image` on the plan's grid."""
    tame = functools.partial(Tamed.of, stated=levels, spare_wild=spare_wild)
    checks.flag("progress", progress)
    if not plan.lines.is_series:
        return simulate_tamed(tame(image), plan, preserve_zeros, backend)
    if _needs_gradient(image) or checks.choice("backend", backend, BACKENDS) != "auto":
        raise AcquisitionError("a series has neither gradients nor another backend than 'auto'")
    checks.flag("preserve_zeros", preserve_zeros)
    moved = simulate_series(image.detach().cpu(), plan, tame, preserve_zeros, progress)
    return moved.to(image.device)


@full_precision()
def simulate_tamed(
    tamed: Tamed,
    plan: ScanPlan,
    preserve_zeros: bool = False,
    backend: Backend = "auto",
    tolerance: float = 0,
) -> torch.Tensor:
    """`simulate_checked`, for an image whose levels are known and a scan that is no series.

    `tolerance` is a relative L2 error that rigid motion with one coil may have, to be faster.
    """
    image = tamed.voxels
    checks.choice("backend", backend, BACKENDS)
    checks.flag("preserve_zeros", preserve_zeros)
    in_torch = _needs_gradient(image) or backend == "torch"
    if is_rigid_only(plan) and not has_slices(plan):
        compiled = image.is_cpu and backend == "auto" and not in_torch
        moved = _replace_moved_planes(tamed, plan, None if compiled else backend, tolerance)
    elif in_torch:
        raise AcquisitionError(
            "gradients and the torch backend cover rigid motion with one coil and every plane read"
            " once; detach the image to add coils, slices, noise, fields or a deformation"
        )
    else:
        if backend == "finufft":
            warn("FINUFFT covers rigid motion with one coil only, so this scan uses our sampler")
        on_cpu = image.detach().cpu()
        if is_rigid_only(plan):
            moved = _replace_moved_lines(on_cpu, tamed.levels, plan, tolerance).to(image.device)
        else:
            moved = _acquire_and_reconstruct(on_cpu, tamed.levels, plan).to(image.device)
    moved = tamed.restored(moved)
    if not preserve_zeros:
        return moved
    if moved.requires_grad:
        return moved.masked_fill(tamed.original == 0, 0)
    return moved.masked_fill_(tamed.original == 0, 0)


def is_rigid_only(plan: ScanPlan) -> bool:
    """Whether each plane is read once, by one uniform coil, with only its poses to differ."""
    acquisition = plan.acquisition
    read_once = len(plan.lines.planes) == plan.lines.count and acquisition.averages == 1
    one_coil = acquisition.coils == 1 and acquisition.sensitivities is None
    clean = not acquisition.snr and not acquisition.phase
    steady = plan.field_phases is None and plan.levels is None
    return read_once and one_coil and clean and steady


def _replace_moved_planes(
    tamed: Tamed, plan: ScanPlan, backend: Backend | None, tolerance: float
) -> torch.Tensor:
    """The fast path. Without a `backend`, it runs on the CPU and outside autograd."""
    image = tamed.voxels
    poses = in_storage_order(plan, plan.seen_poses)[np.argsort(row_bins(plan))]
    encoding = plan.encoding
    if poses.shape[1] == 1:
        encoding = _by_memory(image[0], encoding)
    if backend:
        bins = np.flatnonzero(~pose_math.is_identity(poses).all(axis=1))
        moved = torch.tensor(poses[bins, :, None])
        return replace_in_torch(tamed, encoding, bins, moved, backend)
    result = np.empty_like(image.detach().numpy())
    for volume, levels, out in zip(image.detach(), tamed.levels, result, strict=True):
        _move_planes(volume, levels, encoding, poses, tolerance, out)
    return torch.from_numpy(result)


def _by_memory(volume: torch.Tensor, encoding: Encoding) -> Encoding:
    """A plane that is read at one moment has no readout axis, so memory decides the order."""
    strides = [volume.stride(axis) if volume.shape[axis] > 1 else math.inf for axis in range(3)]
    order = sorted(range(3), key=strides.__getitem__, reverse=True)
    return encoding.reordered(tuple(order))


def _move_planes(
    volume: torch.Tensor,
    levels: Levels,
    encoding: Encoding,
    poses: Array,
    tolerance: float,
    out: Array,
) -> None:
    """Fill `(I, J, K)` voxels, given `(N, 1 or Q, 4, 4)` world poses for the FFT bins."""
    bins = np.flatnonzero(~pose_math.is_identity(poses).all(axis=1))
    if not bins.size:
        out[...] = volume.numpy()
        return
    voxels = _without_background(volume, levels).numpy().transpose(encoding.axes)
    samples = plane_images(voxels, encoding, bins, poses[bins], tolerance)
    pedestal = levels.background - levels.floor
    replace_planes(voxels, bins, samples, out.transpose(encoding.axes), pedestal)
    if levels.floor:
        out += np.float32(levels.floor)


def _replace_moved_lines(
    image: torch.Tensor, all_levels: Sequence[Levels], plan: ScanPlan, tolerance: float
) -> torch.Tensor:
    """The fast path for a stack of slices."""
    encoding = plan.encoding
    poses = in_storage_order(plan, plan.seen_poses)
    moved = ~pose_math.is_identity(poses)
    if not moved.any():
        return image.clone()
    numbers = np.full(moved.shape, -1)
    numbers[moved] = np.arange(moved.sum())
    extended = plan.acquisition.extend_stack
    touched = moved.any(axis=0)
    result = torch.empty_like(image)
    for volume, levels, out in zip(image, all_levels, result, strict=True):
        # Each slice lies in one piece of memory, as it is worked on.
        slices = _without_background(volume, levels).permute(encoding.axes).swapaxes(0, 1)
        voxels = slices.contiguous().numpy().swapaxes(0, 1)
        stack = SliceStack(voxels, encoding, poses[moved], extended, tolerance)
        scanned = np.empty_like(voxels)
        replace_lines(stack, row_bins(plan), numbers, scanned, levels.background - levels.floor)
        if levels.floor:
            scanned += np.float32(levels.floor)
        scanned[:, ~touched] = volume.numpy().transpose(encoding.axes)[:, ~touched]
        out.permute(encoding.axes).copy_(torch.from_numpy(scanned))
    return result


def _without_background(volume: torch.Tensor, levels: Levels) -> torch.Tensor:
    return volume - levels.background if levels.background else volume


def _acquire_and_reconstruct(
    image: torch.Tensor, all_levels: Sequence[Levels], plan: ScanPlan
) -> torch.Tensor:
    axes = plan.encoding.axes
    result = torch.empty_like(image)
    for channel, (volume, levels, out) in enumerate(zip(image, all_levels, result, strict=True)):
        still = in_engine_order(plan, _without_background(volume, levels))
        rows = raw_data(still, plan, channel, as_images=True)
        moved = reconstruct_from_images(rows, plan)
        if not image.is_complex():
            moved += levels.background - levels.floor
            moved = np.abs(moved) + np.float32(levels.floor)
        out.permute(axes).copy_(torch.from_numpy(moved))
    return result


def acquired_trajectory(
    affine: ArrayLike,
    shape: Sequence[int],
    trajectory: Trajectory | PlainData | None,
    acquisition: AcquisitionLike = None,
    reference: Reference = "aligned",
    **effects: Unpack[Effects],
) -> Trajectory:
    """Find the poses that the k-space lines see, after any compensation and alignment.

    Args:
        affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
        shape: The shape of the image, `(I, J, K)` or `(C, I, J, K)`.
        trajectory: The rigid motion, or `None` for a still head.
        acquisition: The sequence, as an `Acquisition`, its `to_dict()` form or a preset's name. The
            default is `Acquisition.mr_art()`.
        reference: `"aligned"` removes the one constant pose that would leave the result displaced
            from the input and its labels. `"none"` takes the poses as given.
        **effects: The keywords `compensation`, `field` and `deformation`, which `plan.Effects`
            describes.

    Returns:
        A trajectory in the world frame, with one sample for each time at which a line is read. Its
        pivot is the centre of the field of view.

    Raises:
        AcquisitionError: The sequence does not fit the image.
        CompensationError: The compensation cannot finish the scan.
    """
    plan = plan_scan(affine, shape, trajectory, acquisition, reference, **effects)
    times, first = np.unique(plan.times, return_index=True)
    poses = plan.seen_poses.reshape(-1, 4, 4)[first]
    return Trajectory.from_matrices(times, poses, plan.grid.center)


def compensation_report(  # type: ignore[misc]  # `compensation` was released as positional too
    affine: ArrayLike,
    shape: Sequence[int],
    trajectory: Trajectory | PlainData | None,
    acquisition: AcquisitionLike = None,
    compensation: StepsLike = None,
    **effects: Unpack[Effects],
) -> CompensationReport:
    """Say what compensation does to a scan, without simulating its image.

    Args:
        affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
        shape: The shape of the image, `(I, J, K)` or `(C, I, J, K)`.
        trajectory: The rigid motion, or `None` for a still head.
        acquisition: The sequence, as an `Acquisition`, its `to_dict()` form or a preset's name. The
            default is `Acquisition.mr_art()`.
        compensation: A method from `torchio_motion.compensation`, a `Step` of your own, or a list
            of those.
        **effects: The keywords `field` and `deformation`, which `plan.Effects` describes.

    Returns:
        The scan time, and the motion and the field with and without compensation.

    Raises:
        AcquisitionError: The sequence does not fit the image.
        CompensationError: The compensation cannot finish the scan.

    Examples:
        >>> import numpy as np
        >>> import torchio_motion as tm
        >>> drift = tm.motion.drift(316, degrees=5)
        >>> tracker = tm.ProspectiveCorrection(update_interval=0.05, latency=0.1)
        >>> report = tm.compensation_report(np.eye(4), (8, 64, 8), drift, compensation=tracker)
        >>> report.residual_motion < report.motion / 100
        True
    """
    effects["compensation"] = compensation
    return plan_scan(affine, shape, trajectory, acquisition, "none", **effects).report()
