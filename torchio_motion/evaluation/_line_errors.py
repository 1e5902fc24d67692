"""The error of each k-space line of a moved scan, which shows when the head moved."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import fft, signal

from .._core import checks
from .._core.checks import Array
from .._core.errors import ImageError, MotionError
from .._core.grid import Grid
from .._core.volumes import Volume
from ..acquisition._directions import DIRECTIONS, voxel_direction

Direction: TypeAlias = str | Sequence[float] | Array


@dataclass(frozen=True, eq=False)
class LineErrors:
    """The error of a scan by k-space line."""

    lines: Array
    errors: Array


def errors_by_line(
    moved: Volume,
    still: Volume,
    region: Array,
    direction: Direction,
    *,
    acquired: Grid,
    movement: Array | None,
    field_of_view: float | None,
) -> LineErrors:
    raise NotImplementedError
