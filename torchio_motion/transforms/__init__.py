"""Motion as TorchIO transforms, as a PyTorch module and from recipes."""

from .._core.choices import recipe_names
from ._recipes import load_recipe
from .adapters.pytorch import BatchMotion
from .drawing.simulation import Drawer, ScanSetup, Simulation
from .torchio.base import FixedMotionTransform, MotionTransform
from .torchio.baseline import RandomBaselineMotion
from .torchio.drawn import RandomMotionTransform
from .torchio.fixed import NodMotion, TrajectoryMotion
from .torchio.history import applied_trajectory, applied_transform
from .torchio.options import DrawOptions, ScanOptions, TransformOptions
from .torchio.random import PopulationNodMotion, RandomHeadMotion, RandomNodMotion

__all__ = [
    "BatchMotion",
    "DrawOptions",
    "Drawer",
    "FixedMotionTransform",
    "MotionTransform",
    "NodMotion",
    "PopulationNodMotion",
    "RandomBaselineMotion",
    "RandomHeadMotion",
    "RandomMotionTransform",
    "RandomNodMotion",
    "ScanOptions",
    "ScanSetup",
    "Simulation",
    "TrajectoryMotion",
    "TransformOptions",
    "applied_trajectory",
    "applied_transform",
    "load_recipe",
    "recipe_names",
]
