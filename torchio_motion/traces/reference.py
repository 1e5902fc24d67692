"""The image that a recording belongs to, and carrying the recording to another head."""

import os
from typing import Any

import nibabel as nib
import numpy as np
from scipy import ndimage

from .._core.checks import Array
from .._core.errors import ImageError
from .._core.images import read_image
from .._core.volumes import Volume, as_volume
from ..motion import Trajectory, change_frame, pose_math

__all__ = ["carry", "reference_volume"]


def reference_volume(image: Any, name: str = "reference_image") -> Volume:
    """One volume with its affine. Of a series, the middle one, which is MCFLIRT's reference."""
    if isinstance(image, str | os.PathLike):
        image = read_image(image, max_voxels=2**31)
    if isinstance(image, nib.spatialimages.SpatialImage):
        image = image.slicer[..., image.shape[3] // 2] if len(image.shape) == 4 else image
    elif getattr(image, "affine", None) is None:
        raise ImageError(f"{name} must be a path or an image with an affine")
    elif not isinstance(image, Volume) and image.data.ndim == 4:
        image = Volume(np.asarray(image.data[len(image.data) // 2]), np.asarray(image.affine))
    return as_volume(image, name)


def centroid(volume: Volume) -> Array:
    """The world centre of intensity above the minimum, as FSL finds it."""
    weights = volume.data.astype(float) - float(volume.data.min())
    if not weights.any():
        return volume.grid.center
    return nib.affines.apply_affine(volume.affine, ndimage.center_of_mass(weights))


def carry(trajectory: Trajectory, source: Any, target: Any) -> Trajectory:
    """One person's motion on another's head.

    The head in the image `source` is matched to that in `target` by its intensity centroid and
    the image's own axes, so a nod about one neck stays a nod about the other.
    """
    old = reference_volume(source, "source")
    new = reference_volume(target, "target")
    here, there = (pose_math.rigid(v.grid.frame, centroid(v), np.zeros(3)) for v in (old, new))
    resolved = trajectory.resolve(old.affine, old.data.shape)
    return change_frame(resolved, there @ pose_math.inverse(here))
