"""From raw data to one complex image, as a scanner does it: average, GRAPPA, combine."""

import numpy as np

from ..._core.checks import Array
from ...acquisition.coils import Coils
from ...acquisition.lines import calibration_planes, first_plane
from ...plan import ScanPlan
from .._sampler.workers import fft_in_place, fft_planes, in_threads
from .grappa import Kernels, Sampling
from .layout import encoded_dims, row_bins
from .patterns import PlaneMaps, nodes_in_engine_order
from .scanner import object_phase

_LEAST_POWER = 1e-6  # of the largest; it keeps the air outside masked coil maps finite


def reconstruct(lines: Array, plan: ScanPlan) -> Array:
    """The `(P, Q, R)` image of `(coils, rows, Q, R)` lines, which are used up."""
    for coil in lines:
        fft_planes(coil, encoded_dims(plan)[1:], inverse=True)
    return reconstruct_from_images(lines, plan)


def reconstruct_from_images(lines: Array, plan: ScanPlan) -> Array:
    """`reconstruct` from the inverse FFT of each row.

    Coils are combined by their known sensitivities.
    """
    shape = plan.encoding.shape
    coils = len(lines)
    if plan.lines.averages > 1:
        lines = lines.reshape(coils, plan.lines.averages, -1, *shape[1:]).mean(axis=1)
    bins = row_bins(plan)[: lines.shape[1]]
    kernels = _kernels(lines, plan)
    maps = PlaneMaps(shape, nodes_in_engine_order(Coils(plan.acquisition, plan.grid), plan))
    image = np.zeros(shape, np.complex64)
    power = np.zeros(shape, np.float32)

    def combine(column: int) -> None:
        planes = np.zeros((coils, shape[0], shape[2]), np.complex64)
        planes[:, bins] = lines[:, :, column]
        if len(kernels) == 1:
            kernels[0].fill(planes, column)
        elif kernels:
            kernels[column].fill(planes, 0)
        total = np.zeros_like(planes[0])
        squares = np.zeros_like(planes[0])
        for coil, plane in enumerate(planes):
            fft_in_place(plane, (0,), inverse=True)
            gain = maps.plane(coil, column)
            conjugate = gain.conj()
            total += np.multiply(plane, conjugate, out=plane)
            squares += np.multiply(gain, conjugate, out=gain)
        image[:, column] = total
        power[:, column] = squares.real

    in_threads(combine, range(shape[1]))
    np.maximum(power, _LEAST_POWER * power.max(), out=power)
    image *= np.reciprocal(power, out=power)
    if plan.acquisition.phase:
        image *= object_phase(plan).conj()
    return image


def _kernels(lines: Array, plan: ScanPlan) -> list[Kernels]:
    """GRAPPA's kernels, if the scan is accelerated: one set for the volume, or for each slice."""
    acquisition = plan.acquisition
    if acquisition.acceleration == 1 or plan.lines.borrowed is not None:
        return []
    count = plan.lines.count
    first = first_plane(acquisition, count)
    centre = calibration_planes(acquisition, count)
    centre = centre[centre >= first]
    sampling = Sampling(
        plan.encoding.bins(np.arange(count)), acquisition.acceleration, centre, first
    )
    row_of_plane = np.zeros(count, int)
    row_of_plane[plan.lines.planes[: lines.shape[1]]] = np.arange(lines.shape[1])
    calibration = lines[:, row_of_plane[centre]]
    for coil in calibration:
        fft_planes(coil, encoded_dims(plan)[1:])
    parts = np.split(calibration, lines.shape[2], axis=2) if plan.lines.sliced else [calibration]
    return [Kernels(part, sampling) for part in parts]
