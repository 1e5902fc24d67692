"""How the engine lays out the lines of a plan.

Volumes are `(P, Q, R)`: phase, slice or partition, and readout. Raw data are
`(coils, rows, Q, R)`, with a row for each of the plan's rows. Q and R are in the order of an
unshifted FFT, except that the slices of a 2-D sequence are not transformed.
"""

import numpy as np
import torch

from ..._core.checks import Array
from ...plan import ScanPlan


def encoded_dims(plan: ScanPlan) -> tuple[int, ...]:
    """Which of P, Q and R are in k-space."""
    return (0, 2) if plan.lines.sliced else (0, 1, 2)


def has_slices(plan: ScanPlan) -> bool:
    """Whether several slices are excited one by one."""
    return plan.lines.sliced and plan.encoding.shape[1] > 1


def row_bins(plan: ScanPlan) -> Array:
    """Each row's FFT bin along the phase axis."""
    return plan.encoding.bins(plan.lines.planes)


def in_storage_order(plan: ScanPlan, values: Array) -> Array:
    """Reorder columns from the order of encoding to that of FFT bins, or of stored slices."""
    if values.shape[1] == 1:
        return values
    if plan.lines.sliced:
        return values[:, :: plan.encoding.signs[1]]
    return values[:, plan.encoding.centred_index(1)]


def in_engine_order(plan: ScanPlan, volume: torch.Tensor) -> Array:
    """An `(I, J, K)` volume as contiguous float32 or complex64 `(P, Q, R)` voxels, only to read."""
    kind = torch.complex64 if volume.is_complex() else torch.float32
    view = volume.detach().cpu().resolve_conj().to(kind).numpy().transpose(plan.encoding.axes)
    return np.ascontiguousarray(view)


def as_stored(plan: ScanPlan, volume: Array) -> torch.Tensor:
    """A `(P, Q, R)` volume as a `(1, I, J, K)` image."""
    return torch.from_numpy(volume.transpose(np.argsort(plan.encoding.axes)))[None]
