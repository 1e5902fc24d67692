"""Compiled loops that apply smooth maps and small matrices at every point of a line."""

import numpy as np

from ..._core.checks import Array
from ..._core.compiled import compiled, compiled_in_place, inlined
from .workers import for_compiled_code


def mix(weights: Array, values: Array, sources: Array, out: Array, targets: Array) -> None:
    """`out[targets[l, t]] = sum_s weights[l, t, s] * values[sources[l, s]]`, for rows of points.

    Args:
        weights: `(L or 1, T, S, R)`.
        values: Contiguous, with rows of `R` points.
        sources: `(L, S)` numbers of its rows.
        out: Like `values`, which it may be if no row is both a source and a target.
        targets: `(L, T)` numbers of its rows.
    """
    points = weights.shape[-1]
    _mix(
        for_compiled_code(weights, np.complex64),
        values.reshape(-1, points),
        for_compiled_code(sources, np.int64),
        out.reshape(-1, points),
        for_compiled_code(targets, np.int64),
    )


def mixed(weights: Array, values: Array) -> Array:
    """`mix` of `(L, S, R)` values to a new `(L, T, R)` array."""
    lines, inputs, points = values.shape
    outputs = weights.shape[1]
    out = np.empty((lines, outputs, points), np.complex64)
    sources = np.arange(lines * inputs).reshape(lines, inputs)
    targets = np.arange(lines * outputs).reshape(lines, outputs)
    mix(weights, np.ascontiguousarray(values), sources, out, targets)
    return out


def sum_of_waves(amplitudes: Array, waves: Array) -> Array:
    """The `(T, S, R)` sum of `(J, T, S)` amplitudes times `(J, R)` waves."""
    out = np.empty((*amplitudes.shape[1:], waves.shape[1]), np.complex64)
    _sum_waves(
        for_compiled_code(amplitudes, np.complex64), for_compiled_code(waves, np.complex64), out
    )
    return out


def phase_factors(radians: Array) -> Array:
    """`exp(i radians)` in single precision."""
    single = radians.astype(np.float32, copy=False)
    factors = np.empty(single.shape, np.complex64)
    factors.real = np.cos(single)
    factors.imag = np.sin(single)
    return factors


def enlarged(nodes: Array, rows: int, points: int) -> Array:
    """`(rows, N, points)` complex values, linear between `(A, N, B)` nodes that span them."""
    out = np.empty((rows, nodes.shape[1], points), np.complex64)
    _enlarge(for_compiled_code(nodes, np.complex64), out)
    return out


def plane_of(nodes: Array, shape: tuple[int, ...], column: int) -> Array:
    """One `(P, R)` plane of a `(P, Q, R)` map that is linear between `(A, B, C)` nodes."""
    plane = between_nodes(nodes, shape[1], column)
    return enlarged(plane[:, None], shape[0], shape[2])[:, 0]


def between_nodes(nodes: Array, size: int, index: int) -> Array:
    """Interpolate along the second axis, whose nodes span `size` voxels, at one of the voxels."""
    place = index * (nodes.shape[1] - 1) / max(size - 1, 1)
    before = int(place)
    values: Array = nodes[:, before]
    if place > before:
        values = values + np.float32(place - before) * (nodes[:, before + 1] - values)
    return values


@compiled
def _mix(weights: Array, values: Array, sources: Array, out: Array, targets: Array) -> None:
    _, outputs, inputs, points = weights.shape
    total = np.empty(points, np.complex64)
    for line in range(len(sources)):
        matrix = weights[line if len(weights) > 1 else 0]
        for output in range(outputs):
            for point in range(points):
                total[point] = 0
            for each in range(inputs):
                source = sources[line, each]
                for point in range(points):
                    total[point] += matrix[output, each, point] * values[source, point]
            target = targets[line, output]
            for point in range(points):
                out[target, point] = total[point]


@compiled_in_place
def _sum_waves(amplitudes: Array, waves: Array, out: Array) -> None:
    outputs, inputs, points = out.shape
    for output in range(outputs):
        for each in range(inputs):
            for point in range(points):
                out[output, each, point] = 0
            for wave in range(len(waves)):
                amplitude = amplitudes[wave, output, each]
                for point in range(points):
                    out[output, each, point] += amplitude * waves[wave, point]


@inlined
def _between(index: int, size: int, nodes: int) -> tuple[int, int, np.float32]:
    """The two nodes around an index, and how far it lies towards the second."""
    place = index * (nodes - 1) / max(size - 1, 1)
    before = int(place)
    return before, min(before + 1, nodes - 1), np.float32(place - before)


@compiled
def _enlarge(nodes: Array, out: Array) -> None:
    node_rows, maps, node_points = nodes.shape
    rows, _, points = out.shape
    long_rows = np.empty((node_rows, maps, points), np.complex64)
    for point in range(points):
        before, after, share = _between(point, points, node_points)
        for row in range(node_rows):
            for each in range(maps):
                start = nodes[row, each, before]
                long_rows[row, each, point] = start + share * (nodes[row, each, after] - start)
    for row in range(rows):
        before, after, share = _between(row, rows, node_rows)
        for each in range(maps):
            for point in range(points):
                start = long_rows[before, each, point]
                out[row, each, point] = start + share * (long_rows[after, each, point] - start)
