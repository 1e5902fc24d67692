"""Motion as TorchIO transforms, as a PyTorch module and from recipes."""

from .._core.choices import recipe_names
from ._common import MotionTransform
from ._history import applied_trajectory, applied_transform
from ._options import DrawOptions, ScanOptions, TransformOptions
from ._population import PopulationNodMotion
from ._random_head import RandomHeadMotion
from ._recipes import load_recipe
from ._two_halves import FixedMotionTransform, RandomMotionTransform
from .baseline import RandomBaselineMotion
from .fixed import NodMotion, TrajectoryMotion
from .module import BatchMotion
from .random_nods import RandomNodMotion

__all__ = [
    "BatchMotion",
    "DrawOptions",
    "FixedMotionTransform",
    "MotionTransform",
    "NodMotion",
    "PopulationNodMotion",
    "RandomBaselineMotion",
    "RandomHeadMotion",
    "RandomMotionTransform",
    "RandomNodMotion",
    "ScanOptions",
    "TrajectoryMotion",
    "TransformOptions",
    "applied_trajectory",
    "applied_transform",
    "load_recipe",
    "recipe_names",
]
