"""The engine's equation in torch operations, for gradients and for other devices."""

import numpy as np
import torch

from ..._core import checks
from ..._core.checks import Array, ArrayLike
from ..._core.errors import TrajectoryError
from ..._core.grid import Grid
from ...acquisition import Acquisition
from ...acquisition.directions import Direction
from ...plan.encoding import BAND_LIMIT, Encoding, kept_beyond_band
from ..intensity import as_image, full_precision
from ..levels import Tamed
from .moves import rotations
from .nufft import BACKENDS, Backend, nufft


@full_precision()
def simulate_poses(
    data: torch.Tensor,
    affine: ArrayLike,
    poses: torch.Tensor,
    phase_encode: Direction = "AP",
    *,
    center: ArrayLike | None = None,
    backend: Backend = "auto",
) -> torch.Tensor:
    """Simulate an image from a tensor of poses, with gradients in both the poses and the voxels.

    Args:
        data: The `(C, I, J, K)` voxels, real or complex. Double precision is kept.
        affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
        poses: The `(n, 6)` world movements, one for each k-space plane in the order of reading. The
            columns are pitch, roll and yaw in degrees, and then mm along R, A and S. The poses are
            taken as given, without alignment.
        phase_encode: The direction along which the `n` planes are read, named as in `Acquisition`.
        center: The pivot, a `(3,)` world point in mm. By default it is the centre of the field of
            view.
        backend: `"auto"` chooses by device and precision. `"torch"` uses plain torch operations, as
            any device but the CPU always does. `"finufft"` uses that library (extra `finufft`) in
            place of our own sampler.

    Returns:
        A new image of the same shape, as `simulate` gives it.

    Raises:
        TrajectoryError: `poses` does not have one finite row for each plane.
        ImageError: `data` has another shape or is not finite, or the affine is unusable.

    Examples:
        >>> import numpy as np
        >>> import torch
        >>> import torchio_motion as tm
        >>> box = torch.zeros(1, 16, 32, 16)
        >>> box[:, 4:12, 8:24, 4:12] = 1
        >>> poses = torch.zeros(32, 6)
        >>> poses[:, 3] = 0.5  # mm to the right
        >>> moved = tm.kspace.simulate_poses(box, np.eye(4), poses.requires_grad_())
        >>> (moved - box).square().sum().backward()
        >>> bool(poses.grad[:, 3].sum() > 0)  # a larger shift would add to the error
        True
    """
    checks.choice("backend", backend, BACKENDS)
    image = as_image(data, keep_double=True)
    grid = Grid.of(affine, image.shape)
    count = len(Acquisition(phase_encode).plane_times(affine, image.shape))
    checks.array("poses", poses, (count, 6), TrajectoryError)
    pivot = grid.center if center is None else checks.array("center", center, (3,))
    encoding = Encoding.of(grid, phase_encode)
    by_bin = torch.as_tensor(poses).cpu().double()[encoding.centred_index(0)]
    # A plane at rest needs no work, unless its pose needs a gradient.
    planes = np.flatnonzero(by_bin.detach().numpy().any(axis=1) | by_bin.requires_grad)
    world = _matrices(by_bin[planes], torch.tensor(pivot))
    tamed = Tamed.of(image)
    return tamed.restored(replace_in_torch(tamed, encoding, planes, world[:, None, None], backend))


def _matrices(poses: torch.Tensor, center: torch.Tensor) -> torch.Tensor:
    """`(N, 4, 4)` movements from `(N, 6)` degrees and mm."""
    turns = rotations(poses[:, :3])
    matrices = torch.eye(4).to(poses).repeat(len(poses), 1, 1)
    matrices[:, :3, :3] = turns
    matrices[:, :3, 3] = center - turns @ center + poses[:, 3:]
    return matrices


def replace_in_torch(
    tamed: Tamed, encoding: Encoding, planes: Array, poses: torch.Tensor, backend: Backend
) -> torch.Tensor:
    """Replace the FFT bins `planes` by those seen at `(M, 1 or Q, 1 or R, 4, 4)` world poses."""
    image = tamed.voxels
    if not len(planes):
        return image.clone()
    points, factor = sampling_points(encoding, planes, poses, image.real)
    bins = torch.as_tensor(planes, device=image.device)
    channels = []
    for volume, levels in zip(image, tamed.levels, strict=True):
        background = _following(volume, levels.background)
        floor = _following(volume, levels.floor)
        still = (volume - background).permute(encoding.axes).to(factor.dtype)
        samples = nufft(still, points, backend).view(factor.shape) * factor
        moved = torch.fft.ifftn(torch.fft.fftn(still).index_copy(0, bins, samples))
        if not image.is_complex():
            moved = (moved + (background - floor)).abs() + floor
        channels.append(moved.permute(np.argsort(encoding.axes).tolist()))
    return torch.stack(channels)


def _following(volume: torch.Tensor, level: float) -> torch.Tensor | float:
    """A level that was found in the image is one voxel's value, and has that voxel's gradient."""
    if not level or not volume.requires_grad:
        return level
    at_level = volume[volume == level]
    return at_level.mean() if len(at_level) else level


def sampling_points(
    encoding: Encoding, planes: Array, poses: torch.Tensor, like: torch.Tensor
) -> tuple[torch.Tensor, torch.Tensor]:
    """Where to sample the still spectrum, `(M Q R, 3)`, and what to multiply by, `(M, Q, R)`.

    Both have the precision and the device of `like`.
    """
    affine = torch.tensor(encoding.affine)
    moves = torch.linalg.inv(affine) @ poses @ affine
    middle = torch.tensor([*(size // 2 for size in encoding.shape), 1]).double()
    # Each row holds what one component of k adds to the three frequencies and to the phase.
    rows = torch.cat([moves[..., :3, :3], (moves @ middle)[..., :3, None]], dim=-1).to(like)
    terms = torch.zeros(()).to(like)
    for axis, component in enumerate(encoding.wave_vectors(planes)):
        terms = terms + torch.tensor(component).to(like)[..., None] * rows[..., axis, :]
    points = terms[..., :3]
    inside = points.abs().amax(dim=-1) <= BAND_LIMIT
    beyond = torch.tensor(kept_beyond_band(poses.detach().numpy())).to(like)
    factor = torch.exp(-1j * terms[..., 3]) * torch.where(inside, 1, beyond)
    return points.reshape(-1, 3), factor
