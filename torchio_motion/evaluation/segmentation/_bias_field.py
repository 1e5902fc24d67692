"""The smooth factor by which a receive coil brightens some parts of a head."""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate, linalg, ndimage

from ..._core.checks import Array
from ..._core.volumes import Volume
from ._cortical_region import cerebellum
from ._intensity_levels import tissue_levels

_KNOT_SPACING = 30.0  # mm
# One round of the fit for each. A stiff field first finds the trend, so that a dark patch of white
# matter is not taken for grey matter and then held there.
_STIFFNESS = (3.0,) * 4 + (0.3,) * 4 + (0.03,) * 4 + (0.01,) * 4
_FEWEST_VOXELS = 100
_LARGEST_LOGARITHM = 3  # the field stays within a factor of 20 either way
_BORDER_SLOPE = 0.025  # per mm; where the log intensity is this steep, a voxel counts half


@dataclass(frozen=True, eq=False)
class BiasField:
    """The exponential of a cubic B-spline over a box. Outside the box it stays level.

    Attributes:
        coefficients: One for each spline, `(A, B, C)`.
        low: The box's first corner, as shares of the field of view along the voxel axes.
        high: Its last corner.
    """

    coefficients: Array
    low: Array
    high: Array

    def on(self, shape: tuple[int, ...]) -> Array:
        """The factor at each voxel of a grid of any resolution over the same field of view."""
        splines = _splines(shape, self.low, self.high, self.coefficients.shape)
        logarithm = _combine(self.coefficients, splines)
        return np.asarray(np.exp(np.clip(logarithm, -_LARGEST_LOGARITHM, _LARGEST_LOGARITHM)))


def fit_bias_field(small: Volume, brain: Array, start: Array | None = None) -> BiasField:
    """The field that makes grey and white matter most even (after Van Leemput et al., 1999).

    Each round finds the two tissues' levels in the corrected scan, and fits a penalised spline to
    the log ratio of each voxel to its tissue's level. Voxels on a border, or far from both
    levels, carry little weight.

    Args:
        small: A T1-weighted scan with voxels of about 2 mm.
        brain: A mask on its grid.
        start: A first guess of the field, on its grid.
    """
    shape = np.array(brain.shape)
    inside = ndimage.binary_erosion(brain & (small.data > 0))
    if np.count_nonzero(inside) < _FEWEST_VOXELS:
        return BiasField(np.zeros((4, 4, 4)), np.zeros(3), np.ones(3))
    box = ndimage.find_objects(inside.astype(np.uint8))[0]
    low = np.array([part.start for part in box]) / shape
    high = np.array([part.stop for part in box]) / shape
    size = (high - low) * shape * small.grid.spacing
    intervals = np.maximum(np.rint(size / _KNOT_SPACING), 1).astype(int)
    counts = tuple(intervals + 3)  # cubic splines outnumber their intervals by three
    whole_splines = _splines(brain.shape, low, high, counts)
    splines = [matrix[part] for matrix, part in zip(whole_splines, box, strict=True)]

    cerebellar = cerebellum(inside, small.affine)[inside]
    inside = inside[box]
    logs = np.log(np.maximum(small.data[box], 1e-6 * small.data.max()))
    flatness = _flatness(logs, small.grid.spacing)[inside]
    field = np.zeros_like(logs) if start is None else np.log(start[box])
    roughness = _roughness(counts)
    for stiffness in _STIFFNESS:
        corrected = (logs - field)[inside]
        level, trust = _nearest_tissue(corrected, flatness, cerebellar)
        weights = np.zeros_like(logs)
        weights[inside] = trust * flatness
        ratios = np.zeros_like(logs)
        ratios[inside] = logs[inside] - level
        ratios -= np.average(ratios, weights=weights)
        coefficients = _fit(ratios, weights, splines, stiffness * roughness)
        field = _combine(coefficients, splines)
    return BiasField(coefficients, low, high)


def _flatness(logs: Array, spacing: Array) -> Array:
    """Near 1 within a tissue and near 0 on a border, where a voxel holds some of each."""
    slope: Array = ndimage.gaussian_gradient_magnitude(logs, 1.2 / spacing) / spacing.mean()
    return 1 / (1 + (slope / _BORDER_SLOPE) ** 2)


def _nearest_tissue(logs: Array, flatness: Array, cerebellar: Array) -> tuple[Array, Array]:
    """For each log intensity, the log level of its tissue and how far to trust it, from 0 to 1."""
    levels = tissue_levels(np.exp(logs), flatness)
    grey = np.log(levels.grey)
    white = np.log(levels.white)
    gap = max(white - grey, 0.05)
    is_white = logs > white - 0.45 * gap
    if cerebellar.any():
        # Its fine leaves blur to a level between the tissues. Taken for white matter, they would
        # be brightened until they were. Under a fifth of a cerebellum is white.
        is_white[cerebellar] &= logs[cerebellar] > np.percentile(logs[cerebellar], 80)
    level = np.where(is_white, white, grey)
    misfit = (logs - level) / (0.35 * gap)
    # The cortex differs from lobe to lobe far more than white matter does.
    trust = np.where(is_white, 1, 0.3) / (1 + misfit**2) ** 2
    return level, trust


def _splines(
    shape: tuple[int, ...], low: Array, high: Array, counts: tuple[int, ...]
) -> list[Array]:
    """For each axis, the `(voxels, splines)` values of evenly spaced cubic B-splines."""
    matrices = []
    for size, first, last, count in zip(shape, low, high, counts, strict=True):
        shares = (np.arange(size) + 0.5) / size
        places = np.interp(shares, (first, last), (0, count - 3))
        knots = np.arange(-3.0, count + 1)
        sparse = interpolate.BSpline.design_matrix(places, knots, 3)
        matrices.append(sparse.toarray().astype(np.float32))
    return matrices


def _combine(coefficients: Array, matrices: list[Array]) -> Array:
    """Multiply each axis of an array by its own `(new size, old size)` matrix."""
    result = coefficients.astype(matrices[0].dtype)
    for matrix in matrices:
        result = np.tensordot(result, matrix, axes=(0, 1))
    return result


def _roughness(counts: tuple[int, ...]) -> Array:
    """The matrix `P` for which `c^T P c` sums the squared second differences of coefficients."""
    size = int(np.prod(counts))
    basis = np.eye(size).reshape(*counts, size)
    penalty = np.zeros((size, size))
    for first in range(3):
        for second in range(3):
            differences = np.diff(np.diff(basis, axis=first), axis=second).reshape(-1, size)
            penalty += differences.T @ differences
    return penalty


def _fit(values: Array, weights: Array, splines: list[Array], penalty: Array) -> Array:
    """Penalised, weighted least squares. The normal equations separate along the three axes."""
    counts = [matrix.shape[1] for matrix in splines]
    size = len(penalty)
    exact = [matrix.astype(float) for matrix in splines]
    products = [_pairwise_products(matrix) for matrix in exact]
    paired = _combine(weights, products).reshape(np.repeat(counts, 2))
    normal = paired.transpose(0, 2, 4, 1, 3, 5).reshape(size, size)
    projected = _combine(weights * values, [matrix.T for matrix in exact]).ravel()
    weight_per_spline = weights.sum() / size
    regular = normal + weight_per_spline * (penalty + 1e-8 * np.eye(size))
    solution: Array = linalg.cho_solve(linalg.cho_factor(regular), projected)
    return solution.reshape(counts)


def _pairwise_products(splines: Array) -> Array:
    """The `(splines², voxels)` products of each two columns of a `(voxels, splines)` matrix."""
    products: Array = np.einsum("na,nb->abn", splines, splines)
    return products.reshape(-1, len(splines))
