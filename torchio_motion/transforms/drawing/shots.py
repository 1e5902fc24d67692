"""Drawing a pose for each shot of a batch, with a severity that is reached on the batch's device.

The shape of each motion is drawn without the voxels. Its size is then found by a fixed number of
trial scans, so that no value has to be read back from the device.
"""

from collections.abc import Callable, Sequence

import numpy as np
import torch

from ..._core.checks import Array
from ...kspace.shots import along_axes
from ...motion import pose_math
from ...plan.alignment import apparent_pose
from ...plan.encoding import Encoding
from .gestures import Gesture
from .search import ALIGNING_PLANES, ENOUGH, largest_scale

# A motion is aligned at this share of its largest size, near which most draws end.
_ALIGNED_AT = 0.25
_ROUNDS = 4
# The range of the power of its size with which the error of a motion grows.
_SLOPES = (0.3, 1.2)
_USUAL_SLOPE = 0.6
_TINY = 1e-12


def largest_poses(
    gestures: Sequence[Gesture], times: Array, plane_shots: Array, encoding: Encoding, axes: Array
) -> Array:
    """The `(gestures, shots, 6)` aligned poses, each at the largest size that fits in a head coil.

    Args:
        gestures: The motions.
        times: The `(shots,)` seconds.
        plane_shots: The shot of each centred k-space plane along the phase axis.
        encoding: That of the scan.
        axes: The world directions along which the poses are given, as columns.
    """
    grid = encoding.grid
    to_world = pose_math.rigid(grid.frame, grid.center, np.zeros(3))
    to_image = pose_math.inverse(to_world)[None]
    by_bin = plane_shots[encoding.centred_index(0)]
    candidates = []
    for gesture in gestures:
        (poses,) = gesture.at(times).poses(_ALIGNED_AT * largest_scale(gesture), to_image, to_world)
        apparent = apparent_pose(encoding, poses[by_bin], planes=ALIGNING_PLANES)
        aligned = pose_math.after(poses, pose_math.inverse(apparent))
        candidates.append(along_axes(aligned, grid, axes).round(9) / _ALIGNED_AT)
    return np.array(candidates)


@torch.no_grad()
def scaled_to_errors(
    candidates: torch.Tensor,
    targets: torch.Tensor,
    error_of: Callable[[torch.Tensor], torch.Tensor],
) -> torch.Tensor:
    """Choose each image's motion, and shrink it until it does the harm that is asked for.

    Args:
        candidates: The `(B, A, shots, 6)` results of `largest_poses`. The first that can do the
            harm is taken, or else the one that does most.
        targets: The `(B,)` relative errors.
        error_of: It gives the `(B,)` errors of `(B, shots, 6)` poses.

    Returns:
        The `(B, shots, 6)` poses.
    """
    reach = torch.stack([error_of(poses) for poses in candidates.unbind(1)], dim=1)
    chosen = torch.minimum(reach, ENOUGH * targets[:, None]).argmax(dim=1)
    items = torch.arange(len(chosen), device=chosen.device)
    poses = candidates[items, chosen]
    # The secant method, in the logarithms of the size and of the error.
    wanted = (targets + _TINY).log()
    found = (reach[items, chosen] + _TINY).log()
    size = torch.zeros_like(wanted)
    slope = torch.full_like(wanted, _USUAL_SLOPE)
    for _ in range(_ROUNDS):
        tried = (size + (wanted - found) / slope).clamp(max=0)
        measured = (error_of(poses * tried.exp()[:, None, None]) + _TINY).log()
        secant = ((measured - found) / (tried - size)).nan_to_num(1).clamp(*_SLOPES)
        slope = torch.where((tried - size).abs() > 1e-3, secant, slope)
        size = tried
        found = measured
    scale = (size + (wanted - found) / slope).clamp(max=0).exp() * (targets > 0)
    return poses * scale[:, None, None]


def relative_errors(moved: torch.Tensor, still: torch.Tensor, signal: torch.Tensor) -> torch.Tensor:
    """For each image of a batch, the L2 norm of its change over that of its signal."""
    change = torch.linalg.vector_norm((moved - still).flatten(1), dim=1)
    errors: torch.Tensor = change / torch.linalg.vector_norm(signal.flatten(1), dim=1)
    return errors.nan_to_num(0, posinf=0)
