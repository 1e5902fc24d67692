"""From raw data to one complex image, as a scanner does it: average, GRAPPA, combine."""

import numpy as np
import torch

from ..acquisition.coils import Coils
from ..acquisition.lines import calibration_planes, first_plane
from ._grappa import fill
from ._scanner import encoded_dims, object_phase
from .readout import Readout


def reconstruct(raw: torch.Tensor, readout: Readout) -> torch.Tensor:
    """`(P, Q, R)` from `(coils, rows, Q, R)`. Coils are combined by their known sensitivities."""
    acquisition = readout.acquisition
    encoding = readout.encoding
    lines = readout.lines
    kspace = torch.zeros((len(raw), *encoding.shape), dtype=torch.complex64)
    kspace.index_add_(1, torch.from_numpy(readout.bins), raw, alpha=1 / lines.averages)
    del raw
    left = encoded_dims(readout)
    if acquisition.acceleration > 1:
        bins = np.argsort(encoding.centred_index(0))
        count = lines.count
        planes = calibration_planes(acquisition, count), first_plane(acquisition, count)
        for part in kspace.split(1, dim=2) if lines.sliced else [kspace]:
            fill(part, bins, acquisition.acceleration, *planes)
        left = (0,)
    coils = Coils(acquisition, encoding.grid)
    image = torch.zeros_like(kspace[0])
    power = torch.zeros(())
    for coil, samples in enumerate(kspace):
        gain = coils.on(encoding.affine, encoding.shape, coil)
        image.addcmul_(torch.fft.ifftn(samples, dim=left), gain.conj())
        power = power + gain.real.square() + gain.imag.square()
    return image.div_(power.clamp(min=1e-6 * float(power.max()))).mul_(object_phase(readout).conj())
