"""Pictures of images and of the motion behind them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._core.checks import Array, ArrayLike
from ..._core.grid import Grid
from ...acquisition import Acquisition
from ...motion import Trajectory
from ...motion.paradigms import AXES
from ...motion.pose_math import is_identity
from .figures import COLOURS, literal, new_figure, tidy

__all__ = ["plot_comparison", "plot_trajectory"]

_VIEWS = (("Sagittal", 0), ("Axial", 2), ("Coronal", 1))


def plot_trajectory(trajectory: Trajectory) -> Any:
    """A figure of the three angles and the three translations against time."""
    figure = new_figure(9, 4.5)
    top, bottom = figure.subplots(2, 1, sharex=True)
    _draw_curves(top, trajectory, trajectory.degrees, AXES, "Rotation (°)")
    directions = ("right", "anterior", "superior")
    _draw_curves(bottom, trajectory, trajectory.translation, directions, "Translation (mm)")
    for axes in (top, bottom):
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    bottom.set_xlabel("Time (s)")
    return figure


def plot_comparison(
    images: Mapping[str, Any],
    affine: ArrayLike,
    motions: Mapping[str, tuple[Trajectory, Acquisition]] | None = None,
) -> Any:
    """A figure of `(C, I, J, K)` images on one grid, side by side in the first one's grey scale.

    Under each image that has an entry in `motions` go its trace and the k-space planes it hit.
    """
    volumes = {name: np.asarray(image)[0] for name, image in images.items()}
    first = next(iter(volumes.values()))
    grid = Grid.of(affine, first.shape)
    volumes = {name: _as_ras(volume, grid) for name, volume in volumes.items()}
    first = next(iter(volumes.values()))
    low = float(first.min())
    bright = first[first > first.mean()]
    high = float(np.percentile(bright, 99.5)) if bright.size else low + 1
    views = [v for v in _VIEWS if np.delete(first.shape, v[1]).min() > 1][:2]
    box = _content_box(first)
    spacing = grid.extent / first.shape
    sizes = np.array([part.stop - part.start for part in box]) * spacing
    heights = [np.clip(np.divide(*np.delete(sizes, axis)[::-1]), 0.3, 2) for _, axis in views]
    heights += [0.42, 0.42] if motions else []
    figure = new_figure(3.1 * len(volumes) + 0.6, 3.1 * sum(heights) + (1.3 if motions else 0.4))
    panels = figure.subplots(len(heights), len(volumes), squeeze=False, height_ratios=heights)
    for column, (name, volume) in zip(panels.T, volumes.items(), strict=True):
        column[0].set_title(literal(name))
        for axes, (view, axis) in zip(column, views, strict=False):
            inside = volume[box]
            # Off the midline and above the ventricles, where there is cortex to see.
            picture = inside.take(int(inside.shape[axis] * (0.62, 0.5, 0.66)[axis]), axis)
            width, height = np.delete(sizes, axis)
            axes.imshow(
                picture.T, "gray", origin="lower", vmin=low, vmax=high, extent=(0, width, 0, height)
            )
            axes.set(xticks=[], yticks=[], ylabel=view if axes in panels[:, 0] else "")
        if motions and name in motions:
            _draw_motion(column[-2], column[-1], *motions[name], grid)
            for axes in column[-2:] if name != next(iter(motions)) else ():
                axes.set_ylabel("")
        elif motions:
            for axes in column[-2:]:
                axes.set_axis_off()
    return figure


def _as_ras(volume: Array, grid: Grid) -> Array:
    real = np.abs(volume) if np.iscomplexobj(volume) else volume
    return real.transpose(grid.axes)[tuple(slice(None, None, sign) for sign in grid.signs)]


def _content_box(volume: Array) -> tuple[slice, ...]:
    """The part that holds the head, with a margin in which ghosts can show."""
    head = volume > volume.mean()
    box = []
    for axis, size in enumerate(volume.shape):
        filled = np.flatnonzero(head.mean(axis=tuple(a for a in range(3) if a != axis)) > 0.01)
        first, last = (filled[0], filled[-1]) if filled.size else (0, size)
        box.append(slice(max(first - size // 20, 0), min(last + 1 + size // 20, size)))
    return tuple(box)


def _draw_curves(
    axes: Any, trajectory: Trajectory, values: Array, names: Sequence[str], label: str
) -> None:
    style = "steps-post" if trajectory.interpolation == "hold" else "default"
    for curve, name, colour in zip(values.T, names, COLOURS, strict=False):
        axes.plot(trajectory.times, curve, drawstyle=style, label=name, color=colour, linewidth=1)
    axes.set_ylabel(label)
    tidy(axes)


def _draw_motion(
    trace: Any, lines: Any, trajectory: Trajectory, acquisition: Acquisition, grid: Grid
) -> None:
    acquisition = acquisition.for_image(grid.affine, grid.shape)
    whole = trajectory.cut(0, acquisition.known_duration)
    _draw_curves(trace, whole, whole.degrees, AXES, "Rotation (°)")
    trace.set(xlabel="Time (s)", xlim=(0, acquisition.duration))
    trace.margins(y=0.08)
    trace.legend(
        frameon=False, ncols=3, fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 0.95),
        handlelength=1, columnspacing=1,
    )  # fmt: skip
    times = acquisition.plane_times(grid.affine, grid.shape)
    poses = trajectory.resolve(grid.affine, grid.shape).matrices(times)
    angle = np.degrees(np.arccos(np.clip((np.trace(poses, axis1=1, axis2=2) - 2) / 2, -1, 1)))
    hit = ~is_identity(poses)
    index = np.arange(len(times)) - len(times) // 2
    lines.vlines(index[hit], 0, angle[hit], color=COLOURS[0], linewidth=1)
    lines.set(
        xlabel=f"k-space plane ({hit.sum()} of {len(times)} hit)",
        ylabel="Angle seen (°)",
        xlim=(index[0], index[-1]),
        ylim=(0, max(angle.max(), np.abs(whole.degrees).max(), 1) * 1.08),
    )
    tidy(lines)
