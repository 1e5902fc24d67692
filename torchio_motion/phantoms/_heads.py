"""Sample data that needs no download."""

import numpy as np
import torchio as tio

from .._core.extras import require
from ..transforms.torchio_base import make_image


def mni_head(resolution: int = 1) -> tio.Subject:
    """The skull-stripped MNI ICBM152 2009 template that nilearn ships (extra `demo`).

    The subject holds `t1` and the probability maps `gm` and `wm`, with voxels of `resolution` mm.
    """
    datasets = require("nilearn.datasets", "demo")
    images = {}
    for name, part, kind in (
        ("t1", "", tio.ScalarImage),
        ("gm", "_gm", tio.LabelMap),
        ("wm", "_wm", tio.LabelMap),
    ):
        image = getattr(datasets, f"load_mni152{part}_template")(resolution=resolution)
        voxels = np.maximum(image.get_fdata(dtype=np.float32), 0)
        images[name] = make_image(voxels[None], image.affine, kind)
    return tio.Subject(**images)
