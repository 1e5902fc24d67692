"""When a sequence reads each line."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.checks import ArrayLike
from ..._core.grid import Grid
from ...acquisition import Acquisition
from ...acquisition.lines import Lines
from .figures import COLOURS, new_figure, tidy

__all__ = ["plot_acquisition"]


def plot_acquisition(acquisition: Acquisition, affine: ArrayLike, shape: Sequence[int]) -> Any:
    """A figure of each plane's time over the scan, and of each line's in its first moments."""
    lines = Lines.of(acquisition, Grid.of(affine, shape))
    times = lines.times
    figure = new_figure(10, 3.6)
    whole, start = figure.subplots(1, 2)
    whole.scatter(times[:, times.shape[1] // 2], lines.planes - lines.count // 2, 5, COLOURS[0])
    whole.set(title="The whole scan", ylabel="k-space plane")
    early = times < np.sort(times, axis=None)[min(3 * times.shape[1], times.size - 1)]
    start.scatter(times[early], early.nonzero()[1], 5, COLOURS[1])
    start.set(title="Its first lines", ylabel="Slice" if lines.sliced else "Partition")
    for axes in (whole, start):
        axes.set(xlabel="Time (s)", xlim=0)
        tidy(axes)
    return figure
