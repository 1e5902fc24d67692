"""What a network can learn from: tensors whose shapes depend on the image's shape alone."""

from typing import Any

import numpy as np
import torch

from .._core.checks import Array
from .._core.errors import MotionError
from .._core.grid import Grid
from ..acquisition.scores import weighted_spread
from ..kspace.harm import HarmModel
from ..motion import Trajectory, framewise_displacement, rms_displacement
from ._severity import severity_of


def targets(fixed: Any, data: torch.Tensor, affine: Array) -> dict[str, torch.Tensor]:
    """For a fixed transform, or for `None`, which is no motion."""
    grid = Grid.of(affine, data.shape)
    rows = np.zeros((max(grid.shape), 7), np.float32)
    axis = -1
    sign = 0
    count = 0
    scores = dict.fromkeys(
        ("severity", "rms_displacement", "framewise_displacement", "weighted_displacement"), 0.0
    )
    if fixed is not None:
        if not hasattr(fixed, "trajectory"):
            raise MotionError("TorchIO's own motion has no poses to give as targets")
        readout = fixed._readout(grid)
        encoding = readout.encoding
        lines = readout.lines
        axis = encoding.axes[0]
        sign = encoding.signs[0]
        count = lines.count
        poses = lines.per_plane(readout.seen)
        seen = Trajectory.from_matrices(np.arange(count), poses, grid.center)
        rows[:count] = np.column_stack(
            [seen.degrees, seen.translation, lines.per_plane(readout.times)]
        )
        error = HarmModel(data[0].float() if not data.is_complex() else data[0], encoding).error(
            poses[encoding.centred_index(0)]
        )
        scores = {
            "severity": severity_of(error),
            "rms_displacement": float(np.sqrt(np.mean(rms_displacement(seen) ** 2))),
            "framewise_displacement": float(framewise_displacement(seen).mean()),
            "weighted_displacement": weighted_spread(poses, grid, axis),
        }
    return {
        "applied": torch.tensor(fixed is not None),
        **{name: torch.tensor(value, dtype=torch.float32) for name, value in scores.items()},
        "poses": torch.from_numpy(rows[:, :6].copy()),
        "times": torch.from_numpy(rows[:, 6].copy()),
        "valid": torch.arange(len(rows)) < count,
        "phase_axis": torch.tensor(axis),
        "phase_sign": torch.tensor(sign),
    }
