"""What a network can learn from: tensors whose shapes depend on the image's shape alone."""

from typing import TYPE_CHECKING

import numpy as np
import torch

from .._core.errors import MotionError
from ..acquisition.scores import weighted_spread
from ..kspace.harm import HarmModel
from ..motion import Trajectory, framewise_displacement, rms_displacement
from ..plan import ScanPlan
from ._named_images import Image
from ._severity import severity_of

if TYPE_CHECKING:
    from ._two_halves import FixedMotionTransform

_SCORES = ("severity", "rms_displacement", "framewise_displacement", "weighted_displacement")


def training_targets(fixed: "FixedMotionTransform | None", image: Image) -> dict[str, torch.Tensor]:
    """Describe what a fixed transform does to a still image. `None` stands for no motion."""
    rows = max(image.data.shape[-3:])
    targets = {
        "applied": torch.tensor(fixed is not None),
        **{name: torch.zeros((), dtype=torch.float32) for name in _SCORES},
        "poses": torch.zeros(rows, 6, dtype=torch.float32),
        "times": torch.zeros(rows, dtype=torch.float32),
        "valid": torch.zeros(rows, dtype=torch.bool),
        "phase_axis": torch.tensor(-1),
        "phase_sign": torch.tensor(0),
    }
    if fixed is None:
        return targets
    if not hasattr(fixed, "plan"):
        raise MotionError("TorchIO's own motion has no poses to give as targets")
    _fill_in(targets, fixed.plan(image.affine, image.data.shape), image.data[0])
    return targets


def _fill_in(targets: dict[str, torch.Tensor], plan: ScanPlan, volume: torch.Tensor) -> None:
    encoding = plan.encoding
    count = plan.lines.count
    poses = plan.lines.per_plane(plan.seen_poses)
    seen = Trajectory.from_matrices(np.arange(count), poses, plan.grid.center)
    targets["poses"][:count] = torch.tensor(np.hstack([seen.degrees, seen.translation]))
    targets["times"][:count] = torch.tensor(plan.lines.per_plane(plan.times))
    targets["valid"][:count] = True
    targets["phase_axis"].fill_(encoding.axes[0])
    targets["phase_sign"].fill_(encoding.signs[0])

    model = HarmModel(volume if volume.is_complex() else volume.float(), encoding)
    error = model.error(poses[encoding.centred_index(0)])
    targets["severity"].fill_(severity_of(error))
    targets["rms_displacement"].fill_(np.sqrt(np.mean(rms_displacement(seen) ** 2)))
    targets["framewise_displacement"].fill_(framewise_displacement(seen).mean())
    targets["weighted_displacement"].fill_(weighted_spread(poses, plan.grid, encoding.axes[0]))
