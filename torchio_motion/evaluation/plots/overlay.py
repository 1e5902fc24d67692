"""What a tracker saw, drawn on its frames."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.checks import Array
from .figures import COLOURS, new_figure

__all__ = ["Overlay"]

_PANELS = 8


class Overlay:
    """Keeps a few evenly spaced frames of a stream of any length."""

    def __init__(self) -> None:
        self._kept: list[tuple[int, Sequence[Array], Sequence[Array], bool]] = []
        self._count = 0
        self._stride = 1

    def add(self, frames: Sequence[Array], marks: Sequence[Array], found: bool) -> None:
        """One frame, and its `(N, 2)` marked pixels, for each camera."""
        if self._count % self._stride == 0:
            self._kept.append((self._count, frames, marks, found))
        self._count += 1
        if len(self._kept) == 2 * _PANELS:
            self._kept = self._kept[::2]
            self._stride = 2 * self._stride

    def figure(self) -> Any:
        cameras = len(self._kept[0][1])
        picks = np.unique(
            np.linspace(0, len(self._kept) - 1, _PANELS if cameras == 1 else 4).round()
        )
        height, width = self._kept[0][1][0].shape
        columns = 4 if cameras == 1 else cameras
        rows = -(-len(picks) * cameras // columns)
        figure = new_figure(3 * columns, (3 * height / width + 0.3) * rows)
        panels = iter(figure.subplots(rows, columns, squeeze=False).flat)
        for number, frames, marks, found in (self._kept[int(i)] for i in picks):
            for frame, points in zip(frames, marks, strict=True):
                axes = next(panels)
                axes.imshow(frame, "gray")
                size = 90 if len(points) == 1 else 8
                axes.scatter(
                    *points.T, size, facecolors="none", edgecolors=COLOURS[4], linewidths=1.2
                )
                axes.set_title(f"Frame {number}{'' if found else ': lost'}", fontsize=9)
        for axes in figure.axes:
            axes.set_axis_off()
        return figure
