"""Anatomical and BIDS names of encoding directions."""

from typing import Literal, TypeAlias, get_args

from .._core.grid import Grid

__all__ = ["DIRECTIONS", "Direction", "anatomical_name", "voxel_direction"]

Direction: TypeAlias = Literal["AP", "PA", "RL", "LR", "SI", "IS", "i", "i-", "j", "j-", "k", "k-"]
DIRECTIONS: tuple[Direction, ...] = get_args(Direction)

# Name: (world axis, sign). "AP" runs from anterior to posterior, against +A.
_ANATOMICAL = {
    "AP": (1, -1),
    "PA": (1, 1),
    "RL": (0, -1),
    "LR": (0, 1),
    "SI": (2, -1),
    "IS": (2, 1),
}


def voxel_direction(name: Direction, grid: Grid) -> tuple[int, int]:
    """Return the voxel axis that a direction names, and its sign along that axis."""
    if name in _ANATOMICAL:
        world, sign = _ANATOMICAL[name]
        return grid.axes[world], sign * grid.signs[world]
    sign = -1 if name.endswith("-") else 1
    return "ijk".index(name[0]), sign


def anatomical_name(axis: int, grid: Grid) -> Direction:
    """Return the usual name of the direction that is nearest to a voxel axis."""
    names: tuple[Direction, ...] = ("RL", "AP", "IS")
    return names[grid.axes.index(axis)]
