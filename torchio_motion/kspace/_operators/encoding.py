"""The forward model of a multi-coil scan of a moving head, as a torch module."""

import math
from collections.abc import Callable, Iterator, Sequence

import torch
from torch.utils.checkpoint import checkpoint

from ..._core import checks
from ..._core.checks import ArrayLike
from ..._core.errors import AcquisitionError, ImageError, TrajectoryError
from .gridding import Gridding, along
from .moves import Moves
from .readers import LineReader, MaskReader, compacted, samples_at_once

_MOST_REMEMBERED = 1 << 22  # samples of all shots, for which autograd keeps every step


class MotionEncoding(torch.nn.Module):
    """The linear map from still images to the multi-coil k-space of a head that moves.

    Coil `c` reads `F (S_c T_s x)` at the samples of shot `s`. `T_s` moves the band-limited image by
    the Fourier theorems, the maps `S_c` stay with the scanner, and `F` is the centred orthonormal
    FFT, as in fastMRI. The module is plain torch on its input's device. It is differentiable in the
    images, the poses and the maps, and it compiles.

    Args:
        sensitivities: The `(B, coils, I, J)` or `(B, coils, I, J, K)` complex coil maps. With a `B`
            of 1 they serve any batch. `None` stands for one uniform coil, for which the number of
            shots costs nothing.
        shots: For each sample, the number from 0 of the shot that reads it, or -1 if none does.
            It has the images' shape `(B, I, J[, K])`, or broadcasts to it.
        spacing: The voxel size in mm, as one number, one for each axis, or a row for each image.

    Attributes:
        shot_count: The least number of poses that each image needs.

    Raises:
        AcquisitionError: The shapes do not fit, the maps are not complex, or `shots` does not hold
            whole numbers.

    Examples:
        >>> import torch
        >>> import torchio_motion as tm
        >>> image = torch.randn(2, 16, 24, dtype=torch.complex64)
        >>> maps = torch.ones(1, 4, 16, 24, dtype=torch.complex64) / 2
        >>> encoding = tm.kspace.MotionEncoding(maps, torch.arange(24) % 3, spacing=1.5)
        >>> poses = torch.zeros(2, 3, 6)
        >>> poses[..., 3] = 3  # mm along the first axis, which is two voxels
        >>> kspace = encoding(image, poses)
        >>> shifted = encoding.adjoint(kspace, 0 * poses)
        >>> torch.allclose(shifted, image.roll(2, dims=1), atol=0.02)
        True
    """

    sensitivities: torch.Tensor | None
    shots: torch.Tensor
    spacing: torch.Tensor

    def __init__(
        self, sensitivities: torch.Tensor | None, shots: ArrayLike, spacing: ArrayLike = 1.0
    ) -> None:
        super().__init__()
        shots = _checked_shots(shots)
        sizes = checks.array("spacing", spacing, None, AcquisitionError)
        if sizes.ndim > 2 or not sizes.size or sizes.min() <= 0:
            raise AcquisitionError(f"spacing must be positive sizes in mm, not {sizes.tolist()}")
        if sensitivities is not None:
            _require_complex("sensitivities", sensitivities, (4, 5), "(B, coils, I, J[, K])")
            _check_shots(shots, (None, *sensitivities.shape[2:]))
        self.shot_count = None if shots.is_meta else int(shots.max()) + 1
        shots = compacted(shots)
        self._lines = (
            None if sensitivities is None else LineReader.of(shots, sensitivities.shape[2:])
        )
        device = shots.device if sensitivities is None else sensitivities.device
        if isinstance(sensitivities, torch.nn.Parameter):
            self.sensitivities = sensitivities
        else:
            self.register_buffer("sensitivities", sensitivities)
        self.register_buffer("shots", shots.to(device))
        precise = torch.float32 if device.type == "mps" else torch.float64
        self.register_buffer("spacing", torch.tensor(sizes, dtype=precise, device=device))
        if self._lines is not None:
            self._lines.to(device)

    def forward(self, image: torch.Tensor, poses: torch.Tensor) -> torch.Tensor:
        """Compute the k-space that the scan reads.

        Args:
            image: The `(B, I, J[, K])` still images, complex in single or double precision.
            poses: The `(B, shots, 6)` movements: degrees about the array's three axes, and then mm
                along them, about the image's centre. The rotation is `R2 R1 R0`. A 2-D image turns
                in its plane by column 2, and shifts by columns 3 and 4.

        Returns:
            The `(B, coils, I, J[, K])` complex samples, which are zero where no shot reads.

        Raises:
            ImageError: `image` is real, or does not fit the maps or the shots.
            TrajectoryError: `poses` has another shape, or too few shots.
        """
        _require_complex("image", image, (3, 4), "(B, I, J[, K])")
        with torch.autocast(_autocast_device(image), enabled=False):
            scan = _Scan(self, image, image.shape[1:], poses)
            return scan.read(image)

    def adjoint(self, kspace: torch.Tensor, poses: torch.Tensor) -> torch.Tensor:
        """Apply the conjugate transpose of `forward`.

        Args:
            kspace: The `(B, coils, I, J[, K])` complex samples. Those that no shot reads are
                ignored.
            poses: The `(B, shots, 6)` movements, as for `forward`.

        Returns:
            The `(B, I, J[, K])` complex images.

        Raises:
            ImageError: `kspace` is real, or does not fit the maps or the shots.
            TrajectoryError: `poses` has another shape, or too few shots.
        """
        _require_complex("kspace", kspace, (4, 5), "(B, coils, I, J[, K])")
        coils = 1 if self.sensitivities is None else self.sensitivities.shape[1]
        if kspace.shape[1] != coils:
            raise ImageError(f"kspace has {kspace.shape[1]} coils, and the encoding has {coils}")
        with torch.autocast(_autocast_device(kspace), enabled=False):
            return _Scan(self, kspace, kspace.shape[2:], poses).returned(kspace)

    def reconstruct(
        self,
        kspace: torch.Tensor,
        poses: torch.Tensor,
        *,
        iterations: int = 15,
        regularization: float = 1e-3,
        start: torch.Tensor | None = None,
    ) -> torch.Tensor:
        """Find the still images that best explain some k-space, by conjugate gradients.

        Args:
            kspace: The `(B, coils, I, J[, K])` complex samples.
            poses: The `(B, shots, 6)` movements, as for `forward`.
            iterations: The number of steps.
            regularization: The weight of the Tikhonov penalty. It suits maps whose root sum of
                squares is about 1.
            start: The `(B, I, J[, K])` images from which to go on. They are zero by default.

        Returns:
            The `(B, I, J[, K])` complex images.

        Raises:
            ImageError: `kspace` is real, or does not fit the maps or the shots.
        """
        weight = checks.number("regularization", regularization, minimum=0)

        def normal(image: torch.Tensor) -> torch.Tensor:
            return self.adjoint(self(image, poses), poses) + weight * image

        return conjugate_gradients(normal, self.adjoint(kspace, poses), iterations, start)


def conjugate_gradients(
    normal: Callable[[torch.Tensor], torch.Tensor],
    target: torch.Tensor,
    iterations: int,
    start: torch.Tensor | None = None,
) -> torch.Tensor:
    """Solve `normal(x) = target` for each item of a batch. A solved item stays as it is."""

    def dot(first: torch.Tensor, second: torch.Tensor) -> torch.Tensor:
        return along((first.conj() * second).real.flatten(1).sum(dim=1), -first.ndim)

    solution = torch.zeros_like(target) if start is None else start
    residual = target if start is None else target - normal(start)
    direction = residual
    size = dot(residual, residual)
    negligible = torch.finfo(size.dtype).eps ** 2 * dot(target, target)
    for _ in range(checks.integer("iterations", iterations, minimum=1)):
        change = normal(direction)
        is_open = size > negligible
        step = is_open * size / torch.where(is_open, dot(direction, change), 1)
        solution = solution + step * direction
        residual = residual - step * change
        previous = torch.where(is_open, size, 1)
        size = dot(residual, residual)
        direction = residual + is_open * size / previous * direction
    return solution


class _Scan:
    """An encoding at some poses, for inputs with the batch, precision and device of `like`."""

    def __init__(
        self,
        encoding: MotionEncoding,
        like: torch.Tensor,
        shape: Sequence[int],
        poses: torch.Tensor,
    ) -> None:
        self._shape = tuple(shape)
        self._dims = tuple(range(-len(shape), 0))
        self._batch = len(like)
        _check_fit(encoding, len(like), self._shape, poses)
        shots = encoding.shots.to(like.device)
        self._shots = shots.reshape((1,) * (len(shape) + 1 - shots.ndim) + shots.shape)
        spacing = _spacing_rows(encoding).to(like.real)
        spacing = spacing.expand(-1, 3) if spacing.shape[1] == 1 else spacing
        poses = poses.to(like.real).expand(len(like), -1, -1)
        self._moves = Moves.of(poses, spacing[:, : len(shape)], shape)
        self._count = encoding.shot_count or poses.shape[1]
        self._gridding = Gridding(shape, like.dtype == torch.complex128)
        self._maps = None if encoding.sensitivities is None else encoding.sensitivities.to(like)
        self._reader = encoding._lines or MaskReader(self._shots)
        self._budget = samples_at_once(like)

    def read(self, image: torch.Tensor) -> torch.Tensor:
        spectrum = self._gridding.spectrum(image[:, None])
        if self._maps is None:
            return read_by_shots(self._gridding, spectrum, self._moves, self._shots, self._shape)
        maps = self._maps

        def moved(spectrum: torch.Tensor, run: slice) -> torch.Tensor:
            points, factor = self._sampling(run)
            samples = self._gridding.sample(spectrum, points).view(factor.shape)
            images: torch.Tensor = torch.fft.ifftn(samples * factor, dim=self._dims, norm="ortho")
            return images

        images = torch.cat([self._sparing(moved, spectrum, run) for run in self._runs()], dim=1)
        return self._reader.read(images, maps)

    def returned(self, kspace: torch.Tensor) -> torch.Tensor:
        if self._maps is None:
            points, factor = self._moves.picked(self._shots).sampling(self._shape)
            samples = kspace * (factor.conj() * (self._shots >= 0))[:, None]
            spectrum = self._gridding.spread(samples.flatten(2), _flat(points))
            return self._gridding.images(spectrum)[:, 0]
        images = self._reader.returned(kspace, self._maps, self._count)

        def spread(images: torch.Tensor, run: slice) -> torch.Tensor:
            points, factor = self._sampling(run)
            samples = torch.fft.fftn(images[:, run], dim=self._dims, norm="ortho") * factor.conj()
            return self._gridding.spread(samples.flatten(1)[:, None], points)

        spectrum = kspace.real.new_zeros(())
        for run in self._runs():
            spectrum = spectrum + self._sparing(spread, images, run)
        return self._gridding.images(spectrum)[:, 0]

    def _runs(self) -> Iterator[slice]:
        step = max(self._budget // (self._batch * math.prod(self._shape)), 1)
        return (
            slice(start, min(start + step, self._count)) for start in range(0, self._count, step)
        )

    def _sampling(self, run: slice) -> tuple[list[torch.Tensor], torch.Tensor]:
        """That of a whole plain FFT, at the pose of each of some shots."""
        numbers = torch.arange(run.start, run.stop, device=self._shots.device)
        moves = self._moves.picked(along(numbers, -len(self._shape) - 1)[None])
        points, factor = moves.sampling(self._shape, centred=False)
        return _flat(points), factor

    def _sparing(
        self, work: Callable[[torch.Tensor, slice], torch.Tensor], data: torch.Tensor, run: slice
    ) -> torch.Tensor:
        """In a large scan autograd repeats the work, which spares it some thirty arrays a shot."""
        is_large = self._count * self._batch * math.prod(self._shape) > _MOST_REMEMBERED
        if not is_large or not (data.requires_grad or self._moves.turns.requires_grad):
            return work(data, run)
        result: torch.Tensor = checkpoint(work, data, run, use_reentrant=False)
        return result


def read_by_shots(
    gridding: Gridding,
    spectrum: torch.Tensor,
    moves: Moves,
    shots: torch.Tensor,
    shape: Sequence[int],
) -> torch.Tensor:
    """The `(B, C, *shape)` k-space of one uniform coil, each sample at its own shot's pose."""
    points, factor = moves.picked(shots).sampling(shape)
    samples = torch.unflatten(gridding.sample(spectrum, _flat(points)), 2, shape)
    read: torch.Tensor = samples * (factor * (shots >= 0))[:, None]
    return read


def _flat(points: Sequence[torch.Tensor]) -> list[torch.Tensor]:
    return [each.flatten(1) for each in points]


def _autocast_device(tensor: torch.Tensor) -> str:
    return "cpu" if tensor.is_meta else tensor.device.type


def _checked_shots(value: ArrayLike) -> torch.Tensor:
    shots = torch.as_tensor(value)
    if shots.is_floating_point() or shots.is_complex() or shots.dtype == torch.bool:
        raise AcquisitionError(
            f"shots must hold whole numbers, not {shots.dtype}; for a mask, use shots_from_mask"
        )
    if not shots.numel() or not (shots.is_meta or (shots.min() >= -1 and shots.max() >= 0)):
        raise AcquisitionError("shots must hold numbers from 0 up, and -1 for samples not read")
    return shots.long()


def _require_complex(name: str, value: object, ranks: Sequence[int], layout: str) -> None:
    error = AcquisitionError if name == "sensitivities" else ImageError
    if not isinstance(value, torch.Tensor):
        raise error(f"{name} must be a tensor, not {type(value).__name__}")
    if value.dtype not in (torch.complex64, torch.complex128):
        raise error(
            f"{name} must be complex, not {value.dtype}: use .to(torch.complex64), or"
            " torch.view_as_complex if its last axis holds the two parts"
        )
    if value.ndim not in ranks or not value.numel():
        raise error(f"{name} must be {layout}, not {tuple(value.shape)}")


def _check_shots(shots: torch.Tensor, shape: Sequence[int | None]) -> None:
    pairs = zip(reversed(shots.shape), reversed(shape), strict=False)
    if shots.ndim > len(shape) or any(size and own not in (1, size) for own, size in pairs):
        wanted = ", ".join(str(size or "B") for size in shape)
        raise AcquisitionError(
            f"shots of shape {tuple(shots.shape)} do not broadcast to ({wanted})"
        )


def _check_fit(
    encoding: MotionEncoding, batch: int, shape: tuple[int, ...], poses: torch.Tensor
) -> None:
    maps = encoding.sensitivities
    if maps is not None and (maps.shape[2:] != shape or len(maps) not in (1, batch)):
        raise ImageError(
            f"{batch} images of shape {shape} do not fit sensitivities of shape {tuple(maps.shape)}"
        )
    _check_shots(encoding.shots, (batch, *shape))
    rows, columns = _spacing_rows(encoding).shape
    if rows not in (1, batch) or columns not in (1, len(shape), 3):
        raise AcquisitionError(f"spacing of shape {rows, columns} does not fit {batch, *shape}")
    if not isinstance(poses, torch.Tensor) or poses.is_complex():
        raise TrajectoryError("poses must be a tensor of real degrees and mm")
    count = encoding.shot_count or 1
    if (
        poses.ndim != 3
        or len(poses) not in (1, batch)
        or poses.shape[1] < count
        or poses.shape[2] != 6
    ):
        raise TrajectoryError(f"poses must be ({batch}, {count}, 6), not {tuple(poses.shape)}")


def _spacing_rows(encoding: MotionEncoding) -> torch.Tensor:
    """`(1 or B, axes)` sizes in mm."""
    return encoding.spacing.reshape(1, -1) if encoding.spacing.ndim < 2 else encoding.spacing
