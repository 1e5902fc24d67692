"""The error of each k-space line of a moved scan, which shows when the head moved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import fft, ndimage, signal

from ..._core import checks
from ..._core.checks import Array
from ..._core.errors import AcquisitionError, ImageError, MotionError
from ..._core.files import PathLike, read_json
from ..._core.grid import Grid
from ..._core.volumes import Volume
from ...acquisition import Acquisition
from ...acquisition.directions import DIRECTIONS, voxel_direction
from ..region import rigid_core
from ..segmentation.head_masks import coarse, fine

__all__ = ["Direction", "LineErrors", "errors_by_line", "sidecar_direction"]

Direction: TypeAlias = str | Sequence[float] | Array

_FEWEST_LINES = 8
# Samples count out to this multiple of the outermost line; the corners beyond hold only noise.
_REACH = 1.1
# The SD of the weights across a line, as a share of the outermost line.
_ACROSS = 0.25
# The SD in mm of the window's soft edge.
_TAPER = 3
# The trend under the peaks is a moving average whose SD is this share of the lines.
_TREND_WIDTH = 0.03
# Errors below this are rounding.
_NEGLIGIBLE = 1e-3
# Errors below this share of the largest are its leakage and harmonics, and not bands.
_FLOOR = 0.15


@dataclass(frozen=True, eq=False)
class LineErrors:
    """How far each k-space line of a scan is from that of the still scan.

    The spectrum of a magnitude image is symmetric, so lines `+k` and `-k` share one value.

    Attributes:
        lines: `(L,)` distances from the centre of k-space, in lines, from 0 up.
        errors: `(L,)` RMS error of each line over the still scan's RMS signal in that line.
        axis: The voxel axis of `shape` that is nearest to the direction of the lines.
        affine: That of the moved scan.
        shape: That of the moved scan, with the number of acquired lines along `axis`.
    """

    lines: Array
    errors: Array
    axis: int
    affine: Array
    shape: tuple[int, ...]

    def peaks(self, prominence: float = 0.05) -> list[int]:
        """The line at the middle of each band of error, from the centre outwards.

        Args:
            prominence: The share by which a band must rise above the lines around it.
        """
        prominence = checks.number("prominence", prominence, above=0)
        # Mirrored, so that a band at the centre of k-space is a peak too.
        both_sides = np.concatenate([self.errors[:0:-1], self.errors])
        levels = np.log(both_sides + _NEGLIGIBLE + _FLOOR * self.errors.max())
        trend = ndimage.gaussian_filter1d(levels, _TREND_WIDTH * len(levels), mode="nearest")
        excess = ndimage.gaussian_filter1d(levels - trend, len(levels) / 256)
        found, _ = signal.find_peaks(excess, height=prominence / 4, prominence=prominence)
        _, _, starts, ends = signal.peak_widths(excess, found, rel_height=0.3)
        least = max(_NEGLIGIBLE, _FLOOR * self.errors.max())
        taken = np.zeros(len(levels), bool)
        bands = []
        # Highest first, since a band with two summits counts once.
        for index in np.argsort(-excess[found], kind="stable"):
            if taken[found[index]]:
                continue
            taken[math.floor(starts[index]) : math.ceil(ends[index]) + 1] = True
            line = round((starts[index] + ends[index]) / 2) - (len(self.errors) - 1)
            if line >= 0 and self.errors[line] > least:
                bands.append(line)
        return sorted(bands)

    def times(self, acquisition: Acquisition) -> Array:
        """`(L, 2)` seconds at which each line's two sides, `-k` and `+k`, are read."""
        grid = Grid.of(self.affine, self.shape)
        axis, _ = voxel_direction(acquisition.phase_encode, grid)
        if axis != self.axis:
            raise AcquisitionError(
                f"the acquisition encodes phase along {acquisition.phase_encode}, which is voxel"
                f" axis {'ijk'[axis]}, but the line errors run along {'ijk'[self.axis]}"
            )
        times = acquisition.plane_times(self.affine, self.shape)
        centre = len(times) // 2
        return np.column_stack([times[centre - self.lines], times[centre + self.lines]])


def errors_by_line(
    moved: Volume,
    still: Volume,
    direction: Direction,
    *,
    acquired: Grid,
    movement: Array | None,
    field_of_view: float | None,
) -> LineErrors:
    """Compare the spectra of two scans, line by line.

    Args:
        moved: The moved scan on the grid of `still`, blank wherever that is.
        still: The still scan.
        direction: The phase-encode direction on the grid `acquired`.
        acquired: The moved scan's own grid.
        movement: The world movement from the still head to the moved one, if there is one.
        field_of_view: In mm along `direction`; by default that of `acquired`.
    """
    vector = _unit_vector(direction, acquired)
    axis = _nearest_axis(vector, acquired)
    spacing = acquired.spacing[axis]
    if field_of_view is None:
        field_of_view = spacing * acquired.shape[axis]
    field_of_view = checks.number("field_of_view", field_of_view, above=0, maximum=2048 * spacing)
    count = round(field_of_view / spacing)
    if count < _FEWEST_LINES:
        raise ImageError(
            f"line errors need {_FEWEST_LINES} lines, and {field_of_view:g} mm along"
            f" {direction!r} hold {count}"
        )
    if movement is not None:
        vector = movement[:3, :3].T @ vector
    errors = _relative_errors(moved, still, vector, field_of_view, count)
    shape = list(acquired.shape)
    shape[axis] = count
    return LineErrors(np.arange(len(errors)), errors, axis, acquired.affine, tuple(shape))


def sidecar_direction(path: PathLike) -> Array | None:
    """The RAS+ phase-encode axis in a sidecar's DICOM fields, or `None` if it has none.

    Unlike `PhaseEncodingDirection`, it still holds after the scan was resampled.
    """
    content = read_json(path)
    cosines = content.get("ImageOrientationPatientDICOM")
    side = str(content.get("InPlanePhaseEncodingDirectionDICOM"))[:3]
    if cosines is None or side not in ("ROW", "COL"):
        return None
    axes = checks.array(f"{path}: ImageOrientationPatientDICOM", cosines, (6,))
    in_lps = axes[:3] if side == "ROW" else axes[3:]
    return np.multiply(in_lps, (-1, -1, 1))


def _unit_vector(direction: Direction, grid: Grid) -> Array:
    if isinstance(direction, str):
        axis, _ = voxel_direction(checks.choice("direction", direction, DIRECTIONS), grid)
        vector = grid.affine[:3, axis]
    else:
        vector = checks.array("direction", direction, (3,))
    if not vector.any():
        raise MotionError("direction must not be the zero vector")
    return np.asarray(vector / np.linalg.norm(vector))


def _nearest_axis(vector: Array, grid: Grid) -> int:
    return int(np.abs(vector @ grid.affine[:3, :3] / grid.spacing).argmax())


def _relative_errors(
    moved: Volume, still: Volume, vector: Array, field_of_view: float, count: int
) -> Array:
    difference, reference = _windowed(moved, still)
    axis = _nearest_axis(vector, still.grid)
    still_count = max(round(field_of_view / still.grid.spacing[axis]), 1)
    # Padding to a whole number of fields of view puts samples on every line.
    shape = list(reference.shape)
    shape[axis] = still_count * -(-shape[axis] // still_count)
    error_power = np.abs(fft.fftn(difference, shape)) ** 2
    still_power = np.abs(fft.fftn(reference, shape)) ** 2

    last = (min(count, still_count) - 1) // 2
    along, radius = _frequencies(shape, still.affine, vector, field_of_view)
    lines = np.rint(np.abs(along)).astype(np.intp)
    used = (lines <= last) & (radius <= _REACH * last + 1)
    lines = lines[used]
    shells = np.rint(radius[used]).astype(np.intp)
    # Dividing by the still scan's mean power at each radius flattens the falling spectrum, so
    # that a few strong samples do not outweigh the rest.
    shell_power = np.bincount(shells, still_power[used]) / np.maximum(np.bincount(shells), 1)
    weights = 1 / np.maximum(shell_power, 1e-12 * shell_power.max())[shells]
    weights[shells == 0] = 0
    # Far from the middle of a line, noise outweighs the signal and would hide the bands.
    across_squared = radius[used] ** 2 - along[used] ** 2
    weights *= np.exp(-across_squared / (2 * (_ACROSS * last) ** 2))
    error = np.bincount(lines, weights * error_power[used], last + 1)
    strength = np.bincount(lines, weights * still_power[used], last + 1)
    return np.asarray(np.sqrt(error / np.maximum(strength, 1e-12 * strength.max())))


def _frequencies(
    shape: Sequence[int], affine: Array, vector: Array, field_of_view: float
) -> tuple[Array, Array]:
    """Each DFT sample's frequency along `vector`, and its distance from the centre, in lines."""
    cycles = np.meshgrid(*(fft.fftfreq(size) for size in shape), indexing="ij", sparse=True)
    to_lines = field_of_view * np.linalg.inv(affine[:3, :3]).T
    along = np.zeros(shape, np.float32)
    squares = np.zeros(shape, np.float32)
    for share, row in zip(vector, to_lines, strict=True):
        component = row[0] * cycles[0] + row[1] * cycles[1] + row[2] * cycles[2]
        along += share * component
        squares += component**2
    return along, np.sqrt(squares)


def _windowed(moved: Volume, still: Volume) -> tuple[Array, Array]:
    """The difference on the still scan's intensity scale, and the still scan, under one window."""
    window = _window(still)
    box = ndimage.find_objects((window > 0.001).astype(np.uint8))[0]
    window = window[box]
    found = window * (moved.data[box] - np.average(moved.data[box], weights=window))
    truth = window * (still.data[box] - np.average(still.data[box], weights=window))
    shared = np.sum(found * truth, dtype=float)
    if shared <= 0:
        raise ImageError("line errors need two scans that look alike, and these do not correlate")
    gain = float(shared / np.sum(truth**2, dtype=float))
    return found / gain - truth, truth


def _window(still: Volume) -> Array:
    """Weights that keep to the inside of a head, since the neck and jaw differ between scans."""
    small = coarse(still, 2)
    core = rigid_core(small)
    if core is None:
        return np.ones(still.data.shape, np.float32)
    soft = ndimage.gaussian_filter(core.astype(np.float32), _TAPER / small.grid.spacing)
    return fine(soft, still.data.shape)
