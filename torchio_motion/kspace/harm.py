"""The relative L2 error that a motion will cause, at a small fraction of a simulation's cost.

By Parseval's theorem the error is a sum over k-space planes. A plane at frequency `k`, displaced by
`u` along the phase axis and by `v` across it, keeps a correlation of `cos(k u) C(k, |v|)` with the
still one. `C` is measured on a few slices of the image itself, and the displacements are taken at
points drawn from its edges.

Slices need two more terms. An edge that slides along itself does no harm, as when a round slice
turns, so each displacement is scaled by the image's *grain* at its point. And a displacement `w`
through a stack multiplies the correlation by a factor that falls from 1, to the likeness of
neighbouring slices at one slice's distance.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy.fft
import torch

from .._core.checks import Array
from .._core.compiled import compiled_in_place, cos_and_sin, inlined
from ..acquisition import Acquisition
from ..motion import pose_math
from ..plan.alignment import phase_frame
from ..plan.encoding import Encoding
from .levels import Levels, Tamed

__all__ = ["HarmModel"]


class _Effort(NamedTuple):
    """How many slices and points are looked at, and the simulated over the predicted error."""

    slices: int
    points: int
    calibration: float


# The calibrations are those of `benchmarks/severity.py`. A volume is cut in two directions.
_VOLUME = _Effort(6, 12, 0.85)
_STACK = _Effort(10, 50, 0.88)
_LOCAL = _Effort(12, 60, 0.97)
_SLICE = _Effort(1, 48, 0.9)
# An error in quadrature shows in a magnitude image only where the object is dark.
_QUADRATURE = 0.5
# `C` is tabulated at zero and at these displacements, in units of the smallest voxel size.
_DISTANCES = np.append(0, np.geomspace(0.2, 64, 24))
_EDGE_WIDTH = 2  # voxels
_GRAIN_WINDOW = range(-2, 3)  # voxels
_COLUMNS = 16  # of each slice, from which the likeness of neighbours is measured
# A sparse image has more than this share of its power above a quarter of the Nyquist frequency,
# and holds its energy in less than this share of its voxels, or in more if it is finer still.
_FINE_SHARE = 0.06
_FILLED_SHARE = 0.06
_ROUNDING = 1e-16  # a smaller squared error is none
_TINY = 1e-30  # keeps a division finite in a blank image


class _Tables(NamedTuple):
    """What the compiled sum knows of an image, for `N` FFT bins and `M` points.

    `C` is piecewise linear in `|v|^2`. As `still + sum(bends * min(|v|^2, knots))` it needs no
    search in a table, so the loops over planes vectorise.

    Attributes:
        frequencies: `(N,)` values of `k` in radians per mm.
        still: `(N,)` values of `C(k, 0)`.
        bends: `(V, N)` amounts by which the slope of `C` falls at each knot.
        knots: `(V,)` values of `|v|^2`.
        grain: `(M + 1, 3, 3)` structure tensors at the points and then their mean, or none.
        unlikeness: `(N,)` correlation that is lost from one slice of a stack to the next.
        thickness: The distance between those slices in mm, or 0 outside a stack.
    """

    frequencies: Array
    still: Array
    bends: Array
    knots: Array
    grain: Array
    unlikeness: Array
    thickness: float


class _Cut(NamedTuple):
    """What a few parallel slices that contain the phase axis say about the image.

    Attributes:
        table: `(N, V)` values of `C`, for each FFT bin of the phase axis and each distance.
        voxels: `(M, 3)` indices of points on edges, along the encoding's axes.
        slices: The `(S, N, Q)` slices, from 0 to 1.
    """

    table: Array
    voxels: Array
    slices: Array


class HarmModel:
    """Predicts the error that any motion causes in one image.

    Args:
        volume: `(I, J, K)` floating-point or complex voxels.
        encoding: It gives the grid and the phase axis.
        levels: Those of `volume`, if it has been tamed already.
        stack: The acquisition, if it excites several slices along the encoding's second axis.
        local: Whether the motion is not rigid, so that it has to be known at more points.

    Attributes:
        slices: The indices of the slices whose poses `error` needs. Without a `stack` there is one.
        points: `(M, 3)` world points on the image's edges, in mm.
        owners: For each point, its place in `slices`.
        is_volume: Whether the image is neither a stack nor a slice, and moves rigidly.
    """

    def __init__(
        self,
        volume: torch.Tensor,
        encoding: Encoding,
        levels: Levels | None = None,
        stack: Acquisition | None = None,
        *,
        local: bool = False,
    ) -> None:
        if levels is None:
            tamed = Tamed.of(volume[None], spare_wild=True)
            (volume,) = tamed.voxels
            (levels,) = tamed.levels
        volume = volume.detach().permute(encoding.axes)
        distances = _DISTANCES * encoding.grid.spacing.min()
        effort = _SLICE if 1 in volume.shape else _VOLUME
        if local:
            effort = _LOCAL
        elif stack:
            effort = _STACK
        across = [1] if stack else [1, 2]
        self._cuts = [
            _cut(volume, levels, encoding, axis, effort)
            for axis in across
            if stack or volume.shape[3 - axis] > 1 or volume.shape[axis] == 1
        ]
        voxels = np.concatenate([cut.voxels for cut in self._cuts])
        self.points = pose_math.apply(encoding.affine, voxels)
        self.slices = np.zeros(1, int)
        self.owners = np.zeros(len(voxels), int)
        self._axes, frequencies = phase_frame(encoding)
        self._calibration = effort.calibration
        self.is_volume = effort is _VOLUME

        tables = [cut.table for cut in self._cuts if np.ptp(cut.slices)] or [
            0 * self._cuts[0].table
        ]
        table = sum(tables[1:], tables[0]) / len(tables)
        squares = distances**2
        slopes = np.diff(table) / np.diff(squares)
        grain = np.empty((0, 3, 3))
        if effort is not _VOLUME:
            grain = _grain(volume, voxels, np.linalg.inv(encoding.affine[:3, :3]) @ self._axes.T)
        unlikeness = np.zeros(len(table))
        thickness = 0.0
        if stack:
            self.slices, self.owners = np.unique(voxels[:, 1], return_inverse=True)
            unlikeness = _unlikeness(volume, levels, stack.extend_stack)
            thickness = float(encoding.grid.spacing[encoding.axes[1]])
        still = np.ascontiguousarray(table[:, 0])
        bends = np.ascontiguousarray(-np.diff(slopes, append=0).T)
        self._tables = _Tables(frequencies, still, bends, squares[1:], grain, unlikeness, thickness)

    @property
    def is_sparse(self) -> bool:
        """Whether the image is mostly fine detail on a dark ground, whose harm is underrated."""
        still = self._tables.still
        fine = np.abs(np.fft.fftfreq(len(still))) > 1 / 8
        fineness = still[fine].sum() / _FINE_SHARE
        if fineness < 1:
            return False
        squares = np.square(self._cuts[0].slices, dtype=float)
        return bool(
            squares.mean() ** 2 < min(fineness, 4) * _FILLED_SHARE * np.square(squares).mean()
        )

    def error(self, poses: Array) -> float:
        """The relative L2 error, given `(N, 4, 4)` world poses for the phase axis's FFT bins.

        A stack needs `(S, N, 4, 4)` poses, for each of `slices`.
        """
        moves = np.empty((len(self.points), 3, len(self._tables.still)))
        by_slice = np.require(poses, float, ["C", "W"]).reshape(len(self.slices), -1, 4, 4)
        _displace(by_slice, self._axes, self.points, self.owners, moves)
        return self._error(moves)

    def error_of_moves(self, moves: Array) -> float:
        """The relative L2 error, given the `(M, 3, N)` world displacements of `points` in mm."""
        return self._error(self._axes @ moves)

    def _error(self, moves: Array) -> float:
        squared = _squared_error(moves, self._tables, np.empty((5, moves.shape[2])))
        return self._calibration * math.sqrt(squared) if squared > _ROUNDING else 0.0


def _cut(
    volume: torch.Tensor,
    levels: Levels,
    encoding: Encoding,
    across: int,
    effort: _Effort,
) -> _Cut:
    """Measure slices across one axis of a `(P, Q, R)` volume."""
    kept = 3 - across
    picks, picked = _telling_slices(volume.permute(across, 0, kept), effort.slices)
    slices = levels.signal(torch.from_numpy(picked)).numpy()
    slices /= max(slices.max(), _TINY)
    spacing = encoding.grid.spacing
    voxels_per_unit = spacing.min() / spacing[encoding.axes[kept]]
    table = _correlations(slices, _waves(slices.shape[2], voxels_per_unit))
    which, rows, columns = _quantiles(_edges(slices), effort.points)
    voxels = np.empty((effort.points, 3), int)
    voxels[:, 0] = rows
    voxels[:, kept] = columns
    voxels[:, across] = picks[which]
    return _Cut(table, voxels, slices)


@functools.lru_cache(maxsize=16)
def _waves(size: int, voxels_per_unit: float) -> Array:
    """`(size, V)` cosines: those of each FFT bin of an axis, at each of the `_DISTANCES`."""
    frequencies = 2 * np.pi * np.fft.fftfreq(size)
    return np.cos(np.outer(frequencies, voxels_per_unit * _DISTANCES)).astype(np.float32)


def _grain(volume: torch.Tensor, voxels: Array, to_frame: Array) -> Array:
    """The structure tensors of `_Tables`. `to_frame` takes a gradient in voxels to their frame."""
    in_plane = (0, 1) if volume.shape[2] == 1 else (0, 2)
    window = np.zeros((len(_GRAIN_WINDOW) ** 2, 3), int)
    window[:, in_plane] = list(itertools.product(_GRAIN_WINDOW, repeat=2))
    steps = np.multiply.outer((1, -1), np.eye(3, dtype=int))
    places = (voxels[:, None] + window)[:, :, None, None] + steps
    within = np.minimum(np.maximum(places, 0), np.array(volume.shape) - 1)
    values = _picked(volume, *within.transpose(4, 0, 1, 2, 3))
    ahead, behind = np.moveaxis(np.abs(values) if np.iscomplexobj(values) else values, 2, 0)
    gradients = np.subtract(ahead, behind, dtype=float) @ to_frame
    tensors = gradients.swapaxes(1, 2) @ gradients
    tensors /= np.trace(tensors, axis1=1, axis2=2)[:, None, None] + _TINY
    return np.concatenate([tensors, tensors.mean(axis=0, keepdims=True)])


def _unlikeness(volume: torch.Tensor, levels: Levels, extended: bool) -> Array:
    """For each FFT bin along P, 1 less the correlation of a `(P, Q, R)` stack's neighbours."""
    signal = levels.signal(volume[:, :, :: max(volume.shape[2] // _COLUMNS, 1)]).cpu()
    spectra = torch.view_as_real(torch.fft.fft(signal / max(float(signal.max()), _TINY), dim=0))
    power = spectra.square().sum(dim=(2, 3))
    differences = spectra.diff(dim=1).square().sum(dim=(1, 2, 3))
    if not extended:
        differences += (power[:, 0] + power[:, -1]) / 2
    shares: Array = (differences / (2 * power.sum(dim=1) + _TINY)).double().numpy()
    return shares


def _midpoints(count: int) -> Array:
    """The middles of `count` equal parts of the range from 0 to 1."""
    return (np.arange(count) + 0.5) / count


def _telling_slices(volume: torch.Tensor, count: int) -> tuple[Array, Array]:
    """The indices and the voxels of slices spread over the first axis, or over a small object."""
    picks = np.unique((_midpoints(count) * len(volume)).astype(int))
    slices = _picked(volume, picks)
    if (slices != slices[0, 0, 0]).any():
        return picks, slices
    filled = np.flatnonzero((volume != volume[0, 0, 0]).flatten(1).any(dim=1).cpu())
    if filled.size:
        picks = np.unique(filled[(_midpoints(count) * filled.size).astype(int)])
    return picks, _picked(volume, picks)


def _picked(volume: torch.Tensor, *indices: Array) -> Array:
    """A contiguous copy of what some indices along the first axes select."""
    if not volume.is_cpu:
        on_device = tuple(torch.tensor(each, device=volume.device) for each in indices)
        return np.ascontiguousarray(volume[on_device].numpy(force=True))
    # NumPy gathers strided voxels several times faster than torch.
    return np.ascontiguousarray(volume.numpy(force=True)[indices])


def _correlations(slices: Array, waves: Array) -> Array:
    """Each plane's share of the power of `(S, N, Q)` slices, weighted by `(Q, V)` waves."""
    power = np.abs(scipy.fft.rfft2(slices, workers=1))
    power *= power
    power = power.sum(axis=0)
    # The half of the spectrum that a real FFT leaves out has the power of the opposite frequencies.
    mirrored = slice(1, (len(waves) + 1) // 2)
    table: Array = power @ waves[: power.shape[1]]
    table += (power[:, mirrored] @ waves[mirrored])[-np.arange(len(power))]
    table = table.astype(float)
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


def _quantiles(weights: Array, count: int) -> tuple[Array, Array, Array]:
    """The indices of voxels that lie at even steps through the running sum of 3-D weights."""
    # Finding the line first spares a running sum over every voxel.
    lines = weights.reshape(-1, weights.shape[2])
    totals = np.append(0, lines.sum(axis=1, dtype=float).cumsum())
    wanted = _midpoints(count) * totals[-1]
    found = np.searchsorted(totals[1:], wanted)
    running = totals[found, None] + lines[found].cumsum(axis=1, dtype=float)
    columns = (running[:, :-1] < wanted[:, None]).sum(axis=1)
    which, rows = np.divmod(found, weights.shape[1])
    return which, rows, columns


@compiled_in_place
def _displace(poses: Array, axes: Array, points: Array, owners: Array, moves: Array) -> None:
    """Fill `(M, 3, N)` moves along the rows of `axes`, from `(S, N, 4, 4)` poses."""
    for point in range(len(points)):
        x = points[point, 0]
        y = points[point, 1]
        z = points[point, 2]
        own = poses[owners[point]]
        for n in range(len(own)):
            right = own[n, 0, 0] * x + own[n, 0, 1] * y + own[n, 0, 2] * z + own[n, 0, 3] - x
            ahead = own[n, 1, 0] * x + own[n, 1, 1] * y + own[n, 1, 2] * z + own[n, 1, 3] - y
            up = own[n, 2, 0] * x + own[n, 2, 1] * y + own[n, 2, 2] * z + own[n, 2, 3] - z
            for axis in range(3):
                moves[point, axis, n] = (
                    axes[axis, 0] * right + axes[axis, 1] * ahead + axes[axis, 2] * up
                )


@compiled_in_place
def _squared_error(moves: Array, tables: _Tables, scratch: Array) -> float:
    """For `(M, 3, N)` values of `u`, `v` and `w` in mm. The `(5, N)` scratch is overwritten."""
    planes = moves.shape[2]
    total = 0.0
    for point in range(len(moves)):
        for against_opposite in range(2):
            for axis in range(3):
                for plane in range(planes):
                    opposite = moves[point, axis, planes - plane if plane else 0]
                    scratch[axis, plane] = moves[point, axis, plane] - against_opposite * opposite
            if len(tables.grain):
                _scale_by_grain(tables.grain[point], tables.grain[-1], scratch)
            # Of the whole squared error, half of what opposite planes lose lies in quadrature.
            weight = -(1 - _QUADRATURE) / 2 if against_opposite else 2.0
            total += weight * _lost_correlation(tables, scratch)
    return total / len(moves)


@inlined
def _scale_by_grain(local: Array, mean: Array, moves: Array) -> None:
    for plane in range(moves.shape[1]):
        here = 0.0
        usual = _TINY
        for row in range(3):
            for column in range(3):
                product = moves[row, plane] * moves[column, plane]
                here += local[row, column] * product
                usual += mean[row, column] * product
        factor = math.sqrt(abs(here / usual))
        for axis in range(3):
            moves[axis, plane] *= factor


@inlined
def _lost_correlation(tables: _Tables, scratch: Array) -> float:
    """Sum `C(k, 0) - cos(k u) C(k, |v|)` over the planes, for the moves in rows 0 to 2."""
    planes = scratch.shape[1]
    across = scratch[3]
    change = scratch[4]
    in_plane = 0.0 if tables.thickness else 1.0
    per_slice = 1 / tables.thickness if tables.thickness else 0.0
    for plane in range(planes):
        across[plane] = scratch[1, plane] ** 2 + in_plane * scratch[2, plane] ** 2
        change[plane] = 0
    for index in range(len(tables.knots)):
        knot = tables.knots[index]
        for plane in range(planes):
            clipped = across[plane] if across[plane] < knot else knot
            change[plane] += tables.bends[index, plane] * clipped
    total = 0.0
    for plane in range(planes):
        wave, _ = cos_and_sin(tables.frequencies[plane] * scratch[0, plane])
        depth = (per_slice * scratch[2, plane]) ** 2
        likeness = 1 - tables.unlikeness[plane] * 3 * depth / (2 + depth)
        wave *= likeness if likeness > 0 else 0.0
        total += (1 - wave) * tables.still[plane] - wave * change[plane]
    return total
