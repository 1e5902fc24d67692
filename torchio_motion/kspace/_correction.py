"""Undo known motion after the scan, by least squares on the engine's own equation."""

import dataclasses

import numpy as np
import torch

from .._core import checks
from .._core.errors import AcquisitionError
from ..acquisition.coils import Coils
from ..motion import Trajectory
from ..motion.trajectory import as_trajectory
from ._differentiable import sampling_points
from ._nufft import Finufft
from ._raw import KSpace
from ._terms import Exposure


class MotionOperator:
    """The linear map from a still `(1, I, J, K)` image to the lines that were read.

    Args:
        raw: The scan, from `acquire`. A deformation in it is not modelled.
        trajectory: Measured poses. By default the true poses and field are known.

    Attributes:
        measured: The scan's lines, `(coils, rows, partitions, readout)` as `forward` gives them.
    """

    def __init__(self, raw: KSpace, trajectory: Trajectory | None = None) -> None:
        readout = raw._readout
        grid = raw._readout.encoding.grid
        if readout.lines.sliced and readout.times.shape[1] > 1:
            raise AcquisitionError("retrospective correction needs a 3-D scan or a single slice")
        if trajectory is not None:
            poses = (
                as_trajectory(trajectory).resolve(grid.affine, grid.shape).matrices(readout.times)
            )
            readout = dataclasses.replace(readout, true=poses, seen=poses, phases=None)
        self._raw = raw
        self.measured = raw._rows()
        seen = torch.tensor(readout.in_storage_order(readout.seen).copy())[:, :, None]
        points, self._factor = sampling_points(readout.encoding, readout.bins, seen, torch.empty(0))
        self._plan = Finufft(points, readout.encoding.shape)
        coils = Coils(readout.acquisition, grid)
        exposure = Exposure(raw.image()[0].permute(raw.axes), readout, coils)
        self._terms = [
            (coil, pattern, torch.from_numpy(readout.in_storage_order(weight).astype(np.complex64)))
            for coil in range(coils.count)
            for pattern, weight in exposure.terms(coil)
        ]

    def forward(self, image: torch.Tensor) -> torch.Tensor:
        volume = image[0].permute(self._raw.axes)
        lines = torch.zeros_like(self.measured)
        for coil, pattern, weight in self._terms:
            exposed = (volume * pattern).to(torch.complex64)
            lines[coil] += self._plan.forward(exposed).view(self._factor.shape) * weight[..., None]
        return lines * self._factor

    def adjoint(self, lines: torch.Tensor) -> torch.Tensor:
        lines = lines * self._factor.conj()
        volume = torch.zeros((), dtype=torch.complex64)
        for coil, pattern, weight in self._terms:
            back = self._plan.adjoint((lines[coil] * weight[..., None].conj()).flatten())
            volume = volume + back * pattern.conj()
        return self._raw._stored(volume)


def correct(
    raw: KSpace,
    trajectory: Trajectory | None = None,
    *,
    iterations: int = 15,
    regularization: float = 1e-3,
) -> torch.Tensor:
    """The `(1, I, J, K)` magnitude that best explains the raw data, by conjugate gradients.

    Args:
        raw: The scan, from `acquire`.
        trajectory: Measured poses. By default the true ones are known.
        iterations: Of conjugate gradients.
        regularization: Tikhonov's, relative to a still scan's normal matrix. Rotation leaves gaps
            in k-space, where this keeps noise from growing.
    """
    steps = checks.integer("iterations", iterations, minimum=1)
    operator = MotionOperator(raw, trajectory)
    residual = operator.adjoint(operator.measured)
    weight = checks.number("regularization", regularization, minimum=0) * residual.numel()
    residual = residual / residual.numel()  # keeps the squares within single precision
    image = torch.zeros_like(residual)
    direction = residual
    size = _dot(residual, residual)
    negligible = 1e-12 * size
    for _ in range(steps):
        if size <= negligible:
            break
        change = (
            operator.adjoint(operator.forward(direction)) + weight * direction
        ) / image.numel()
        step = size / _dot(direction, change)
        image = image + step * direction
        residual = residual - step * change
        size, before = _dot(residual, residual), size
        direction = residual + size / before * direction
    return image.abs()


def _dot(a: torch.Tensor, b: torch.Tensor) -> float:
    return float((a.conj() * b).real.sum())
