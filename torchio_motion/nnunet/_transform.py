"""Our transforms as a step of a batchgeneratorsv2 pipeline."""

from collections.abc import Sequence

import numpy as np
import torch
from batchgeneratorsv2.transforms.base.basic_transform import ImageOnlyTransform

from .._core import checks
from .._core.checks import ArrayLike
from .._core.errors import ImageError, MotionError
from ..transforms import FixedMotionTransform, MotionTransform, load_recipe
from ..transforms.adapters.options import as_motion

DEFAULT_RECIPE = "train"
"""The name of the recipe that is used unless you give another."""
# nnU-Net gives its own strong augmentations, such as rotation and blur, the same chance.
DEFAULT_PROBABILITIES = {2: 0.2, 3: 0.2}
"""The default chance that a patch moves, by its number of spatial dimensions."""
_SEED_LIMIT = 2**31


class HeadMotionTransform(ImageOnlyTransform):  # type: ignore[misc]  # it ships no types
    """Add motion to the `image` of a sample, as a step of a batchgeneratorsv2 pipeline.

    The image is `(C, I, J, K)` or `(C, I, J)`. Labels are left untouched.

    Args:
        affine: The `(4, 4)` matrix from the sample's voxel indices to RAS+ mm. Only its axes and
            spacing matter.
        motion: One of this package's transforms. The default is the recipe `train`.
        p: The chance that a sample moves, from 0 to 1. It multiplies the `p` of `motion`. The
            default is in `DEFAULT_PROBABILITIES`.
        channels: The indices of the channels that are MRI, which share one motion. The default is
            all.
        scan_shape: The `(I, J, K)` size in voxels of the scans that the samples are patches of.
            Without it, each sample counts as a whole scan.

    Raises:
        MotionError: `channels` is empty, or `motion` cannot be told a `scan_shape`.
    """

    def __init__(
        self,
        affine: ArrayLike,
        motion: MotionTransform | None = None,
        *,
        p: float | None = None,
        channels: Sequence[int] | None = None,
        scan_shape: Sequence[int] | None = None,
    ) -> None:
        super().__init__()
        self.affine = checks.array("affine", affine, (4, 4), ImageError)
        given = load_recipe(DEFAULT_RECIPE) if motion is None else motion
        self.motion = as_motion(given, type(self).__name__)
        if scan_shape is not None:
            self.motion = self.motion.replace(scan_shape=scan_shape)
        self.p = None if p is None else checks.number("p", p, minimum=0, maximum=1)
        self.channels = None
        if channels is not None:
            self.channels = [checks.integer("channels", channel) for channel in channels]
            if not self.channels:
                raise MotionError("channels is empty, so nothing would move")

    def get_parameters(self, **data_dict: torch.Tensor) -> dict[str, FixedMotionTransform | None]:
        """Roll `p`, and draw the motion of one sample. The pipeline calls this.

        Args:
            **data_dict: The sample, of which only `image` is used.

        Returns:
            The fixed transform under `"drawn"`, or `None` there if the sample stays still.

        Raises:
            ImageError: The image has another number of axes, or lacks one of `channels`.
        """
        # nnU-Net's workers all start with the same state of torch's generator, but not of NumPy's.
        from_numpy = np.random.randint(_SEED_LIMIT)  # noqa: NPY002
        rng = np.random.default_rng([from_numpy, int(torch.randint(_SEED_LIMIT, ()))])
        image = data_dict["image"]
        if image.ndim - 1 not in DEFAULT_PROBABILITIES:
            raise ImageError(f"image must be (C, I, J, K) or (C, I, J), not {tuple(image.shape)}")
        chance = DEFAULT_PROBABILITIES[image.ndim - 1] if self.p is None else self.p
        if rng.random() >= chance or not self.motion.applies(rng):
            return {"drawn": None}
        return {"drawn": self.motion.draw(self._volumes(image), self.affine, rng)}

    def _apply_to_image(
        self, img: torch.Tensor, drawn: FixedMotionTransform | None
    ) -> torch.Tensor:
        if drawn is None:
            return img
        moved = drawn.apply_to(self._volumes(img), self.affine)
        result = img.clone() if img.is_floating_point() else img.to(moved.dtype, copy=True)
        result[self.channels or slice(None)] = moved.reshape(-1, *img.shape[1:]).to(result.dtype)
        return result

    def _volumes(self, image: torch.Tensor) -> torch.Tensor:
        """The `(C, I, J, K)` voxels of the channels that move."""
        if self.channels is not None:
            if max(self.channels) >= len(image):
                raise ImageError(f"channels is {self.channels}, and the image has {len(image)}")
            image = image[self.channels]
        return image.reshape(*image.shape[:3], -1)
