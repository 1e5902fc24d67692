"""The shots and the poses that `MotionEncoding` takes, from a sequence or from a mask."""

from collections.abc import Sequence
from typing import Literal, TypeAlias, get_args

import numpy as np
import torch

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.errors import AcquisitionError
from .._core.grid import Grid
from ..acquisition.acquisition import AcquisitionLike
from ..motion import pose_math
from ..plan import ScanPlan, plan_scan
from ._raw_data.samples import per_line

__all__ = [
    "ShotOrder",
    "along_axes",
    "array_axes",
    "poses_from_plan",
    "shots_from_acquisition",
    "shots_from_mask",
]

ShotOrder: TypeAlias = Literal["interleaved", "sequential", "centric"]


def shots_from_mask(
    mask: ArrayLike, echo_train: int, axis: int = -1, order: ShotOrder = "interleaved"
) -> torch.Tensor:
    """Deal the lines of a sampling mask to shots.

    Args:
        mask: Which samples are read, in any shape that broadcasts to the images, such as `(J,)`.
        echo_train: The most lines in one shot. A line is all that is read at one step along `axis`.
        axis: The phase-encode axis, counted from the end of the shape.
        order: `"interleaved"` spreads each shot over all of k-space, as a turbo spin echo does.
            `"sequential"` reads from one edge to the other, and `"centric"` from the centre out.

    Returns:
        The whole numbers of the shots, and -1 where nothing is read, in the shape of `mask`.

    Raises:
        AcquisitionError: The mask is empty, or has no such axis.

    Examples:
        >>> import torchio_motion as tm
        >>> tm.kspace.shots_from_mask([1, 0, 1, 1, 1, 0, 1, 1], echo_train=2).tolist()
        [0, -1, 1, 2, 0, -1, 1, 2]
    """
    read = torch.as_tensor(mask) != 0
    error = AcquisitionError
    train = checks.integer("echo_train", echo_train, minimum=1, error=error)
    axis = checks.integer("axis", axis, minimum=-read.ndim, maximum=-1, error=error)
    checks.choice("order", order, get_args(ShotOrder), error)
    size = read.shape[axis]
    lines = read.movedim(axis, 0).reshape(size, -1).any(dim=1).nonzero()[:, 0]
    if not len(lines):
        raise error("mask is empty: it reads no sample")
    if order == "centric":
        lines = lines[(lines - size // 2).abs().argsort(stable=True)]
    turns = torch.arange(len(lines), device=read.device)
    count = -(-len(lines) // train)
    owners = turns.new_full((size,), -1)
    owners[lines] = turns % count if order == "interleaved" else turns // train
    return torch.where(read, owners.view(-1, *[1] * (-axis - 1)), -1)


def shots_from_acquisition(
    acquisition: AcquisitionLike, affine: ArrayLike, shape: Sequence[int]
) -> torch.Tensor:
    """Say which shot of a sequence reads each sample of k-space.

    Args:
        acquisition: The sequence. Its coils and its noise play no part.
        affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
        shape: The image's `(I, J)` or `(I, J, K)`.

    Returns:
        The whole numbers of the shots, and -1 where nothing is read. They have the image's axes,
        with a length of 1 where they do not vary.

    Raises:
        AcquisitionError: The sequence has averages, or reads several slices one by one.

    Examples:
        >>> import numpy as np
        >>> import torchio_motion as tm
        >>> scan = tm.Acquisition("j", sequence="tse", echo_train=2)
        >>> tm.kspace.shots_from_acquisition(scan, np.eye(4), (4, 6)).tolist()
        [[0, 1, 2, 0, 1, 2]]
    """
    is_flat = len(shape) == 2
    plan = plan_scan(affine, (*shape, 1) if is_flat else shape, None, acquisition, "none")
    _check_one_kspace(plan)
    numbers = plan.lines.shots.astype(float)
    if plan.lines.borrowed is not None:
        numbers[plan.lines.borrowed] = np.nan
    shots = per_line(plan, numbers)[0].nan_to_num(-1).long()
    return shots[..., 0] if is_flat else shots


def poses_from_plan(plan: ScanPlan) -> torch.Tensor:
    """Give the mean pose of each shot of a plan, in the axes that `MotionEncoding` takes.

    Args:
        plan: The result of `plan_scan`, for the sequence of `shots_from_acquisition`.

    Returns:
        The `(1, shots, 6)` degrees and mm along the array's axes, about the image's centre.

    Raises:
        AcquisitionError: The sequence has averages, or reads several slices one by one.
    """
    _check_one_kspace(plan)
    shots = plan.lines.shots.ravel()
    sums = np.zeros((plan.lines.shot_count, 1, 4, 4))
    np.add.at(sums[:, 0], shots, plan.seen_poses.reshape(-1, 4, 4))
    means = pose_math.mean(sums / np.bincount(shots).reshape(-1, 1, 1, 1), plan.grid.center)
    parameters = along_axes(means, plan.grid, array_axes(plan.grid))
    return torch.tensor(parameters, dtype=torch.float32)[None]


def array_axes(grid: Grid) -> Array:
    """The world directions of the voxel axes as orthonormal columns, without any shear."""
    axes: Array = (grid.frame * grid.signs)[:, np.argsort(grid.axes)]
    return axes


def along_axes(poses: Array, grid: Grid, axes: Array) -> Array:
    """`(N, 4, 4)` world poses as `(N, 6)` along the columns of `axes`, about the grid's centre."""
    turns = poses[:, :3, :3]
    shifts = turns @ grid.center + poses[:, :3, 3] - grid.center
    return np.hstack([pose_math.euler_degrees(axes.T @ turns @ axes), shifts @ axes])


def _check_one_kspace(plan: ScanPlan) -> None:
    if plan.lines.has_slices or plan.lines.is_series or plan.lines.averages > 1:
        raise AcquisitionError(
            "MotionEncoding reads each sample of one k-space once: give the shape of one slice, and"
            " a sequence without averages that is not epi"
        )
