"""A ring of crystals, and where it stands in the world."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal, TypeAlias

import numpy as np

from .._core import checks
from .._core.checks import Array, ArrayLike
from ..motion import pose_math

BoreAxis: TypeAlias = Literal["SI", "AP", "RL"]

# The world axes that become the scanner's x, y and z.
_AXES: dict[BoreAxis, list[int]] = {"SI": [0, 1, 2], "AP": [2, 0, 1], "RL": [1, 2, 0]}


@dataclass(frozen=True)
class Scanner:
    """A cylinder of crystals, by default a small-animal scanner 258 mm across and 77 mm long.

    Args:
        radius: The distance from the axis to the crystals, in mm.
        rings: The number of detector rings along the scanner's axis.
        crystals: The number of crystals in each ring.
        pitch: The distance between neighbouring rings, in mm.
        axis: The world direction of the bore: `"SI"`, `"AP"` or `"RL"`.
        center: The world position of the scanner's centre, in mm.

    Raises:
        MotionError: An argument is out of range.
    """

    radius: float = 129.0
    rings: int = 48
    crystals: int = 504
    pitch: float = 1.6
    _: KW_ONLY
    axis: BoreAxis = "SI"
    center: ArrayLike = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        checks.number("radius", self.radius, above=0)
        checks.number("pitch", self.pitch, above=0)
        checks.integer("rings", self.rings, minimum=2, maximum=10_000)
        checks.integer("crystals", self.crystals, minimum=2, maximum=10_000)
        checks.choice("axis", self.axis, _AXES)
        center = checks.array("center", self.center, (3,))
        object.__setattr__(self, "center", tuple(center.tolist()))


def half_length(scanner: Scanner) -> float:
    """The distance from the centre to either end of the rings, in mm."""
    return scanner.rings * scanner.pitch / 2


def from_world(scanner: Scanner) -> Array:
    """The matrix to the scanner's own frame, where the axis is z and the centre is the origin."""
    turn = np.eye(3)[_AXES[scanner.axis]]
    return pose_math.rigid(turn, -turn @ np.asarray(scanner.center), np.zeros(3))
