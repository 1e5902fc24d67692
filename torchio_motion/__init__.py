"""Exact, fast simulation of motion in MRI, for TorchIO, MONAI and PyTorch."""

import importlib as _importlib
from types import ModuleType as _ModuleType
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import acquisition, compensation, kspace, motion, tracking, transforms
from ._core.errors import (
    AcquisitionError,
    FileError,
    ImageError,
    MissingExtraError,
    MotionError,
    MotionWarning,
    TrajectoryError,
)
from ._core.moved import keep_old_names_importable as _keep_old_names_importable
from ._core.version import __version__
from .acquisition import Acquisition, FieldChange
from .compensation import FieldControl, Gating, ProspectiveCorrection, Reacquisition
from .kspace import compensation_report, simulate
from .motion import Deformation, Trajectory, Waveform
from .plan import ScanPlan, plan_scan
from .traces import read_trajectory, write_trajectory
from .transforms import (
    BatchMotion,
    NodMotion,
    RandomHeadMotion,
    RandomNodMotion,
    TrajectoryMotion,
    applied_trajectory,
    applied_transform,
    load_recipe,
)

if _TYPE_CHECKING:
    from . import datasets, demos, evaluation, pet
    from . import monai as monai

__all__ = [
    "Acquisition",
    "AcquisitionError",
    "BatchMotion",
    "Deformation",
    "FieldChange",
    "FieldControl",
    "FileError",
    "Gating",
    "ImageError",
    "MissingExtraError",
    "MotionError",
    "MotionWarning",
    "NodMotion",
    "ProspectiveCorrection",
    "RandomHeadMotion",
    "RandomNodMotion",
    "Reacquisition",
    "ScanPlan",
    "Trajectory",
    "TrajectoryError",
    "TrajectoryMotion",
    "Waveform",
    "__version__",
    "acquisition",
    "applied_trajectory",
    "applied_transform",
    "compensation",
    "compensation_report",
    "datasets",
    "demos",
    "evaluation",
    "kspace",
    "load_recipe",
    "motion",
    "pet",
    "phantoms",
    "plan",
    "plan_scan",
    "read_trajectory",
    "simulate",
    "traces",
    "tracking",
    "transforms",
    "write_trajectory",
]

_ON_FIRST_USE = ("datasets", "demos", "evaluation", "monai", "pet", "phantoms")

_keep_old_names_importable()


def __getattr__(name: str) -> _ModuleType:
    if name in _ON_FIRST_USE:
        return _importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
