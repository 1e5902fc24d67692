"""What compensation did to a scan, in a few numbers."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from .._core.checks import Array
from ..acquisition import HARMONICS
from ..acquisition.field import harmonics, sphere
from ..motion.scores import BALL_RADIUS


@dataclass(frozen=True)
class CompensationReport:
    """What the compensation did to a scan.

    Motion and field are RMS values over all lines, and over a ball the size of a head.

    Attributes:
        scan_time: The length of the scan in seconds.
        efficiency: The scan time without compensation, divided by `scan_time`.
        motion: The displacement in mm that the lines would have seen without compensation.
        residual_motion: The displacement in mm that they saw.
        lines_rejected: The number of lines whose shot found the gate closed and had to wait.
        lines_reacquired: The number of lines that were read a second time.
        field: The field offset in Hz that the lines would have seen without compensation.
        residual_field: The field offset in Hz that they saw.
        stable: Whether the control loop of the field is stable.
    """

    scan_time: float
    efficiency: float
    motion: float
    residual_motion: float
    lines_rejected: int
    lines_reacquired: int
    field: float
    residual_field: float
    stable: bool

    def to_dict(self) -> dict[str, float]:
        """Convert the report to plain data.

        Returns:
            A dictionary of the attributes by name.
        """
        return dataclasses.asdict(self)


def rms_field(hertz: Array | None) -> float:
    """Over all lines, and over shells of equal volume within a head-sized ball."""
    if hertz is None:
        return 0.0
    radii = BALL_RADIUS * np.cbrt((np.arange(8) + 0.5) / 8)
    terms = harmonics(np.multiply.outer(radii, sphere(100))).reshape(-1, len(HARMONICS))
    mean_products = terms.T @ terms / len(terms)
    mean_squares = (hertz @ mean_products * hertz).sum(axis=-1)
    return float(np.sqrt(mean_squares.mean()))
