"""Motion files in and out."""

from ._detection import Format
from ._events import read_onsets
from ._reading import FORMATS, detect_format, read_trajectory
from .reference import carry
from .writing import write_trajectory

__all__ = [
    "FORMATS",
    "Format",
    "carry",
    "detect_format",
    "read_onsets",
    "read_trajectory",
    "write_trajectory",
]
