"""The carpet plot of a time series (Power, 2017)."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..._core.errors import TrajectoryError
from ..._core.volumes import ImageLike
from ...motion import Trajectory, framewise_displacement
from ..series import dvars, time_courses
from .figures import COLOURS, new_figure, tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["plot_carpet"]

_MOST_ROWS = 800
_WINDOW = 2.5  # SDs of a voxel over time


def plot_carpet(
    series: ImageLike, motion: Trajectory | None = None, mask: ImageLike | None = None
) -> Figure:
    """Draw each voxel's course in time as a row, under the motion and the DVARS.

    Each row is standardised, so a movement shows as a vertical band.

    Args:
        series: A file, a nibabel or TorchIO image, or `(T, I, J, K)` voxels.
        motion: A pose for each volume, whose framewise displacement is drawn.
        mask: The `(I, J, K)` voxels to use. The default is those that are brighter than the mean.

    Returns:
        A matplotlib figure, with the volumes along its horizontal axis.

    Raises:
        TrajectoryError: `motion` does not have one pose for each volume.
        MissingExtraError: If matplotlib is not installed.
    """
    courses = time_courses(series, mask)
    count = len(courses)
    curves = {}
    if motion is not None:
        if len(motion) != count:
            raise TrajectoryError(f"motion has {len(motion)} poses, and the series {count} volumes")
        curves["FD (mm)"] = framewise_displacement(motion)
    is_relative = bool(np.median(courses) > 0)
    in_mask = courses[..., None, None]
    changes = dvars(in_mask, np.ones(in_mask.shape[1:]), relative=is_relative)
    curves["DVARS (%)" if is_relative else "DVARS"] = changes

    figure = new_figure(9, 3.5 + len(curves))
    heights = [1] * len(curves) + [3.5]
    *above, carpet = figure.subplots(len(heights), 1, sharex=True, height_ratios=heights)
    for axes, (label, values), colour in zip(above, curves.items(), COLOURS, strict=False):
        axes.plot(np.arange(1, count), values, color=colour, linewidth=1)
        axes.set(ylabel=label, ylim=(0, None))
        tidy(axes)
    rows = courses[:, :: math.ceil(courses.shape[1] / _MOST_ROWS)].T
    rows = rows - rows.mean(axis=1, keepdims=True)
    deviations = rows.std(axis=1, keepdims=True)
    rows /= np.where(deviations > 0, deviations, 1)
    carpet.imshow(rows, "gray", aspect="auto", interpolation="nearest", vmin=-_WINDOW, vmax=_WINDOW)
    carpet.set(xlabel="Volume", ylabel="Voxels", yticks=[])
    return figure
