"""GRAPPA (Griswold et al., 2002): each skipped plane as a weighted sum of its neighbours."""

from collections import defaultdict
from typing import Any

import numpy as np
import torch

from .._core import checks
from .._core.checks import Array
from .._core.errors import AcquisitionError
from ._workers import slabs

_WINDOW = 48  # in-plane samples about the centre that calibration uses


def grappa(
    kspace: Any, acceleration: int, calibration_lines: int, regularization: float = 1e-4
) -> torch.Tensor:
    """Fill in centred `(coils, P, Q, R)` k-space that is undersampled along P.

    Read are the `calibration_lines` central planes, and every `acceleration`-th from the centre.
    `regularization` is Tikhonov's, relative to the mean power of the calibration data.
    """
    samples = torch.as_tensor(kspace).to(torch.complex64)
    if samples.ndim != 4:
        raise AcquisitionError(f"kspace must be (coils, P, Q, R), not {tuple(samples.shape)}")
    step = checks.integer("acceleration", acceleration, minimum=1)
    count = samples.shape[1]
    lines = checks.integer("calibration_lines", calibration_lines, minimum=step + 1, maximum=count)
    filled = torch.fft.ifftshift(samples, (2, 3))
    centre = np.arange(lines) + count // 2 - lines // 2
    fill(filled, np.arange(count), step, centre, 0, regularization)
    return torch.fft.fftshift(torch.fft.fft2(filled), (2, 3))


def fill(
    kspace: torch.Tensor,
    bins: Array,
    step: int,
    centre: Array,
    first: int,
    regularization: float = 1e-4,
) -> None:
    """Fill the planes from `first` on in place, and leave all planes in in-plane image space.

    `bins` gives each centred plane's index along P. Q and R are in FFT order.
    """
    count = len(bins)
    centre = centre[centre >= first]
    regular = [p for p in range(first, count) if (p - count // 2) % step == 0]
    reach = 2 * step if len(centre) >= 4 * step + 4 else step
    groups = defaultdict(list)
    for plane in sorted(set(range(first, count)) - set(regular) - set(centre)):
        groups[tuple(p - plane for p in regular if abs(p - plane) < reach)].append(plane)
    sizes = kspace.shape[2:]
    q, r = (torch.arange(min(n, _WINDOW)) - min(n, _WINDOW) // 2 for n in sizes)
    block = kspace[:, bins[centre]][:, :, q[:, None], r].to(torch.complex128)
    for coil in kspace:
        coil[:] = torch.fft.ifft2(coil)
    width = 5 if min(sizes) == 1 else 3
    taps = [width if size >= 2 * width else 1 for size in sizes]
    # In image space a convolution along Q and R is one small matrix for each position.
    waves = [
        torch.exp(-2j * torch.pi / n * torch.outer(torch.arange(n), torch.arange(t) - t // 2))
        for n, t in zip(sizes, taps, strict=True)
    ]
    for offsets, planes in groups.items():
        weights = _calibrate(block, offsets, taps, regularization)
        sources = torch.from_numpy(bins[np.add.outer(offsets, planes).astype(int)])
        for piece in slabs(
            sizes[0], len(kspace) * max(sources.numel(), len(weights)) * sizes[1], 1 << 22
        ):
            kernel = torch.einsum("sabt,qa,rb->qrts", weights, waves[0][piece], waves[1])
            known = kspace[:, :, piece][:, sources].flatten(0, 1).permute(2, 3, 0, 1).contiguous()
            kspace[:, bins[planes], piece] = (kernel @ known).permute(2, 3, 0, 1)


def _calibrate(
    block: torch.Tensor, offsets: tuple[int, ...], taps: list[int], regularization: float
) -> torch.Tensor:
    """`(coils x offsets, Q taps, R taps, coils)` weights by regularised least squares."""
    targets = torch.arange(-min(*offsets, 0, 0), block.shape[1] - max(*offsets, 0, 0))
    if not len(targets) or not offsets:
        raise AcquisitionError("too few calibration lines are left to fit a GRAPPA kernel")
    patches = block.unfold(2, taps[0], 1).unfold(3, taps[1], 1)
    sources = patches[:, targets[:, None] + torch.tensor(offsets)].permute(1, 3, 4, 0, 2, 5, 6)
    a = sources.flatten(0, 2).flatten(1)
    b = patches[:, targets][..., taps[0] // 2, taps[1] // 2].flatten(1).T
    normal = a.mH @ a
    normal += torch.eye(len(normal)) * (regularization * normal.diagonal().real.mean() + 1e-30)
    return torch.linalg.solve(normal, a.mH @ b).reshape(-1, *taps, len(block)).to(torch.complex64)
