"""Pictures of the worm experiment."""

from typing import Any

import numpy as np

from ..evaluation.plots.figures import COLOURS, new_figure, tidy
from ..phantoms import WormScan
from ..phantoms.worm_imaging import LEAD

NAMES = {
    "track": "Own track",
    "centroid": "Centre of gravity",
    "latest": "Latest position",
    "none": "No prediction",
}


def draw_frame(axes: Any, scan: WormScan, line: int, s: float, horizon: int, method: str) -> None:
    """The frame of one k-space line, with the tracked centre line and the true and aimed slices."""
    frame = LEAD + line
    body = scan.truth.length
    axes.imshow(scan.frames[frame], "gray", vmin=0, vmax=255)
    axes.plot(*scan.tracked.lines[frame].T, color="white", linewidth=0.8)
    axes.plot(*scan.tracked.lines[frame, 0], "o", color="white", markersize=4)
    cuts = {
        "Slice": [v[frame] for v in scan.truth.point(s)],
        "Aim": [v[line] for v in scan.aims(s, horizon, method)],
    }
    for (name, (place, normal)), colour in zip(cuts.items(), COLOURS[1:], strict=False):
        ends = place + np.outer((-1, 1), normal[::-1] * (1, -1)) * body / 12
        axes.plot(*ends.T, color=colour, label=name)
    low, high = (f(scan.truth.lines, axis=(0, 1)) for f in (np.nanmin, np.nanmax))
    axes.set(
        xlim=(low[0] - body / 9, high[0] + body / 9),
        ylim=(high[1] + body / 9, low[1] - body / 9),
        xticks=[],
        yticks=[],
    )
    axes.legend(loc="lower left", fontsize=8, ncols=2)


def draw_slice(axes: Any, image: Any, title: str) -> None:
    axes.imshow(image.T, "gray", vmin=0, vmax=1, origin="lower")
    axes.set(xticks=[], yticks=[])
    axes.set_title(title, fontsize=10)


def plot_slices(scan: WormScan, positions: tuple[float, ...], horizon: int) -> Any:
    figure = new_figure(10, 3 + 2.1 * len(positions))
    layout = figure.add_gridspec(
        1 + len(positions), 1 + len(NAMES), height_ratios=[1.5] + [1] * len(positions)
    )
    draw_frame(figure.add_subplot(layout[0, :]), scan, 32, positions[1], horizon, "track")
    for row, s in enumerate(positions, 1):
        draw_slice(figure.add_subplot(layout[row, 0]), scan.true_image(s), f"True, s = {s:g}")
        for column, (method, name) in enumerate(NAMES.items(), 1):
            draw_slice(
                figure.add_subplot(layout[row, column]), scan.image(s, horizon, method), name
            )
    return figure


def plot_scores(tables: dict[str, Any]) -> Any:
    figure = new_figure(4 * len(tables), 3.4)
    for axes, (label, table) in zip(
        figure.subplots(1, len(tables), sharey=True), tables.items(), strict=True
    ):
        for name, colour in zip(NAMES.values(), COLOURS, strict=False):
            axes.plot(table[label], table[name], "o-", color=colour, label=name, markersize=4)
        axes.set(xlabel=label, ylim=(0, 1))
        tidy(axes)
    figure.axes[0].set_ylabel("SSIM")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=4,
        frameon=False,
    )
    return figure
