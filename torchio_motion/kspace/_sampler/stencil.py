"""The compiled loops that read an oversampled spectrum, or add to it.

A run of points is done in stages, each a short loop that the compiler vectorises: find the places,
work out the weights, sum the stencils, and apply the phase. Nothing here checks bounds. `_spectrum`
lays out the arrays, with margins that hold every stencil.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core.checks import Array
from ..._core.compiled import compiled_in_place, inlined
from ...plan.encoding import BAND_LIMIT
from .geometry import (
    COEFFICIENTS,
    MARGIN,
    ROW_WIDTH,
    STACK_WIDTH,
    WIDTH,
    Layout,
    SpectrumLines,
)
from .vector import (
    LANES,
    Vector,
    broadcast,
    broadcast_pair,
    complex_sum,
    load,
    multiply_add,
    prefetch,
    store,
)
from .workers import for_compiled_code

_POINTS_IN_A_RUN = 256
# A run is padded to a multiple of this, since the ends of vectorised loops are slow.
_BLOCK = 64
_LOOK_AHEAD = 12  # points
# The columns of `SpectrumLines.table` and `SpectrumLines.variants`.
_POSE = 0
_PLACE = 0
_FIRST = 1
_SECOND = 2
_LAYER = 3


class _Scratch(NamedTuple):
    """What is known about each point of a run.

    Attributes:
        places: `(3, run)`: first in periods of the spectrum, then as fractions of a grid step.
        signs: -1 where the point is read at its mirror image.
        starts: The index of the first float of its stencil.
        weights: Those along the first axis in rows 0 to 4, and along the second from row 5.
        values: `(2, run)`: the real and imaginary parts of its sample, as stored.
        ramp: `(2, run)`: on a line, its phase factor relative to the first point.
    """

    places: Array
    signs: Array
    starts: Array
    weights: Array
    values: Array
    ramp: Array


@inlined
def _fold(layout: Layout, scratch: _Scratch) -> None:
    """Mirror the points that lie in the half of a real image's spectrum that is not stored."""
    for point in range(len(scratch.signs)):
        inner = scratch.places[2, point]
        mirrored = layout.halved and inner < np.rint(inner)
        scratch.signs[point] = np.float32(-1) if mirrored else np.float32(1)


@inlined
def _locate(scratch: _Scratch, axis: int, period: int, width: int, stride: int) -> None:
    """Add one axis' share to `starts`, and leave the fraction of a grid step in `places`."""
    steps = np.float32(period)
    first = np.float32(MARGIN + 1 - width / 2)
    for point in range(len(scratch.signs)):
        turns = scratch.places[axis, point] * scratch.signs[point]
        place = (turns - np.floor(turns)) * steps + first
        node = np.floor(place)
        scratch.places[axis, point] = place - node
        scratch.starts[point] += np.int64(np.int32(node)) * stride


@inlined
def _weigh(polynomials: Array, scratch: _Scratch, axis: int, width: int) -> None:
    """Evaluate each weight's polynomial along one of the first two axes."""
    for tap in range(width):
        start = axis * COEFFICIENTS * LANES + tap
        for point in range(len(scratch.signs)):
            weight = polynomials[start]
            for power in range(1, COEFFICIENTS):
                weight = weight * scratch.places[axis, point] + polynomials[start + power * LANES]
            scratch.weights[axis * WIDTH + tap, point] = weight


@inlined
def _row_weights(polynomials: Array, fraction: float) -> Vector:
    """The weights along the inner axis, each for a real and an imaginary part."""
    start = 2 * COEFFICIENTS * LANES
    weights = load(polynomials, start)
    for power in range(1, COEFFICIENTS):
        weights = multiply_add(
            weights, broadcast(fraction), load(polynomials, start + power * LANES)
        )
    return weights


@inlined
def _sum_rows(
    data: Array, scratch: _Scratch, point: int, start: int, stride: int, width: int
) -> Vector:
    total = broadcast(0.0)
    for row in range(width):
        weight = broadcast(scratch.weights[WIDTH + row, point])
        total = multiply_add(weight, load(data, start + row * stride), total)
    return total


@inlined
def _read(
    data: Array, polynomials: Array, layout: Layout, scratch: _Scratch, low: int, high: int
) -> None:
    plane, row = layout.strides
    for point in range(max(low, 0), high):
        start = scratch.starts[point]
        if layout.stacked:
            total = _sum_rows(data, scratch, point, start, row, STACK_WIDTH)
        else:
            # Neighbours share most of a stencil, so each point fetches one layer of a later one.
            later = scratch.starts[min(point + _LOOK_AHEAD, high - 1)] + point % WIDTH * plane
            for each in range(WIDTH):
                prefetch(data, later + each * row + ROW_WIDTH)
            total = broadcast(0.0)
            for layer in range(WIDTH):
                rows = _sum_rows(data, scratch, point, start + layer * plane, row, WIDTH)
                total = multiply_add(broadcast(scratch.weights[layer, point]), rows, total)
        weights = _row_weights(polynomials, scratch.places[2, point])
        value = complex_sum(multiply_add(total, weights, broadcast(0.0)))
        scratch.values[0, point] = value.real
        scratch.values[1, point] = value.imag


@inlined
def _spread(
    data: Array, polynomials: Array, layout: Layout, scratch: _Scratch, low: int, high: int
) -> None:
    """The adjoint of `_read`, for a whole 3-D spectrum."""
    plane, row = layout.strides
    for point in range(max(low, 0), high):
        value = broadcast_pair(scratch.values[0, point], scratch.values[1, point])
        along_row = _row_weights(polynomials, scratch.places[2, point])
        spread = multiply_add(value, along_row, broadcast(0.0))
        for i in range(WIDTH):
            for j in range(WIDTH):
                index = scratch.starts[point] + i * plane + j * row
                weight = broadcast(scratch.weights[i, point] * scratch.weights[WIDTH + j, point])
                store(data, index, multiply_add(weight, spread, load(data, index)))


@compiled_in_place
def _prepare(
    polynomials: Array,
    layout: Layout,
    scratch: _Scratch,
    layer: int,
) -> None:
    """Turn the scratch's places into the starts and the weights of their stencils."""
    plane, row = layout.strides
    _fold(layout, scratch)
    mirrored_layer = layout.paired - 1 - layer if layout.paired else layer
    for point in range(len(scratch.signs)):
        scratch.starts[point] = (layer if scratch.signs[point] > 0 else mirrored_layer) * plane
    widths = (WIDTH, STACK_WIDTH if layout.stacked else WIDTH, ROW_WIDTH)
    strides = (plane, row, 2)
    for axis in range(1 if layout.stacked else 0, 3):
        _locate(scratch, axis, layout.periods[axis], widths[axis], strides[axis])
        if axis < 2:
            _weigh(polynomials, scratch, axis, widths[axis])


@compiled_in_place
def _gather(
    data: Array,
    polynomials: Array,
    layout: Layout,
    scratch: _Scratch,
    wanted: tuple[int, int],
    layer: int,
) -> None:
    """Read the spectrum at a range of the scratch's places."""
    _prepare(polynomials, layout, scratch, layer)
    _read(data, polynomials, layout, scratch, wanted[0], wanted[1])
    for point in range(len(scratch.signs)):
        scratch.values[1, point] *= scratch.signs[point]


@inlined
def _source(rows: Array, pose: int, first: float, second: float, third: float, axis: int) -> float:
    """One component of `k @ rows`."""
    across: float = first * rows[pose, 0, axis] + second * rows[pose, 1, axis]
    return across + third * float(rows[pose, 2, axis])


@inlined
def within_band(origin: float, step: float, low: int, high: int) -> tuple[int, int]:
    """Narrow a range of points `t` to where `origin + t step` lies within the band."""
    if abs(step) < 1e-9:
        return (low, high) if abs(origin) <= BAND_LIMIT else (low, low)
    middle = -origin / step
    reach = BAND_LIMIT / abs(step)
    return max(low, math.ceil(middle - reach)), min(high, math.floor(middle + reach) + 1)


@inlined
def _unit(radians: float) -> complex:
    return complex(math.cos(radians), math.sin(radians))


@inlined
def _fill_ramp(scratch: _Scratch, radians: float) -> None:
    """`exp(i t radians)` for each point `t`: the first block one by one, and the rest from it."""
    step = _unit(radians)
    factor = complex(1)
    for point in range(_BLOCK):
        scratch.ramp[0, point] = factor.real
        scratch.ramp[1, point] = factor.imag
        factor *= step
    step = factor
    for block in range(1, len(scratch.signs) // _BLOCK):
        real = np.float32(factor.real)
        imaginary = np.float32(factor.imag)
        rest = scratch.ramp[:, block * _BLOCK :]
        for point in range(_BLOCK):
            rest[0, point] = scratch.ramp[0, point] * real - scratch.ramp[1, point] * imaginary
            rest[1, point] = scratch.ramp[0, point] * imaginary + scratch.ramp[1, point] * real
        factor *= step


@inlined
def _fill_places(scratch: _Scratch, axis: int, origin: float, step: float) -> None:
    """Evenly spaced places along one axis, given in radians per voxel."""
    first = np.float32(origin / (2 * math.pi))
    spacing = np.float32(step / (2 * math.pi))
    for point in range(len(scratch.signs)):
        scratch.places[axis, point] = first + np.float32(np.int32(point)) * spacing


@inlined
def _apply_factors(
    scratch: _Scratch, phase: complex, band: tuple[int, int], beyond: float, adjoint: bool
) -> None:
    """Multiply a line by its phase ramp, and by what is kept of it outside the band."""
    low = np.int32(max(min(band[0], len(scratch.signs)), 0))
    high = np.int32(max(band[1], 0))
    cosine = np.float32(phase.real)
    sine = np.float32(phase.imag)
    kept = np.float32(beyond)
    sign = np.float32(-1 if adjoint else 1)
    for point in range(len(scratch.signs)):
        share = np.float32(1) if (low <= np.int32(point)) & (np.int32(point) < high) else kept
        real = (scratch.ramp[0, point] * cosine - scratch.ramp[1, point] * sine) * share
        imaginary = (scratch.ramp[0, point] * sine + scratch.ramp[1, point] * cosine) * share * sign
        value_real = scratch.values[0, point]
        value_imaginary = scratch.values[1, point]
        scratch.values[0, point] = value_real * real - value_imaginary * imaginary
        scratch.values[1, point] = value_real * imaginary + value_imaginary * real


@inlined
def _add_to(samples: Array, scratch: _Scratch, first: int) -> None:
    """Add the values from `first` on to complex samples."""
    real = scratch.values[0, first:]
    imaginary = scratch.values[1, first:]
    for point in range(len(samples)):
        samples[point] += complex(real[point], imaginary[point])


@inlined
def _take_from(samples: Array, scratch: _Scratch, first: int) -> None:
    """Set the values from `first` on to complex samples."""
    for point in range(len(samples)):
        scratch.values[0, first + point] = samples[point].real
        scratch.values[1, first + point] = samples[point].imag


@inlined
def lowest_sample(third: Array) -> int:
    """The samples are in the order of an FFT, in which the lowest frequency follows the highest."""
    size = len(third)
    return size // 2 if third[size // 2] <= 0 else (size // 2 + 1) % size


@inlined
def _lay_line(
    stacked: bool, scratch: _Scratch, lines: SpectrumLines, number: int, variant: int
) -> tuple[complex, tuple[int, int]]:
    """Fill in one line's places, and give its first phase factor and its range within the band."""
    rows = lines.rows
    pose = int(lines.table[number, _POSE])
    size = len(lines.third)
    start = lines.third[lowest_sample(lines.third)]
    own_first = lines.table[number, _FIRST]
    own_second = lines.table[number, _SECOND]
    first = own_first + lines.variants[variant, _FIRST]
    second = own_second + lines.variants[variant, _SECOND]
    band = (0, size)
    for axis in range(1 if stacked else 0, 3):
        step = 2 * math.pi / size * rows[pose, 2, axis]
        _fill_places(scratch, axis, _source(rows, pose, first, second, start, axis), step)
        origin = _source(rows, pose, first if stacked else own_first, own_second, start, axis)
        band = within_band(origin, step, band[0], band[1])
    return _unit(-_source(rows, pose, first, second, start, 3)), band


@compiled_in_place
def _read_lines(
    data: Array,
    polynomials: Array,
    layout: Layout,
    scratch: _Scratch,
    lines: SpectrumLines,
    samples: Array,
) -> None:
    size = len(lines.third)
    lowest = lowest_sample(lines.third)
    ramp_pose = -1
    for number in range(len(lines.table)):
        line = lines.table[number]
        pose = int(line[_POSE])
        beyond = lines.beyond[pose]
        if pose != ramp_pose:
            _fill_ramp(scratch, -2 * math.pi / size * lines.rows[pose, 2, 3])
            ramp_pose = pose
        for variant in range(len(lines.variants)):
            phase, band = _lay_line(layout.stacked, scratch, lines, number, variant)
            layer = int(line[_LAYER] + lines.variants[variant, _LAYER])
            _gather(data, polynomials, layout, scratch, (0, size) if beyond else band, layer)
            _apply_factors(scratch, phase, band, beyond, False)
            out = samples[number, int(lines.variants[variant, _PLACE])]
            _add_to(out[lowest:], scratch, 0)
            _add_to(out[:lowest], scratch, size - lowest)


@compiled_in_place
def _spread_lines(
    data: Array,
    polynomials: Array,
    layout: Layout,
    scratch: _Scratch,
    lines: SpectrumLines,
    samples: Array,
) -> None:
    size = len(lines.third)
    lowest = lowest_sample(lines.third)
    for number in range(len(lines.table)):
        pose = int(lines.table[number, _POSE])
        beyond = lines.beyond[pose]
        _fill_ramp(scratch, -2 * math.pi / size * lines.rows[pose, 2, 3])
        for variant in range(len(lines.variants)):
            phase, band = _lay_line(layout.stacked, scratch, lines, number, variant)
            given = samples[number, int(lines.variants[variant, _PLACE])]
            _take_from(given[lowest:], scratch, 0)
            _take_from(given[:lowest], scratch, size - lowest)
            _apply_factors(scratch, phase, band, beyond, True)
            low, high = (0, size) if beyond else band
            _prepare(polynomials, layout, scratch, 0)
            _spread(data, polynomials, layout, scratch, low, high)


@compiled_in_place
def _walk_points(
    data: Array,
    polynomials: Array,
    layout: Layout,
    scratch: _Scratch,
    points: Array,
    samples: Array,
    adjoint: bool,
) -> None:
    for start in range(0, len(points), _POINTS_IN_A_RUN):
        count = min(_POINTS_IN_A_RUN, len(points) - start)
        for each in range(count):
            for axis in range(3):
                scratch.places[axis, each] = points[start + each, axis] / (2 * math.pi)
        run = samples[start : start + count]
        if adjoint:
            _take_from(run, scratch, 0)
            _prepare(polynomials, layout, scratch, 0)
            _spread(data, polynomials, layout, scratch, 0, count)
        else:
            _gather(data, polynomials, layout, scratch, (0, count), 0)
            _add_to(run, scratch, 0)


def _new_scratch(points: int) -> _Scratch:
    run = -(-points // _BLOCK) * _BLOCK
    row = run + 16  # so that the rows do not compete for the same lines of the cache
    return _Scratch(
        places=np.zeros((3, row), np.float32),
        signs=np.zeros(run, np.float32),
        starts=np.zeros(run, np.int64),
        weights=np.zeros((WIDTH + STACK_WIDTH, row), np.float32),
        values=np.zeros((2, row), np.float32),
        ramp=np.zeros((2, row), np.float32),
    )


def walk_lines(
    data: Array,
    polynomials: Array,
    layout: Layout,
    lines: SpectrumLines,
    samples: Array,
    adjoint: bool,
) -> None:
    """Add the spectrum along lines to contiguous `samples`, or with `adjoint` the reverse."""
    uniform = SpectrumLines(*(for_compiled_code(part, np.float64) for part in lines))
    walk = _spread_lines if adjoint else _read_lines
    walk(data, polynomials, layout, _new_scratch(len(lines.third)), uniform, samples)


def walk_points(
    data: Array, polynomials: Array, layout: Layout, points: Array, samples: Array, adjoint: bool
) -> None:
    """Add the spectrum at `(N, 3)` frequencies to `samples`, or with `adjoint` the reverse."""
    scratch = _new_scratch(_POINTS_IN_A_RUN)
    _walk_points(data, polynomials, layout, scratch, points, samples, adjoint)
