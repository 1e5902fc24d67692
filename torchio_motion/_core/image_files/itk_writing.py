"""Write NRRD and MetaImage files."""

from pathlib import Path

import numpy as np
import SimpleITK as sitk

from ..checks import Array
from ..errors import warn
from .itk_calls import ItkError, itk_name, quiet_itk
from .itk_reading import FORMATS, LPS_TO_RAS
from .scan import Scan

__all__ = ["write_with_itk"]

_DIFFUSION = "DWMRI"


def write_with_itk(path: Path, suffix: str, data: Array, like: Scan) -> None:
    """Write `(C, I, J, K)` voxels on the grid of `like`, in the format that `suffix` names."""
    image = _as_image(data, like)
    if like.itk is not None and like.itk.reader == FORMATS[suffix]:
        _copy_fields(like.itk.fields, image)
    # MetaIO writes a header and a second file unless the name ends in a lower-case `.mha`.
    written = path if path.name.endswith(suffix) else path.with_name(path.name + suffix)
    try:
        with quiet_itk():
            sitk.WriteImage(image, itk_name(written))
            # ITK does not notice a full disk in every format.
            sitk.ReadImage(itk_name(written))
        written.replace(path)
    except ItkError as error:
        written.unlink(missing_ok=True)
        raise OSError(str(error)) from None


def _as_image(data: Array, like: Scan) -> sitk.Image:
    """Channels become components, as TorchIO writes them, unless they were a fourth axis."""
    header = like.itk
    has_channels = len(data) > 1
    if header is not None:
        dimension = len(header.spacing)
    else:
        # ITK has no vectors of complex numbers.
        dimension = 4 if has_channels and np.iscomplexobj(data) else 3
    if dimension == 4:
        image = sitk.GetImageFromArray(np.moveaxis(data, 0, -1).T, isVector=False)
    else:
        voxels = data[..., 0] if dimension == 2 else data
        stored = voxels.T if has_channels else voxels[0].T
        image = sitk.GetImageFromArray(stored, isVector=has_channels)
    if header is None:
        _place(image, like.affine)
    else:
        image.SetSpacing(header.spacing)
        image.SetOrigin(header.origin)
        image.SetDirection(header.direction)
    return image


def _place(image: sitk.Image, affine: Array) -> None:
    lps = LPS_TO_RAS @ affine
    axes = np.eye(image.GetDimension())
    axes[:3, :3] = lps[:3, :3]
    origin = np.zeros(image.GetDimension())
    origin[:3] = lps[:3, 3]
    spacing = np.linalg.norm(axes, axis=0)
    image.SetSpacing(spacing.tolist())
    image.SetOrigin(origin.tolist())
    image.SetDirection((axes / spacing).ravel().tolist())


def _copy_fields(fields: dict[str, str], image: sitk.Image) -> None:
    """Gradients are left out, since SimpleITK drops the measurement frame that they are in."""
    kept = {
        key: text for key, text in fields.items() if _DIFFUSION not in key and text != _DIFFUSION
    }
    if len(kept) < len(fields):
        warn("the diffusion gradients in the input's header are not carried over to the output")
    for key, text in kept.items():
        image.SetMetaData(key, text)
