"""Bring a scan of a moved head onto the still one."""

import numpy as np
import SimpleITK as sitk

from .._core.checks import Array
from .._core.errors import ImageError
from .._core.volumes import ImageLike, Volume, as_volume, on_grid
from ..motion import pose_math
from .region import rigid_core
from .segmentation.head_masks import coarse, to_sitk

_SAMPLES = 30_000


def register(moved: ImageLike, still: ImageLike) -> Array:
    """The `(4, 4)` rigid world movement from the head in `still` to the head in `moved`.

    In a human head only the inside of the skull counts in the end, since the neck and the jaw
    do not move with it. One of the scans may be stripped.
    """
    still_volume = as_volume(still, "still")
    moved_volume = as_volume(moved, "moved")
    grid = still_volume.grid
    size = float(max(min(grid.extent.max() / 100, 2), grid.spacing.min()))
    small_still = coarse(still_volume, size)
    small_moved = coarse(moved_volume, size)
    fixed = to_sitk(small_still)
    moving = to_sitk(small_moved)
    still_core = rigid_core(small_still)
    moved_core = rigid_core(small_moved)
    try:
        if still_core is None or moved_core is None:
            pose = _centred(fixed, moving)
            _optimise(pose, fixed, moving, size, (3, 1))
        else:
            mask = to_sitk(small_still.holding(still_core))
            pose = _centred(mask, to_sitk(small_moved.holding(moved_core)))
            _optimise(pose, fixed, moving, size, (3,))
            _optimise(pose, fixed, moving, size, (2, 1), mask)
    except RuntimeError as error:
        raise ImageError(f"registration failed: {str(error).splitlines()[-1]}") from None
    turn = np.reshape(pose.GetMatrix(), (3, 3))
    return pose_math.rigid(turn, np.array(pose.GetTranslation()), np.array(pose.GetCenter()))


def displacement(moved: Volume, still: Volume) -> Array | None:
    """The registration, or `None` if it is too small to be worth the blur of resampling."""
    movement = register(moved, still)
    grid = still.grid
    points = grid.center + np.vstack([np.eye(3), -np.eye(3)]) * grid.extent / 4
    shift = np.linalg.norm(pose_math.apply(movement, points) - points, axis=1).max()
    return movement if shift > 0.2 * grid.spacing.min() else None


def move_labels(labels: ImageLike, still: ImageLike, movement: Array) -> Array:
    """Labels of the moved scan on the still one's grid, by nearest neighbour.

    `movement` comes from `register`.
    """
    return on_grid(labels, as_volume(still, "still"), "labels", movement, order=0)


def _centred(fixed: sitk.Image, moving: sitk.Image) -> sitk.Euler3DTransform:
    """The shift that joins the two centres of mass."""
    start = sitk.CenteredTransformInitializer(fixed, moving, sitk.Euler3DTransform())
    return sitk.Euler3DTransform(start)


def _optimise(
    pose: sitk.Euler3DTransform,
    fixed: sitk.Image,
    moving: sitk.Image,
    size: float,
    shrinks: tuple[int, ...],
    mask: sitk.Image | None = None,
) -> None:
    """Improve `pose` in place, on images of `size` mm voxels shrunk by each factor in turn."""
    method = sitk.ImageRegistrationMethod()
    count = float(fixed.GetNumberOfPixels())
    if mask is not None:
        method.SetMetricFixedMask(sitk.Cast(mask, sitk.sitkUInt8))
        count = float(sitk.GetArrayViewFromImage(mask).sum())
    method.SetMetricAsCorrelation()
    method.SetMetricSamplingStrategy(method.RANDOM)
    shares = [min(_SAMPLES * shrink**3 / count, 1) for shrink in shrinks]
    method.SetMetricSamplingPercentagePerLevel(shares, 1)
    method.SetInterpolator(sitk.sitkLinear)
    method.SetShrinkFactorsPerLevel(shrinks)
    method.SetSmoothingSigmasPerLevel([size * max(shrink - 1, 0.5) for shrink in shrinks])
    method.SetOptimizerAsRegularStepGradientDescent(size, 2e-3, 200, 0.6, 1e-10)
    method.SetOptimizerScalesFromPhysicalShift()
    method.SetNumberOfWorkUnits(1)
    method.SetInitialTransform(pose, inPlace=True)
    method.Execute(fixed, moving)
