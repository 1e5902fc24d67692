"""The scan plan: one record of what happens in a scan, which everything downstream reads."""

from .._core.choices import REFERENCES, Reference
from ._effects import EFFECTS, Effects, checked_effects
from ._planning import plan_scan
from ._report import CompensationReport
from ._scan_plan import FieldSource, PlanChanges, PoseSource, ScanPlan
from ._series import SeriesMotion
from .steps import CompensationError, Method, Step, StepsLike, as_steps

__all__ = [
    "EFFECTS",
    "REFERENCES",
    "CompensationError",
    "CompensationReport",
    "Effects",
    "FieldSource",
    "Method",
    "PlanChanges",
    "PoseSource",
    "Reference",
    "ScanPlan",
    "SeriesMotion",
    "Step",
    "StepsLike",
    "as_steps",
    "checked_effects",
    "plan_scan",
]
