"""Exact, fast simulation of motion in MRI, for TorchIO, MONAI and PyTorch."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._core.errors import (
    AcquisitionError,
    FileError,
    ImageError,
    MissingExtraError,
    MotionError,
    MotionWarning,
    TrajectoryError,
)
from ._core.imports import lazy as _lazy
from ._core.imports.moved import keep_old_names_importable as _keep_old_names_importable
from ._core.version import __version__

if _TYPE_CHECKING:
    from . import (
        acquisition,
        compensation,
        datasets,
        demos,
        evaluation,
        kspace,
        motion,
        pet,
        phantoms,
        plan,
        traces,
        tracking,
        transforms,
    )
    from . import deepinv as deepinv
    from . import monai as monai
    from . import nnunet as nnunet
    from .acquisition import Acquisition, FieldChange, describe_scan
    from .compensation import FieldControl, Gating, ProspectiveCorrection, Reacquisition
    from .kspace import compensation_report, simulate, simulate_stack
    from .motion import Deformation, Trajectory, Waveform
    from .plan import ScanPlan, plan_scan
    from .traces import read_trajectory, write_trajectory
    from .transforms import (
        BatchMotion,
        NodMotion,
        RandomBreathingMotion,
        RandomHeadMotion,
        RandomKSpaceMotion,
        RandomNodMotion,
        RandomSeriesMotion,
        TrajectoryMotion,
        applied_trajectory,
        applied_transform,
        load_recipe,
    )
else:
    _MEMBERS = {
        ".acquisition": ("Acquisition", "FieldChange", "describe_scan"),
        ".compensation": ("FieldControl", "Gating", "ProspectiveCorrection", "Reacquisition"),
        ".kspace": ("compensation_report", "simulate", "simulate_stack"),
        ".motion": ("Deformation", "Trajectory", "Waveform"),
        ".plan": ("ScanPlan", "plan_scan"),
        ".traces": ("read_trajectory", "write_trajectory"),
        ".transforms": (
            "BatchMotion",
            "NodMotion",
            "RandomBreathingMotion",
            "RandomHeadMotion",
            "RandomKSpaceMotion",
            "RandomNodMotion",
            "RandomSeriesMotion",
            "TrajectoryMotion",
            "applied_trajectory",
            "applied_transform",
            "load_recipe",
        ),
    }
    _SUBMODULES = (
        "acquisition",
        "compensation",
        "datasets",
        "deepinv",
        "demos",
        "evaluation",
        "kspace",
        "monai",
        "motion",
        "nnunet",
        "pet",
        "phantoms",
        "plan",
        "traces",
        "tracking",
        "transforms",
    )
    _exports = _lazy.Exports(__name__, _MEMBERS, _SUBMODULES)
    __getattr__ = _exports.get
    __dir__ = _exports.names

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
    "RandomBreathingMotion",
    "RandomHeadMotion",
    "RandomKSpaceMotion",
    "RandomNodMotion",
    "RandomSeriesMotion",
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
    "describe_scan",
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
    "simulate_stack",
    "traces",
    "tracking",
    "transforms",
    "write_trajectory",
]


def _define_transforms() -> None:
    # Only this form of import tolerates another thread that is importing the same module.
    import torchio_motion.transforms  # noqa: F401


def _define_methods() -> None:
    import torchio_motion.compensation  # noqa: F401


_keep_old_names_importable()
_lazy.METHOD_DEFINERS.append(_define_methods)
# A subject's history holds only the names of its transforms. TorchIO looks those up among the
# subclasses of its `Transform` that exist, so ours have to exist whenever TorchIO is loaded.
_lazy.after_import("torchio", _define_transforms)
