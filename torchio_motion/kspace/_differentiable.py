"""The engine's equation in torch operations, for gradients and for other devices."""

import numpy as np
import torch

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.errors import TrajectoryError
from .._core.grid import Grid
from ..acquisition import Acquisition
from ..plan.encoding import BAND_LIMIT, Encoding, kept_beyond_band
from ._nufft import BACKENDS, nufft
from .intensity import as_image, levels, magnitude


def simulate_poses(
    data: torch.Tensor,
    affine: ArrayLike,
    poses: torch.Tensor,
    phase_encode: str = "AP",
    *,
    center: ArrayLike | None = None,
    backend: str = "auto",
) -> torch.Tensor:
    """`simulate` for poses in a tensor, differentiable in both them and the image.

    Args:
        data: `(C, I, J, K)` voxels. Double precision is kept.
        affine: `(4, 4)` from voxels to RAS+ mm.
        poses: `(n, 6)` world movements, one for each k-space plane in the order of reading:
            pitch, roll and yaw in degrees, then mm along R, A and S. They are taken as given.
        phase_encode: The direction of those `n` planes.
        center: The pivot; by default the centre of the field of view.
        backend: `"torch"` uses plain torch operations, as any device but the CPU always does.
    """
    image = as_image(data, keep_double=True)
    grid = Grid.of(affine, image.shape)
    count = len(Acquisition(phase_encode).plane_times(affine, image.shape))
    checks.array("poses", poses, (count, 6), TrajectoryError)
    pivot = grid.center if center is None else checks.array("center", center, (3,))
    encoding = Encoding.of(grid, phase_encode)
    poses = torch.as_tensor(poses).cpu().double()
    world = _matrices(poses, torch.tensor(pivot))[encoding.centred_index(0)]
    planes = np.flatnonzero(poses.detach().numpy()[encoding.centred_index(0)].any(axis=1))
    planes = np.arange(count) if poses.requires_grad else planes
    return replace_in_torch(image, encoding, planes, world[planes, None, None], backend)


def _matrices(poses: torch.Tensor, center: torch.Tensor) -> torch.Tensor:
    turn = torch.eye(3).to(poses)
    for angle, (i, j) in zip(torch.deg2rad(poses[:, :3]).T, ((1, 2), (2, 0), (0, 1)), strict=True):
        about = torch.eye(3).to(poses).repeat(len(poses), 1, 1)
        about[:, i, i] = about[:, j, j] = angle.cos()
        about[:, j, i] = angle.sin()
        about[:, i, j] = -angle.sin()
        turn = about @ turn
    matrices = torch.eye(4).to(poses).repeat(len(poses), 1, 1)
    matrices[:, :3, :3] = turn
    matrices[:, :3, 3] = center - turn @ center + poses[:, 3:]
    return matrices


def replace_in_torch(
    image: torch.Tensor, encoding: Encoding, planes: Array, poses: torch.Tensor, backend: str
) -> torch.Tensor:
    """Replace the FFT bins `planes` by those seen at `(M, 1 or Q, 1 or R, 4, 4)` world poses."""
    checks.choice("backend", backend, BACKENDS)
    if not len(planes):
        return image.clone()
    points, factor = sampling_points(encoding, planes, poses, image.real)
    bins = torch.as_tensor(planes, device=image.device)
    channels = []
    for volume in image:
        background, floor = levels(volume) or (0, 0)
        still = (volume - background).permute(encoding.axes).to(factor.dtype)
        samples = nufft(still, points, backend).view(factor.shape) * factor
        moved = torch.fft.ifftn(torch.fft.fftn(still).index_copy(0, bins, samples))
        moved = moved if image.is_complex() else magnitude(moved, background, floor)
        channels.append(moved.permute(np.argsort(encoding.axes).tolist()))
    return torch.stack(channels)


def sampling_points(
    encoding: Encoding, planes: Array, poses: torch.Tensor, like: torch.Tensor
) -> tuple[torch.Tensor, torch.Tensor]:
    """Where to sample the still spectrum, `(M Q R, 3)`, and what to multiply by, `(M, Q, R)`."""
    affine = torch.tensor(encoding.affine)
    moves = torch.linalg.inv(affine) @ poses @ affine
    middle = torch.tensor([*(size // 2 for size in encoding.shape), 1]).double()
    # Each row holds what one component of k adds to the three frequencies and to the phase.
    rows = torch.cat([moves[..., :3, :3], (moves @ middle)[..., :3, None]], dim=-1).to(like)
    k = [torch.tensor(component).to(like) for component in encoding.wave_vectors(planes)]
    terms = k[0][..., None] * rows[..., 0, :] + k[1][..., None] * rows[..., 1, :]
    terms = terms + k[2][..., None] * rows[..., 2, :]
    inside = terms[..., :3].abs().amax(dim=-1) <= BAND_LIMIT
    beyond = torch.tensor(kept_beyond_band(poses.detach().numpy())).to(like)
    return terms[..., :3].reshape(-1, 3), torch.exp(-1j * terms[..., 3]) * torch.where(
        inside, 1, beyond
    )
