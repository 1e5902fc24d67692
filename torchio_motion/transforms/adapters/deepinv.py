"""`MotionEncoding` in the form of deepinv's linear physics."""

from typing import TYPE_CHECKING

import torch

from ..._core.checks import ArrayLike
from ..._core.errors import ImageError
from ..._core.imports.extras import require
from ...kspace import MotionEncoding

if not TYPE_CHECKING:
    require("deepinv", "deepinv")

from deepinv.physics import LinearPhysics

__all__ = ["MotionMRI"]


class MotionMRI(LinearPhysics):  # type: ignore[misc]  # deepinv is not followed
    """Multi-coil MRI of a head that moves, for deepinv's solvers, losses and trainers.

    As in deepinv's own `MultiCoilMRI`, an image is `(B, 2, I, J[, K])` and a measurement is
    `(B, 2, coils, I, J[, K])`, with the real and the imaginary part along the second axis.

    Args:
        sensitivities: The `(B, coils, I, J[, K])` complex coil maps, as for `MotionEncoding`.
        shots: The shot that reads each sample, or -1.
        poses: The `(B, shots, 6)` degrees and mm. Each method also takes new ones, which it keeps.
        spacing: The voxel size in mm.
        **kwargs: The arguments of deepinv's `LinearPhysics`, such as `noise_model`.

    Attributes:
        encoding: The `MotionEncoding` that does the work.
    """

    poses: torch.Tensor

    def __init__(
        self,
        sensitivities: torch.Tensor | None,
        shots: ArrayLike,
        poses: torch.Tensor,
        spacing: ArrayLike = 1.0,
        **kwargs: object,
    ) -> None:
        super().__init__(**kwargs)
        self.encoding = MotionEncoding(sensitivities, shots, spacing)
        self.register_buffer("poses", poses)
        if "device" in kwargs:
            self.to(kwargs["device"])

    def A(self, x: torch.Tensor, **kwargs: object) -> torch.Tensor:
        """Compute the samples of an image, without noise.

        Args:
            x: The `(B, 2, I, J[, K])` images.
            **kwargs: New `poses`, if there are any.

        Returns:
            The `(B, 2, coils, I, J[, K])` samples.
        """
        self.update_parameters(**kwargs)
        return _in_parts(self.encoding(_as_complex(x), self.poses))

    def A_adjoint(self, y: torch.Tensor, **kwargs: object) -> torch.Tensor:
        """Apply the adjoint of `A`.

        Args:
            y: The `(B, 2, coils, I, J[, K])` samples.
            **kwargs: New `poses`, if there are any.

        Returns:
            The `(B, 2, I, J[, K])` images.
        """
        self.update_parameters(**kwargs)
        return _in_parts(self.encoding.adjoint(_as_complex(y), self.poses))


def _as_complex(parts: torch.Tensor) -> torch.Tensor:
    if parts.is_complex() or parts.ndim < 4 or parts.shape[1] != 2:
        raise ImageError(
            f"deepinv keeps the real and the imaginary part along axis 1, as (B, 2, ...), but this"
            f" is {parts.dtype} {tuple(parts.shape)}"
        )
    return torch.complex(*parts.unbind(1))


def _in_parts(values: torch.Tensor) -> torch.Tensor:
    return torch.stack([values.real, values.imag], dim=1)
