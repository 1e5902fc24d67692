"""Sample data that needs no download."""

import numpy as np
import torchio as tio

from .._core.extras import require
from ..transforms.torchio_base import make_image


def mni_head(resolution: int = 1) -> tio.Subject:
    """Load the skull-stripped MNI ICBM152 2009 template that nilearn ships (extra `demo`).

    Args:
        resolution: The size of a voxel, in mm.

    Returns:
        A subject with the image `t1` and the probability maps `gm` and `wm`.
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
