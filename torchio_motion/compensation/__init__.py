"""Fighting motion during the scan. Methods combine in a list, as `simulate`'s `compensation`."""

from ._field_control import CrossTalk, FieldControl
from ._gating import Gating, Reacquisition
from ._prediction import ConstantVelocity, Kalman
from ._prospective import ProspectiveCorrection
from .method import CompensationError
from .scan import CompensationReport

__all__ = [
    "CompensationError",
    "CompensationReport",
    "ConstantVelocity",
    "CrossTalk",
    "FieldControl",
    "Gating",
    "Kalman",
    "ProspectiveCorrection",
    "Reacquisition",
]
