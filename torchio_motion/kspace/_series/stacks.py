"""A stack of thick single-shot slices, cut from a finer volume in any orientation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
import torch

from ..._core import checks
from ..._core.checks import Array, ArrayLike, PlainData
from ..._core.errors import AcquisitionError, ImageError
from ..._core.grid import Grid
from ...acquisition import Acquisition
from ...acquisition.acquisition import AcquisitionLike, as_acquisition
from ...acquisition.directions import voxel_direction
from ...motion import Trajectory
from ...motion.trajectory import as_trajectory
from ...plan import Reference, ScanPlan, plan_scan
from .._coils.scanner import noise_level
from ..intensity import as_image, full_precision
from ..levels import LevelsLike, Tamed
from .cuts import AxisModel, Cutter
from .volumes import SeriesScanner, as_intensity

Orientation: TypeAlias = Literal["axial", "coronal", "sagittal"]
SliceProfile: TypeAlias = Literal["gaussian", "rectangular"]

# Which of the volume's own R, A and S lie along the stack's axes, the slices last.
_WORLD_AXES: dict[Orientation, list[int]] = {
    "axial": [0, 1, 2],
    "coronal": [0, 2, 1],
    "sagittal": [1, 2, 0],
}
_SECONDS_PER_SLICE = 1.0
_WIDTH_IN_SD = math.sqrt(8 * math.log(2))  # of a Gaussian, at half its height
_GAUSSIAN_REACH = 3.5  # SDs
_ROUNDING = 1e-3


@dataclass(frozen=True, eq=False)
class Stack:
    """What `simulate_stack` gives.

    Attributes:
        data: The `(T, I, J, K)` voxels, with the slices along K. `T` is 1 unless the acquisition
            has `repeats`.
        affine: The stack's `(4, 4)` affine.
        plan: Its plan, whose `series` has the time and the pose of each slice.
    """

    data: torch.Tensor
    affine: Array
    plan: ScanPlan


@full_precision()
def simulate_stack(
    data: torch.Tensor | Array,
    affine: ArrayLike,
    trajectory: Trajectory | PlainData | None = None,
    acquisition: AcquisitionLike = None,
    reference: Reference = "none",
    *,
    orientation: Orientation | ArrayLike = "axial",
    thickness: float = 3.0,
    gap: float = 0.0,
    resolution: float | None = None,
    shape: Sequence[int] | None = None,
    profile: SliceProfile = "gaussian",
    levels: LevelsLike = None,
) -> Stack:
    """Scan a fine volume as a stack of thick slices, each of which is read in one shot.

    Each slice is the mean of the moved volume over the slice profile, and holds no frequency
    above that of its `resolution`. Such stacks are the input of slice-to-volume reconstruction.

    Args:
        data: The `(1, I, J, K)` voxels, real or complex, which are not changed.
        affine: Their `(4, 4)` matrix from voxel indices to RAS+ world coordinates in mm.
        trajectory: The rigid motion, or `None` for a still head. Its frame and pivot are resolved
            on the volume, so it is the same movement in every orientation.
        acquisition: The timing, with `sequence="epi"`, which stands for any single-shot sequence.
            By default the slices are interleaved, and each takes one second.
        reference: `"none"` takes the poses as given. `"aligned"` removes their mean.
        orientation: `"axial"`, `"coronal"` or `"sagittal"` along the volume's own axes, or a
            `(3, 3)` orthogonal matrix whose columns are the world directions of the stack's axes.
        thickness: The full width of the slice profile at half its height, in mm.
        gap: The mm between two slices. It is negative if they overlap.
        resolution: The voxel size in the slices in mm. The default is the volume's smallest.
        shape: The stack's `(I, J, K)`, about the volume's centre. By default it covers the volume.
        profile: The slice profile, `"gaussian"` or `"rectangular"`.
        levels: The `(background, floor)` of the intensities, as for `simulate`.

    Returns:
        The stack on the CPU, with its affine and its plan.

    Raises:
        ImageError: `data` is not one finite volume, or the geometry is unusable.
        AcquisitionError: The sequence is not `"epi"`, or does not fit the stack.

    Examples:
        >>> import numpy as np
        >>> import torch
        >>> import torchio_motion as tm
        >>> turn = tm.motion.drift(8, degrees=10)
        >>> volume = torch.rand(1, 32, 32, 32)
        >>> stack = tm.simulate_stack(volume, np.eye(4), turn, orientation="coronal", thickness=4)
        >>> tuple(stack.data.shape), stack.plan.series.poses.shape
        ((1, 32, 32, 8), (1, 8, 4, 4))
    """
    image = as_image(data).detach().cpu()
    if len(image) > 1:
        raise ImageError(f"data has {len(image)} channels; simulate_stack takes one at a time")
    source = Grid.of(affine, image.shape)
    thickness = checks.number("thickness", thickness, above=0)
    step = thickness + checks.number("gap", gap, above=-thickness)
    finest = float(source.spacing.min())
    size = finest if resolution is None else checks.number("resolution", resolution, above=0)
    grid = _stack_grid(source, _directions(orientation, source), (size, size, step), shape)
    if trajectory is not None:
        trajectory = as_trajectory(trajectory).resolve(source.affine, source.shape)
    scan = _single_shots(acquisition, grid, thickness)
    plan = plan_scan(grid.affine, (1, *grid.shape), trajectory, scan, reference)

    tamed = Tamed.of(image, levels)
    signal = tamed.voxels[0] - tamed.levels[0].background
    depths, weights = _across_slice(profile, thickness, finest)
    reader = _ThickSlices(signal, source, depths / step, weights, size / finest)
    scanner = SeriesScanner(plan, (2, 0, 1))
    deviation = noise_level(signal.numpy(), scan.snr) if scan.snr else 0.0
    volumes = []
    for number in range(len(plan.times)):
        slices = [reader.read(each, grid.shape[:2]) for each in scanner.sources(number)]
        volume = scanner.with_effects(np.stack(slices), number, deviation)
        volumes.append(volume if image.is_complex() else as_intensity(volume, tamed.levels[0]))
    voxels = torch.from_numpy(np.stack(volumes)).permute(0, 2, 3, 1)
    return Stack(voxels, grid.affine.copy(), plan)


def _directions(orientation: Orientation | ArrayLike, source: Grid) -> Array:
    if isinstance(orientation, str):
        return source.frame[:, _WORLD_AXES[checks.choice("orientation", orientation, _WORLD_AXES)]]
    directions = checks.array("orientation", orientation, (3, 3), ImageError)
    if not np.allclose(directions.T @ directions, np.eye(3), atol=_ROUNDING):
        raise ImageError("orientation must be a name, or a matrix of three orthogonal unit columns")
    return directions


def _stack_grid(
    source: Grid, directions: Array, spacing: Sequence[float], shape: Sequence[int] | None
) -> Grid:
    if shape is None:
        extent = np.abs(directions.T @ source.affine[:3, :3]) @ source.shape
        shape = np.ceil(extent / spacing - _ROUNDING).astype(int).tolist()
    elif len(shape) != 3:
        raise ImageError(f"shape must be the stack's (I, J, K), not {shape}")
    sizes = [checks.integer("shape", size, minimum=1, error=ImageError) for size in shape]
    affine = np.eye(4)
    affine[:3, :3] = directions * spacing
    affine[:3, 3] = source.center - affine[:3, :3] @ (np.array(sizes) - 1) / 2
    return Grid.of(affine, sizes)


def _single_shots(acquisition: AcquisitionLike, grid: Grid, thickness: float) -> Acquisition:
    if acquisition is None:
        seconds = _SECONDS_PER_SLICE * grid.shape[2]
        return Acquisition("j", sequence="epi", repetition_time=seconds, slice_axis="k")
    scan = as_acquisition(acquisition)
    if not scan.is_series or scan.extend_stack:
        raise AcquisitionError("simulate_stack needs sequence='epi', without extend_stack")
    if scan.slice_axis and voxel_direction(scan.slice_axis, grid)[0] != 2:
        raise AcquisitionError(f"slice_axis is {scan.slice_axis!r}, but the slices lie along k")
    changes: dict[str, object] = {"slice_axis": scan.slice_axis or "k"}
    # No result depends on the direction, so one sequence can serve all orientations.
    if voxel_direction(scan.phase_encode, grid)[0] == 2:
        changes["phase_encode"] = "j"
    if scan.t1 or scan.diffusion_time:
        changes["slice_thickness"] = scan.slice_thickness or thickness
    return scan.replace(**changes)


def _across_slice(profile: SliceProfile, thickness: float, finest: float) -> tuple[Array, Array]:
    """Depths in mm and their weights, which integrate a volume of this voxel size."""
    if checks.choice("profile", profile, get_args(SliceProfile)) == "rectangular":
        nodes, weights = np.polynomial.legendre.leggauss(math.ceil(thickness / finest) + 3)
        return nodes * thickness / 2, weights / 2
    deviation = thickness / _WIDTH_IN_SD
    step = min(finest, deviation)
    reach = math.ceil(_GAUSSIAN_REACH * deviation / step)
    depths = step * np.arange(-reach, reach + 1)
    weights = np.exp(-((depths / deviation) ** 2) / 2)
    return depths, weights / weights.sum()


class _ThickSlices:
    """Weighted sums of cuts at some `depths` in slices, with voxels `coarseness` times as wide."""

    def __init__(
        self, signal: torch.Tensor, source: Grid, depths: Array, weights: Array, coarseness: float
    ) -> None:
        self._cutter = Cutter(signal, [AxisModel()] * 3)
        self._to_voxels = np.linalg.inv(source.affine)[:3]
        self._depths = depths
        self._weights = weights.astype(np.float32)
        self._factor = math.ceil(coarseness - _ROUNDING)

    def read(self, source: Array, shape: Sequence[int]) -> Array:
        """One slice, from the `(4, 4)` map of its (depth, row, column) to the still world."""
        in_voxels = self._to_voxels @ source
        planes = np.repeat(in_voxels[None, :, 1:], len(self._depths), axis=0)
        planes[..., 2] += self._depths[:, None] * in_voxels[:, 0]
        planes[..., :2] /= self._factor
        fine_shape = (shape[0] * self._factor, shape[1] * self._factor)
        fine: Array = np.einsum("d,dij->ij", self._weights, self._cutter.cuts(planes, fine_shape))
        if self._factor == 1:
            return fine
        coarse: Array = self._low_pass(shape[0]) @ fine @ self._low_pass(shape[1]).T
        return coarse

    def _low_pass(self, size: int) -> Array:
        distances = np.arange(size)[:, None] - np.arange(size * self._factor) / self._factor
        return np.asarray(np.sinc(distances) / self._factor, np.float32)
