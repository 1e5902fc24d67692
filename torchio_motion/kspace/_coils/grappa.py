"""GRAPPA (Griswold et al., 2002): each skipped plane as a weighted sum of its neighbours."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.fft
import torch

from ..._core import checks
from ..._core.checks import Array, ArrayLike
from ..._core.errors import AcquisitionError
from .._sampler.pointwise import mix, sum_of_waves
from .._sampler.workers import in_threads

_WINDOW = 48  # in-plane samples about the centre that calibration uses
_REGULARIZATION = 1e-4


def grappa(
    kspace: ArrayLike,
    acceleration: int,
    calibration_lines: int,
    regularization: float = _REGULARIZATION,
) -> torch.Tensor:
    """Fill in the planes that an accelerated scan skipped, by GRAPPA (Griswold et al., 2002).

    Args:
        kspace: The `(coils, P, Q, R)` complex samples, with the centre of k-space in the middle.
            They are undersampled along `P`.
        acceleration: The distance between the planes that were read. One of them is plane `P // 2`.
        calibration_lines: The number of central planes that were all read. It must be larger than
            `acceleration`.
        regularization: The weight of the Tikhonov penalty, relative to the mean power of the
            calibration data.

    Returns:
        A new complex64 tensor of the same shape, in which the other planes are filled in.

    Raises:
        MotionError: `kspace` does not have four axes, or there are too few or too many calibration
            lines.
    """
    given = torch.as_tensor(kspace).detach().to(torch.complex64)
    if given.ndim != 4:
        raise AcquisitionError(f"kspace must be (coils, P, Q, R), not {tuple(given.shape)}")
    count = given.shape[1]
    step = checks.integer("acceleration", acceleration, minimum=1)
    lines = checks.integer("calibration_lines", calibration_lines, minimum=step + 1, maximum=count)
    regularization = checks.number("regularization", regularization, minimum=0)
    centre = np.arange(lines) + count // 2 - lines // 2
    samples = np.fft.ifftshift(given.cpu().resolve_conj().numpy(), (2, 3))
    sampling = Sampling(np.arange(count), step, centre, first=0)
    kernels = Kernels(samples[:, centre], sampling, regularization)
    images = scipy.fft.ifft2(samples)

    def fill(column: int) -> None:
        planes = images[:, :, column].copy()
        kernels.fill(planes, column)
        images[:, :, column] = planes

    in_threads(fill, range(images.shape[2]))
    return torch.from_numpy(np.fft.fftshift(scipy.fft.fft2(images), (2, 3))).to(given.device)


class Sampling(NamedTuple):
    """Which planes a scan reads, by their centred numbers.

    Attributes:
        bins: Each plane's index along P.
        step: The acceleration.
        centre: The calibration planes that were read.
        first: Planes before this one are neither read nor filled in.
    """

    bins: Array
    step: int
    centre: Array
    first: int

    def skipped(self) -> dict[tuple[int, ...], list[int]]:
        """The planes to fill in, grouped by the offsets of the neighbours that they come from."""
        count = len(self.bins)
        wanted = range(self.first, count)
        regular = [plane for plane in wanted if (plane - count // 2) % self.step == 0]
        # Two neighbours on each side, if the calibration planes are enough to fit that.
        reach = 2 * self.step if len(self.centre) >= 4 * self.step + 4 else self.step
        groups = defaultdict(list)
        for plane in sorted(set(wanted) - set(regular) - set(self.centre)):
            offsets = tuple(other - plane for other in regular if abs(other - plane) < reach)
            groups[offsets].append(plane)
        return groups


class _Group(NamedTuple):
    """`(Q taps, R taps, coils, sources)` weights, and the rows that `mix` reads and writes."""

    weights: Array
    sources: Array
    targets: Array


class Kernels:
    """The weights, fitted by regularised least squares.

    Args:
        calibration: `(coils, planes, Q, R)` k-space of `sampling.centre`, in FFT order in-plane.
        sampling: What was read.
        regularization: As for `grappa`.
    """

    def __init__(
        self, calibration: Array, sampling: Sampling, regularization: float = _REGULARIZATION
    ) -> None:
        coils, _, *sizes = calibration.shape
        width = 5 if min(sizes) == 1 else 3
        taps = [width if size >= 2 * width else 1 for size in sizes]
        # In image space, a convolution along Q and R is one small matrix for each position.
        self._waves = [_tap_waves(size, count) for size, count in zip(sizes, taps, strict=True)]
        fit = _Calibration(calibration, taps)
        first_rows = np.arange(coils) * len(sampling.bins)
        self._groups = []
        for offsets, planes in sampling.skipped().items():
            weights = fit.weights(offsets, regularization)
            neighbours = sampling.bins[np.add.outer(planes, offsets)]
            sources = (neighbours[..., None] + first_rows).reshape(len(planes), -1)
            targets = sampling.bins[planes, None] + first_rows
            self._groups.append(_Group(weights, sources, targets))

    def fill(self, planes: Array, column: int) -> None:
        """Fill contiguous `(coils, P, R)` data in place, which are in image space along Q and R."""
        along_q, along_r = self._waves
        for group in self._groups:
            by_tap = np.einsum("a,abts->bts", along_q[:, column], group.weights)
            matrices = sum_of_waves(by_tap, along_r)
            mix(matrices[None], planes, group.sources, planes, group.targets)


class _Calibration:
    """The normal equations of every group, put together from products of pairs of planes."""

    def __init__(self, calibration: Array, taps: list[int]) -> None:
        coils, self._planes, *sizes = calibration.shape
        rows, columns = (np.arange(min(size, _WINDOW)) - min(size, _WINDOW) // 2 for size in sizes)
        window = torch.from_numpy(calibration[:, :, rows[:, None], columns]).to(torch.complex128)
        patches = window.unfold(2, taps[0], 1).unfold(3, taps[1], 1)
        self._shape = (coils, *taps)
        self._patches = patches.permute(1, 2, 3, 0, 4, 5).flatten(3).flatten(1, 2)
        self._centres = patches[..., taps[0] // 2, taps[1] // 2].flatten(2).permute(1, 2, 0)
        self._product = cache(self._uncached_product)

    def weights(self, offsets: tuple[int, ...], regularization: float) -> Array:
        """`(Q taps, R taps, coils, offsets x coils)` weights for planes with these neighbours."""
        targets = range(-min(*offsets, 0, 0), self._planes - max(*offsets, 0, 0))
        if not targets or not offsets:
            raise AcquisitionError("too few calibration lines are left to fit a GRAPPA kernel")
        block_rows = []
        right_sides = []
        for first in offsets:
            blocks = [self._summed(targets, first, second) for second in offsets]
            block_rows.append(torch.cat(blocks, dim=1))
            sources = self._patches[targets.start + first : targets.stop + first].flatten(0, 1)
            centres = self._centres[targets.start : targets.stop].flatten(0, 1)
            right_sides.append((centres.mH @ sources).mH)
        normal = torch.cat(block_rows)
        normal.diagonal().add_(regularization * normal.diagonal().real.mean() + 1e-30)
        solution = torch.linalg.solve(normal, torch.cat(right_sides))
        by_tap = solution.reshape(len(offsets), *self._shape, -1).permute(2, 3, 4, 0, 1)
        return np.ascontiguousarray(by_tap.flatten(3).to(torch.complex64).numpy())

    def _summed(self, targets: range, first: int, second: int) -> torch.Tensor:
        if first > second:
            return self._summed(targets, second, first).mH
        return torch.stack([self._product(each + first, each + second) for each in targets]).sum(0)

    def _uncached_product(self, first: int, second: int) -> torch.Tensor:
        return self._patches[first].mH @ self._patches[second]


def _tap_waves(size: int, taps: int) -> Array:
    """`(taps, size)`: what a shift by each tap multiplies the image by."""
    turns = np.outer(np.arange(taps) - taps // 2, np.arange(size)) / size
    return np.asarray(np.exp(-2j * np.pi * turns), np.complex64)
