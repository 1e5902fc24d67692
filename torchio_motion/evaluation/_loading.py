"""Reading an image that needs a choice from the user before it can be measured."""

import os

from .._core import checks
from .._core.errors import MotionError
from .._core.image_files.reading import MAX_VOXELS, read_image
from .._core.volumes import ImageLike, Volume, as_volume


def load_image(
    image: ImageLike,
    *,
    nan_as_empty: bool = False,
    series: str | int | None = None,
    max_voxels: int = MAX_VOXELS,
) -> Volume:
    """Read an image for any function of this module. A path needs this only for its options.

    Args:
        image: A file, a folder of DICOM files, an array, a tensor, or a TorchIO, MONAI or nibabel
            image. It has one channel, and is not changed.
        nan_as_empty: Whether NaN voxels, such as the background that SPM writes, count as zero.
        series: The number, description or UID of a series in a DICOM folder.
        max_voxels: A file whose header claims more is refused before it is read.

    Returns:
        An image with `(I, J, K)` voxels in `data`, and an `affine` to RAS+ mm.

    Raises:
        FileError: The file is missing or damaged, or the folder does not hold one series.
        ImageError: The image is too large, is not finite, or has an unusable geometry.

    Examples:
        >>> import torchio_motion as tm
        >>> tm.evaluation.load_image([[[1.0, float("nan")]]], nan_as_empty=True).data
        array([[[1., 0.]]])
    """
    nan_as_empty = checks.flag("nan_as_empty", nan_as_empty)
    max_voxels = checks.integer("max_voxels", max_voxels, minimum=1)
    if isinstance(image, str | os.PathLike):
        name = None if series is None else str(series)
        scan = read_image(image, max_voxels, nan_as_empty=nan_as_empty, series=name)
        return as_volume(scan, str(image))
    if series is not None:
        raise MotionError("a series can be chosen only in a folder of DICOM files")
    return as_volume(image, nan_as_empty=nan_as_empty)
