"""Bring a scan of a moved head onto the still one."""

import numpy as np
import SimpleITK as sitk

from .._core.checks import Array
from .._core.errors import ImageError
from .._core.volumes import ImageLike, Volume, as_volume, on_grid
from ..motion import _poses
from ._head_masks import coarse, to_sitk


def register(moved: ImageLike, still: ImageLike) -> Array:
    """The `(4, 4)` rigid world movement from the head in `still` to the head in `moved`."""
    volumes = as_volume(still, "still"), as_volume(moved, "moved")
    size = max(min(volumes[0].grid.extent.max() / 100, 2), volumes[0].grid.spacing.min())
    fixed, moving = (to_sitk(coarse(volume, size)) for volume in volumes)
    method = sitk.ImageRegistrationMethod()
    method.SetMetricAsCorrelation()
    method.SetMetricSamplingStrategy(method.RANDOM)
    shares = [min(30_000 * shrink**3 / fixed.GetNumberOfPixels(), 1) for shrink in (3, 1)]
    method.SetMetricSamplingPercentagePerLevel(shares, 1)
    method.SetInterpolator(sitk.sitkLinear)
    method.SetShrinkFactorsPerLevel([3, 1])
    method.SetSmoothingSigmasPerLevel([2 * size, size / 2])
    method.SetOptimizerAsRegularStepGradientDescent(size, 2e-3, 200, 0.6, 1e-10)
    method.SetOptimizerScalesFromPhysicalShift()
    method.SetNumberOfWorkUnits(1)
    try:
        start = sitk.CenteredTransformInitializer(fixed, moving, sitk.Euler3DTransform())
        pose = sitk.Euler3DTransform(start)
        method.SetInitialTransform(pose, inPlace=True)
        method.Execute(fixed, moving)
    except RuntimeError as error:
        raise ImageError(f"registration failed: {str(error).splitlines()[-1]}") from None
    turn = np.reshape(pose.GetMatrix(), (3, 3))
    return _poses.rigid(turn, np.array(pose.GetTranslation()), np.array(pose.GetCenter()))


def displacement(moved: Volume, still: Volume) -> Array | None:
    """The registration, or `None` if it is too small to be worth the blur of resampling."""
    movement = register(moved, still)
    grid = still.grid
    points = grid.center + np.vstack([np.eye(3), -np.eye(3)]) * grid.extent / 4
    shift = np.linalg.norm(_poses.apply(movement, points) - points, axis=1).max()
    return movement if shift > 0.2 * grid.spacing.min() else None


def move_labels(labels: ImageLike, still: ImageLike, movement: Array) -> Array:
    """Labels of the moved scan on the still one's grid, by nearest neighbour.

    `movement` comes from `register`.
    """
    return on_grid(labels, as_volume(still, "still"), "labels", movement, order=0)
