"""One slice drawn so that ringing is plain: in a narrow window, enlarged, and as a difference."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._core.checks import Array
from ..._core.grid import Grid
from ..._core.imports.extras import require
from .figures import COLOURS
from .slices import head_span, view_along

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["DIFFERENCE_WINDOW", "Closeup"]

# All windows are shares of the level of white matter. Black lies a little below grey matter, whose
# level differs much between scans.
_BELOW_GREY = 0.27
_BELOW_GREY_IN_DETAIL = 0.13
_BRIGHTEST_GREY = 0.7
_TOP = 1.2
_TOP_IN_DETAIL = 1.14
DIFFERENCE_WINDOW = 0.2
_MARK_COLOUR = COLOURS[4]
_AXIAL = 2
# This slice passes just above the ventricles, where wide white matter shows every ripple.
_BELOW_VERTEX = 64  # mm
_MARGIN = 0.04  # of the head's size, on each side
# The enlarged square, in shares of the frame: its side (of the width), and its centre.
_DETAIL_SIDE = 0.42
_DETAIL_CENTRE = (0.71, 0.42)


@dataclass(frozen=True, eq=False)
class Closeup:
    """The slice, frame and grey scale that a still scan and its moved copies share.

    All volumes are `(I, J, K)` voxels with their axes towards R, A and S, as `as_ras` gives them.

    Attributes:
        axis: The axis across the slice.
        index: The slice's place along that axis.
        pixel: The width and height of a pixel in mm.
        frame: The left, right, bottom and top of the head with a margin, in mm from the corner.
        air: The intensity of no signal.
        white: The intensity of white matter above `air`.
        grey: The intensity of grey matter, as a share of `white`.
        still: The still scan's slice, in shares of `white`.
    """

    axis: int
    index: int
    pixel: Array
    frame: tuple[float, float, float, float]
    air: float
    white: float
    grey: float
    still: Array

    @classmethod
    def of(cls, still: Array, grid: Grid) -> Closeup:
        """Choose the slice and the window on a still scan, whose grid is given as it is stored."""
        spacing = grid.extent / still.shape
        head = still > still.mean()
        axis = view_along(still, None).axis
        lowest, highest = head_span(head, axis)
        index = (lowest + highest - 1) // 2
        if axis == _AXIAL:
            index = max(index, highest - 1 - round(_BELOW_VERTEX / spacing[axis]))

        picture = still.take(index, axis).astype(np.float32)
        outline = head.take(index, axis)
        pixel = np.delete(spacing, axis)
        spans = np.array([head_span(outline, 0), head_span(outline, 1)])
        sizes = np.diff(spans)
        (left, right), (bottom, top) = (spans + _MARGIN * sizes * (-1, 1)) * pixel[:, None]

        air = min(float(picture.min()), 0)
        # White matter is the brightest large part of the middle of the slice.
        middle = spans + sizes // 5 * (1, -1)
        white = float(np.percentile(picture[slice(*middle[0]), slice(*middle[1])], 80)) - air
        if white <= 0:
            white = float(picture.max()) - air or 1
        frame = (left, right, bottom, top)
        relative = (picture - air) / white
        grey = float(np.percentile(relative[outline], 25)) if outline.any() else 0
        return cls(axis, index, pixel, frame, air, white, min(grey, _BRIGHTEST_GREY), relative)

    @property
    def window(self) -> tuple[float, float]:
        """The levels of black and white in the whole slice."""
        return (max(self.grey - _BELOW_GREY, 0), _TOP)

    @property
    def detail_window(self) -> tuple[float, float]:
        """The levels of black and white in the enlarged square."""
        return (max(self.grey - _BELOW_GREY_IN_DETAIL, 0), _TOP_IN_DETAIL)

    @property
    def height(self) -> float:
        """The height of the frame as a share of its width."""
        left, right, bottom, top = self.frame
        return (top - bottom) / (right - left)

    def draw(self, axes: Axes, volume: Array) -> None:
        """Draw the whole slice, with a mark around the part that `draw_detail` enlarges."""
        self._show(axes, self._slice(volume), self.window, self.frame)
        left, right, bottom, top = self._detail()
        rectangle = require("matplotlib.patches", "evaluation").Rectangle
        size = (right - left, top - bottom)
        axes.add_patch(rectangle((left, bottom), *size, fill=False, color=_MARK_COLOUR, lw=0.8))

    def draw_detail(self, axes: Axes, volume: Array) -> None:
        """Draw a square of the slice, enlarged and in a narrower window."""
        self._show(axes, self._slice(volume), self.detail_window, self._detail())
        axes.spines[:].set(visible=True, color=_MARK_COLOUR)

    def draw_difference(self, axes: Axes, volume: Array) -> None:
        """Draw the slice minus the still one. Mid-grey is no change."""
        window = (-DIFFERENCE_WINDOW, DIFFERENCE_WINDOW)
        self._show(axes, self._slice(volume) - self.still, window, self.frame)

    def _slice(self, volume: Array) -> Array:
        relative: Array = (volume.take(self.index, self.axis) - self.air) / self.white
        return relative

    def _detail(self) -> tuple[float, float, float, float]:
        left, right, bottom, top = self.frame
        half = _DETAIL_SIDE * min(right - left, top - bottom) / 2
        across = left + _DETAIL_CENTRE[0] * (right - left)
        up = bottom + _DETAIL_CENTRE[1] * (top - bottom)
        return (across - half, across + half, up - half, up + half)

    def _show(
        self,
        axes: Axes,
        picture: Array,
        window: tuple[float, float],
        frame: tuple[float, float, float, float],
    ) -> None:
        width, height = self.pixel * picture.shape
        axes.imshow(
            picture.T,
            cmap="gray",
            origin="lower",
            vmin=window[0],
            vmax=window[1],
            extent=(0, width, 0, height),
            interpolation="lanczos",
        )
        axes.set(xlim=frame[:2], ylim=frame[2:], xticks=[], yticks=[], facecolor="black")
        axes.spines[:].set_visible(False)
