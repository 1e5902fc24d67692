"""A whole head that needs no download."""

import numpy as np
import torch
import torchio as tio
from torch import Tensor
from torch.nn import functional

from .._core import checks
from .._core.checks import Array
from .._core.files import PathLike
from .._core.imports.extras import require
from .._core.volumes import as_volume
from ..transforms.torchio.images import make_image
from ._head_anatomy import anatomy
from ._head_grid import ORIGIN, SHAPE

_COARSEST = 8  # mm
_NOISE = 0.02  # the SD of each of the real and imaginary parts, as a share of white matter


def synthetic_head(resolution: int = 1) -> tio.Subject:
    """Make a synthetic T1-weighted scan of a whole head (extra `demo`).

    The brain is the MNI ICBM152 2009 template that nilearn ships, with its tissue borders made
    sharp. The fluid, skull, scalp, face and neck around it are made up, and a little Rician noise
    is added. Its sharp borders and the bright fat of its scalp make ringing plain, and stronger
    than on a scan whose scalp is dim. It is no person's anatomy, so use it to try things out, and
    use real scans to measure them. Every call gives the same head.

    Args:
        resolution: The size of a voxel, in whole mm from 1 to 8. The field of view is about
            192 x 256 x 256 mm along R, A and S, as in the MR-ART dataset, so 1 mm gives 256 lines
            from front to back and 2 mm gives 128.

    Returns:
        A subject with two `(1, I, J, K)` images in MNI coordinates. `t1` is the float32 scan, in
        which white matter is about 1. `tissues` is a uint8 label map that holds 1 for cerebrospinal
        fluid, 2 for grey matter, 3 for white matter and 0 for all that lies outside them.

    Raises:
        MotionError: If `resolution` is not a whole number from 1 to 8.
        MissingExtraError: If nilearn is not installed.

    Examples:
        >>> import torchio_motion as tm
        >>> head = tm.datasets.synthetic_head(2)
        >>> tuple(head["t1"].shape)
        (1, 96, 128, 128)
        >>> head["tissues"].data.unique().tolist()
        [0, 1, 2, 3]
    """
    resolution = checks.integer("resolution", resolution, minimum=1, maximum=_COARSEST)
    rng = np.random.default_rng(0)
    nilearn = require("nilearn.datasets", "demo")
    head = anatomy(_placed(nilearn.MNI152_FILE_PATH), _placed(nilearn.WM_MNI152_FILE_PATH), rng)
    t1 = _with_noise(_averaged(head.t1, resolution), rng)
    csf, grey, white = (_averaged(share, resolution) for share in head.shares)

    affine = np.diag([resolution, resolution, resolution, 1.0])
    affine[:3, 3] = np.add(ORIGIN, (resolution - 1) / 2)
    return tio.Subject(
        t1=make_image(t1[None], affine),
        tissues=make_image(_labels(csf, grey, white)[None], affine.copy(), tio.LabelMap),
    )


def _placed(template: PathLike) -> Array:
    """A template from 0 to 1, on the grid of the head. Both have 1 mm RAS voxels."""
    image = as_volume(template)
    voxels = image.data / np.float32(image.data.max())
    start = np.rint(image.affine[:3, 3] - ORIGIN).astype(int)
    first = np.maximum(start, 0)
    last = np.minimum(start + voxels.shape, SHAPE)
    in_head = tuple(map(slice, first, last))
    in_template = tuple(map(slice, first - start, last - start))
    placed = np.zeros(SHAPE, np.float32)
    placed[in_head] = voxels[in_template]
    return placed


def _averaged(values: Tensor, resolution: int) -> Tensor:
    """The means of cubes of 1 mm voxels."""
    if resolution == 1:
        return values
    return functional.avg_pool3d(values[None], resolution)[0]


def _with_noise(t1: Tensor, rng: np.random.Generator) -> Tensor:
    """The magnitude after complex Gaussian noise."""
    real, imaginary = torch.from_numpy(rng.standard_normal((2, *t1.shape), np.float32)).mul_(_NOISE)
    return torch.hypot(t1 + real, imaginary)


def _labels(csf: Tensor, grey: Tensor, white: Tensor) -> Tensor:
    """The tissue that fills most of each voxel, given the share of each."""
    labels = torch.zeros(csf.shape, dtype=torch.uint8)
    largest = 1 - csf - grey - white
    for label, share in enumerate((csf, grey, white), start=1):
        labels.masked_fill_(share > largest, label)
        largest = torch.maximum(largest, share)
    return labels
