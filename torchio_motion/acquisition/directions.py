"""Anatomical and BIDS names of encoding directions."""

from .._core.grid import Grid

__all__ = ["DIRECTIONS", "voxel_direction"]

# Name: (world axis, sign). "AP" runs from anterior to posterior, against +A.
_ANATOMICAL = {
    "AP": (1, -1),
    "PA": (1, 1),
    "RL": (0, -1),
    "LR": (0, 1),
    "SI": (2, -1),
    "IS": (2, 1),
}
DIRECTIONS = (*_ANATOMICAL, "i", "i-", "j", "j-", "k", "k-")


def voxel_direction(name: str, grid: Grid) -> tuple[int, int]:
    """The voxel axis that a direction names, and its sign along that axis."""
    if name in _ANATOMICAL:
        world, sign = _ANATOMICAL[name]
        return grid.axes[world], sign * grid.signs[world]
    return "ijk".index(name[0]), -1 if name.endswith("-") else 1
