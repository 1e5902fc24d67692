"""The relative L2 error that a motion will cause, at a small fraction of a simulation's cost.

By Parseval's theorem the error is a sum over k-space planes. A plane at frequency `k`, displaced by
`u` along the phase axis and by `v` across it, keeps a correlation of `cos(k u) C(k, |v|)` with the
still one. `C` is measured on a few slices of the image itself, and the displacements are taken at
points drawn from its edges.
"""

import numpy as np
import torch

from .._core.checks import Array
from ..motion import pose_math
from ..plan.encoding import Encoding

__all__ = ["HarmModel"]

_SLICES = 6
_POINTS = 24
# An error in quadrature shows in a magnitude image only where the object is dark.
_QUADRATURE = 0.5
_CALIBRATION = 0.85  # simulated over predicted error, on the heads of benchmarks/severity.py


class HarmModel:
    def __init__(self, volume: torch.Tensor, encoding: Encoding) -> None:
        """`volume` is `(I, J, K)`."""
        view = volume.detach().permute(encoding.axes)
        spacing = encoding.grid.spacing[list(encoding.axes)]
        self._reach = np.append(0, np.geomspace(0.2 * spacing.min(), 64 * spacing.min(), 24))
        tables = []
        places = []
        weights = []
        for cut, kept in ((1, 2), (2, 1)):
            if view.shape[kept] == 1 and view.shape[cut] > 1:
                continue
            picks = np.unique(((np.arange(_SLICES) + 0.5) / _SLICES * view.shape[cut]).astype(int))
            slices = torch.stack([view.select(cut, int(i)) for i in picks]).cpu()
            slices = slices.abs() if slices.is_complex() else slices - slices.min().clamp(max=0)
            slices = slices / slices.max().clamp(min=1e-30)
            power = (torch.fft.fft2(slices).abs() ** 2).sum(dim=0).double().numpy()
            waves = np.cos(np.outer(encoding.frequencies(kept) / spacing[kept], self._reach))
            tables.append(np.einsum("pq,qv->pv", power, waves) / max(power.sum(), 1e-30))
            edges = (slices - slices.roll(2, 1)) ** 2 + (slices - slices.roll(2, 2)) ** 2
            total = edges.double().flatten().cumsum(0).numpy()
            at = np.searchsorted(
                total, (np.arange(_POINTS // 2) + 0.5) / (_POINTS // 2) * total[-1]
            )
            index = np.empty((len(at), 3))
            which, index[:, 0], index[:, kept] = np.unravel_index(at, edges.shape)
            index[:, cut] = picks[which]
            places.append(index)
            weights.append(float(total[-1] > 0))
        self._table = np.tensordot(weights, tables, 1) / max(sum(weights), 1)
        self._points = pose_math.apply(encoding.affine, np.concatenate(places))
        phase = np.linalg.inv(encoding.affine)[0, :3]
        self._direction = phase / np.linalg.norm(phase)
        self._k = encoding.frequencies(0)[:, None] * np.linalg.norm(phase)

    def error(self, poses: Array) -> float:
        """Given one world pose for each FFT bin of the phase axis."""
        here = pose_math.apply(poses, self._points) - self._points
        opposite = np.roll(here[::-1], 1, axis=0)
        between = self._correlation(here - opposite)
        still = self._table[:, :1]
        in_phase = 1.5 * still + 0.5 * between - 2 * self._correlation(here)
        total = in_phase + _QUADRATURE * 0.5 * (still - between)
        return _CALIBRATION * float(np.sqrt(max(total.mean(axis=1).sum(), 0)))

    def _correlation(self, moved: Array) -> Array:
        along = moved @ self._direction
        across = np.maximum((moved**2).sum(axis=2) - along**2, 0)
        place = np.interp(across, self._reach**2, np.arange(len(self._reach)))
        low = np.minimum(place.astype(int), len(self._reach) - 2)
        below, above = (np.take_along_axis(self._table, i, axis=1) for i in (low, low + 1))
        return np.cos(self._k * along) * (below + (place - low) * (above - below))
