"""What a tracker saw, drawn on its frames."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._core.checks import Array
from ..._core.errors import MotionError
from .figures import COLOURS, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["Overlay"]

_MOMENTS_OF_ONE_CAMERA = 8
_COLUMNS_OF_ONE_CAMERA = 4
# With several cameras, each moment takes a row.
_MOMENTS_OF_SEVERAL_CAMERAS = 4
_PANEL_WIDTH = 3  # inches


class _Moment(NamedTuple):
    number: int
    frames: Sequence[Array]
    marks: Sequence[Array]
    found: bool


class Overlay:
    """Keeps a few evenly spaced frames of a stream of any length."""

    def __init__(self) -> None:
        self._kept: list[_Moment] = []
        self._count = 0
        self._stride = 1

    def add(self, frames: Sequence[Array], marks: Sequence[Array], found: bool) -> None:
        """Offer the next moment of the stream.

        Args:
            frames: An `(H, W)` frame from each camera.
            marks: The `(N, 2)` marked pixels in each of those frames.
            found: Whether the tracker found its target.
        """
        if self._count % self._stride == 0:
            self._kept.append(_Moment(self._count, frames, marks, found))
        self._count += 1
        if len(self._kept) == 2 * _MOMENTS_OF_ONE_CAMERA:
            self._kept = self._kept[::2]
            self._stride *= 2

    def figure(self) -> Figure:
        """A figure of evenly spaced frames with their marks."""
        if not self._kept:
            raise MotionError("no frame was tracked: there is nothing to plot")
        first_frames = self._kept[0].frames
        cameras = len(first_frames)
        if cameras == 1:
            moments = self._evenly_spaced(_MOMENTS_OF_ONE_CAMERA)
            columns = _COLUMNS_OF_ONE_CAMERA
        else:
            moments = self._evenly_spaced(_MOMENTS_OF_SEVERAL_CAMERAS)
            columns = cameras
        rows = math.ceil(len(moments) * cameras / columns)
        height, width = first_frames[0].shape
        panel_height = _PANEL_WIDTH * height / width + 0.3
        figure = new_figure(_PANEL_WIDTH * columns, panel_height * rows)
        panels = iter(figure.subplots(rows, columns, squeeze=False).flat)
        for moment in moments:
            title = f"Frame {moment.number}"
            if not moment.found:
                title += ": lost"
            for frame, points in zip(moment.frames, moment.marks, strict=True):
                _draw_frame(next(panels), frame, points, title)
        for axes in figure.axes:
            axes.set_axis_off()
        return figure

    def _evenly_spaced(self, count: int) -> list[_Moment]:
        places = np.linspace(0, len(self._kept) - 1, count).round().astype(int)
        return [self._kept[place] for place in np.unique(places)]


def _draw_frame(axes: Axes, frame: Array, points: Array, title: str) -> None:
    axes.imshow(frame, cmap="gray")
    size = 90 if len(points) == 1 else 8
    x, y = points.T
    axes.scatter(x, y, s=size, facecolors="none", edgecolors=COLOURS[4], linewidths=1.2)
    axes.set_title(title, fontsize=9)
