"""FFTs of many short lines, eight at a time.

SciPy's wheels are built for the oldest processors, and use vectors of four floats. Here each lane
of a wide vector holds another line, so Stockham's algorithm needs no shuffling between lanes. A
pass of radix `r` reads `x[q + s (p + k m)]` for `k < r`, and writes their DFT, times
`exp(-2 pi i j p / (r m))`, to `y[q + s (r p + j)]`. The next pass has `r` times the spacing `s`.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..._core.checks import Array
from ..._core.compiled import compiled_in_place, inlined
from .octet import COUNT, FLOATS, Octet, load, plus, scaled, store, times_i, transpose
from .vector import prefetch

_RADICES = (4, 2, 3, 5, 7, 11, 13)
_SHORTEST = 16  # so that there are two passes, and none works in place
_LONGEST = 1024
_CACHE_LINE = 64  # bytes
_FLOAT = 4  # bytes
_NEAR = 1 << 18  # floats; lines that reach further are unlikely to be in the cache
_SIN_THIRD = math.sin(2 * math.pi / 3)
_COS_FIFTH = math.cos(2 * math.pi / 5)
_SIN_FIFTH = math.sin(2 * math.pi / 5)
_COS_TWO_FIFTHS = math.cos(4 * math.pi / 5)
_SIN_TWO_FIFTHS = math.sin(4 * math.pi / 5)


class _Run(NamedTuple):
    """Evenly spaced octets: their floats, the index of the first, and the step to the next."""

    floats: Array
    start: int
    step: int


class _Tables(NamedTuple):
    """What one length and direction need.

    Attributes:
        radices: That of each pass.
        roots: The roots of unity, as pairs of floats.
        last_factors: The last pass multiplies by no root, so these hold the result's scale.
        sign: That of the exponent.
    """

    radices: Array
    roots: Array
    last_factors: Array
    sign: float


def can_transform(values: Array, axis: int) -> bool:
    """Whether `transform` takes this array, and has enough lines to fill its vectors."""
    if values.dtype != np.complex64 or values.ndim not in (2, 3) or not values.flags.writeable:
        return False
    size = values.shape[axis]
    if not _SHORTEST <= size <= _LONGEST or values.size < COUNT * size:
        return False
    return min(values.strides) >= 0 and math.prod(_radices(size)) == size


def transform(values: Array, axis: int, inverse: bool, scaled: bool) -> None:
    """Replace a view by its FFT along one axis, as `fft_in_place` describes."""
    if values.ndim == 2:
        axis = axis % 2 + 1
        values = values[None]
    shape = values.shape
    steps = [stride // _FLOAT for stride in values.strides]
    others = [other for other in range(3) if other != axis % 3]
    inner, outer = sorted(others, key=lambda other: (shape[other] < COUNT, steps[other]))
    counts = (shape[outer], shape[axis], shape[inner])
    if steps[outer] == shape[inner] * steps[inner]:
        counts = (1, shape[axis], shape[outer] * shape[inner])
    span = sum((size - 1) * stride for size, stride in zip(shape, values.strides, strict=True))
    flat = as_strided(values, (span // values.itemsize + 1,), (values.itemsize,))
    work = np.zeros(2 * FLOATS * (shape[axis] + _CACHE_LINE // 8), np.float32)
    aligned = work[-work.ctypes.data % _CACHE_LINE // _FLOAT :]
    strides = (steps[outer], steps[axis], steps[inner])
    tables = _tables(shape[axis], inverse, scaled)
    _transform(flat.view(np.float32), aligned, counts, strides, tables)


@functools.lru_cache(maxsize=256)
def _radices(size: int) -> tuple[int, ...]:
    """The factors of a length that there are passes for."""
    found = []
    for radix in _RADICES:
        while size % radix == 0:
            found.append(radix)
            size //= radix
    return tuple(found)


@functools.lru_cache(maxsize=128)
def _tables(size: int, inverse: bool, scaled: bool) -> _Tables:
    sign = 1.0 if inverse else -1.0
    roots = np.exp(sign * 2j * np.pi / size * np.arange(size)).astype(np.complex64)
    scale = np.array([1 / size if inverse and scaled else 1, 0], np.float32)
    return _Tables(np.array(_radices(size), np.int64), roots.view(np.float32), scale, sign)


@inlined
def _get(run: _Run, index: int) -> Octet:
    return load(run.floats, run.start + index * run.step)


@inlined
def _put(run: _Run, index: int, value: Octet, factors: Array, power: int) -> None:
    """Store a value times one of some complex factors."""
    real = factors[np.uint64(2 * power)]
    imaginary = factors[np.uint64(2 * power + 1)]
    product = plus(times_i(value, imaginary), value, real)
    store(run.floats, run.start + index * run.step, product)


@inlined
def _put_pair(
    run: _Run, low: int, high: int, cosines: Octet, sines: Octet, factors: Array, power: int
) -> None:
    """The outputs `j` and `radix - j` of a DFT are the sum and the difference of the same terms."""
    _put(run, low, plus(cosines, sines, 1.0), factors, low * power)
    _put(run, high, plus(cosines, sines, -1.0), factors, high * power)


@inlined
def _dft_of_2(x: _Run, y: _Run, factors: Array, power: int) -> None:
    _put_pair(y, 0, 1, _get(x, 0), _get(x, 1), factors, power)


@inlined
def _dft_of_3(x: _Run, y: _Run, factors: Array, power: int, sign: float) -> None:
    first = _get(x, 0)
    outer = plus(_get(x, 1), _get(x, 2), 1.0)
    sines = times_i(plus(_get(x, 1), _get(x, 2), -1.0), sign * _SIN_THIRD)
    store(y.floats, y.start, scaled(plus(first, outer, 1.0), factors[0]))
    _put_pair(y, 1, 2, plus(first, outer, -0.5), sines, factors, power)


@inlined
def _dft_of_4(x: _Run, y: _Run, factors: Array, power: int, sign: float) -> None:
    even = plus(_get(x, 0), _get(x, 2), 1.0)
    odd = plus(_get(x, 1), _get(x, 3), 1.0)
    cosines = plus(_get(x, 0), _get(x, 2), -1.0)
    sines = times_i(plus(_get(x, 1), _get(x, 3), -1.0), sign)
    store(y.floats, y.start, scaled(plus(even, odd, 1.0), factors[0]))
    _put(y, 2, plus(even, odd, -1.0), factors, 2 * power)
    _put_pair(y, 1, 3, cosines, sines, factors, power)


@inlined
def _dft_of_5(x: _Run, y: _Run, factors: Array, power: int, sign: float) -> None:
    first = _get(x, 0)
    outer = plus(_get(x, 1), _get(x, 4), 1.0)
    inner = plus(_get(x, 2), _get(x, 3), 1.0)
    outer_odd = times_i(plus(_get(x, 1), _get(x, 4), -1.0), sign)
    inner_odd = times_i(plus(_get(x, 2), _get(x, 3), -1.0), sign)
    store(y.floats, y.start, scaled(plus(plus(first, outer, 1.0), inner, 1.0), factors[0]))
    cosines = plus(plus(first, outer, _COS_FIFTH), inner, _COS_TWO_FIFTHS)
    sines = plus(scaled(outer_odd, _SIN_FIFTH), inner_odd, _SIN_TWO_FIFTHS)
    _put_pair(y, 1, 4, cosines, sines, factors, power)
    cosines = plus(plus(first, outer, _COS_TWO_FIFTHS), inner, _COS_FIFTH)
    sines = plus(scaled(outer_odd, _SIN_TWO_FIFTHS), inner_odd, -_SIN_FIFTH)
    _put_pair(y, 2, 3, cosines, sines, factors, power)


@inlined
def _odd_dft(x: _Run, y: _Run, factors: Array, power: int, radix: int, roots: Array) -> None:
    size = len(roots) // 2
    total = _get(x, 0)
    for k in range(1, radix):
        total = plus(total, _get(x, k), 1.0)
    store(y.floats, y.start, scaled(total, factors[0]))
    for j in range(1, radix // 2 + 1):
        cosines = _get(x, 0)
        sines = scaled(cosines, 0.0)
        root = 0
        for k in range(1, radix // 2 + 1):
            root += j * (size // radix)
            root -= size * (root >= size)
            low = _get(x, k)
            high = _get(x, radix - k)
            cosines = plus(cosines, plus(low, high, 1.0), roots[np.uint64(2 * root)])
            sines = plus(sines, plus(low, high, -1.0), roots[np.uint64(2 * root + 1)])
        _put_pair(y, j, radix - j, cosines, times_i(sines, 1.0), factors, power)


@inlined
def _passes(first: _Run, last: _Run, work: Array, tables: _Tables) -> None:
    """Transform eight lines. The passes between write to the two halves of `work` in turn."""
    size = len(tables.roots) // 2
    source = first
    spacing = 1
    for number in range(len(tables.radices)):
        radix = tables.radices[number]
        part = size // radix
        target = last if spacing == part else _half_of(work, number)
        factors = tables.last_factors if spacing == part else tables.roots
        for group in range(part // spacing):
            power = group * spacing
            for each in range(spacing):
                start = source.start + (power + each) * source.step
                x = _Run(source.floats, start, part * source.step)
                start = target.start + (radix * power + each) * target.step
                y = _Run(target.floats, start, spacing * target.step)
                if radix == 4:
                    _dft_of_4(x, y, factors, power, tables.sign)
                elif radix == 2:
                    _dft_of_2(x, y, factors, power)
                elif radix == 3:
                    _dft_of_3(x, y, factors, power, tables.sign)
                elif radix == 5:
                    _dft_of_5(x, y, factors, power, tables.sign)
                else:
                    _odd_dft(x, y, factors, power, radix, tables.roots)
        source = target
        spacing *= radix


@inlined
def _half_of(work: Array, number: int) -> _Run:
    return _Run(work, number % 2 * (len(work) // (2 * FLOATS) * FLOATS), FLOATS)


@inlined
def _exchange(lines: _Run, line_step: int, count: int, own: _Run, size: int, back: bool) -> None:
    """Copy `count` lines into the lanes of some octets, or `back` from those."""
    if count == COUNT and lines.step == 2:
        for block in range(0, size, COUNT):
            point = min(block, size - COUNT)
            there = lines.start + 2 * point
            here = own.start + FLOATS * point
            if back:
                transpose(own.floats, here, FLOATS, lines.floats, there, line_step)
            else:
                transpose(lines.floats, there, line_step, own.floats, here, FLOATS)
        return
    for lane in range(count):
        for point in range(size):
            for part in range(2):
                far = np.uint64(lines.start + lane * line_step + point * lines.step + part)
                near = np.uint64(own.start + 2 * lane + FLOATS * point + part)
                if back:
                    lines.floats[far] = own.floats[near]
                else:
                    own.floats[near] = lines.floats[far]


@compiled_in_place
def _transform(
    floats: Array,
    work: Array,
    counts: tuple[int, int, int],
    strides: tuple[int, int, int],
    tables: _Tables,
) -> None:
    """Transform the middle one of three axes, whose strides count floats."""
    layers, size, lines = counts
    layer_step, step, line_step = strides
    for layer in range(layers):
        for line in range(0, lines, COUNT):
            given = _Run(floats, layer * layer_step + line * line_step, step)
            count = min(COUNT, lines - line)
            side_by_side = count == COUNT and line_step == 2
            first = given if side_by_side else _half_of(work, 1)
            last = given if side_by_side else _half_of(work, len(tables.radices) - 1)
            if not side_by_side:
                _exchange(given, line_step, count, first, size, False)
            elif step * size > _NEAR:
                for point in range(size):
                    prefetch(floats, given.start + point * step + 2 * FLOATS)
            _passes(first, last, work, tables)
            if not side_by_side:
                _exchange(given, line_step, count, last, size, True)
