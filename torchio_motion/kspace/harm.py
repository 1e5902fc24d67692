"""The relative L2 error that a motion will cause, at a small fraction of a simulation's cost.

By Parseval's theorem the error is a sum over k-space planes. A plane at frequency `k`, displaced by
`u` along the phase axis and by `v` across it, keeps a correlation of `cos(k u) C(k, |v|)` with the
still one. `C` is measured on a few slices of the image itself, and the displacements are taken at
points drawn from its edges.
"""

import math
from typing import NamedTuple

import numpy as np
import torch

from .._core.checks import Array
from .._core.compiled import compiled, cos_and_sin
from ..motion import pose_math
from ..plan.alignment import phase_frame
from ..plan.encoding import Encoding
from .intensity import has_content
from .levels import Levels, Tamed

__all__ = ["HarmModel"]

_SLICES = 6
_POINTS_PER_STACK = 12
# An error in quadrature shows in a magnitude image only where the object is dark.
_QUADRATURE = 0.5
_CALIBRATION = 0.85  # simulated over predicted error, on the heads of benchmarks/severity.py
# `C` is tabulated at zero and at these displacements, in units of the smallest voxel size.
_DISTANCES = np.append(0, np.geomspace(0.2, 64, 24))
_EDGE_WIDTH = 2  # voxels
_IDENTITY = np.eye(4)
_ROUNDING = 1e-16  # a smaller squared error is none
_TINY = 1e-30  # keeps a division finite in a blank image


class _Stack(NamedTuple):
    """What a few parallel slices that contain the phase axis say about the image.

    Attributes:
        table: `(N, V)` values of `C`, for each FFT bin of the phase axis and each distance.
        voxels: `(M, 3)` indices of points on edges, along the encoding's axes.
        has_edges: Whether the slices show anything.
    """

    table: Array
    voxels: Array
    has_edges: bool


class HarmModel:
    """Predicts the error that any motion causes in one image.

    Args:
        volume: `(I, J, K)` floating-point or complex voxels.
        encoding: It gives the grid and the phase axis.
        levels: Those of `volume`, if it has been tamed already.
    """

    def __init__(
        self, volume: torch.Tensor, encoding: Encoding, levels: Levels | None = None
    ) -> None:
        if levels is None:
            tamed = Tamed.of(volume[None], spare_wild=True)
            (volume,) = tamed.voxels
            (levels,) = tamed.levels
        distances = _DISTANCES * encoding.grid.spacing.min()
        stacks = []
        for cut, kept in ((1, 2), (2, 1)):
            if encoding.shape[kept] > 1 or encoding.shape[cut] == 1:
                stacks.append(_measure(volume.detach(), levels, encoding, cut, kept, distances))
        tables = [stack.table for stack in stacks if stack.has_edges]
        table = np.mean(tables, axis=0) if tables else np.zeros_like(stacks[0].table)
        squares = distances**2
        slopes = np.diff(table) / np.diff(squares)
        self._still = np.ascontiguousarray(table[:, 0])
        self._bends = np.ascontiguousarray(-np.diff(slopes, append=0).T)
        self._knots = squares[1:]
        self._opposite = -np.arange(len(table))
        voxels = np.concatenate([stack.voxels for stack in stacks])
        points = pose_math.apply(encoding.affine, voxels)
        self._points = np.column_stack([points, np.ones(len(points))])
        self._axes, self._frequencies = phase_frame(encoding)

    def error(self, poses: Array) -> float:
        """The relative L2 error, given `(N, 4, 4)` world poses for the phase axis's FFT bins."""
        gaps = (self._axes @ (poses - _IDENTITY)[:, :3]).transpose(2, 1, 0)
        from_still = self._lost(gaps)
        from_opposite = self._lost(gaps - gaps[:, :, self._opposite])
        # Of the whole squared error, half of what opposite planes lose lies in quadrature.
        squared = 2 * from_still - (1 - _QUADRATURE) * from_opposite / 2
        if squared < _ROUNDING:
            return 0.0
        return _CALIBRATION * math.sqrt(squared)

    def _lost(self, gaps: Array) -> float:
        """The correlation that is lost to `(4, 3, N)` transposed differences between poses."""
        moves = (self._points @ gaps.reshape(4, -1)).reshape(len(self._points), 3, -1)
        scratch = np.empty((2, len(self._frequencies)))
        total = _lost_correlation(
            moves, self._frequencies, self._still, self._bends, self._knots, scratch
        )
        return total / len(self._points)


def _measure(
    volume: torch.Tensor, levels: Levels, encoding: Encoding, cut: int, kept: int, distances: Array
) -> _Stack:
    """Measure slices across the encoding's axis `cut`, for `distances` in mm along axis `kept`."""
    order = [encoding.axes[axis] for axis in (cut, 0, kept)]
    picks, picked = _telling_slices(volume.permute(order))
    slices = _scaled(picked, levels)
    frequencies = encoding.frequencies(kept) / encoding.grid.spacing[encoding.axes[kept]]
    table = _correlations(slices, np.cos(np.outer(frequencies, distances)))
    edges = _edges(slices)
    which, rows, columns = _quantiles(edges)
    voxels = np.empty((_POINTS_PER_STACK, 3))
    voxels[:, 0] = rows
    voxels[:, kept] = columns
    voxels[:, cut] = picks[which]
    return _Stack(table, voxels, bool(edges.max() > 0))


def _midpoints(count: int) -> Array:
    """The middles of `count` equal parts of the range from 0 to 1."""
    return (np.arange(count) + 0.5) / count


def _telling_slices(volume: torch.Tensor) -> tuple[Array, Array]:
    """The indices and the voxels of slices spread over the first axis, or over a small object."""
    picks = np.unique((_midpoints(_SLICES) * len(volume)).astype(int))
    slices = _picked(volume, picks)
    if has_content(torch.from_numpy(slices)):
        return picks, slices
    filled = np.flatnonzero((volume != volume[0, 0, 0]).flatten(1).any(dim=1).cpu())
    if filled.size:
        picks = np.unique(filled[(_midpoints(_SLICES) * filled.size).astype(int)])
    return picks, _picked(volume, picks)


def _picked(volume: torch.Tensor, picks: Array) -> Array:
    """A contiguous copy of some slices along the first axis."""
    if not volume.is_cpu:
        return np.ascontiguousarray(volume[picks.tolist()].numpy(force=True))
    # NumPy gathers strided voxels several times faster than torch.
    return np.ascontiguousarray(volume.numpy(force=True)[picks])


def _scaled(slices: Array, levels: Levels) -> Array:
    """Real voxels between 0 and 1. The memory of `slices` is reused."""
    values = levels.signal(torch.from_numpy(slices)).numpy()
    values /= max(values.max(), _TINY)
    return values


def _correlations(slices: Array, waves: Array) -> Array:
    """Each plane's share of the power of `(S, N, Q)` slices, weighted by `(Q, V)` waves."""
    spectra = torch.fft.rfft2(torch.from_numpy(slices)).numpy()
    parts = np.ascontiguousarray(spectra).view(slices.dtype)
    squares = np.einsum("snq,snq->nq", parts, parts)
    power = squares[:, 0::2] + squares[:, 1::2]
    # The half of the spectrum that a real FFT leaves out has the power of the opposite frequencies.
    mirrored = slice(1, (len(waves) + 1) // 2)
    power[:, mirrored] += power[-np.arange(len(power)), mirrored]
    table: Array = power @ waves[: power.shape[1]]
    # The first wave is constant, so its column holds the power itself.
    table /= max(table[:, 0].sum(), _TINY)
    return table


def _edges(slices: Array) -> Array:
    """The squared gradient within each of `(S, N, Q)` slices."""
    edges = _squared_differences(slices, axis=1)
    edges += _squared_differences(slices, axis=2)
    return edges


def _squared_differences(slices: Array, axis: int) -> Array:
    differences = np.roll(slices, _EDGE_WIDTH, axis)
    differences -= slices
    differences *= differences
    return differences


def _quantiles(weights: Array) -> tuple[Array, Array, Array]:
    """The indices of voxels that lie at even steps through the running sum of 3-D weights."""
    # Finding the line first spares a running sum over every voxel.
    lines = weights.reshape(-1, weights.shape[2])
    totals = np.append(0, lines.sum(axis=1, dtype=float).cumsum())
    wanted = _midpoints(_POINTS_PER_STACK) * totals[-1]
    found = np.searchsorted(totals[1:], wanted)
    running = totals[found, None] + lines[found].cumsum(axis=1, dtype=float)
    columns = (running[:, :-1] < wanted[:, None]).sum(axis=1)
    which, rows = np.divmod(found, weights.shape[1])
    return which, rows, columns


@compiled
def _lost_correlation(
    moves: Array, frequencies: Array, still: Array, bends: Array, knots: Array, scratch: Array
) -> float:
    """Sum `C(k, 0) - cos(k u) C(k, |v|)` over planes and points.

    `C` is piecewise linear in `|v|^2`. As `still + sum(bends * min(|v|^2, knots))` it needs no
    search in a table, so the loops over planes vectorise.

    Args:
        moves: `(M, 3, N)` displacements in mm of `M` points, for each of `N` planes. The first
            component is `u`, and the other two are `v`.
        frequencies: `(N,)` values of `k` in radians per mm.
        still: `(N,)` values of `C(k, 0)`.
        bends: `(V, N)` amounts by which the slope of `C` falls at each knot.
        knots: `(V,)` values of `|v|^2`.
        scratch: `(2, N)`, which is overwritten.
    """
    planes = len(frequencies)
    across = scratch[0]
    change = scratch[1]
    total = 0.0
    for point in range(len(moves)):
        for plane in range(planes):
            v = moves[point, 1, plane]
            w = moves[point, 2, plane]
            across[plane] = v * v + w * w
            change[plane] = 0
        for index in range(len(knots)):
            knot = knots[index]
            for plane in range(planes):
                clipped = across[plane] if across[plane] < knot else knot
                change[plane] += bends[index, plane] * clipped
        for plane in range(planes):
            wave, _ = cos_and_sin(frequencies[plane] * moves[point, 0, plane])
            total += (1 - wave) * still[plane] - wave * change[plane]
    return total
