"""Motion as TorchIO transforms, as a PyTorch module and from recipes."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from .._core.choices import recipe_names
from .._core.imports.moved import moved_submodules as _moved_submodules
from ._recipes import load_recipe
from .adapters.pytorch import BatchMotion
from .adapters.raw import MovedKSpace, RandomKSpaceMotion
from .drawing.simulation import Drawer, ScanSetup, Simulation
from .torchio.base import FixedMotionTransform, MotionTransform
from .torchio.baseline import RandomBaselineMotion
from .torchio.drawn import RandomMotionTransform
from .torchio.fixed import NodMotion, TrajectoryMotion
from .torchio.history import applied_trajectory, applied_transform
from .torchio.options import DrawOptions, ScanOptions, TransformOptions
from .torchio.random import (
    PopulationNodMotion,
    RandomBreathingMotion,
    RandomHeadMotion,
    RandomNodMotion,
)
from .torchio.series import RandomSeriesMotion

if not _TYPE_CHECKING:
    __getattr__ = _moved_submodules(__name__)

__all__ = [
    "BatchMotion",
    "DrawOptions",
    "Drawer",
    "FixedMotionTransform",
    "MotionTransform",
    "MovedKSpace",
    "NodMotion",
    "PopulationNodMotion",
    "RandomBaselineMotion",
    "RandomBreathingMotion",
    "RandomHeadMotion",
    "RandomKSpaceMotion",
    "RandomMotionTransform",
    "RandomNodMotion",
    "RandomSeriesMotion",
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
