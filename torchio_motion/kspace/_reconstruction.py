"""From raw data to one complex image, as a scanner does it: average, GRAPPA, combine."""

import numpy as np
import torch

from ..acquisition.coils import Coils
from ..acquisition.lines import calibration_planes, first_plane
from ..plan import ScanPlan
from ._grappa import fill
from ._layout import encoded_dims, row_bins
from ._scanner import object_phase


def reconstruct(raw: torch.Tensor, plan: ScanPlan) -> torch.Tensor:
    """`(P, Q, R)` from `(coils, rows, Q, R)`. Coils are combined by their known sensitivities."""
    acquisition = plan.acquisition
    encoding = plan.encoding
    lines = plan.lines
    kspace = torch.zeros((len(raw), *encoding.shape), dtype=torch.complex64)
    kspace.index_add_(1, torch.from_numpy(row_bins(plan)), raw, alpha=1 / lines.averages)
    del raw
    dims_in_kspace = encoded_dims(plan)
    if acquisition.acceleration > 1:
        bins = encoding.bins(np.arange(lines.count))
        calibration = calibration_planes(acquisition, lines.count)
        first = first_plane(acquisition, lines.count)
        for part in kspace.split(1, dim=2) if lines.sliced else [kspace]:
            fill(part, bins, acquisition.acceleration, calibration, first)
        dims_in_kspace = (0,)

    coils = Coils(acquisition, plan.grid)
    image = torch.zeros_like(kspace[0])
    power = torch.zeros(())
    for coil, samples in enumerate(kspace):
        gain = coils.on(encoding.affine, encoding.shape, coil)
        image.addcmul_(torch.fft.ifftn(samples, dim=dims_in_kspace), gain.conj())
        power = power + gain.real.square() + gain.imag.square()
    image /= power.clamp(min=1e-6 * float(power.max()))
    if acquisition.phase:
        image *= object_phase(plan).conj()
    return image
