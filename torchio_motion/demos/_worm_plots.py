"""Pictures of the worm experiment."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._core.checks import Array
from ..evaluation.plots.figures import COLOURS, new_figure, tidy
from ..phantoms import WormScan
from ..phantoms.worm_imaging import LEAD, LINES
from ..tracking.worm.track import WormPrediction

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

NAMES: dict[WormPrediction, str] = {
    "track": "Own track",
    "centroid": "Centre of gravity",
    "latest": "Latest position",
    "none": "No prediction",
}


def draw_frame(
    axes: Axes, scan: WormScan, line: int, s: float, horizon: int, method: WormPrediction
) -> None:
    """The frame of one k-space line, with the tracked centre line and the true and aimed slices."""
    frame = LEAD + line
    x, y = scan.tracked.lines[frame].T
    axes.imshow(scan.frames[frame], "gray", vmin=0, vmax=255)
    axes.plot(x, y, color="white", linewidth=0.8)
    axes.plot(x[0], y[0], "o", color="white", markersize=4)

    reach = scan.truth.length / 12
    places, tangents = scan.truth.point(s)
    _draw_cut(axes, places[frame], reach * tangents[frame], "Slice", COLOURS[1])
    places, normals = scan.aims(s, horizon, method)
    _draw_cut(axes, places[line], reach * normals[line], "Aim", COLOURS[2])

    margin = scan.truth.length / 9
    left, top = np.nanmin(scan.truth.lines, axis=(0, 1)) - margin
    right, bottom = np.nanmax(scan.truth.lines, axis=(0, 1)) + margin
    axes.set(xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[])
    axes.legend(loc="lower left", fontsize=8, ncols=2)


def _draw_cut(axes: Axes, place: Array, normal: Array, label: str, colour: str) -> None:
    """A stroke across `normal`, which reaches as far as its length to either side."""
    sideways = np.array([normal[1], -normal[0]])
    x, y = np.column_stack([place - sideways, place + sideways])
    axes.plot(x, y, color=colour, label=label)


def draw_slice(axes: Axes, image: Array, title: str) -> None:
    axes.imshow(image.T, "gray", vmin=0, vmax=1, origin="lower")
    axes.set(xticks=[], yticks=[])
    axes.set_title(title, fontsize=10)


def plot_slices(scan: WormScan, positions: tuple[float, ...], horizon: int) -> Figure:
    """One frame, above a row for each position: its true slice, and each method's image."""
    figure = new_figure(10, 3 + 2.1 * len(positions))
    heights = [1.5] + [1] * len(positions)
    layout = figure.add_gridspec(len(heights), 1 + len(NAMES), height_ratios=heights)
    draw_frame(figure.add_subplot(layout[0, :]), scan, LINES // 2, positions[1], horizon, "track")
    for row, s in enumerate(positions, 1):
        draw_slice(figure.add_subplot(layout[row, 0]), scan.true_image(s), f"True, s = {s:g}")
        for column, (method, name) in enumerate(NAMES.items(), 1):
            image = scan.image(s, horizon, method)
            draw_slice(figure.add_subplot(layout[row, column]), image, name)
    return figure


def plot_scores(tables: dict[str, DataFrame]) -> Figure:
    """For each table, every method's SSIM against the column that is named by the table's key."""
    figure = new_figure(4 * len(tables), 3.4)
    panels = figure.subplots(1, len(tables), sharey=True, squeeze=False)[0]
    for axes, (label, table) in zip(panels, tables.items(), strict=True):
        for name, colour in zip(NAMES.values(), COLOURS, strict=False):
            axes.plot(table[label], table[name], "o-", color=colour, label=name, markersize=4)
        axes.set(xlabel=label, ylim=(0, 1))
        tidy(axes)
    panels[0].set_ylabel("SSIM")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(NAMES), frameon=False)
    return figure
