"""A faster way to read lines, for small turns and within a tolerance.

A line that runs nearly along the inner axis is read where it crosses the grid of that axis, and
not at its own frequencies. Nothing is then interpolated along that axis, and four neighbouring
points share every load. The inverse FFT of those points is the line's *profile* in the image, but
for a known phase and a stretch by one over the cosine of the turn. The stretch is undone to second
order. That leaves an error which grows as the square of the turn, and another from the two ends of
a line, where the grids differ. So large turns, and images with much of the finest detail, are read
exactly.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..._core.checks import Array
from ..._core.compiled import compiled_in_place, cos_and_sin, inlined
from .geometry import MARGIN, WIDTH, Layout, SpectrumLines
from .stencil import lowest_sample, within_band
from .vector import Vector, broadcast, load, multiply_add, prefetch, store_four
from .workers import fft_in_place, for_compiled_code

BINS = 16  # parts of a grid step, in each of which a weight is a parabola
LEAST_TOLERANCE = 5e-4
# The most voxels by which the stretch may displace a profile's end, and the steepest line.
_LARGEST_STRETCH = 0.5
_LARGEST_SLOPE = 0.17
_SAMPLED_ROWS = 256
# The largest errors that were measured, over the root of the share of the energy at the Nyquist
# frequency, and over that of the share in the two faces of the field of view.
_NYQUIST_ERROR = 0.45
_FACE_ERROR = 0.04
_SPARE = 3  # voxels at each end of a profile, for its derivatives and its ringing
_TOGETHER = 4  # points
_BEYOND = 3  # grid points past the Nyquist frequency that a line may reach
# Each float's place among four complex points, from their middle.
_PLACES = np.append(np.repeat(np.arange(_TOGETHER) - 1.5, 2), np.zeros(4)).astype(np.float32)


def profile_length(rows: Array, volume: Array, stacked: bool, tolerance: float) -> int:
    """The padded length of the profiles of some lines, or 0 if they have to be read exactly.

    Args:
        rows: The `(poses, 3, 4)` of `SpectrumLines`.
        volume: The voxels, of which only real ones can be read this way.
        stacked: Whether its first axis counts separate layers.
        tolerance: The relative L2 error that is allowed.
    """
    shape = volume.shape
    size = shape[2]
    along = rows[:, 2, 2]
    across = np.abs(rows[:, 2, int(stacked) : 2])
    if tolerance < LEAST_TOLERANCE or size < 4 * _TOGETHER or along.min() < 0.5:
        return 0
    stretch = np.abs(1 / along - 1).max() * size / 2
    slope = (across * shape[int(stacked) : 2]).max() / size
    if stretch > _LARGEST_STRETCH or slope > _LARGEST_SLOPE:
        return 0
    if np.iscomplexobj(volume) or _edge_error(volume) > tolerance:
        return 0
    swing = across @ shape[int(stacked) : 2] / 2 + np.abs(rows[:, 2, 3] - size // 2)
    reach = size / 2 + (swing / along).max() + _SPARE
    return 2 * scipy.fft.next_fast_len(math.ceil(reach), real=True) if reach < size else 0


def _edge_error(volume: Array) -> float:
    """About the largest relative error that the ends of the lines cause, from some of the rows."""
    layers, rows, size = volume.shape
    step = math.ceil(math.sqrt(layers * rows / _SAMPLED_ROWS))
    some = np.array(volume[step // 2 % layers :: step, step // 2 % rows :: step], float)
    highest = some[..., 0::2].sum(axis=2) - some[..., 1::2].sum(axis=2)
    faces = np.square(some[..., :: size - 1]).sum()
    squared = _NYQUIST_ERROR**2 * np.square(highest).sum() / size + _FACE_ERROR**2 * faces
    return math.sqrt(squared / (np.square(some).sum() + 1e-300))


def weight_table(polynomials: Array) -> Array:
    """The `(BINS, WIDTH, 3)` parabolas about the middle of each bin, highest power first."""
    middles = (np.arange(BINS) + 0.5) / BINS
    terms = [
        [np.polyval(np.polyder(tap, order), middles) / math.factorial(order) for order in (2, 1, 0)]
        for tap in polynomials.T
    ]
    return np.transpose(terms, (2, 0, 1))


class _Scratch(NamedTuple):
    """Room for one line.

    Attributes:
        values: Complex numbers as pairs of floats.
        ramp: Phase factors, likewise.
        line: All crossings of a line from the lowest up, and room for half as many more.
        places: Each float's voxel in a profile, from the middle.
        lanes: `_PLACES`.
    """

    values: Array
    ramp: Array
    line: Array
    places: Array
    lanes: Array


def read_profiles(
    data: Array, table: Array, layout: Layout, lines: SpectrumLines, out: Array
) -> None:
    """Add the inverse FFT of some lines of a halved spectrum to contiguous `(L, places, R)`."""
    length = layout.periods[2]
    uniform = SpectrumLines(*(for_compiled_code(part, np.float64) for part in lines))
    values, ramp, line = np.zeros((3, 3 * length + 8 * _TOGETHER), np.float32)
    places = np.arange(-length // 2, length // 2, dtype=np.float32).repeat(2)
    scratch = _Scratch(values, ramp, line, places, _PLACES)
    crossings = np.empty((len(lines.table), len(lines.variants), length), np.complex64)
    _read_crossings(data, table, layout, scratch, uniform, crossings.view(np.float32))
    fft_in_place(crossings, (2,), inverse=True)
    _finish(scratch, uniform, crossings.view(np.float32), out.view(np.float32))


@inlined
def _origin(lines: SpectrumLines, number: int, variant: int, axis: int) -> float:
    """One component of `k @ rows` at the middle of a line."""
    pose = int(lines.table[number, 0])
    first = lines.table[number, 1] + lines.variants[variant, 1]
    second = lines.table[number, 2] + lines.variants[variant, 2]
    return float(first * lines.rows[pose, 0, axis] + second * lines.rows[pose, 1, axis])


@inlined
def _locate(turns: float, period: int) -> tuple[int, int, float]:
    """A stencil's first grid point, the index of its parabolas, and the place on those."""
    place = (turns - np.floor(turns)) * period + (MARGIN + 1 - WIDTH / 2)
    steps = int(place * BINS)
    return steps // BINS, steps % BINS * WIDTH * 3, place - (steps + 0.5) / BINS


@inlined
def _weight(table: Array, start: int, places: Vector) -> Vector:
    first = np.uint64(start)
    slope = multiply_add(broadcast(table[first]), places, broadcast(table[first + np.uint64(1)]))
    return multiply_add(slope, places, broadcast(table[first + np.uint64(2)]))


@inlined
def _sum_rows(
    data: Array, start: int, stride: int, table: Array, at: int, places: Vector
) -> Vector:
    total = broadcast(0.0)
    for row in range(WIDTH):
        weight = _weight(table, at + 3 * row, places)
        total = multiply_add(weight, load(data, start + row * stride), total)
    return total


@compiled_in_place
def _read_half(
    data: Array,
    table: Array,
    layout: Layout,
    scratch: _Scratch,
    first: tuple[float, float],
    second: tuple[float, float],
    layer: int,
    ahead: int,
) -> None:
    """Read the stored half of a line, given its start and its step along two axes, in periods.

    What lies `ahead` floats further on is fetched for the next line.
    """
    plane, row = layout.strides
    lanes = load(scratch.lanes, 0)
    layer_slope = broadcast(first[1] * layout.periods[0])
    row_slope = broadcast(second[1] * layout.periods[1])
    for block in range((layout.periods[2] // 2 + _BEYOND) // _TOGETHER + 1):
        middle = _TOGETHER * block + 1.5
        node, row_at, rest = _locate(second[0] + second[1] * middle, layout.periods[1])
        row_at += BINS * WIDTH * 3
        row_places = multiply_add(row_slope, lanes, broadcast(rest))
        start = node * row + 2 * (MARGIN + _TOGETHER * block)
        if layout.stacked:
            total = _sum_rows(data, start + layer * plane, row, table, row_at, row_places)
        else:
            node, at, rest = _locate(first[0] + first[1] * middle, layout.periods[0])
            places = multiply_add(layer_slope, lanes, broadcast(rest))
            total = broadcast(0.0)
            for tap in range(WIDTH):
                prefetch(data, start + (node + tap) * plane + ahead)
                rows = _sum_rows(data, start + (node + tap) * plane, row, table, row_at, row_places)
                total = multiply_add(_weight(table, at + 3 * tap, places), rows, total)
        store_four(scratch.values, 2 * _TOGETHER * block, total)


@compiled_in_place
def _fill_ramp(ramp: Array, count: int, gain: float, start: float, step: float) -> None:
    """`gain exp(i (start + n step))`: each run is the one before it times a constant."""
    cos, sin = cos_and_sin(start)
    ramp[0] = gain * cos
    ramp[1] = gain * sin
    cos, sin = cos_and_sin(step)
    done = 1
    while done < count:
        real = np.float32(cos)
        imaginary = np.float32(sin)
        rest = ramp[2 * done :]
        for point in range(min(done, count - done)):
            rest[2 * point] = ramp[2 * point] * real - ramp[2 * point + 1] * imaginary
            rest[2 * point + 1] = ramp[2 * point] * imaginary + ramp[2 * point + 1] * real
        sin = 2 * cos * sin
        cos = 2 * cos * cos - 1
        done *= 2


@compiled_in_place
def _read_crossings(
    data: Array,
    table: Array,
    layout: Layout,
    scratch: _Scratch,
    lines: SpectrumLines,
    crossings: Array,
) -> None:
    """Fill `(L, V, 2 x length)` floats with each line's crossings, in the order of an FFT."""
    length = layout.periods[2]
    half = length // 2
    spacing = 2 * math.pi / length
    to_turns = 1 / (2 * math.pi)
    ramp = scratch.ramp
    size = len(lines.third)
    lowest = lines.third[lowest_sample(lines.third)]
    sample_step = 2 * math.pi / size
    ramp_pose = -1
    for number in range(len(lines.table)):
        pose = int(lines.table[number, 0])
        along = lines.rows[pose, 2, 2]
        step = spacing / along  # of the line's own frequency
        first_step = step * lines.rows[pose, 2, 0]
        second_step = step * lines.rows[pose, 2, 1]
        if pose != ramp_pose:
            # Half a turn more in each step puts the middle voxel in the middle of the profile.
            shift = len(lines.third) // 2 - lines.rows[pose, 2, 3]
            _fill_ramp(ramp, half + _BEYOND + 1, 1.0, 0.0, step * shift + math.pi)
            ramp_pose = pose
        for variant in range(len(lines.variants)):
            own = -_origin(lines, number, variant, 2) / along
            first = _origin(lines, number, variant, 0) + own * lines.rows[pose, 2, 0]
            second = _origin(lines, number, variant, 1) + own * lines.rows[pose, 2, 1]
            layer = int(lines.table[number, 3] + lines.variants[variant, 3])
            for sign in (1.0, -1.0):
                # The negative half is the conjugate of the stored one, at the mirrored places.
                own_layer = layout.paired - 1 - layer if layout.paired and sign < 0 else layer
                along_first = (sign * first * to_turns, first_step * to_turns)
                along_second = (sign * second * to_turns, second_step * to_turns)
                ahead = (WIDTH + 1 if sign > 0 else -2) * layout.strides[1]
                _read_half(
                    data, table, layout, scratch, along_first, along_second, own_layer, ahead
                )
                _place_half(scratch, half + _BEYOND, sign)
            # Each of the line's own samples stands for a cell, and those within the band count.
            band = (0, size)
            for axis in range(1 if layout.stacked else 0, 3):
                slope = lines.rows[pose, 2, axis]
                origin = _origin(lines, number, variant, axis) + lowest * slope
                band = within_band(origin, sample_step * slope, band[0], band[1])
            start = (lowest - sample_step / 2 - own) / step + half + _BEYOND
            cell = sample_step / step
            whole = (start, start + size * cell)
            inside = (start + band[0] * cell, start + max(band[0], band[1]) * cell)
            _trim(scratch.line, length + 2 * _BEYOND + 1, whole, inside, lines.beyond[pose])
            _in_fft_order(scratch.line, crossings[number, variant])


@inlined
def _place_half(scratch: _Scratch, last: int, sign: float) -> None:
    """Put grid points 0 to `last` into the line, on one side of its middle, with their phase."""
    values = scratch.values
    ramp = scratch.ramp
    out = scratch.line[2 * last :] if sign > 0 else scratch.line[4 * last + 2 :]
    for point in range(last + 1):
        real = values[2 * point]
        imaginary = values[2 * point + 1]
        out[2 * point] = real * ramp[2 * point] - imaginary * ramp[2 * point + 1]
        out[2 * point + 1] = real * ramp[2 * point + 1] + imaginary * ramp[2 * point]
    if sign < 0:
        for point in range(last):
            source = np.uint64(2 * (last - point))
            scratch.line[2 * point] = out[source]
            scratch.line[2 * point + 1] = -out[source + np.uint64(1)]


@inlined
def _covered(point: int, interval: tuple[float, float]) -> float:
    """The share of a grid point's cell that lies in an interval."""
    return max(min(point + 0.5, interval[1]) - max(point - 0.5, interval[0]), 0.0)


@inlined
def _trim(
    line: Array, count: int, whole: tuple[float, float], inside: tuple[float, float], beyond: float
) -> None:
    """Weight the ends of a line, of which the share `beyond` is kept outside the band."""
    low = min(max(int(inside[0]) + 2, 0), count)
    high = min(max(int(inside[1]) - 1, low), count)
    for first, last in ((0, low), (high, count)):
        for point in range(first, last):
            share = beyond * _covered(point, whole) + (1 - beyond) * _covered(point, inside)
            line[2 * point] *= share
            line[2 * point + 1] *= share


@inlined
def _in_fft_order(line: Array, out: Array) -> None:
    half = len(out) // 2
    upper = line[half + 2 * _BEYOND :]
    lower = line[2 * _BEYOND :]
    second = out[half:]
    for each in range(half):
        out[each] = upper[each]
        second[each] = lower[each]
    for each in range(2 * _BEYOND):
        out[half - 2 * _BEYOND + each] += line[each]
    for each in range(2 * _BEYOND + 2):
        second[each] += upper[half + each]


@compiled_in_place
def _finish(scratch: _Scratch, lines: SpectrumLines, profiles: Array, out: Array) -> None:
    """Undo the stretch and the phase of each profile, and wrap it into the field of view."""
    size = len(lines.third)
    length = profiles.shape[2] // 2
    count = length - 4
    values = scratch.values
    ramp = scratch.ramp
    places = scratch.places[4:]
    for number in range(len(lines.table)):
        pose = int(lines.table[number, 0])
        along = lines.rows[pose, 2, 2]
        stretch = np.float32(1 / along - 1)
        for variant in range(len(lines.variants)):
            profile = profiles[number, variant]
            for each in range(2 * count):
                near = profile[each + 6] - profile[each + 2]
                far = profile[each + 8] - profile[each]
                slope = np.float32(0.75) * near - np.float32(0.125) * far
                near = profile[each + 6] + profile[each + 2] - np.float32(2) * profile[each + 4]
                far = profile[each + 8] + profile[each] - np.float32(2) * profile[each + 4]
                bend = np.float32(0.75) * near - np.float32(0.0625) * far
                offset = stretch * places[each]
                values[each] = profile[each + 4] + offset * (slope + offset * bend)
            own = -_origin(lines, number, variant, 2) / along
            first_voxel = size // 2 - length // 2 + 2
            start = own * (first_voxel - lines.rows[pose, 2, 3]) - _origin(
                lines, number, variant, 3
            )
            _fill_ramp(ramp, count, 1 / along, start, own)
            target = out[number, int(lines.variants[variant, 0])]
            done = 0
            while done < count:
                voxel = (first_voxel + done) % size
                run = min(size - voxel, count - done)
                _add_products(target[2 * voxel :], values[2 * done :], ramp[2 * done :], run)
                done += run


@inlined
def _add_products(out: Array, values: Array, ramp: Array, count: int) -> None:
    for point in range(count):
        real = values[2 * point]
        imaginary = values[2 * point + 1]
        out[2 * point] += real * ramp[2 * point] - imaginary * ramp[2 * point + 1]
        out[2 * point + 1] += real * ramp[2 * point + 1] + imaginary * ramp[2 * point]
