"""Which k-space lines a sequence reads on an image, in which shots, and when."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.checks import Array
from .._core.errors import AcquisitionError
from .._core.grid import Grid
from .directions import voxel_direction

__all__ = ["VIEW_ORDERS", "Lines", "calibration_planes", "first_plane"]

SEQUENCES = ("planes", "mprage", "gre3d", "gre2d", "tse")
VIEW_ORDERS = ("linear", "centric", "interleaved")
_MPRAGE_SPACING = 0.007
_TSE_SPACING = 0.01


@dataclass(frozen=True, eq=False)
class Lines:
    """A row for each reading of a plane, average by average, and a column for each partition or
    slice. If a plane is read at one moment, there is one column.

    Attributes:
        axes: The phase, slice and readout voxel axes.
        count: How many planes k-space has.
        planes: Each row's centred plane number.
        shots: Each line's shot. A shot is what one trigger starts.
        offsets: Seconds from the start of its shot to each line.
        interval: Seconds between shots.
        sliced: Whether the columns are separately excited slices.
        averages: How often each plane is read.
        width: How many lines a column stands for.
        slack: The part of every offset that only centres the lines in their shot, and that a
            triggered shot does not wait for.
    """

    axes: tuple[int, int, int]
    count: int
    planes: Array
    shots: Array
    offsets: Array
    interval: float
    sliced: bool
    averages: int
    width: int
    slack: float

    @classmethod
    def of(cls, acquisition: Any, grid: Grid) -> "Lines":
        axes = _axes(acquisition, grid)
        count = grid.shape[axes[0]]
        columns = grid.shape[axes[1]]
        planes = _ordered(acquisition, read_planes(acquisition, count), count)
        sliced = acquisition.sequence in ("gre2d", "tse")
        rows = np.arange(len(planes))[:, None]
        if sliced:
            shots, offsets, interval = _slices(acquisition, rows, columns)
        elif acquisition.sequence == "gre3d":
            shots = rows * columns + np.arange(columns)
            interval = _interval(acquisition, shots.size)
            offsets = np.array(acquisition.echo_time or interval / 2)
        else:
            shots = rows
            interval = _interval(acquisition, len(rows))
            inverted = acquisition.sequence == "mprage"
            offsets = _train(acquisition, columns, interval) if inverted else np.array(interval / 2)
        if offsets.max() > interval * (1 + 1e-9):
            raise AcquisitionError(
                f"the echo train runs until {offsets.max():.3g} s, longer than the {interval:.3g} s"
                f" between shots (TR) on an image of shape {grid.shape}"
            )
        shots, offsets = np.broadcast_arrays(shots, offsets)
        times = acquisition.averages
        repeated = np.concatenate([shots + i * (shots.max() + 1) for i in range(times)])
        planes = np.tile(planes, times)
        offsets = np.tile(offsets, (times, 1))
        timed = acquisition.sequence == "mprage" or (
            acquisition.sequence != "planes" and acquisition.echo_time
        )
        width = columns // shots.shape[1]
        slack = 0.0 if timed else float(offsets.min())
        return cls(axes, count, planes, repeated, offsets, interval, sliced, times, width, slack)

    @property
    def shot_count(self) -> int:
        return int(self.shots.max()) + 1

    @property
    def duration(self) -> float:
        return self.shot_count * self.interval

    @property
    def times(self) -> Array:
        return self.shots * self.interval + self.offsets

    @property
    def row_averages(self) -> Array:
        """The average, from 0, that each row belongs to."""
        return np.arange(len(self.planes)) * self.averages // len(self.planes)

    def per_plane(self, values: Array) -> Array:
        """For each centred plane, the value at the central line of the nearest plane read."""
        first = self.planes[: len(self.planes) // self.averages]
        rows = np.abs(np.arange(self.count)[:, None] - first).argmin(axis=1)
        rows += len(first) * (self.averages // 2)
        return values[rows, values.shape[1] // 2]

    def laid_out(self, values: Array) -> Array:
        """Values for each line as `(averages, count, columns, ...)`, NaN where none is read."""
        result = np.full((self.averages, self.count, *values.shape[1:]), np.nan)
        result[self.row_averages, self.planes] = values
        return result


def calibration_planes(acquisition: Any, count: int) -> Array:
    lines = acquisition.calibration_lines or 0
    if lines > count:
        raise AcquisitionError(
            f"calibration_lines is {lines}, but the image has only {count} lines"
        )
    return np.arange(lines) + count // 2 - lines // 2


def read_planes(acquisition: Any, count: int) -> Array:
    regular = np.arange(count // 2 % acquisition.acceleration, count, acquisition.acceleration)
    planes = np.union1d(regular, calibration_planes(acquisition, count))
    return planes[planes >= first_plane(acquisition, count)]


def first_plane(acquisition: Any, count: int) -> int:
    return math.floor(count * (1 - acquisition.partial_fourier) + 1e-9)


def _axes(acquisition: Any, grid: Grid) -> tuple[int, int, int]:
    phase, _ = voxel_direction(acquisition.phase_encode, grid)
    if grid.shape[phase] == 1:
        raise AcquisitionError(
            f"phase_encode {acquisition.phase_encode!r} runs along voxel axis {'ijk'[phase]}, which"
            f" has length 1 in an image of shape {grid.shape}; choose a direction in the slice"
        )
    sliced = acquisition.sequence in ("gre2d", "tse")
    preferred = [grid.axes[world] for world in ((2, 0, 1) if sliced else (0, 2, 1))]
    others = [axis for axis in preferred if axis != phase]
    others.sort(key=lambda a: (grid.shape[a] > 1, -round(math.log(grid.spacing[a]), 1) * sliced))
    if acquisition.slice_axis:
        if (chosen := voxel_direction(acquisition.slice_axis, grid)[0]) == phase:
            raise AcquisitionError("slice_axis and phase_encode run along the same voxel axis")
        others.sort(key=lambda axis: axis != chosen)
    return phase, others[0], others[1]


def _ordered(acquisition: Any, planes: Array, count: int) -> Array:
    order = acquisition.view_order
    if order == "linear":
        return planes
    if order == "centric":
        return planes[np.argsort(np.abs(planes - count // 2), kind="stable")]
    if order == "interleaved":
        return np.concatenate([planes[0::2], planes[1::2]])
    if len(order) != count:
        raise AcquisitionError(f"view_order has {len(order)} planes, and the image has {count}")
    return np.array(order)[np.isin(order, planes)]


def _interval(acquisition: Any, shots: int) -> float:
    if acquisition.duration is None:
        return acquisition.repetition_time
    return acquisition.duration / (shots * acquisition.averages)


def _train(acquisition: Any, partitions: int, interval: float) -> Array:
    """MPRAGE reads all partitions of a plane in order, centred on the inversion time."""
    centre = acquisition.inversion_time or 0.4 * interval
    room = 2 * min(centre, abs(interval - centre)) / partitions
    spacing = acquisition.echo_spacing or min(_MPRAGE_SPACING, room)
    offsets = centre + (np.arange(partitions) - partitions // 2) * spacing
    if offsets[0] < -1e-9:
        raise AcquisitionError(
            f"an echo train of {partitions} lines {spacing:g} s apart would start before the"
            f" inversion, which is {centre:g} s before its centre"
        )
    return offsets


def _slices(acquisition: Any, rows: Array, slices: int) -> tuple[Array, Array, float]:
    """Each echo of a train reads its own band of the view order. Slices that do not fit in one
    repetition time are read in further passes."""
    trains = math.ceil(len(rows) / acquisition.echo_train)
    usual = _TSE_SPACING if acquisition.sequence == "tse" else 0
    spacing = acquisition.echo_spacing or acquisition.echo_time or usual
    echoes = (acquisition.echo_time or spacing) + rows // trains * spacing
    fit = slices
    if acquisition.repetition_time and echoes.max():
        fit = max(math.floor(acquisition.repetition_time / echoes.max() + 1e-9), 1)
    passes = math.ceil(slices / fit)
    together = math.ceil(slices / passes)
    interval = _interval(acquisition, trains * passes)
    turn = np.arange(slices)
    if acquisition.slice_order == "interleaved":
        turn = np.argsort(np.concatenate([turn[0::2], turn[1::2]]))
    slot = interval / together
    if echoes.max() > slot * (1 + 1e-9):
        raise AcquisitionError(
            f"{together} echo trains of {echoes.max():.3g} s, one for each slice, are longer than"
            f" the {interval:.3g} s between shots (TR)"
        )
    shots = turn // together * trains + rows % trains
    return shots, turn % together * slot + (echoes if echoes.any() else slot / 2), interval
