"""The scanner: when each k-space line is read, by which coils, and in what field."""

from .acquisition import Acquisition
from .coils import coil_maps, estimate_sensitivities
from .field import HARMONICS, FieldChange
from .scores import weighted_displacement
from .settings import PRESETS

__all__ = [
    "HARMONICS",
    "PRESETS",
    "Acquisition",
    "FieldChange",
    "coil_maps",
    "estimate_sensitivities",
    "weighted_displacement",
]
