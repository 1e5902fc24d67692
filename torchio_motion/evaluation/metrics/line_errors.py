"""The error of each k-space line of a moved scan, which shows when the head moved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import ndimage, signal

from ..._core import checks
from ..._core.checks import Array
from ..._core.errors import AcquisitionError, ImageError, MotionError
from ..._core.files import PathLike, read_json
from ..._core.grid import Grid
from ..._core.volumes import Volume
from ...acquisition import Acquisition
from ...acquisition.directions import DIRECTIONS, voxel_direction
from ._line_spectra import nearest_axis, relative_errors

__all__ = ["Direction", "LineErrors", "acquired_direction", "errors_by_line", "sidecar_direction"]

Direction: TypeAlias = str | Sequence[float] | Array

_FEWEST_LINES = 8
_MOST_LINES = 2048
# The trend under the peaks is a moving average whose SD is this share of the lines.
_TREND_WIDTH = 0.03
# The peaks themselves are smoothed over about one line in a scan of 256.
_SMOOTHING = 1 / 256
# Errors below this are rounding.
_NEGLIGIBLE = 1e-3
# Errors below this share of the largest are its leakage and harmonics, and not bands.
_FLOOR = 0.15


@dataclass(frozen=True, eq=False)
class LineErrors:
    """How far each k-space line of a scan is from that of the still scan.

    The spectrum of a magnitude image is symmetric, so lines `+k` and `-k` share one value.

    Attributes:
        lines: The `(L,)` distances from the centre of k-space, in lines, from 0 up.
        errors: The `(L,)` RMS error of each line, over the still scan's RMS signal in that line.
        axis: The voxel axis of `shape` that is nearest to the direction of the lines.
        affine: The `(4, 4)` affine of the moved scan.
        shape: The shape of the moved scan, with the number of acquired lines along `axis`.
    """

    lines: Array
    errors: Array
    axis: int
    affine: Array
    shape: tuple[int, ...]

    def peaks(self, prominence: float = 0.05) -> list[int]:
        """Find the bands of lines whose error stands out, which were read while the head was away.

        Args:
            prominence: The share by which a band must rise above the lines around it.

        Returns:
            The middle of each band as its distance in lines from the centre of k-space, in
            increasing order.
        """
        prominence = checks.number("prominence", prominence, above=0)
        excess = self._excess_over_trend()
        found, _ = signal.find_peaks(excess, height=prominence / 4, prominence=prominence)
        _, _, starts, ends = signal.peak_widths(excess, found, rel_height=0.3)
        least = max(_NEGLIGIBLE, _FLOOR * self.errors.max())
        taken = np.zeros(len(excess), bool)
        centre = len(self.errors) - 1
        bands = []
        # Highest first, since a band with two summits counts once.
        for index in np.argsort(-excess[found], kind="stable"):
            if taken[found[index]]:
                continue
            taken[math.floor(starts[index]) : math.ceil(ends[index]) + 1] = True
            line = round((starts[index] + ends[index]) / 2) - centre
            if line >= 0 and self.errors[line] > least:
                bands.append(line)
        return sorted(bands)

    def times(self, acquisition: Acquisition) -> Array:
        """Say when each line was read.

        Args:
            acquisition: The sequence of the moved scan.

        Returns:
            The `(L, 2)` times in seconds at which each line's two sides, `-k` and `+k`, are read.

        Raises:
            AcquisitionError: The sequence encodes phase along another axis.
        """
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

    def _excess_over_trend(self) -> Array:
        """The `(2 L - 1,)` smoothed log ratio of the error to its trend, from `-k` to `+k`."""
        # Mirrored, so that a band at the centre of k-space is a peak too.
        both_sides = np.concatenate([self.errors[:0:-1], self.errors])
        levels = np.log(both_sides + _NEGLIGIBLE + _FLOOR * self.errors.max())
        trend = ndimage.gaussian_filter1d(levels, _TREND_WIDTH * len(levels), mode="nearest")
        return np.asarray(ndimage.gaussian_filter1d(levels - trend, _SMOOTHING * len(levels)))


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
    axis = nearest_axis(vector, acquired)
    spacing = acquired.spacing[axis]
    if field_of_view is None:
        field_of_view = spacing * acquired.shape[axis]
    field_of_view = checks.number(
        "field_of_view", field_of_view, above=0, maximum=_MOST_LINES * spacing
    )
    count = round(field_of_view / spacing)
    if count < _FEWEST_LINES:
        raise ImageError(
            f"line errors need {_FEWEST_LINES} lines, and {field_of_view:g} mm along"
            f" {direction!r} hold {count}"
        )
    if movement is not None:
        vector = movement[:3, :3].T @ vector
    errors = relative_errors(moved, still, vector, field_of_view, count)
    shape = list(acquired.shape)
    shape[axis] = count
    return LineErrors(np.arange(len(errors)), errors, axis, acquired.affine, tuple(shape))


def sidecar_direction(path: PathLike) -> Array | None:
    """The RAS+ phase-encode axis in a sidecar's DICOM fields, or `None` if it has none.

    Unlike `PhaseEncodingDirection`, it still holds after the scan was resampled.
    """
    return acquired_direction(read_json(path), str(path))


def acquired_direction(content: checks.PlainData, name: str) -> Array | None:
    """As `sidecar_direction`, for fields in memory. An error calls them `name`."""
    cosines = content.get("ImageOrientationPatientDICOM")
    side = str(content.get("InPlanePhaseEncodingDirectionDICOM"))[:3]
    if cosines is None or side not in ("ROW", "COL"):
        return None
    axes = checks.array(f"{name}: ImageOrientationPatientDICOM", cosines, (6,))
    in_lps = axes[:3] if side == "ROW" else axes[3:]
    return np.asarray(in_lps * (-1, -1, 1))


def _unit_vector(direction: Direction, grid: Grid) -> Array:
    if isinstance(direction, str):
        axis, _ = voxel_direction(checks.choice("direction", direction, DIRECTIONS), grid)
        vector = grid.affine[:3, axis]
    else:
        vector = checks.array("direction", direction, (3,))
    if not vector.any():
        raise MotionError("direction must not be the zero vector")
    return np.asarray(vector / np.linalg.norm(vector))
