"""Fighting motion during the scan. Each method is a step on the scan's plan."""

from ..plan import CompensationError, CompensationReport, Method, Step
from ._cross_talk import CrossTalk
from ._field_loop import FieldControl
from ._gate import Gating
from ._prediction import ConstantVelocity, Kalman
from ._prospective import ProspectiveCorrection
from ._reacquisition import Reacquisition

__all__ = [
    "CompensationError",
    "CompensationReport",
    "ConstantVelocity",
    "CrossTalk",
    "FieldControl",
    "Gating",
    "Kalman",
    "Method",
    "ProspectiveCorrection",
    "Reacquisition",
    "Step",
]
