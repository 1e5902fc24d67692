"""The signal that a diffusion-weighted slice loses if the head turns while it is encoded.

Two short gradient pulses, `Delta` apart, give each spin a phase of `q . (x2 - x1)`, with
`q = sqrt(b / Delta) g`. A shift adds the same phase everywhere, and costs nothing. A turn `R` adds
a ramp, which moves the echo by `(R^T - 1) q` in k-space (Anderson and Gore, 1994). Across the slice
the ramp dephases the signal by a sinc. Within the slice, what it moves out of k-space is lost.
"""

import numpy as np
import scipy.fft

from ..._core.checks import Array
from ...acquisition.gradients import gradient_axes
from ...acquisition.series import excited_share
from ...plan import ScanPlan

_UNNOTICED = 1e-6  # radians per voxel


class Dropout:
    """The loss in each slice of a series.

    Args:
        plan: A series whose acquisition has a `diffusion_time`.
        affine: The `(4, 4)` affine of its voxels in the order slice, row, column.
    """

    def __init__(self, plan: ScanPlan, affine: Array) -> None:
        scan = plan.acquisition
        series = plan.series
        delay = scan.diffusion_time or 0
        before = plan.trajectory.matrices(series.times)[..., :3, :3]
        after = plan.trajectory.matrices(series.times + delay)[..., :3, :3]
        turns = after @ before.swapaxes(-1, -2)
        directions = np.asarray(series.b_vectors) @ gradient_axes(plan.grid).T
        q = np.sqrt(np.asarray(scan.b_values) / delay)[:, None] * directions
        self._ramps = np.einsum("ti,tsij->tsj", q, turns - np.eye(3)) @ affine[:3, :3]
        self._share = excited_share(scan, plan.grid.spacing[series.slice_axis])

    def applied(self, slices: Array, volume: int) -> Array:
        """One volume's `(slices, rows, columns)` values after the loss, as complex numbers."""
        ramps = self._ramps[volume]
        hit = np.abs(ramps).max(axis=1) > _UNNOTICED
        across, along_rows, along_columns = ramps[hit].T
        spectra = scipy.fft.fft2(slices[hit])
        spectra *= np.sinc(across * self._share / (2 * np.pi))[:, None, None]
        spectra *= _still_read(along_rows, slices.shape[1])[:, :, None]
        spectra *= _still_read(along_columns, slices.shape[2])[:, None]
        result = slices.astype(np.complex64)
        result[hit] = scipy.fft.ifft2(spectra)
        return result


def _still_read(shifts: Array, size: int) -> Array:
    """For `(N,)` shifts in radians per voxel, the `(N, size)` share that is read of each bin."""
    places = np.abs(np.fft.fftfreq(size, 1 / size) + shifts[:, None] * size / (2 * np.pi))
    shares: Array = np.clip(size // 2 + 1 - places, 0, 1)
    return shares
