"""Spin history: tissue that moves across the slices is excited sooner or later than it was due.

An excitation leaves `M cos(flip)` of the longitudinal magnetisation, which then recovers as
`1 - (1 - M) exp(-t / T1)`. Each slice excites a slab with sharp faces. Along a line across a slab,
the earlier slabs cover intervals, between whose ends the history is the same, so the mean over the
slab is an exact finite sum. Before the scan, the head has lain in its first pose for a long time.
"""

import math

import numpy as np

from ..._core.checks import Array
from ..._core.compiled import compiled
from ...acquisition.series import excited_share
from ...motion import pose_math
from ...plan import ScanPlan

_MEMORY = 7  # times T1, after which a thousandth of an excitation is left
_MOST_VOLUMES = 64
# The gain is piecewise linear in a slice, and is worked out at this many lines along each side.
_NODES = 13
_EDGE_ON = 1e-6


class SpinHistory:
    """The signal of each slice of a series, over that of a head at rest.

    Args:
        plan: A series whose acquisition has a `t1`.
        affine: The `(4, 4)` affine of its voxels in the order slice, row, column.
        shape: The number of rows and of columns.
    """

    def __init__(self, plan: ScanPlan, affine: Array, shape: tuple[int, int]) -> None:
        scan = plan.acquisition
        series = plan.series
        period = plan.lines.interval
        self._t1 = scan.t1 or math.inf
        self._left = math.cos(math.radians(scan.flip_angle))
        self._half = excited_share(scan, plan.grid.spacing[series.slice_axis]) / 2
        self._earlier = min(math.ceil(_MEMORY * self._t1 / period), _MOST_VOLUMES)
        first_pose = series.poses[0, series.times[0].argmin()]
        before = series.times[0] + period * np.arange(-self._earlier, 0)[:, None]
        self._times = np.concatenate([before, series.times])
        poses = np.concatenate([np.broadcast_to(first_pose, (*before.shape, 4, 4)), series.poses])
        # These take a world point of the still head to its coordinate across the slices, and back.
        self._to_depth = np.linalg.inv(affine)[0] @ poses
        self._from_voxels = pose_math.inverse(series.poses) @ affine
        self._at_rest = 1.0
        for _ in range(self._earlier):
            self._at_rest = 1 - (1 - self._at_rest * self._left) * math.exp(-period / self._t1)
        self._rows, self._columns = (np.linspace(0, size - 1, min(size, _NODES)) for size in shape)
        self._to_rows = _linear_interpolation(self._rows, shape[0])
        self._to_columns = _linear_interpolation(self._columns, shape[1])

    def gains(self, volume: int) -> Array:
        """The `(slices, rows, columns)` factors on one volume."""
        count = self._times.shape[1]
        window = slice(volume, volume + self._earlier + 1)
        order = np.argsort(self._times[window], axis=None)
        times = self._times[window].ravel()[order]
        to_depth = self._to_depth[window].reshape(-1, 4)[order]
        gains = np.empty((count, len(self._rows), len(self._columns)))
        for number in range(count):
            now = self._times[volume + self._earlier, number]
            # Each earlier slab's own depth, as a linear function of (depth, row, column, 1).
            depths = to_depth @ self._from_voxels[volume, number]
            depths[:, 3] += depths[:, 0] * number - order % count
            chosen = (times < now) & self._may_overlap(depths)
            recovery = np.exp((times[chosen] - now) / self._t1)
            slabs = depths[chosen]
            _mean_over_slab(
                slabs, recovery, self._half, self._left, self._rows, self._columns, gains[number]
            )
        whole: Array = self._to_rows @ (gains / self._at_rest) @ self._to_columns.T
        return whole.astype(np.float32)

    def _may_overlap(self, depths: Array) -> Array:
        half_sides = np.array([self._rows[-1], self._columns[-1]]) / 2
        at_centre = depths[:, 1:3] @ half_sides + depths[:, 3]
        reach = np.abs(depths[:, :3]) @ np.array([self._half, *half_sides])
        overlaps: Array = np.abs(at_centre) < reach + self._half
        return overlaps


def _linear_interpolation(nodes: Array, size: int) -> Array:
    """The `(size, nodes)` matrix from values at the nodes to those at each voxel."""
    return np.array([np.interp(np.arange(size), nodes, each) for each in np.eye(len(nodes))]).T


@compiled
def _mean_over_slab(
    slabs: Array, recovery: Array, half: float, left: float, rows: Array, columns: Array, out: Array
) -> None:
    """The mean magnetisation on each line across a slab of depths from `-half` to `half`.

    `recovery` is `exp(-t / T1)` for the time since each of the earlier `slabs`, oldest first.
    """
    count = len(slabs)
    starts = np.empty(count)
    stops = np.empty(count)
    for row in range(len(rows)):
        for column in range(len(columns)):
            for each in range(count):
                slope, by_row, by_column, offset = slabs[each]
                offset += by_row * rows[row] + by_column * columns[column]
                slope = slope if abs(slope) > _EDGE_ON else _EDGE_ON
                starts[each] = -offset / slope - half / abs(slope)
                stops[each] = -offset / slope + half / abs(slope)
            total = 0.0
            depth = -half
            while depth < half:
                end = half
                # What is missing of the magnetisation, as it will have decayed by now.
                missing = 0.0
                for each in range(count):
                    if starts[each] > depth:
                        end = min(end, starts[each])
                    elif stops[each] > depth:
                        end = min(end, stops[each])
                        missing = recovery[each] * (1 - left) + missing * left
                total += (end - depth) * (1 - missing)
                depth = end
            out[row, column] = total / (2 * half)
