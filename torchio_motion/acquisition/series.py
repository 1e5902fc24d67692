"""The settings of a single-shot series: their checks, and when each slice is excited."""

import math

import numpy as np

from .._core import checks
from .._core.checks import Array
from .._core.errors import AcquisitionError, warn
from .._core.grid import Grid
from .directions import voxel_direction
from .settings import CheckedSettings

__all__ = ["OF_KSPACE", "excited_share"]

# The settings that say how k-space is filled, none of which shows in a slice that has one pose.
OF_KSPACE = (
    *("view_order", "averages", "partial_fourier", "phase", "compress_shots"),
    *("coils", "sensitivities", "acceleration", "calibration_lines"),
)
_THICKNESS_ROUNDING = 1.01


def slice_timing(value: object) -> tuple[float, ...] | None:
    if value is None:
        return None
    times = checks.array("slice_timing", value, (None,), AcquisitionError)
    if not len(times) or times.min() < 0:
        raise AcquisitionError("slice_timing must hold a time of 0 s or more for each slice")
    return tuple(times.tolist())


def gradients(b_values: object, b_vectors: object) -> tuple[Array | None, Array | None]:
    """The `(T,)` b-values and the `(T, 3)` b-vectors, as far as they are given."""
    values = None
    vectors = None
    if b_values is not None:
        values = checks.array("b_values", b_values, (None,), AcquisitionError)
        if (values < 0).any():
            raise AcquisitionError(f"b_values cannot be negative, and one is {values.min():g}")
    if b_vectors is not None:
        vectors = checks.array("b_vectors", b_vectors, (None, 3), AcquisitionError)
    if values is None or vectors is None:
        return values, vectors
    if len(values) != len(vectors):
        raise AcquisitionError(f"there are {len(values)} b-values and {len(vectors)} b-vectors")
    return values, vectors


def check_together(scan: CheckedSettings) -> None:
    """Refuse the settings of a series that contradict each other."""
    changed = scan._changed()
    for name in filter(changed.__contains__, OF_KSPACE):
        raise AcquisitionError(
            f"{name} does not go with sequence='epi', which reads each slice at one pose, in full"
            " and with one uniform coil"
        )
    if scan.repetition_time is None:
        raise AcquisitionError("sequence='epi' needs repetition_time, the seconds for each volume")
    if scan.slice_timing and max(scan.slice_timing) >= scan.repetition_time:
        raise AcquisitionError(
            f"slice_timing runs until {max(scan.slice_timing):g} s, which does not fit in the"
            f" repetition_time of {scan.repetition_time:g} s; both are in seconds"
        )
    is_ordered = changed.keys() & {"slice_order", "multiband"}
    if scan.slice_timing and is_ordered:
        raise AcquisitionError(f"slice_timing already sets the {min(is_ordered)}: give only one")
    if scan.slice_order == "simultaneous" and scan.multiband > 1:
        raise AcquisitionError("multiband does not go with slice_order='simultaneous'")
    if scan.diffusion_time and (scan.b_values is None or scan.b_vectors is None):
        raise AcquisitionError("diffusion_time needs b_values and b_vectors")
    if scan.diffusion_time and scan.diffusion_time >= scan.repetition_time:
        raise AcquisitionError(
            f"diffusion_time is {scan.diffusion_time:g} s, which is no less than the"
            " repetition_time; it is in seconds, such as 0.04"
        )
    if "flip_angle" in changed and not scan.t1:
        warn("flip_angle has no effect without t1, as it only acts through spin history")
    if scan.slice_thickness and not (scan.t1 or scan.diffusion_time):
        warn("slice_thickness has no effect without t1 or diffusion_time")


def volume_count(scan: CheckedSettings, channels: int | None) -> int:
    """How many volumes the scan reads of an image with so many channels, if that is known."""
    count = scan.repeats or channels or (1 if scan.b_values is None else len(scan.b_values))
    if scan.repeats is None and channels is None and scan.duration and scan.repetition_time:
        count = max(round(scan.duration / scan.repetition_time), 1)
    if channels not in (None, 1, count):
        raise AcquisitionError(
            f"repeats is {count}, and the image has {channels} volumes: give one volume to repeat,"
            " or leave repeats out"
        )
    for name, table in {"b-values": scan.b_values, "b-vectors": scan.b_vectors}.items():
        if table is not None and len(table) != count:
            raise AcquisitionError(f"there are {len(table)} {name} for {count} volumes")
    seconds = count * (scan.repetition_time or 0)
    if scan.duration and not math.isclose(scan.duration, seconds, rel_tol=1e-6):
        raise AcquisitionError(
            f"duration is {scan.duration:g} s, but {count} volumes take {seconds:g} s: leave it"
            " out, as a series takes one repetition_time for each volume"
        )
    return count


def slice_offsets(scan: CheckedSettings, grid: Grid, axis: int) -> Array:
    """The seconds from a volume's start to each slice, from left, posterior or inferior on."""
    count = grid.shape[axis]
    if scan.slice_timing is None:
        offsets = _evenly_timed(scan, count)
        sign = grid.sign(axis)
    elif len(scan.slice_timing) == count:
        offsets = np.array(scan.slice_timing)
        sign = 1
    else:
        raise AcquisitionError(
            f"slice_timing has {len(scan.slice_timing)} times, and the image has {count} slices"
            f" along voxel axis {'ijk'[axis]}"
        )
    if scan.slice_axis:
        _, sign = voxel_direction(scan.slice_axis, grid)
    return offsets[:: sign * grid.sign(axis)]


def excited_share(scan: CheckedSettings, spacing: float) -> float:
    """The thickness of a slice, as a share of the `spacing` in mm between slices."""
    share = (scan.slice_thickness or spacing) / spacing
    if share <= _THICKNESS_ROUNDING:
        return min(share, 1.0)
    if scan.t1:
        raise AcquisitionError(
            f"spin history needs slices that do not overlap, but slice_thickness is"
            f" {scan.slice_thickness:g} mm and they lie {spacing:g} mm apart"
        )
    return share


def _evenly_timed(scan: CheckedSettings, count: int) -> Array:
    if scan.slice_order == "simultaneous":
        return np.zeros(count)
    shots, left_over = divmod(count, scan.multiband)
    if left_over:
        raise AcquisitionError(
            f"a multiband factor of {scan.multiband} does not divide the {count} slices: give"
            " slice_timing instead"
        )
    turns = np.arange(shots)
    if scan.slice_order == "interleaved":
        turns = np.argsort(np.concatenate([turns[0::2], turns[1::2]]))
    return np.tile(turns, scan.multiband) * (scan.repetition_time or 0) / shots
