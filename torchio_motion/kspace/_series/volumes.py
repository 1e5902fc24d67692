"""A series, volume after volume. Only one is worked on at a time, to spare memory."""

from collections.abc import Callable

import numpy as np
import torch
from tqdm import tqdm

from ..._core.checks import Array
from ...motion import pose_math
from ...plan import ScanPlan
from .._coils.scanner import noise_level, unit_noise
from ..levels import Levels, Tamed
from .cuts import AxisModel, Cutter
from .dropout import Dropout
from .history import SpinHistory


class SeriesScanner:
    """It reads the volumes of a plan, and adds what motion does to them beyond moving.

    Attributes:
        axes: The voxel axes in the order in which they are worked on, the slices first.
        shape: The image's shape in that order.
        affine: Its affine in that order.
    """

    def __init__(self, plan: ScanPlan, axes: tuple[int, ...]) -> None:
        self.axes = axes
        self.shape = tuple(plan.grid.shape[axis] for axis in axes)
        self.affine = plan.grid.affine[:, [*axes, 3]]
        self._plan = plan
        scan = plan.acquisition
        in_plane = (self.shape[1], self.shape[2])
        self._history = SpinHistory(plan, self.affine, in_plane) if scan.t1 else None
        self._dropout = Dropout(plan, self.affine) if scan.diffusion_time else None

    def sources(self, volume: int) -> Array:
        """The `(slices, 4, 4)` maps from a slice's (depth, row, column) to the still world."""
        sources: Array = pose_math.inverse(self._plan.series.poses[volume]) @ self.affine
        sources[..., 3] += sources[..., 0] * np.arange(self.shape[0])[:, None]
        return sources

    @property
    def only_moves(self) -> bool:
        """Whether a slice that is read at rest is the still image's."""
        return not (self._history or self._dropout or self._plan.acquisition.snr)

    def with_effects(self, signal: Array, volume: int, deviation: float) -> Array:
        """A volume's signal after spin history, dropout, and noise of this SD."""
        if self._history:
            signal = signal * self._history.gains(volume)
        if self._dropout:
            signal = self._dropout.applied(signal, volume)
        if deviation:
            noise = next(unit_noise(self._plan, volume, self.axes))
            signal = signal + np.float32(deviation) * noise
        return signal


def simulate_series(
    image: torch.Tensor,
    plan: ScanPlan,
    tame: Callable[[torch.Tensor], Tamed],
    preserve_zeros: bool,
    progress: bool,
) -> torch.Tensor:
    """Read `(1 or T, I, J, K)` voxels on the CPU as a series. `tame` finds one volume's levels."""
    slice_axis = plan.series.slice_axis
    in_plane = sorted({0, 1, 2} - {slice_axis}, key=lambda axis: -image.stride(1 + axis))
    scanner = SeriesScanner(plan, (slice_axis, *in_plane))
    deviation = _deviation(image, plan, tame)
    count = len(plan.times)
    result = image.new_empty((count, *scanner.shape))
    result = result.permute(0, *(1 + np.argsort(scanner.axes)).tolist())
    still = _StillVolume(tame(image[:1]), scanner, plan)
    for number in tqdm(range(count), unit="volume", disable=not progress):
        if number and len(image) > 1:
            still = _StillVolume(tame(image[number : number + 1]), scanner, plan)
        out = result[number : number + 1]
        out[0].permute(scanner.axes).numpy()[...] = still.scanned(number, deviation)
        if still.tamed.voxels is not still.tamed.original:
            out.copy_(still.tamed.restored(out))
        if preserve_zeros:
            out.masked_fill_(still.tamed.original == 0, 0)
    return result


def as_intensity(signal: Array, levels: Levels) -> Array:
    """The real image of a signal above the background."""
    if not levels.background and not levels.floor:
        return np.abs(signal)
    pedestal = np.float32(levels.background - levels.floor)
    intensity: Array = np.abs(signal + pedestal) + np.float32(levels.floor)
    return intensity


def _deviation(image: torch.Tensor, plan: ScanPlan, tame: Callable[[torch.Tensor], Tamed]) -> float:
    """The noise is the same in all volumes, and `snr` is that of the brightest, such as b = 0."""
    if not plan.acquisition.snr:
        return 0.0
    tamed = tame(max(image, key=lambda volume: float(volume.abs().sum()))[None])
    signal = tamed.voxels[0] - tamed.levels[0].background
    return noise_level(signal.numpy(), plan.acquisition.snr)


class _StillVolume:
    """One volume on the plan's own grid."""

    def __init__(self, tamed: Tamed, scanner: SeriesScanner, plan: ScanPlan) -> None:
        self.tamed = tamed
        self._scanner = scanner
        self._poses = plan.series.poses
        self._voxels = tamed.voxels[0].permute(scanner.axes)
        self._levels = tamed.levels[0]
        background = self._levels.background
        self._signal = self._voxels - background if background else self._voxels
        # One slice says nothing of what lies beside it, and stands for all of that.
        across = AxisModel(is_extended=plan.acquisition.extend_stack or scanner.shape[0] == 1)
        self._models = [across, AxisModel(is_sinc=True), AxisModel(is_sinc=True)]
        self._cutter: Cutter | None = None

    def scanned(self, number: int, deviation: float) -> Array:
        """Volume `number` of the series, with its axes in the scanner's order."""
        scanner = self._scanner
        moved = ~pose_math.is_identity(self._poses[number])
        if moved.all():
            signal = self._cuts(number, moved)
        else:
            signal = self._signal.numpy().copy()
            if moved.any():
                signal[moved] = self._cuts(number, moved)
        image = scanner.with_effects(signal, number, deviation)
        if not self._voxels.is_complex():
            image = as_intensity(image, self._levels)
        if scanner.only_moves:
            image[~moved] = self._voxels.numpy()[~moved]
        return image

    def _cuts(self, number: int, chosen: Array) -> Array:
        scanner = self._scanner
        self._cutter = self._cutter or Cutter(self._signal, self._models)
        in_voxels = np.linalg.inv(scanner.affine) @ scanner.sources(number)[chosen]
        return self._cutter.cuts(in_voxels[:, :3, 1:], (scanner.shape[1], scanner.shape[2]))
