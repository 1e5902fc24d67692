"""From the moved image of each shot to the samples that its coils read, and back.

Images are `(B, shots, I, J[, K])`, and maps and k-space are `(B, coils, I, J[, K])`.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import torch

from .gridding import unit_phase

# With more lines in a shot, a whole FFT is faster than a product with those rows of its matrix.
_MOST_LINES = 48
# Samples that are worked on at a time: few enough for a CPU's cache, or enough to fill a GPU.
_ON_A_CPU = 1 << 19
_ELSEWHERE = 1 << 24

_Work: TypeAlias = Callable[[torch.Tensor, torch.Tensor], torch.Tensor]


def samples_at_once(like: torch.Tensor) -> int:
    """How many samples to work on at a time. A compiler fuses the steps, and needs no runs."""
    return _ON_A_CPU if like.is_cpu and not torch.compiler.is_compiling() else _ELSEWHERE


def centred_fft(values: torch.Tensor, dims: Sequence[int]) -> torch.Tensor:
    """The orthonormal FFT that has its origin at index `N // 2` on both sides."""
    spectrum = torch.fft.fftn(torch.fft.ifftshift(values, dims), dim=dims, norm="ortho")
    centred: torch.Tensor = torch.fft.fftshift(spectrum, dims)
    return centred


def centred_ifft(values: torch.Tensor, dims: Sequence[int]) -> torch.Tensor:
    """The inverse of `centred_fft`."""
    image = torch.fft.ifftn(torch.fft.ifftshift(values, dims), dim=dims, norm="ortho")
    centred: torch.Tensor = torch.fft.fftshift(image, dims)
    return centred


def compacted(shots: torch.Tensor) -> torch.Tensor:
    """The same shots, with a length of 1 along each axis on which they do not vary."""
    for dim in range(0 if shots.is_meta else shots.ndim):
        first = shots.narrow(dim, 0, 1)
        if (shots == first).all():
            shots = first
    return shots


class MaskReader:
    """For any `(B or 1, I, J[, K])` shots. Each takes an FFT along the axes on which they vary."""

    def __init__(self, shots: torch.Tensor) -> None:
        dims = range(1 - shots.ndim, 0)
        self._varying = [dim for dim in dims if shots.shape[dim] > 1] or [-1]
        self._others = [dim for dim in dims if dim not in self._varying]
        self._shots = torch.fft.ifftshift(shots, self._varying)[:, None]

    def read(self, images: torch.Tensor, maps: torch.Tensor) -> torch.Tensor:
        maps = torch.fft.ifftshift(maps, self._varying)
        kspace = images.new_zeros(())
        for shot, image in enumerate(torch.fft.ifftshift(images, self._varying).split(1, dim=1)):
            whole = torch.fft.fftn(maps * image, dim=self._varying, norm="ortho")
            kspace = torch.where(self._shots == shot, whole, kspace)
        kspace = torch.fft.fftshift(kspace, self._varying)
        return centred_fft(kspace, self._others) if self._others else kspace

    def returned(self, kspace: torch.Tensor, maps: torch.Tensor, count: int) -> torch.Tensor:
        """The adjoint of `read`, for `count` shots."""
        kspace = centred_ifft(kspace, self._others) if self._others else kspace
        kspace = torch.fft.ifftshift(kspace, self._varying)
        maps = torch.fft.ifftshift(maps, self._varying).conj().resolve_conj()
        images = []
        for shot in range(count):
            own = torch.where(self._shots == shot, kspace, 0)
            images.append((maps * torch.fft.ifftn(own, dim=self._varying, norm="ortho")).sum(dim=1))
        centred: torch.Tensor = torch.fft.fftshift(torch.stack(images, dim=1), self._varying)
        return centred


class LineReader(torch.nn.Module):
    """For shots that the batch shares, and that each read a few lines along one axis.

    Only those lines are computed. If the lines of each shot lie a multiple of `A` apart, as
    interleaved shots do, the image folds `A` times onto itself first, as in a step of an FFT.

    Attributes:
        lines: The `(shots, M)` centred frequencies of each shot's lines, padded with its first.
        places: For each line of k-space, its place in the flat `lines`, or one more if unread.
    """

    lines: torch.Tensor
    places: torch.Tensor

    def __init__(self, owners: Sequence[int], dim: int) -> None:
        super().__init__()
        size = len(owners)
        by_shot: list[list[int]] = [[] for _ in range(max(owners) + 1)]
        for line in (line for line, owner in enumerate(owners) if owner >= 0):
            by_shot[owners[line]].append(line)
        longest = max(map(len, by_shot))
        places = [len(by_shot) * longest] * size
        for shot, own in enumerate(by_shot):
            for number, line in enumerate(own):
                places[line] = shot * longest + number
        padded = [own + (own or [0])[:1] * (longest - len(own)) for own in by_shot]
        self._dim = dim
        self._folds = math.gcd(size, *(line - own[0] for own in padded for line in own))
        self.register_buffer("lines", torch.tensor(padded) - size // 2, persistent=False)
        self.register_buffer("places", torch.tensor(places), persistent=False)

    @classmethod
    def of(cls, shots: torch.Tensor, shape: Sequence[int]) -> "LineReader | None":
        """A reader for `compacted` shots, if they are of this kind."""
        varying = [dim for dim in range(-shots.ndim, 0) if shots.shape[dim] > 1]
        if shots.is_meta or len(varying) != 1 or varying[0] < -len(shape):
            return None
        reader = cls(shots.flatten().tolist(), varying[0])
        return reader if reader.lines.shape[1] <= _MOST_LINES or reader._folds > 1 else None

    def read(self, images: torch.Tensor, maps: torch.Tensor) -> torch.Tensor:
        lines = self._by_columns(self._read_columns, self._folded(images), maps)
        return centred_fft(self._unfolded(lines, images), self._other_dims(images))

    def returned(self, kspace: torch.Tensor, maps: torch.Tensor, count: int) -> torch.Tensor:
        """The adjoint of `read`."""
        lines = self._folded(centred_ifft(kspace, self._other_dims(kspace)))
        return self._unfolded(self._by_columns(self._returned_columns, lines, maps), kspace)

    def _by_columns(self, work: _Work, folded: torch.Tensor, maps: torch.Tensor) -> torch.Tensor:
        """The columns along `R` are independent, and are taken in runs that suit the device."""
        column = len(folded) * maps.shape[1] * len(self.places)
        width = max(4 * samples_at_once(folded) // column, 1)
        map_parts = torch.split(self._folded(maps), width, -1)
        pairs = zip(torch.split(folded, width, -1), map_parts, strict=True)
        return torch.cat([work(*pair) for pair in pairs], dim=-1)

    def _read_columns(self, images: torch.Tensor, maps: torch.Tensor) -> torch.Tensor:
        across, within = self._waves(images)
        maps = maps.contiguous()
        parts = []
        for run in self._runs():
            turned = images[:, run] * across[run, :, None, None]
            parts.append(within[run, None] @ torch.einsum("bsapr,bcapr->bscpr", turned, maps))
        lines = torch.cat(parts, dim=1).transpose(1, 2).flatten(2, 3)
        lines = torch.nn.functional.pad(lines, (0, 0, 0, 1))
        return lines.index_select(2, self.places.to(lines.device))

    def _returned_columns(self, kspace: torch.Tensor, maps: torch.Tensor) -> torch.Tensor:
        across, within = self._waves(kspace)
        lines = kspace.new_zeros((*kspace.shape[:2], self.lines.numel() + 1, kspace.shape[-1]))
        lines = lines.index_add(2, self.places.to(kspace.device), kspace.flatten(2, 3))
        lines = torch.unflatten(lines[:, :, :-1], 2, self.lines.shape).transpose(1, 2)
        maps = maps.conj().resolve_conj()
        parts = []
        for run in self._runs():
            folded = within[run, None].mH @ lines[:, run]
            if self._folds == 1:
                turned = (folded * maps[:, None, :, 0]).sum(dim=2, keepdim=True)
            else:
                turned = torch.einsum("bscpr,bcapr->bsapr", folded, maps)
            parts.append(turned * across[run, :, None, None].conj())
        return torch.cat(parts, dim=1).flatten(2, 3)

    def _runs(self) -> list[slice]:
        """So many shots at a time that their folded coil images are as large as the k-space."""
        starts = range(0, len(self.lines), self._folds)
        return [slice(start, start + self._folds) for start in starts]

    def _waves(self, like: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The two factors of the DFT: `(shots, A)` across the folds, and `(shots, M, P)` in one."""
        size = len(self.places)
        period = size // self._folds
        lines = self.lines.to(like.device)

        def wave(turns: torch.Tensor) -> torch.Tensor:
            return unit_phase((turns % size).to(like.real.dtype) * (-2 * math.pi / size))

        across = wave(lines[:, :1] * torch.arange(0, size, period, device=like.device))
        within = wave(lines[..., None] * (torch.arange(period, device=like.device) - size // 2))
        return across, within / math.sqrt(size)

    def _folded(self, values: torch.Tensor) -> torch.Tensor:
        """`(B, X, A, P, R)`, where `R` stands for all other axes of space."""
        return torch.unflatten(values.movedim(self._dim, 2).flatten(3), 2, (self._folds, -1))

    def _unfolded(self, values: torch.Tensor, like: torch.Tensor) -> torch.Tensor:
        """`(B, X, lines, R)` values with the axes of space that `like` has."""
        others = [like.shape[dim] for dim in self._other_dims(like)]
        return torch.unflatten(values, 3, others).movedim(2, self._dim)

    def _other_dims(self, like: torch.Tensor) -> list[int]:
        return [dim for dim in range(2 - like.ndim, 0) if dim != self._dim]
