"""The difference of two scans' spectra, summed over each k-space line."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from ..._core.checks import Array
from ..._core.errors import ImageError
from ..._core.grid import Grid
from ..._core.volumes import Volume
from ..regions.head import rigid_core
from ..regions.resolution import coarse, fine

# Samples count out to this multiple of the outermost line; the corners beyond hold only noise.
_REACH = 1.1
# The SD of the weights across a line, as a share of the outermost line.
_ACROSS = 0.25
# The SD in mm of the window's soft edge.
_TAPER = 3
# The scans are cropped to where the window exceeds this.
_LEAST_WEIGHT = 0.001


def nearest_axis(vector: Array, grid: Grid) -> int:
    """The voxel axis that is nearest to a world vector."""
    cosines = vector @ grid.affine[:3, :3] / grid.spacing
    return int(np.abs(cosines).argmax())


def relative_errors(
    moved: Volume, still: Volume, vector: Array, field_of_view: float, count: int
) -> Array:
    """The RMS error of each line over its RMS signal, from the centre of k-space outwards.

    Args:
        moved: The moved scan on the grid of `still`.
        still: The still scan.
        vector: The unit world vector along which the lines follow each other.
        field_of_view: The acquired field of view along `vector` in mm.
        count: The number of acquired lines.
    """
    difference, reference = _windowed(moved, still)
    axis = nearest_axis(vector, still.grid)
    still_count = max(round(field_of_view / still.grid.spacing[axis]), 1)
    # Padding to a whole number of fields of view puts samples on every line.
    shape = list(reference.shape)
    shape[axis] = still_count * math.ceil(shape[axis] / still_count)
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
    box = ndimage.find_objects((window > _LEAST_WEIGHT).astype(np.uint8))[0]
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
