"""Undo known motion after the scan, by least squares on the engine's own equation."""

import torch

from ..._core import checks
from ..._core.errors import AcquisitionError, warn
from ...motion import Trajectory
from ...motion.trajectory import as_trajectory, warn_if_short
from .._coils.layout import as_stored, has_slices, in_engine_order
from .._coils.model import ForwardModel
from .._operators.encoding import conjugate_gradients
from ..intensity import full_precision
from .samples import KSpace


class MotionOperator:
    """The linear map from a still `(1, I, J, K)` image to the lines that were read.

    Args:
        raw: The scan, from `acquire` or `KSpace.load`. A deformation in it is not modelled.
        trajectory: The head's measured motion, as one would give it to `acquire`. The scan's own
            prospective correction and `reference` are applied to it, and no field is assumed. By
            default the true poses and field are known.

    Attributes:
        measured: The lines that the scan read, in the layout that `forward` gives.

    Raises:
        AcquisitionError: The scan has several separately excited slices.
    """

    def __init__(self, raw: KSpace, trajectory: Trajectory | None = None) -> None:
        plan = raw.plan
        if has_slices(plan):
            raise AcquisitionError("retrospective correction needs a 3-D scan or a single slice")
        if trajectory is not None:
            plan = plan.replace(trajectory=as_trajectory(trajectory), field=None, shims=None)
            warn_if_short(plan.trajectory, plan.duration)
        self._plan = plan
        self._model = ForwardModel(plan, in_engine_order(plan, raw.image()[0]), reversible=True)
        self.measured = torch.from_numpy(raw._rows())

    @full_precision()
    def forward(self, image: torch.Tensor) -> torch.Tensor:
        """Compute the lines that the scan would read of an image.

        Args:
            image: The `(1, I, J, K)` still image, real or complex.

        Returns:
            The `(coils, rows, partitions, readout)` complex samples, with a row for each reading of
            a k-space plane. They are on the CPU, and carry no gradient.
        """
        return torch.from_numpy(self._model.forward(in_engine_order(self._plan, image[0])))

    @full_precision()
    def adjoint(self, lines: torch.Tensor) -> torch.Tensor:
        """Apply the conjugate transpose of `forward`.

        Args:
            lines: The `(coils, rows, partitions, readout)` complex samples, such as `measured`.

        Returns:
            A `(1, I, J, K)` complex image.
        """
        samples = lines.detach().cpu().resolve_conj().to(torch.complex64).numpy()
        return as_stored(self._plan, self._model.adjoint(samples))


def correct(
    raw: KSpace,
    trajectory: Trajectory | None = None,
    *,
    iterations: int = 15,
    regularization: float = 1e-3,
) -> torch.Tensor:
    """Undo known motion, by finding the still image that best explains the raw data.

    Args:
        raw: The scan, from `acquire` or `KSpace.load`.
        trajectory: The head's measured motion, as for `MotionOperator`. By default the true poses
            and field are known.
        iterations: The largest number of steps of conjugate gradients to take.
        regularization: The weight of the Tikhonov penalty, relative to a still scan's normal
            matrix. Rotation leaves gaps in k-space, where this keeps noise from growing.

    Returns:
        The `(1, I, J, K)` magnitude.

    Warns:
        MotionWarning: The scan has a deformation, which is not undone.

    Raises:
        AcquisitionError: The scan has several separately excited slices.

    Examples:
        >>> import numpy as np
        >>> import torch
        >>> import torchio_motion as tm
        >>> box = torch.zeros(1, 16, 32, 16)
        >>> box[:, 4:12, 8:24, 4:12] = 1
        >>> jump = tm.motion.step([150], degrees=0, translation=(2, 0, 0))
        >>> raw = tm.kspace.acquire(box, np.eye(4), jump)
        >>> torch.allclose(raw.image(), box, atol=0.1)
        False
        >>> torch.allclose(tm.kspace.correct(raw), box, atol=0.01)
        True
    """
    iterations = checks.integer("iterations", iterations, minimum=1)
    regularization = checks.number("regularization", regularization, minimum=0)
    if raw.plan.deformation is not None:
        warn("correct undoes rigid motion and field changes, and leaves the scan's deformation")
    operator = MotionOperator(raw, trajectory)
    target = operator.adjoint(operator.measured)
    voxels = target.numel()  # a still scan's normal matrix is this times the identity

    def normal(image: torch.Tensor) -> torch.Tensor:
        return operator.adjoint(operator.forward(image)) / voxels + regularization * image

    return raw._magnitude(conjugate_gradients(normal, target / voxels, iterations))
