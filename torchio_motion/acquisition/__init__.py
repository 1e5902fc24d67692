"""The scanner: when each k-space line is read, by which coils, and in what field."""

from typing import TYPE_CHECKING

from .._core.imports.lazy import Exports
from .acquisition import Acquisition
from .description import ScanDescription, describe_scan
from .field import HARMONICS, FieldChange
from .scores import weighted_displacement
from .settings import PRESETS

if TYPE_CHECKING:
    from .coils import coil_maps, estimate_sensitivities
else:
    # Only the coils need torch.
    _exports = Exports(__name__, {".coils": ("coil_maps", "estimate_sensitivities")})
    __getattr__ = _exports.get
    __dir__ = _exports.names

__all__ = [
    "HARMONICS",
    "PRESETS",
    "Acquisition",
    "FieldChange",
    "ScanDescription",
    "coil_maps",
    "describe_scan",
    "estimate_sensitivities",
    "weighted_displacement",
]
