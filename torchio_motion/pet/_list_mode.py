"""3-D list-mode OSEM in the head's own frame, which loses no event."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from .._core import checks, maps
from .._core.checks import Array, ArrayLike
from .._core.grid import Grid
from ..motion import Trajectory, pose_math
from ._events import CHUNK, Events, PoseTable, moved_back

_POSES = 128


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """A `(1, I, J, K)` image in decays per voxel, and the share of events `lost` to rebinning."""

    image: torch.Tensor
    lost: float


class Projector:
    """Joseph's line integrals through a volume, in voxel coordinates, and their exact adjoint.

    Each line is interpolated in every layer across the axis that it runs most nearly along.
    """

    def __init__(self, points: Array, headings: Array, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._count = len(points)
        self._groups = []
        main = np.abs(headings).argmax(axis=1)
        for axis in np.unique(main):
            rows = np.flatnonzero(main == axis)
            across = [a for a in (2, 1, 0) if a != axis]
            slope = headings[rows][:, across] / headings[rows, axis, None]
            start = points[rows][:, across] - slope * points[rows, axis, None]
            size = np.array(shape)[across]
            first, step = (
                torch.from_numpy(v / size).float() for v in (2 * start + 1 - size, 2 * slope)
            )
            places = torch.addcmul(first, torch.arange(shape[axis])[:, None, None, None], step)
            lengths = torch.from_numpy(1 / np.abs(headings[rows, axis])).float()
            self._groups.append((int(axis), torch.from_numpy(rows), places, lengths))

    def forward(self, volume: torch.Tensor) -> torch.Tensor:
        sums = torch.zeros(self._count)
        for axis, rows, places, lengths in self._groups:
            layers = volume.movedim(axis, 0)[:, None].contiguous()
            sums[rows] = (
                torch.nn.functional.grid_sample(layers, places, align_corners=False).sum((0, 1, 2))
                * lengths
            )
        return sums

    def adjoint(self, values: torch.Tensor) -> torch.Tensor:
        volume = torch.zeros(self._shape)
        for axis, rows, places, lengths in self._groups:
            layers = volume.movedim(axis, 0)[:, None]
            spread = (values[rows] * lengths).expand(len(layers), 1, 1, -1)
            layers += torch.ops.aten.grid_sampler_2d_backward(
                spread, layers, places, 0, 0, False, [True, False]
            )[0]
        return volume


def reconstruct_list_mode(
    events: Events,
    affine: ArrayLike,
    shape: Sequence[int],
    trajectory: Trajectory | None = None,
    *,
    subsets: int = 16,
    iterations: int = 4,
) -> Reconstruction:
    """Move each line back by its pose, and divide by the sensitivity that each voxel met.

    The grid should hold all of the activity.
    """
    grid = Grid.of(affine, shape)
    subsets = checks.integer("subsets", subsets, minimum=1, maximum=len(events))
    motion = PoseTable(trajectory, grid, events.scanner, events.duration)
    placed = events.scanner._from_world @ grid.affine
    sensitivity = _mean_sensitivity(events, motion, placed, grid.shape)
    back = np.linalg.inv(placed)
    image = (sensitivity > 0.02 * sensitivity.max()).float()
    span = subsets * CHUNK
    for subset in list(range(subsets)) * checks.integer("iterations", iterations, minimum=1):
        rows = [slice(start, start + span, subsets) for start in range(subset, len(events), span)]
        update = torch.zeros(grid.shape)
        for points, headings in moved_back(events, motion, rows):
            projector = Projector(
                pose_math.apply(back, points), headings @ back[:3, :3].T, grid.shape
            )
            expected = projector.forward(image)
            update += projector.adjoint(torch.where(expected > 1e-20, 1 / expected, 0))
        image *= update * subsets / sensitivity.clamp(min=1e-9)
    return Reconstruction(image[None], 0.0)


def _mean_sensitivity(
    events: Events, motion: PoseTable, affine: Array, shape: tuple[int, ...]
) -> torch.Tensor:
    scanner = events.scanner
    poses = motion.spread(min(_POSES, len(motion.poses)))
    radii = np.linspace(0, scanner.radius, 65)
    heights = np.linspace(-scanner._half, scanner._half, 129)
    table = scanner._sensitivity(radii, heights)[None, ..., None]
    place = np.diag([radii[1], heights[1] - heights[0], 1, 1])
    place[1, 3] = heights[0]

    def mean(points: Array) -> Array:
        total = np.zeros(points.shape[:-1])
        for pose in poses:
            moved = points @ pose[:3, :3].T + pose[:3, 3]
            moved[..., 0], moved[..., 1] = np.hypot(moved[..., 0], moved[..., 1]), moved[..., 2]
            total += maps.look_up(table, place, moved)[0]
        return total / len(poses)

    return maps.smooth_map(mean, affine, shape)
