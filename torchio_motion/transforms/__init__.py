"""Motion as TorchIO transforms, as a PyTorch module and from recipes."""

from ._history import applied_trajectory, applied_transform
from ._population import PopulationNodMotion
from ._random_head import RandomHeadMotion
from ._recipes import load_recipe, recipe_names
from .baseline import RandomBaselineMotion
from .fixed import NodMotion, TrajectoryMotion
from .module import BatchMotion
from .random_nods import RandomNodMotion

__all__ = [
    "BatchMotion",
    "NodMotion",
    "PopulationNodMotion",
    "RandomBaselineMotion",
    "RandomHeadMotion",
    "RandomNodMotion",
    "TrajectoryMotion",
    "applied_trajectory",
    "applied_transform",
    "load_recipe",
    "recipe_names",
]
