"""The image that a recording belongs to, and carrying the recording to another head."""

import os

import numpy as np
import scipy

from .._core.checks import Array
from .._core.errors import ImageError, warn
from .._core.image_files.reading import MAX_SERIES_VOXELS, read_image
from .._core.imports.extras import is_nibabel_image
from .._core.volumes import ImageLike, Volume, as_volume
from ..motion import Trajectory, change_frame, pose_math

__all__ = ["carry", "centroid", "reference_volume"]


def reference_volume(image: ImageLike, name: str = "reference_image") -> Volume:
    """One volume with its affine. Of a series, the middle one, which is MCFLIRT's reference."""
    if isinstance(image, Volume):
        return image
    if isinstance(image, str | os.PathLike):
        scan = read_image(image, max_voxels=MAX_SERIES_VOXELS, nan_as_empty=True)
        if scan.empty is not None:
            warn(f"{image}: only its grid and its centre are used, for which NaN counts as empty")
        image = scan
    if is_nibabel_image(image):
        if len(image.shape) == 4:
            image = image.slicer[..., image.shape[3] // 2]
        return as_volume(image, name)

    affine = getattr(image, "affine", None)
    if affine is None:
        raise ImageError(f"{name} must be a path or an image with an affine")
    series = getattr(image, "data", None)
    if series is not None and series.ndim == 4:
        middle = series[len(series) // 2]
        return Volume(np.asarray(middle), np.asarray(affine))
    return as_volume(image, name)


def centroid(volume: Volume) -> Array:
    """The world centre of intensity above the minimum, in mm, as FSL finds it."""
    weights = volume.data.astype(float) - float(volume.data.min())
    if not weights.any():
        return volume.grid.center
    voxel = np.array([scipy.ndimage.center_of_mass(weights)])
    center: Array = pose_math.apply(volume.affine, voxel)[0]
    return center


def carry(trajectory: Trajectory, source: ImageLike, target: ImageLike) -> Trajectory:
    """Put one person's motion on another's head.

    The two heads are matched by their intensity centroids and their images' own axes, so a nod
    about one neck stays a nod about the other.

    Args:
        trajectory: The motion of the head in `source`.
        source: The image that the motion was measured on, or its path.
        target: The image of the other head, or its path.

    Returns:
        The motion in the world frame of `target`.

    Raises:
        ImageError: An image has no affine.
    """
    old = reference_volume(source, "source")
    new = reference_volume(target, "target")
    old_to_new = _head_to_world(new) @ pose_math.inverse(_head_to_world(old))
    return change_frame(trajectory.resolve(old.affine, old.data.shape), old_to_new)


def _head_to_world(volume: Volume) -> Array:
    return pose_math.rigid(volume.grid.frame, centroid(volume), np.zeros(3))
