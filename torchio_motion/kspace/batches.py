"""Many images at once on any device: moving real images, and moving measured k-space."""

import math
from collections.abc import Sequence

import torch

from .._core.errors import AcquisitionError
from ..acquisition.coils import estimate_sensitivities
from ._operators.encoding import conjugate_gradients, read_by_shots
from ._operators.gridding import Gridding
from ._operators.moves import Moves
from ._operators.readers import centred_fft, centred_ifft

__all__ = ["OneCoil", "maps_from_centre", "still_image"]

_LARGEST_CENTRE = 32
_SMALLEST_CENTRE = 8
_ITERATIONS = 30
_REGULARIZATION = 0.01
# The coils have to give at least so many equations for each sample within the mask's extent.
_FEWEST_EQUATIONS = 0.75


class OneCoil:
    """The scan of `(B, C, I, J[, K])` images by one uniform coil, for any number of trials.

    Args:
        images: They may be real. The channels of an image share its motion.
        shots: The `(B or 1, ...)` shot of each sample, from 0, with one axis for each of space.
        spacing: The `(B or 1, 2 or 3)` voxel sizes in mm.
    """

    def __init__(self, images: torch.Tensor, shots: torch.Tensor, spacing: torch.Tensor) -> None:
        self._shape = images.shape[2:]
        self._shots = shots
        self._spacing = spacing
        self._gridding = Gridding(self._shape, images.real.dtype == torch.float64)
        self._spectrum = self._gridding.spectrum(images)

    def images(self, poses: torch.Tensor) -> torch.Tensor:
        """The complex images under `(B, shots, 6)` poses, as `MotionEncoding` takes them."""
        moves = Moves.of(poses, self._spacing, self._shape)
        kspace = read_by_shots(self._gridding, self._spectrum, moves, self._shots, self._shape)
        return centred_ifft(kspace, tuple(range(-len(self._shape), 0)))


def maps_from_centre(kspace: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
    """The coil maps of `(B, coils, ...)` k-space, from the centre that its `(B, ...)` mask fills.

    Raises:
        AcquisitionError: Too little of the centre is read.
    """
    shape = kspace.shape[2:]
    for size in range(_LARGEST_CENTRE, _SMALLEST_CENTRE - 1, -2):
        # The window of the estimate is zero at its two ends.
        centre = [slice(max(n // 2 - size // 2 + 1, 0), n // 2 + size // 2) for n in shape]
        leading = [slice(None)] * (mask.ndim - len(shape))
        if mask[(*leading, *centre)].all():
            volumes = kspace.reshape(*kspace.shape[:4], -1)
            maps = torch.stack([estimate_sensitivities(each, size) for each in volumes])
            return maps.reshape(kspace.shape).to(kspace)
    raise AcquisitionError(
        f"the coil maps cannot be estimated, as the mask does not fill the central"
        f" {_SMALLEST_CENTRE - 1} samples of each axis: give sensitivities"
    )


def still_image(kspace: torch.Tensor, maps: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
    """The `(B, ...)` image behind measured k-space. Gaps in the mask are filled by SENSE.

    Raises:
        AcquisitionError: There are too few coils to fill them.
    """
    dims = tuple(range(2 - kspace.ndim, 0))
    combined = (maps.conj() * centred_ifft(kspace * mask[:, None], dims)).sum(dim=1)
    power = maps.abs().square().sum(dim=1)
    typical = power.flatten(1).amax(dim=1).view(-1, *[1] * len(dims))
    acceleration = max(_acceleration(each, dims) for each in mask)
    if acceleration == 1:
        return combined / torch.maximum(power, 1e-4 * typical)
    coils = kspace.shape[1]
    if coils == 1 or coils < _FEWEST_EQUATIONS * acceleration:
        raise AcquisitionError(
            f"this k-space is undersampled {acceleration:.2g} times, which {coils} coil(s) cannot"
            " unfold, and motion needs the whole image: move the full k-space, and mask it then"
        )

    def normal(image: torch.Tensor) -> torch.Tensor:
        read = centred_fft(maps * image[:, None], dims) * mask[:, None]
        return (maps.conj() * centred_ifft(read, dims)).sum(
            dim=1
        ) + _REGULARIZATION * typical * image

    return conjugate_gradients(normal, combined, _ITERATIONS)


def _acceleration(mask: torch.Tensor, dims: Sequence[int]) -> float:
    """The samples in the box around a mask, over those that it reads. Padding does not count."""
    extents = []
    for dim in dims:
        filled = mask.movedim(dim, 0).flatten(1).any(dim=1).nonzero()
        extents.append(int(filled.max() - filled.min()) + 1 if len(filled) else 1)
    return math.prod(extents) / max(int(mask.sum()), 1)
