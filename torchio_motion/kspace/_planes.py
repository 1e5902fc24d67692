"""Taking k-space planes out of an image and putting others in their place.

A few planes are a low-rank change, which two thin matrix products make faster than an FFT.
Volumes are `(P, Q, R)` views with the phase axis first, worked on in slabs that fit the cache.
"""

import numpy as np
import torch

from .._core.checks import Array
from ._workers import slabs

_LOW_RANK_PLANES = 48


def fft_in_place(planes: Array, dims: tuple[int, ...] = (1, 2), *, inverse: bool = False) -> None:
    """FFT `(M, Q, R)` planes along in-plane `dims`."""
    transform = torch.fft.ifftn if inverse else torch.fft.fftn
    tensor = torch.from_numpy(planes)
    for piece in slabs(len(planes), planes[0].size):
        tensor[piece] = transform(tensor[piece], dim=dims)


def phase_transform(volume: Array, planes: Array) -> Array:
    """FFT bins `planes` of `volume` along the phase axis alone."""
    result = np.empty((len(planes), *volume.shape[1:]), np.complex64)
    source = _by_slab(volume)
    target = _by_slab(result)
    basis = _fourier_rows(planes, len(volume)) if _low_rank(volume, planes) else None
    for piece in slabs(len(source), source[0].numel()):
        if basis is None:
            target[piece] = torch.fft.fft(source[piece], dim=1)[:, planes]
        else:
            target[piece] = torch.complex(*(basis @ source[piece]).chunk(2, dim=1))
    return result


def replace_planes(
    volume: Array, planes: Array, samples: Array, out: Array, pedestal: float = 0
) -> None:
    """Write to `out` the image whose k-space is `volume`'s but for `samples` on the bins `planes`.

    A real `out` receives the magnitude, taken after adding `pedestal`. `samples` is used up.
    """
    fft_in_place(samples, inverse=True)
    source = _by_slab(volume)
    moved = _by_slab(samples)
    target = _by_slab(out)
    pieces = slabs(len(source), source[0].numel())
    if _low_rank(volume, planes) and not np.iscomplexobj(out):
        basis = _fourier_rows(planes, len(volume))
        cos, minus_sin = basis.chunk(2)
        to_real = basis.T / len(volume)
        to_imag = torch.cat([-minus_sin, cos]).T / len(volume)
        for piece in pieces:
            still = source[piece].contiguous()
            change = torch.cat([moved[piece].real, moved[piece].imag], dim=1) - basis @ still
            real = (to_real @ change).add_(still)
            if pedestal:
                real += pedestal
            target[piece] = torch.hypot(real, to_imag @ change, out=real)
        return
    in_order = np.array_equal(planes, np.arange(len(volume)))
    for piece in pieces:
        spectrum = moved[piece]
        if not in_order:
            spectrum = torch.fft.fft(source[piece], dim=1)
            spectrum[:, planes] = moved[piece]
        image = torch.fft.ifft(spectrum, dim=1)
        if pedestal:
            image += pedestal
        # NumPy's complex magnitude is vectorised and torch's is not.
        target[piece] = image if target.is_complex() else torch.from_numpy(np.abs(image.numpy()))


def _by_slab(volume: Array) -> torch.Tensor:
    return torch.from_numpy(volume).transpose(0, 1)


def _low_rank(volume: Array, planes: Array) -> bool:
    return len(planes) <= _LOW_RANK_PLANES and not np.iscomplexobj(volume)


def _fourier_rows(planes: Array, size: int) -> torch.Tensor:
    """Rows of the DFT matrix: the real parts above the imaginary ones."""
    angle = 2 * np.pi / size * np.outer(planes, np.arange(size))
    return torch.from_numpy(np.concatenate([np.cos(angle), -np.sin(angle)]).astype(np.float32))
