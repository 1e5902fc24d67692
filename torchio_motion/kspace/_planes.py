"""Taking k-space planes out of an image and putting others in their place.

A few planes are a low-rank change, which two thin matrix products make faster than an FFT.
Volumes are `(P, Q, R)` views with the phase axis first, worked on in slabs that fit the cache.
"""

import numpy as np
import scipy.fft
import torch

from .._core.checks import Array
from ._spectrum import layer_slabs
from ._workers import GROUP, compact, fft_in_place, fft_planes, in_threads, slabs

_LOW_RANK_PLANES = 40


def phase_transform(volume: Array, bins: Array) -> Array:
    """The FFT bins `bins` of `volume` along the phase axis alone."""
    result = np.empty((len(bins), *volume.shape[1:]), np.complex64)
    source = volume.swapaxes(0, 1)
    target = result.swapaxes(0, 1)

    def transform(piece: slice) -> None:
        for layer, out in zip(compact(source[piece]), target[piece], strict=True):
            out[...] = scipy.fft.fft(layer, axis=0, workers=1)[bins]

    if not _is_low_rank(volume, bins):
        in_threads(transform, layer_slabs(source))
        return result
    basis = _fourier_rows(bins, len(volume))
    for piece in layer_slabs(source):
        parts = (basis @ _tensor(source[piece])).numpy()
        target[piece].real = parts[:, : len(bins)]
        target[piece].imag = parts[:, len(bins) :]
    return result


def replace_planes(
    volume: Array, bins: Array, samples: Array, out: Array, pedestal: float = 0
) -> None:
    """Write to `out` the image whose k-space is `volume`'s but for `samples` on the sorted `bins`.

    A real `out` receives the magnitude, taken after adding `pedestal`. `samples` is used up.
    """
    fft_planes(samples, inverse=True)
    source = volume.swapaxes(0, 1)
    moved = samples.swapaxes(0, 1)
    target = out.swapaxes(0, 1)
    if _is_low_rank(volume, bins):
        _add_change(source, bins, moved, target, pedestal)
        return
    keeps_planes = len(bins) < len(volume)

    def transform(piece: slice) -> None:
        still = compact(source[piece]) if keeps_planes else source[piece]
        direct = out.strides[2] == out.itemsize
        images = target[piece] if direct else np.empty(still.shape, out.dtype)
        for group in slabs(len(still), still[0].size, GROUP):
            planes = moved[piece][group]
            image = images[group]
            if keeps_planes:
                spectrum = scipy.fft.fft(still[group], axis=1, workers=1)
                spectrum[:, bins] = planes
            else:
                spectrum = planes.copy()
            fft_in_place(spectrum, (1,), inverse=True)
            if pedestal:
                spectrum += pedestal
            if np.iscomplexobj(image):
                image[...] = spectrum
            else:
                np.abs(spectrum, out=image)
        if not direct:
            target[piece] = images

    in_threads(transform, layer_slabs(target))


def _add_change(source: Array, bins: Array, moved: Array, target: Array, pedestal: float) -> None:
    """The low-rank route, for real `(Q, P, R)` views."""
    size = source.shape[1]
    basis = _fourier_rows(bins, size)
    cosines, minus_sines = basis.chunk(2)
    to_real = basis.T / size
    to_imaginary = torch.cat([-minus_sines, cosines]).T / size
    for piece in layer_slabs(source):
        still = _tensor(source[piece])
        parts = np.concatenate([moved[piece].real, moved[piece].imag], axis=1)
        change = torch.from_numpy(parts) - basis @ still
        real = (to_real @ change).add_(still)
        if pedestal:
            real += pedestal
        torch.from_numpy(target)[piece] = torch.hypot(real, to_imaginary @ change, out=real)


def _tensor(slab: Array) -> torch.Tensor:
    return torch.from_numpy(compact(slab)).contiguous()


def _is_low_rank(volume: Array, bins: Array) -> bool:
    return len(bins) <= _LOW_RANK_PLANES and not np.iscomplexobj(volume)


def _fourier_rows(bins: Array, size: int) -> torch.Tensor:
    """Rows of the DFT matrix: the real parts above the imaginary ones."""
    angles = 2 * np.pi / size * np.outer(bins, np.arange(size))
    return torch.from_numpy(np.concatenate([np.cos(angles), -np.sin(angles)]).astype(np.float32))
