"""The image that a motion is scaled to, and the two ways to learn its harm: a model and a meter."""

from dataclasses import dataclass

import numpy as np
import torch

from ..._core.errors import collected_notes
from ..._core.grid import Grid
from ..._core.nan_background import split_nan
from ...acquisition import Acquisition
from ...acquisition.lines import Lines
from ...kspace.harm import HarmModel
from ...kspace.intensity import as_image, has_content
from ...kspace.levels import Levels, Tamed
from ...kspace.simulation import simulate_tamed
from ...motion import Trajectory
from ...plan import plan_scan
from ...plan.encoding import Encoding
from .patches import Placement
from .simulation import Rehearsed, ScanSetup, Simulation

_LONGEST_PLANE = 0.1  # of the scan time
_METER_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Specimen:
    """The volume that a motion is drawn for: the first channel that is not blank.

    Attributes:
        tamed: Its `(1, I, J, K)` voxels, and their levels.
        placement: Where they lie in their scan.
    """

    tamed: Tamed
    placement: Placement

    @classmethod
    def of(cls, data: torch.Tensor, placement: Placement, setup: ScanSetup) -> "Specimen":
        """Choose among `(C, I, J, K)` voxels."""
        channel = 0
        if len(data) > 1:
            channel = next((index for index, volume in enumerate(data) if has_content(volume)), 0)
        image = data[channel : channel + 1]
        if setup.nan_as_empty:
            image, _ = split_nan(image)
        tamed = Tamed.of(as_image(image).detach(), setup.levels, spare_wild=True)
        return cls(tamed, placement)

    @property
    def volume(self) -> torch.Tensor:
        """The tamed `(I, J, K)` voxels."""
        return self.tamed.voxels[0]

    @property
    def levels(self) -> Levels:
        return self.tamed.levels[0]

    @property
    def signal(self) -> torch.Tensor:
        """The `(1, I, J, K)` intensities above the background."""
        return self.levels.signal(self.volume)[None]

    def first_slice(self, lines: Lines) -> int:
        """The index in the scan of the first slice that `model` looks at."""
        if self.placement.is_whole or not lines.has_slices:
            return 0
        return self.placement.first_surrounding(lines.axes[1])

    def model(self, acquisition: Acquisition, lines: Lines, *, local: bool = False) -> HarmModel:
        """The model of the harm to this scan, or to this patch among the lines of its scan."""
        volume = self.volume
        levels = self.levels
        grid = self.placement.patch
        if not self.placement.is_whole:
            around = self.placement.surround(self.signal, lines.axes[:1])
            (volume,) = around.data
            levels = Levels()
            grid = Grid.of(around.affine, volume.shape)
        if not lines.has_slices:
            return HarmModel(
                volume, Encoding.of(grid, acquisition.phase_encode), levels, local=local
            )
        encoding = Encoding.of(grid, acquisition.phase_encode, lines.axes)
        return HarmModel(volume, encoding, levels, acquisition)

    def needs_measuring(self, model: HarmModel, lines: Lines) -> bool:
        """Whether the model is too far off, so that a draw has to be simulated and rescaled.

        A single slice has too little in it for the model's averages, and so has a sparse volume.
        The model also gives each plane one pose, which fails if its lines are read far apart in
        time.
        """
        if not self.placement.is_whole:
            return False
        if lines.has_slices:
            return lines.averages > 1
        if 1 in self.placement.scan.shape or model.is_sparse:
            return True
        by_plane = lines.laid_out(lines.times)[:, lines.planes[0]]
        return bool(np.ptp(by_plane) > _LONGEST_PLANE * lines.duration)


class Meter:
    """Measures the error of a motion in a specimen, in a clean scan with one coil.

    Where that is the very scan that a slice is drawn for, the last trial can serve as the result.

    Attributes:
        rehearsed: That trial, if there is one.
    """

    def __init__(self, specimen: Specimen, acquisition: Acquisition, setup: ScanSetup) -> None:
        self._specimen = specimen
        self._acquisition = acquisition
        self._setup = setup
        self.rehearsed: Rehearsed | None = None

    def __call__(self, trajectory: Trajectory) -> float:
        """The relative L2 error."""
        signal = self._specimen.signal.cpu()
        # The real simulation gives any warning that matters.
        with collected_notes() as notes:
            change = self._rehearse(trajectory) if self._can_rehearse else self._change(trajectory)
        if notes:
            self.rehearsed = None
        return _norm(change) / _norm(signal)

    @property
    def _can_rehearse(self) -> bool:
        scan = self._acquisition
        volume = self._specimen.volume
        is_clean = scan.coils == 1 and scan.sensitivities is None and not (scan.snr or scan.phase)
        is_slice = 1 in volume.shape and volume.is_cpu
        return is_slice and is_clean and scan.partial_fourier == 1 and self._setup.is_plain

    def _rehearse(self, trajectory: Trajectory) -> torch.Tensor:
        tamed = self._specimen.tamed
        grid = self._specimen.placement.scan
        scan = Simulation(trajectory, self._acquisition, "none", self._setup)
        self.rehearsed = Rehearsed.of(scan, tamed, grid.affine)
        return self.rehearsed.moved - tamed.original

    def _change(self, trajectory: Trajectory) -> torch.Tensor:
        signal = self._specimen.signal.cpu()
        own = self._specimen.levels
        # A signal may dip below zero where its noise does.
        tamed = Tamed(signal, signal, [Levels(floor=min(own.floor - own.dark, 0))])
        grid = self._specimen.placement.scan
        clean = self._acquisition.replace(coils=1, sensitivities=None, snr=None, phase=0, seed=0)

        def scanned(motion: Trajectory | None) -> torch.Tensor:
            plan = plan_scan(grid.affine, grid.shape, motion, clean, "none")
            return simulate_tamed(tamed, plan, tolerance=_METER_TOLERANCE)

        still = signal if clean.partial_fourier == 1 else scanned(None)
        return scanned(trajectory).sub_(still)


def _norm(values: torch.Tensor) -> float:
    return float(torch.linalg.vector_norm(values))
