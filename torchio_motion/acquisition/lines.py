"""Which k-space lines a sequence reads on an image, in which shots, and when."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from .._core.checks import Array, ArrayLike
from .._core.errors import AcquisitionError, warn
from .._core.grid import Grid
from . import series
from .directions import voxel_direction
from .settings import SLICED_SEQUENCES, VIEW_ORDERS, CheckedSettings

__all__ = ["VIEW_ORDERS", "Lines", "Undersampling", "calibration_planes", "first_plane"]

# Seconds between the lines of a train, where the acquisition does not say.
_MPRAGE_SPACING = 0.007
_TSE_SPACING = 0.01
_TSE3D_SPACING = 0.004
_INVERSION_SHARE = 0.4  # of the time between inversions, where no inversion time is given
_ROUNDING = 1e-9
_BIDS_SLICE_AXIS = 2  # along which slice times run, unless another is named
# A scan time also holds a few preparation shots, so it never matches the TR exactly.
_TIMING_TOLERANCE = 0.05


class Undersampling(Protocol):
    """The settings of an acquisition that decide which planes are read."""

    @property
    def acceleration(self) -> int: ...

    @property
    def calibration_lines(self) -> int | None: ...

    @property
    def partial_fourier(self) -> float: ...


@dataclass(frozen=True, eq=False)
class Lines:
    """A row for each reading of a plane, average by average, and a column for each partition or
    slice. If a plane is read at one moment, there is one column.

    In a series a row is a whole volume. It counts as one average of the central plane.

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
        borrowed: If one coil stands in for an accelerated scan, whether each row is a skipped
            plane that shares the times of its neighbour. Otherwise it is `None`.
        is_series: Whether the rows are volumes, each of whose slices is read at one moment.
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
    borrowed: Array | None = None
    is_series: bool = False

    @classmethod
    def of_image(
        cls, acquisition: CheckedSettings, affine: ArrayLike, shape: Sequence[int]
    ) -> "Lines":
        """`of`, for an `(I, J, K)` or a `(C, I, J, K)` shape, whose channels a series counts."""
        channels = int(shape[0]) if len(shape) == 4 else None
        return cls.of(acquisition, Grid.of(affine, shape), channels)

    @classmethod
    def of(cls, acquisition: CheckedSettings, grid: Grid, channels: int | None = None) -> "Lines":
        """Lay out a sequence on the grid of an image, which may be known to have `channels`.

        Raises:
            AcquisitionError: The sequence does not fit this image.
        """
        axes = _axes(acquisition, grid)
        if acquisition.is_series:
            volumes = series.volume_count(acquisition, channels)
            return cls._of_series(acquisition, grid, axes, volumes)
        count = grid.shape[axes[0]]
        columns = grid.shape[axes[1]]
        planes = _ordered(acquisition, read_planes(acquisition, count), count)
        shots, offsets, interval = _timing(acquisition, len(planes), columns)
        if offsets.max() > interval * (1 + _ROUNDING):
            raise AcquisitionError(
                f"the echo train runs until {offsets.max():.3g} s, longer than the {interval:.3g} s"
                f" between shots (TR) on an image of shape {grid.shape}"
            )
        _warn_if_repetition_time_is_overruled(acquisition, interval, grid)
        shots, offsets = np.broadcast_arrays(shots, offsets)
        averages = acquisition.averages
        borrowed = None
        if acquisition.acceleration > acquisition.coils:
            read = planes
            planes, lenders = _with_skipped_planes(read, first_plane(acquisition, count), count)
            shots = shots[lenders]
            offsets = offsets[lenders]
            borrowed = np.tile(planes != read[lenders], averages)
        shots_per_average = shots.max() + 1
        all_shots = [shots + average * shots_per_average for average in range(averages)]
        return cls(
            axes=axes,
            count=count,
            planes=np.tile(planes, averages),
            shots=np.concatenate(all_shots),
            offsets=np.tile(offsets, (averages, 1)),
            interval=interval,
            sliced=acquisition.sequence in SLICED_SEQUENCES,
            averages=averages,
            width=columns // shots.shape[1],
            slack=0.0 if _has_fixed_echoes(acquisition) else float(offsets.min()),
            borrowed=borrowed,
        )

    @classmethod
    def _of_series(
        cls, acquisition: CheckedSettings, grid: Grid, axes: tuple[int, int, int], volumes: int
    ) -> "Lines":
        count = grid.shape[axes[0]]
        offsets = series.slice_offsets(acquisition, grid, axes[1])
        shots, offsets = np.broadcast_arrays(np.arange(volumes)[:, None], offsets)
        return cls(
            axes=axes,
            count=count,
            planes=np.full(volumes, count // 2),
            shots=shots,
            offsets=offsets,
            interval=acquisition.repetition_time or 0,
            sliced=True,
            averages=volumes,
            width=count,
            slack=0.0,
            is_series=True,
        )

    @property
    def has_slices(self) -> bool:
        """Whether several slices are excited one by one."""
        return self.sliced and self.shots.shape[1] > 1

    @property
    def shot_count(self) -> int:
        return int(self.shots.max()) + 1

    @property
    def duration(self) -> float:
        return self.shot_count * self.interval

    @property
    def times(self) -> Array:
        """Seconds from the start of the scan to each line, as `(rows, columns)`."""
        times: Array = self.shots * self.interval + self.offsets
        return times

    @property
    def row_averages(self) -> Array:
        """The average, from 0, that each row belongs to."""
        return np.arange(len(self.planes)) * self.averages // len(self.planes)

    @property
    def passes(self) -> Array:
        """For each column, the pass from 0 in which it is read. Only slices have more than one."""
        if not self.sliced:
            return np.zeros(self.shots.shape[1], int)
        numbers: Array = np.unique(self.shots[0], return_inverse=True)[1]
        return numbers

    def count_read(self, chosen: Array) -> int:
        """How many lines the scanner reads among the `(rows, columns)` that are chosen."""
        if self.borrowed is not None:
            chosen = chosen[~self.borrowed]
        return int(chosen.sum()) * self.width

    def per_plane(self, values: Array) -> Array:
        """For each centred plane, the value at the central line of the nearest plane read."""
        central: Array = values[self._nearest_rows, values.shape[1] // 2]
        return central

    @cached_property
    def _nearest_rows(self) -> Array:
        """For each plane, the row of the middle average that reads the nearest one."""
        one_average = self.planes[: len(self.planes) // self.averages]
        if len(one_average) == self.count:
            nearest = np.argsort(one_average)
        else:
            nearest = np.abs(np.arange(self.count)[:, None] - one_average).argmin(axis=1)
        return np.asarray(nearest + len(one_average) * (self.averages // 2))

    def laid_out(self, values: Array) -> Array:
        """Values for each line as `(averages, count, columns, ...)`, NaN where none is read."""
        if self.is_series:
            return np.repeat(values[:, None], self.count, axis=1)
        result = np.full((self.averages, self.count, *values.shape[1:]), np.nan)
        result[self.row_averages, self.planes] = values
        return result


def calibration_planes(acquisition: Undersampling, count: int) -> Array:
    """Return the central planes, of `count`, that are all read for GRAPPA."""
    lines = acquisition.calibration_lines or 0
    if lines > count:
        raise AcquisitionError(
            f"calibration_lines is {lines}, but the image has only {count} lines"
        )
    return np.arange(lines) + count // 2 - lines // 2


def read_planes(acquisition: Undersampling, count: int) -> Array:
    """Return the planes, of `count`, that are read, in increasing order."""
    step = acquisition.acceleration
    if step == 1 and not acquisition.calibration_lines:
        return np.arange(first_plane(acquisition, count), count)
    through_centre = np.arange(count // 2 % step, count, step)
    planes = np.union1d(through_centre, calibration_planes(acquisition, count))
    kept: Array = planes[planes >= first_plane(acquisition, count)]
    return kept


def first_plane(acquisition: Undersampling, count: int) -> int:
    """Return the first plane, of `count`, that partial Fourier does not leave out."""
    return math.floor(count * (1 - acquisition.partial_fourier) + _ROUNDING)


def _with_skipped_planes(read: Array, first: int, count: int) -> tuple[Array, Array]:
    """All planes from `first` on in order of time, and for each the nearest entry of `read`.

    Of two neighbours that are equally near, the one towards the centre of k-space is taken.
    """
    planes = np.arange(first, count)
    tie_break = np.abs(read - count // 2) / count
    lenders = (np.abs(planes[:, None] - read) + tie_break).argmin(axis=1)
    order = np.argsort(lenders, kind="stable")
    return planes[order], lenders[order]


def _axes(acquisition: CheckedSettings, grid: Grid) -> tuple[int, int, int]:
    """The phase, slice and readout voxel axes."""
    phase, _ = voxel_direction(acquisition.phase_encode, grid)
    if grid.shape[phase] == 1:
        raise AcquisitionError(
            f"phase_encode {acquisition.phase_encode!r} runs along voxel axis {'ijk'[phase]}, which"
            f" has length 1 in an image of shape {grid.shape}; choose a direction in the slice"
        )
    if acquisition.slice_axis:
        slices, _ = voxel_direction(acquisition.slice_axis, grid)
        if slices == phase:
            raise AcquisitionError("slice_axis and phase_encode run along the same voxel axis")
    elif acquisition.slice_timing and phase != _BIDS_SLICE_AXIS:
        slices = _BIDS_SLICE_AXIS
    else:
        is_sliced = acquisition.is_series or acquisition.sequence in SLICED_SEQUENCES
        slices = _usual_slice_axis(grid, phase, is_sliced)
    (readout,) = {0, 1, 2} - {phase, slices}
    return phase, slices, readout


def _usual_slice_axis(grid: Grid, phase: int, sliced: bool) -> int:
    """An axis of length 1, else a 2-D sequence's coarsest, else axial slices or sagittal slabs."""
    world_axes = (2, 0, 1) if sliced else (0, 2, 1)
    candidates = [grid.axes[world] for world in world_axes if grid.axes[world] != phase]
    flat = [axis for axis in candidates if grid.shape[axis] == 1]
    candidates = flat or candidates
    if not sliced:
        return candidates[0]
    # Voxel sizes within about a tenth of each other count as equal.
    return max(candidates, key=lambda axis: round(math.log(grid.spacing[axis]), 1))


def _ordered(acquisition: CheckedSettings, planes: Array, count: int) -> Array:
    order = acquisition.view_order
    if order == "linear":
        return planes
    if order == "centric":
        return planes[np.argsort(np.abs(planes - count // 2), kind="stable")]
    if order == "interleaved":
        return np.concatenate([planes[0::2], planes[1::2]])
    if len(order) != count:
        raise AcquisitionError(f"view_order has {len(order)} planes, and the image has {count}")
    listed: Array = np.array(order)[np.isin(order, planes)]
    return listed


def _timing(acquisition: CheckedSettings, planes: int, columns: int) -> tuple[Array, Array, float]:
    """The shot of each line of one average, its offset in that shot, and the time between shots."""
    rows = np.arange(planes)[:, None]
    if acquisition.sequence in SLICED_SEQUENCES:
        return _slices(acquisition, rows, columns)
    if acquisition.sequence == "gre3d":
        shots = rows * columns + np.arange(columns)
        interval = _interval(acquisition, shots.size)
        echo = acquisition.echo_time or interval / 2
        return shots, np.array(echo * _compression(acquisition, echo, interval)), interval
    if acquisition.sequence == "tse3d":
        return _volume_trains(acquisition, planes, columns)
    interval = _interval(acquisition, planes)
    if acquisition.sequence == "mprage":
        return rows, _train(acquisition, columns, interval), interval
    return rows, np.array(interval / 2), interval


def _has_fixed_echoes(acquisition: CheckedSettings) -> bool:
    """Whether the sequence sets when lines follow a shot's start; otherwise they are centred."""
    if acquisition.sequence in ("mprage", "tse3d") or acquisition.inversion_time:
        return True
    return acquisition.sequence != "planes" and acquisition.echo_time is not None


def _interval(acquisition: CheckedSettings, shots: int) -> float:
    if acquisition.duration is None and acquisition.repetition_time is not None:
        return acquisition.repetition_time
    return acquisition.known_duration / (shots * acquisition.averages)


def _compression(acquisition: CheckedSettings, needed: float, interval: float) -> float:
    """The factor on the times within a shot that needs so many seconds."""
    if needed > interval * (1 + _ROUNDING) and acquisition.compress_shots:
        return interval / needed
    return 1.0


def _warn_if_repetition_time_is_overruled(
    acquisition: CheckedSettings, interval: float, grid: Grid
) -> None:
    asked = acquisition.repetition_time
    if asked is None or acquisition._fitted == (acquisition.duration, asked):
        return
    if abs(interval - asked) > _TIMING_TOLERANCE * asked:
        warn(
            f"repetition_time is {asked:g} s, but fitting an image of shape {grid.shape} into the"
            f" duration of {acquisition.duration:g} s puts the shots {interval:.3g} s apart; give"
            " duration=None to let repetition_time set the timing"
        )


def _train(acquisition: CheckedSettings, partitions: int, interval: float) -> Array:
    """MPRAGE reads all partitions of a plane in order, centred on the inversion time."""
    centre = acquisition.inversion_time or _INVERSION_SHARE * interval
    if centre >= interval and acquisition.compress_shots:
        centre = _INVERSION_SHARE * interval
    room = 2 * min(centre, abs(interval - centre)) / partitions
    spacing = acquisition.echo_spacing or min(_MPRAGE_SPACING, room)
    if acquisition.compress_shots:
        spacing = min(spacing, room)
    offsets = centre + (np.arange(partitions) - partitions // 2) * spacing
    if offsets[0] < -_ROUNDING:
        raise AcquisitionError(
            f"an echo train of {partitions} lines {spacing:g} s apart would start before the"
            f" inversion, which is {centre:g} s before its centre"
        )
    return offsets


def _volume_trains(
    acquisition: CheckedSettings, planes: int, partitions: int
) -> tuple[Array, Array, float]:
    """Each echo of a train reads its own band of the view order, and successive trains step
    through the partitions of every band."""
    count = planes * partitions
    trains = math.ceil(count / acquisition.echo_train)
    lines = np.arange(count)
    echoes = lines * math.ceil(count / trains) // count
    by_echo_then_partition = np.lexsort((lines % partitions, echoes))
    shots = np.empty(count, int)
    shots[by_echo_then_partition] = lines - np.searchsorted(echoes, echoes)
    spacing = acquisition.echo_spacing or acquisition.echo_time or _TSE3D_SPACING
    first_echo = (acquisition.inversion_time or 0) + (acquisition.echo_time or spacing)
    offsets = first_echo + echoes * spacing
    interval = _interval(acquisition, trains)
    offsets = offsets * _compression(acquisition, offsets.max(), interval)
    return shots.reshape(planes, partitions), offsets.reshape(planes, partitions), interval


def _slices(acquisition: CheckedSettings, rows: Array, slices: int) -> tuple[Array, Array, float]:
    """Each echo of a train reads its own band of the view order. Slices that do not fit in one
    repetition time are read in further passes. After an inversion, the slices share what is left
    of the repetition time."""
    trains = math.ceil(len(rows) / acquisition.echo_train)
    usual = _TSE_SPACING if acquisition.sequence == "tse" else 0
    spacing = acquisition.echo_spacing or acquisition.echo_time or usual
    first_echo = acquisition.echo_time or spacing
    echoes = first_echo + rows // trains * spacing
    last_echo = echoes.max()
    delay = acquisition.inversion_time or 0.0
    most_per_pass = slices
    if acquisition.repetition_time and last_echo:
        room = acquisition.repetition_time - delay
        most_per_pass = max(math.floor(room / last_echo + _ROUNDING), 1)
    passes = max(math.ceil(slices / most_per_pass), acquisition.passes)
    per_pass = math.ceil(slices / passes)
    passes = math.ceil(slices / per_pass)
    interval = _interval(acquisition, trains * passes)
    compression = _compression(acquisition, delay + per_pass * last_echo, interval)
    slot = (interval - delay * compression) / per_pass
    if last_echo * compression > slot * (1 + _ROUNDING):
        after_inversion = f" less the inversion time of {delay:g} s" if delay else ""
        raise AcquisitionError(
            f"{per_pass} echo trains of {last_echo:.3g} s, one for each slice, are longer than"
            f" the {interval:.3g} s between shots (TR){after_inversion}"
        )
    turn = np.arange(slices)
    if acquisition.slice_order == "interleaved":
        turn = np.argsort(np.concatenate([turn[0::2], turn[1::2]]))
    shots = turn // per_pass * trains + rows % trains
    within_slot = echoes * compression if last_echo else slot / 2
    return shots, delay * compression + turn % per_pass * slot + within_slot, interval
