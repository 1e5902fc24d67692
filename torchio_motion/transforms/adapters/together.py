"""Moving the images of a batch together, in plain torch on their own device."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from ..._core.checks import Array
from ..._core.grid import Grid
from ...kspace.batches import OneCoil
from ...kspace.shots import along_axes, array_axes
from ...kspace.simulation import is_rigid_only
from ...plan import ScanPlan, plan_scan
from ..drawing.head import HeadMotions, timing_of
from ..drawing.severity import error_of
from ..drawing.shots import largest_poses, relative_errors, scaled_to_errors
from ..drawing.simulation import ScanSetup
from ..torchio.base import MotionTransform
from ..torchio.fixed import NodMotion, TrajectoryMotion
from ..torchio.random import PopulationNodMotion, RandomHeadMotion, RandomNodMotion

# These draw without a look at the voxels. A subclass may do anything, and is not among them.
_BLIND = (TrajectoryMotion, NodMotion, RandomNodMotion, PopulationNodMotion)
_RESTLESSNESS = (0, 3, 9)
_VOXELS_TOGETHER = 1 << 22
_LEAST_SHEAR = 1e-4


@dataclass(frozen=True)
class Layout:
    """How an image is turned, so that its centred k-space has the lines in a plan's own order.

    Attributes:
        axes: The voxel axes, from the phase axis on. One of length 1 comes last.
        flipped: The places in `axes` of those that are encoded backwards.
        lines: The number of rows and of columns that have a pose of their own.
    """

    axes: tuple[int, ...]
    flipped: tuple[int, ...]
    lines: tuple[int, ...]

    @classmethod
    def of(cls, plan: ScanPlan) -> "Layout":
        encoding = plan.encoding
        order = (0, 2, 1) if encoding.shape[1] == 1 else (0, 1, 2)
        axes = tuple(encoding.axes[each] for each in order)
        flipped = tuple(place for place, each in enumerate(order) if encoding.signs[each] < 0)
        return cls(axes, flipped, plan.times.shape)

    def directions(self, grid: Grid) -> Array:
        """The world directions of the turned image's axes, as columns."""
        directions = array_axes(grid)[:, self.axes]
        directions[:, self.flipped] *= -1
        return directions

    def turned(self, images: torch.Tensor) -> torch.Tensor:
        """From `(B, C, I, J, K)`."""
        images = images.permute(0, 1, *(2 + axis for axis in self.axes))
        return images.flip([2 + place for place in self.flipped])

    def turned_back(self, images: torch.Tensor) -> torch.Tensor:
        """The inverse of `turned`."""
        images = images.flip([2 + place for place in self.flipped])
        return images.permute(0, 1, *(2 + np.argsort(self.axes)).tolist())


@dataclass(frozen=True, eq=False)
class Draw:
    """The motion of one image, as far as it is known without the voxels.

    Attributes:
        layout: That of its scan.
        spacing: The voxel sizes along the layout's axes.
        candidates: The `(A, lines, 6)` poses along them. There is one candidate without a `target`.
        target: The relative error to which one of them is to be scaled, if any.
    """

    layout: Layout
    spacing: Array
    candidates: Array
    target: float | None = None


def draw_blind(
    motion: MotionTransform, affine: Array, shape: Sequence[int], rng: np.random.Generator
) -> Draw | None:
    """Draw for one `(C, I, J, K)` image, or give `None` if this path cannot simulate its scan."""
    grid = Grid.of(affine, shape)
    is_sheared = np.abs(array_axes(grid) - affine[:3, :3] / grid.spacing).max() > _LEAST_SHEAR
    if is_sheared or motion.scan_shape is not None or motion.nan_as_empty:
        return None
    if type(motion) is RandomHeadMotion and isinstance(motion.drawer, HeadMotions):
        return _head_motion(motion, motion.drawer, grid, rng)
    if type(motion) not in _BLIND:
        return None
    drawn = motion.draw(torch.zeros(()).expand(*shape), affine, rng)
    plan = drawn.plan(affine, shape) if isinstance(drawn, TrajectoryMotion) else None
    if plan is None or not _is_covered(plan):
        return None
    layout = Layout.of(plan)
    poses = plan.seen_poses[np.argsort(plan.lines.planes)].reshape(-1, 4, 4)
    parameters = along_axes(poses, grid, layout.directions(grid))
    return Draw(layout, grid.spacing[list(layout.axes)], parameters[None])


def _head_motion(
    motion: RandomHeadMotion, drawer: HeadMotions, grid: Grid, rng: np.random.Generator
) -> Draw | None:
    if any(motion.effects.values()):
        return None
    setup = ScanSetup(slice_axis=motion.slice_axis)
    kind = drawer.kinds[rng.integers(len(drawer.kinds))]
    target = error_of(rng.uniform(*drawer.severity))
    acquisition = drawer.drawn_acquisition(grid, setup, rng)
    plan = plan_scan(grid.affine, grid.shape, None, acquisition, "none")
    if not _is_covered(plan):
        return None
    layout = Layout.of(plan)
    gesture = drawer.gestures(kind, timing_of(acquisition, plan.lines, setup), grid, rng)
    times = plan.times[np.argsort(plan.lines.planes)]
    rows, columns = times.shape
    central_lines = np.arange(rows) * columns + columns // 2
    gestures = [gesture(restlessness) for restlessness in _RESTLESSNESS]
    directions = layout.directions(grid)
    candidates = largest_poses(gestures, times.ravel(), central_lines, plan.encoding, directions)
    return Draw(layout, grid.spacing[list(layout.axes)], candidates, target)


def _is_covered(plan: ScanPlan) -> bool:
    return not (plan.lines.has_slices or plan.lines.is_series) and is_rigid_only(plan)


def move_together(
    images: torch.Tensor, draws: dict[int, Draw], motion: MotionTransform
) -> Iterator[tuple[torch.Tensor, torch.Tensor]]:
    """The indices and the results of groups of `(B, C, I, J, K)` images that share a layout."""
    most = max(_VOXELS_TOGETHER // math.prod(images.shape[1:]), 1)
    for layout in dict.fromkeys(draw.layout for draw in draws.values()):
        alike = [index for index, draw in draws.items() if draw.layout == layout]
        for start in range(0, len(alike), most):
            group = alike[start : start + most]
            indices = torch.tensor(group, device=images.device)
            still = images.index_select(0, indices)
            moved = layout.turned_back(
                _moved(layout.turned(still), [draws[index] for index in group], motion.levels)
            )
            yield indices, moved.masked_fill(still == 0, 0) if motion.preserve_zeros else moved


def _moved(images: torch.Tensor, draws: list[Draw], levels: list[float] | None) -> torch.Tensor:
    def on_device(values: object) -> torch.Tensor:
        return torch.tensor(np.array(values), dtype=images.real.dtype, device=images.device)

    still = images[..., 0] if images.shape[-1] == 1 else images
    axes = still.ndim - 2
    background, floor = _levels(still, levels)
    lines = draws[0].layout.lines
    shots = torch.arange(math.prod(lines), device=images.device).view(1, *lines, *[1] * (axes - 2))
    scan = OneCoil(still - background, shots, on_device([each.spacing[:axes] for each in draws]))

    def scanned(poses: torch.Tensor) -> torch.Tensor:
        moved = scan.images(poses)
        return moved if still.is_complex() else (moved + (background - floor)).abs() + floor

    candidates = on_device([draw.candidates for draw in draws])
    poses = candidates[:, 0]
    if draws[0].target is not None:
        targets = on_device([draw.target for draw in draws])
        poses = scaled_to_errors(
            candidates,
            targets,
            lambda each: relative_errors(scanned(each), still, still - background),
        )
    is_moved = (poses != 0).flatten(1).any(dim=1).view(-1, *[1] * (axes + 1))
    return torch.where(is_moved, scanned(poses), still).view(images.shape)


def _levels(images: torch.Tensor, stated: list[float] | None) -> tuple[torch.Tensor, torch.Tensor]:
    """The background and the floor of each channel, by a rule that reads nothing back.

    An image with negative values has its minimum as its floor, and the median of its faces as its
    background. Both are zero in any other.
    """
    dims = tuple(range(2, images.ndim))
    if images.is_complex() or stated is not None:
        background, lowest = stated or (0, 0)
        return images.real.new_full((), background), images.real.new_full((), lowest)
    voxels = images.detach()
    floor = voxels.amin(dim=dims, keepdim=True).clamp(max=0)
    faces = torch.cat([voxels.select(dim, end).flatten(2) for dim in dims for end in (0, -1)], 2)
    median = faces.sort(dim=2).values[..., faces.shape[2] // 2]
    return torch.where(floor < 0, median.view(floor.shape), 0), floor
