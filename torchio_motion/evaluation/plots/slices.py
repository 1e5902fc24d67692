"""Which slice of a head to draw, and in what frame and grey scale."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._core.checks import Array
from ..._core.errors import ImageError
from ..._core.grid import Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Framing", "View", "as_ras", "head_span", "view_along", "view_of_stack", "views_of"]

# The heights of panels, as shares of their width.
_LEAST_HEIGHT = 0.3
_MOST_HEIGHT = 2


class View(NamedTuple):
    """A slice across the RAS axis `axis`, at the share `depth` of the way through the head."""

    name: str
    axis: int
    depth: float


# Off the midline and above the ventricles, where there is cortex to see.
_VIEWS = (View("Sagittal", 0, 0.62), View("Axial", 2, 0.66), View("Coronal", 1, 0.5))


@dataclass(frozen=True, eq=False)
class Framing:
    """What all images share: the box around the head, its size in mm, and the grey scale."""

    box: tuple[slice, ...]
    size: Array
    black: float
    white: float

    @classmethod
    def of(cls, volume: Array, grid: Grid) -> Framing:
        box = _content_box(volume)
        spacing = grid.extent / volume.shape
        size = np.array([part.stop - part.start for part in box]) * spacing
        black = float(volume.min())
        bright = volume[volume > volume.mean()]
        white = float(np.percentile(bright, 99.5)) if bright.size else black + 1
        return cls(box, size, black, white)

    def panel_height(self, view: View) -> float:
        width, height = np.delete(self.size, view.axis)
        return float(np.clip(height / width, _LEAST_HEIGHT, _MOST_HEIGHT))

    def draw(self, axes: Axes, volume: Array, view: View) -> None:
        inside = volume[self.box]
        picture = inside.take(int(inside.shape[view.axis] * view.depth), view.axis)
        width, height = np.delete(self.size, view.axis)
        axes.imshow(
            picture.T,
            cmap="gray",
            origin="lower",
            vmin=self.black,
            vmax=self.white,
            extent=(0, width, 0, height),
        )
        axes.set(xticks=[], yticks=[])


def views_of(volume: Array) -> list[View]:
    """The first two views whose slices are over one voxel wide in both directions."""
    views = [view for view in _VIEWS if np.delete(volume.shape, view.axis).min() > 1]
    if not views:
        raise ImageError(f"an image of shape {volume.shape} has no slice to draw")
    return views[:2]


def view_along(volume: Array, ras_axis: int | None) -> View:
    """An axial view, or else a sagittal or coronal one, that shows ghosts along an axis."""
    views = sorted(views_of(volume), key=lambda view: (view.axis == ras_axis, -view.axis))
    return views[0]


def view_of_stack(grid: Grid, slice_axis: int | None) -> View | None:
    """The view in the plane of a stack's slices, in which alone it is sharp. A volume has none."""
    if slice_axis is None:
        return None
    return next(view for view in _VIEWS if grid.axes[view.axis] == slice_axis)


def as_ras(volume: Array, grid: Grid) -> Array:
    """`(I, J, K)` magnitudes with their axes towards R, A and S."""
    if np.iscomplexobj(volume):
        volume = np.abs(volume)
    flips = tuple(slice(None, None, sign) for sign in grid.signs)
    return volume.transpose(grid.axes)[flips]


def _content_box(volume: Array) -> tuple[slice, ...]:
    """The part that holds the head, with a margin in which ghosts can show."""
    head = volume > volume.mean()
    box = []
    for axis, size in enumerate(volume.shape):
        start, stop = head_span(head, axis)
        margin = size // 20
        box.append(slice(max(start - margin, 0), min(stop + margin, size)))
    return tuple(box)


def head_span(head: Array, axis: int) -> tuple[int, int]:
    """The start and the stop of a mask along an axis, or the whole axis if it is nearly empty."""
    other_axes = tuple(other for other in range(head.ndim) if other != axis)
    filled = np.flatnonzero(head.mean(axis=other_axes) > 0.01)
    if not filled.size:
        return 0, head.shape[axis]
    return int(filled[0]), int(filled[-1]) + 1
