"""Slices of several images side by side, above the motion behind each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._core.checks import Array, ArrayLike
from ..._core.errors import ImageError, MotionError, warn
from ..._core.grid import Grid
from ...acquisition import Acquisition
from ...motion import Trajectory
from .figures import literal, new_figure
from .motion import draw_motion

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["plot_comparison"]

_PANEL_WIDTH = 3.1  # inches
# The heights of panels, as shares of their width.
_MOTION_HEIGHT = 0.42
_LEAST_HEIGHT = 0.3
_MOST_HEIGHT = 2


class _View(NamedTuple):
    """A slice across the RAS axis `axis`, at the share `depth` of the way through the head."""

    name: str
    axis: int
    depth: float


# Off the midline and above the ventricles, where there is cortex to see.
_VIEWS = (_View("Sagittal", 0, 0.62), _View("Axial", 2, 0.66), _View("Coronal", 1, 0.5))


@dataclass(frozen=True, eq=False)
class _Framing:
    """What all images share: the box around the head, its size in mm, and the grey scale."""

    box: tuple[slice, ...]
    size: Array
    black: float
    white: float

    @classmethod
    def of(cls, volume: Array, grid: Grid) -> _Framing:
        box = _content_box(volume)
        spacing = grid.extent / volume.shape
        size = np.array([part.stop - part.start for part in box]) * spacing
        black = float(volume.min())
        bright = volume[volume > volume.mean()]
        white = float(np.percentile(bright, 99.5)) if bright.size else black + 1
        return cls(box, size, black, white)

    def panel_height(self, view: _View) -> float:
        width, height = np.delete(self.size, view.axis)
        return float(np.clip(height / width, _LEAST_HEIGHT, _MOST_HEIGHT))

    def draw(self, axes: Axes, volume: Array, view: _View) -> None:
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


def plot_comparison(
    images: Mapping[str, ArrayLike],
    affine: ArrayLike,
    motions: Mapping[str, tuple[Trajectory, Acquisition]] | None = None,
) -> Figure:
    """Draw images side by side, in the grey scale of the first.

    Args:
        images: `(C, I, J, K)` voxels on one grid, by name. The first channel is drawn.
        affine: The `(4, 4)` affine of that grid.
        motions: The motion and the sequence behind some of the images, by the same names. Under
            each such image go its trace and the k-space planes that the motion hit.

    Returns:
        The matplotlib figure.

    Raises:
        ImageError: If the images differ in shape, or have no slice to draw.
    """
    volumes, grid = _upright_volumes(images, affine)
    motions = _motions_of_images(motions or {}, volumes)
    first = next(iter(volumes.values()))
    framing = _Framing.of(first, grid)
    views = _views_of(first)

    heights = [framing.panel_height(view) for view in views]
    margin = 0.4  # inches, for titles and labels
    if motions:
        heights += [_MOTION_HEIGHT, _MOTION_HEIGHT]
        margin = 1.3
    figure = new_figure(_PANEL_WIDTH * len(volumes) + 0.6, _PANEL_WIDTH * sum(heights) + margin)
    panels = figure.subplots(len(heights), len(volumes), squeeze=False, height_ratios=heights)

    for column, (name, volume) in zip(panels.T, volumes.items(), strict=True):
        column[0].set_title(literal(name))
        for axes, view in zip(column, views, strict=False):
            framing.draw(axes, volume, view)
        motion_panels = column[len(views) :]
        if name in motions:
            trajectory, acquisition = motions[name]
            draw_motion(motion_panels[0], motion_panels[1], trajectory, acquisition, grid)
        for axes in motion_panels:
            if name not in motions:
                axes.set_axis_off()
            elif name != next(iter(motions)):
                axes.set_ylabel("")
    for axes, view in zip(panels[:, 0], views, strict=False):
        axes.set_ylabel(view.name)
    return figure


def _upright_volumes(
    images: Mapping[str, ArrayLike], affine: ArrayLike
) -> tuple[dict[str, Array], Grid]:
    """The first channel of each image with its axes in RAS order, and the grid as it is stored."""
    if not images:
        raise MotionError("images is empty: there is nothing to plot")
    arrays = {name: np.asarray(image) for name, image in images.items()}
    shape = next(iter(arrays.values())).shape[1:]
    for name, array in arrays.items():
        if array.ndim != 4:
            raise ImageError(f"{name} must have shape (C, I, J, K), not {array.shape}")
        if array.shape[1:] != shape:
            raise ImageError(
                f"{name} has {array.shape[1:]} voxels and the first image has {shape}:"
                " resample them onto one grid"
            )
    grid = Grid.of(affine, shape)
    return {name: _as_ras(array[0], grid) for name, array in arrays.items()}, grid


def _motions_of_images(
    motions: Mapping[str, tuple[Trajectory, Acquisition]], volumes: Mapping[str, Array]
) -> dict[str, tuple[Trajectory, Acquisition]]:
    """The motions that belong to an image, in the order of the images."""
    for name in motions:
        if name not in volumes:
            warn(f"the motion {name!r} is not drawn, since no image has that name")
    return {name: motions[name] for name in volumes if name in motions}


def _views_of(volume: Array) -> list[_View]:
    """The first two views whose slices are over one voxel wide in both directions."""
    views = [view for view in _VIEWS if np.delete(volume.shape, view.axis).min() > 1]
    if not views:
        raise ImageError(f"an image of shape {volume.shape} has no slice to draw")
    return views[:2]


def _as_ras(volume: Array, grid: Grid) -> Array:
    if np.iscomplexobj(volume):
        volume = np.abs(volume)
    flips = tuple(slice(None, None, sign) for sign in grid.signs)
    return volume.transpose(grid.axes)[flips]


def _content_box(volume: Array) -> tuple[slice, ...]:
    """The part that holds the head, with a margin in which ghosts can show."""
    head = volume > volume.mean()
    box = []
    for axis, size in enumerate(volume.shape):
        other_axes = tuple(other for other in range(3) if other != axis)
        filled = np.flatnonzero(head.mean(axis=other_axes) > 0.01)
        if filled.size:
            margin = size // 20
            box.append(slice(max(filled[0] - margin, 0), min(filled[-1] + 1 + margin, size)))
        else:
            box.append(slice(0, size))
    return tuple(box)
