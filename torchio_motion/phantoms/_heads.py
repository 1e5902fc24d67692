"""Sample data that needs no download."""

import numpy as np
import torchio as tio

from .._core.imports.extras import require
from ..transforms.torchio.images import make_image


def mni_head(resolution: int = 1) -> tio.Subject:
    """Load the skull-stripped MNI ICBM152 2009 template that nilearn ships (extra `demo`).

    The template is a mean of 152 brains, so it is smooth and has no scalp. Motion shows much
    better on `synthetic_head`.

    Args:
        resolution: The size of a voxel, in mm. At 1 mm the image has 197 x 233 x 189 voxels.

    Returns:
        A subject with three `(1, I, J, K)` float32 images from 0 to about 1: the scan `t1`, and
        the probabilities of grey matter `gm` and of white matter `wm` as label maps.

    Raises:
        MissingExtraError: If nilearn is not installed.

    Examples:
        >>> import torchio_motion as tm
        >>> tuple(tm.datasets.mni_head()["t1"].shape)
        (1, 197, 233, 189)
    """
    datasets = require("nilearn.datasets", "demo")
    templates = (
        ("t1", datasets.load_mni152_template, tio.ScalarImage),
        ("gm", datasets.load_mni152_gm_template, tio.LabelMap),
        ("wm", datasets.load_mni152_wm_template, tio.LabelMap),
    )
    images = {}
    for name, load, kind in templates:
        template = load(resolution=resolution)
        voxels = np.maximum(template.get_fdata(dtype=np.float32), 0)
        images[name] = make_image(voxels[None], template.affine, kind)
    return tio.Subject(**images)
