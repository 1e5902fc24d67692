"""The range of scan protocols that `RandomHeadMotion` draws from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, TypeVar, get_args

import numpy as np

from ..._core.grid import Grid
from ...acquisition import Acquisition
from ...acquisition.directions import Direction, voxel_direction

# These need no setting beyond the scan time, so they fit any image.
DrawnSequence: TypeAlias = Literal["planes", "mprage", "gre3d"]
DRAWN_SEQUENCES: tuple[DrawnSequence, ...] = get_args(DrawnSequence)

_Option = TypeVar("_Option")


@dataclass(frozen=True)
class Protocols:
    """Each attribute is as the argument of `RandomHeadMotion` with the same name."""

    phase_encode: Sequence[Direction]
    duration: tuple[float, float]
    sequence: Sequence[DrawnSequence]
    acceleration: Sequence[int]
    calibration_lines: tuple[int, int]

    def direction(self, grid: Grid, rng: np.random.Generator) -> Direction:
        """Draw one of the directions along which the grid has more than one voxel."""
        usable = [each for each in self.phase_encode if _line_count(each, grid) > 1]
        # With no usable direction, the sequence itself explains what is wrong.
        return _one_of(usable or self.phase_encode, rng)

    def draw(self, direction: Direction, grid: Grid, rng: np.random.Generator) -> Acquisition:
        """Draw the rest of a one-coil protocol."""
        duration = rng.uniform(*self.duration)
        sequence = _one_of(self.sequence, rng)
        acceleration = _one_of(self.acceleration, rng)
        lines = _line_count(direction, grid)
        if acceleration == 1 or lines <= acceleration:
            return Acquisition(direction, duration, sequence=sequence)
        calibration = int(rng.integers(*self.calibration_lines, endpoint=True))
        return Acquisition(
            direction,
            duration,
            sequence=sequence,
            acceleration=acceleration,
            calibration_lines=min(calibration, lines),
        )


def _line_count(direction: Direction, grid: Grid) -> int:
    axis, _ = voxel_direction(direction, grid)
    return grid.shape[axis]


def _one_of(options: Sequence[_Option], rng: np.random.Generator) -> _Option:
    return options[rng.choice(len(options))]
