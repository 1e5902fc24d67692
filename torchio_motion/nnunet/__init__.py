"""Motion in nnU-Net and batchgeneratorsv2 (extra `nnunet`)."""

from .._core.imports.extras import require

require("batchgeneratorsv2", "nnunet")

from ._transform import DEFAULT_PROBABILITIES, DEFAULT_RECIPE, HeadMotionTransform  # noqa: E402

__all__ = ["DEFAULT_PROBABILITIES", "DEFAULT_RECIPE", "HeadMotionTransform"]
