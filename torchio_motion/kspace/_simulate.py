"""A motion, acquired by a sequence, gives an image."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.errors import AcquisitionError
from .._core.grid import Grid
from ..acquisition import Acquisition, FieldChange
from ..compensation import CompensationReport
from ..motion import Deformation, Trajectory, pose_math
from ..plan.encoding import Encoding
from ._differentiable import replace_in_torch
from ._nufft import BACKENDS
from ._planes import replace_planes
from ._reconstruction import reconstruct
from ._sampling import sample_planes
from ._scanner import raw_data
from .intensity import as_image, levels, magnitude
from .readout import Readout


def simulate(
    data: torch.Tensor | Array,
    affine: ArrayLike,
    trajectory: Trajectory | None = None,
    acquisition: Acquisition | None = None,
    reference: str = "aligned",
    *,
    compensation: Any = None,
    field: FieldChange | None = None,
    deformation: Deformation | None = None,
    preserve_zeros: bool = False,
    backend: str = "auto",
) -> torch.Tensor:
    """The image that `acquisition` gives of an object that moves along `trajectory`.

    Each k-space line is `exp(-i k . d) F(B^T k)`, where `F` is the still image's spectrum and
    `B n + d` the pose when that line is read. No volume is resampled.

    Args:
        data: `(C, I, J, K)` voxels, real or complex. A slice has one axis of length 1.
        affine: `(4, 4)` from voxels to RAS+ mm.
        trajectory: The rigid motion, if any.
        acquisition: The sequence; by default `Acquisition.mr_art()`.
        reference: `"aligned"` removes the one constant pose that would leave the result displaced
            from the input and its labels. `"none"` takes the poses as given.
        compensation: A method from `torchio_motion.compensation`, or a list of them.
        field: Changes of the main field, which act through the acquisition's echo time.
        deformation: Local motion.
        preserve_zeros: Keep voxels that are zero in the input, as after defacing, at zero.
        backend: `"torch"` uses plain torch operations, as any device but the CPU always does.

    Returns:
        A new float32 magnitude image of the same shape, or complex64 for complex input, on
        the same device. It is differentiable in `data`, and then keeps double precision.

    Example:
        >>> point = torch.zeros(1, 8, 8, 8)
        >>> point[0, 2, 4, 4] = 1
        >>> right = Trajectory([0], translation=[[3, 0, 0]])
        >>> moved = simulate(point, np.eye(4), right, reference="none")
        >>> round(float(moved[0, 5, 4, 4]), 4)
        1.0
    """
    tracked = torch.is_grad_enabled() and getattr(data, "requires_grad", False)
    image = as_image(data, keep_double=tracked)
    in_torch = tracked or checks.choice("backend", backend, BACKENDS) == "torch"
    grid = Grid.of(affine, image.shape)
    readout = Readout.of(grid, trajectory, acquisition, reference, field, deformation, compensation)
    if readout.rigid_only:
        moved = _replace_moved_planes(
            image, readout, backend if in_torch or not image.is_cpu else None
        )
    elif in_torch:
        raise AcquisitionError(
            "gradients and the torch backend cover rigid motion with one coil and every plane read"
            " once; detach the image to add coils, slices, noise, fields or a deformation"
        )
    else:
        moved = _scan(image.detach().cpu(), readout).to(image.device)
    if not preserve_zeros:
        return moved
    return moved.masked_fill(image == 0, 0) if tracked else moved.masked_fill_(image == 0, 0)


def _replace_moved_planes(
    image: torch.Tensor, readout: Readout, backend: str | None
) -> torch.Tensor:
    """The fast path, which leaves the axes in their order in memory."""
    by_stride = tuple(sorted(range(3), key=lambda axis: -image.stride(axis + 1)))
    encoding = Encoding.of(readout.encoding.grid, readout.acquisition.phase_encode, by_stride)
    poses = readout.in_storage_order(readout.seen)[np.argsort(readout.bins)]
    planes = np.flatnonzero(~pose_math.is_identity(poses).all(axis=1))
    if not planes.size:
        return image.clone()
    poses = np.expand_dims(poses[planes], 2 if encoding.axes == readout.encoding.axes else 1)
    if backend:
        return replace_in_torch(image, encoding, planes, torch.tensor(poses), backend)
    source = image.detach()
    result = np.empty_like(source.numpy())
    for volume, out in zip(source, result, strict=True):
        background, floor = (float(level) for level in levels(volume) or (0, 0))
        voxels = (volume - background if background else volume).permute(encoding.axes).numpy()
        samples = sample_planes(voxels, encoding, planes, poses)
        replace_planes(voxels, planes, samples, out.transpose(encoding.axes), background - floor)
        if floor:
            out += np.float32(floor)
    return torch.from_numpy(result)


def _scan(image: torch.Tensor, readout: Readout) -> torch.Tensor:
    axes = readout.encoding.axes
    result = torch.empty_like(image)
    for channel, (volume, out) in enumerate(zip(image, result, strict=True)):
        background, floor = levels(volume) or (0, 0)
        still = (volume - background).permute(axes).contiguous()
        moved = reconstruct(raw_data(still, readout, channel), readout)
        moved = moved if image.is_complex() else magnitude(moved, background, floor)
        out.permute(axes).copy_(moved)
    return result


def acquired_trajectory(
    affine: ArrayLike,
    shape: Sequence[int],
    trajectory: Trajectory,
    acquisition: Acquisition | None = None,
    reference: str = "aligned",
    **effects: Any,
) -> Trajectory:
    """The world poses that each line sees in `simulate`, after any compensation and alignment."""
    readout = Readout.of(Grid.of(affine, shape), trajectory, acquisition, reference, **effects)
    times, first = np.unique(readout.times, return_index=True)
    poses = readout.seen.reshape(-1, 4, 4)[first]
    return Trajectory.from_matrices(times, poses, readout.encoding.grid.center)


def compensation_report(
    affine: ArrayLike,
    shape: Sequence[int],
    trajectory: Trajectory | None,
    acquisition: Acquisition | None = None,
    compensation: Any = None,
    **effects: Any,
) -> CompensationReport:
    """What `compensation` does to a scan, without simulating its image.

    `effects` are `simulate`'s `field` and `deformation`.
    """
    grid = Grid.of(affine, shape)
    return Readout.of(
        grid, trajectory, acquisition, "none", compensation=compensation, **effects
    ).scan.report()
