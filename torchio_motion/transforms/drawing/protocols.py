"""The range of scan protocols that the random transforms draw from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, TypeVar, get_args

import numpy as np

from ..._core.checks import ArrayLike
from ..._core.errors import warn
from ..._core.grid import Grid
from ...acquisition import Acquisition, ScanDescription, describe_scan
from ...acquisition.directions import Direction, anatomical_name, voxel_direction
from ...acquisition.lines import Lines
from ...acquisition.settings import SLICED_SEQUENCES, Settings
from .simulation import ScanSetup, placement_of

DrawnSequence: TypeAlias = Literal["planes", "mprage", "gre3d", "tse", "gre2d"]
DRAWN_SEQUENCES: tuple[DrawnSequence, ...] = get_args(DrawnSequence)
USUAL_SEQUENCES: tuple[DrawnSequence, ...] = ("planes", "tse", "gre2d")
USUAL_DIRECTIONS: tuple[Direction, ...] = ("AP", "PA", "RL", "LR")
USUAL_DURATION = (180, 420)
USUAL_CALIBRATION_LINES = (24, 40)

_Option = TypeVar("_Option")
_FEWEST_SHOTS = 4
_SEQUENTIAL_SHARE = 0.15


class _Family(NamedTuple):
    """One kind of 2-D protocol. Times are ranges in seconds.

    Attributes:
        sequence: Its name.
        frequency: How common it is.
        repetition_time: The time between two excitations of a slice.
        echo_time: That of the middle echo.
        echo_train: The range of the train's length.
        passes: The range of the least number of passes.
        accelerated: The share of the protocols that use parallel imaging.
        inversion_time: For FLAIR.
    """

    sequence: DrawnSequence
    frequency: int
    repetition_time: tuple[float, float]
    echo_time: tuple[float, float]
    echo_train: tuple[int, int] = (1, 1)
    passes: tuple[int, int] = (1, 1)
    accelerated: float = 0.1
    inversion_time: tuple[float, float] | None = None


# About the 10th to the 90th percentile of the 2-D protocols that `docs/concepts/severity.md` names:
# T2-weighted, FLAIR, T1-weighted with and without a short train, and gradient echo.
_FAMILIES = (
    _Family("tse", 87, (3.5, 6.4), (0.082, 0.111), (13, 23), (1, 2), 0.35),
    _Family("tse", 47, (8, 11), (0.09, 0.14), (15, 40), (2, 3), 0.45, (2, 2.8)),
    _Family("tse", 11, (0.45, 0.69), (0.018, 0.03), (3, 4)),
    _Family("tse", 31, (0.45, 0.69), (0.009, 0.015)),
    _Family("gre2d", 17, (0.17, 0.29), (0.002, 0.005), accelerated=0.6),
)


@dataclass(frozen=True)
class Protocols:
    """Each attribute is as the argument of `RandomHeadMotion` with the same name."""

    phase_encode: Sequence[Direction] = USUAL_DIRECTIONS
    duration: tuple[float, float] = USUAL_DURATION
    sequence: Sequence[DrawnSequence] = USUAL_SEQUENCES
    acceleration: Sequence[int] | None = None
    calibration_lines: tuple[int, int] = USUAL_CALIBRATION_LINES

    def stated(self) -> list[str]:
        """The names of the attributes that are not as usual."""
        pairs = ((name, value, getattr(Protocols, name)) for name, value in vars(self).items())
        return [name for name, value, usual in pairs if (value and tuple(value)) != usual]

    def reads_every_line(self) -> bool:
        """Whether no volume is accelerated, and no 2-D sequence was asked for that may be."""
        if self.acceleration is not None:
            return max(self.acceleration) == 1
        return "sequence" not in self.stated() or set(self.sequence).isdisjoint(SLICED_SEQUENCES)

    def draw(self, grid: Grid, setup: ScanSetup, rng: np.random.Generator) -> Acquisition:
        """Draw a one-coil protocol that suits this kind of scan."""
        scan = self._described(grid, setup)
        direction = self.direction(scan, rng)
        is_stack = scan.kind == "stack" and not scan.crosses_slices(direction)
        suited = [name for name in self.sequence if (name in SLICED_SEQUENCES) == is_stack]
        sequences = suited or self.sequence
        if sequences[0] in SLICED_SEQUENCES:
            slice_axis = scan.slice_axis if is_stack else None
            return self._of_slices(direction, sequences, grid, slice_axis, rng)
        duration = rng.uniform(*self.duration)
        sequence = _one_of(sequences, rng)
        acceleration = _one_of(self.acceleration or [1], rng)
        undersampling = self._undersampling(acceleration, _line_count(direction, grid), rng)
        settings: Settings = {"phase_encode": direction, "duration": duration, "sequence": sequence}
        return Acquisition(**(settings | undersampling))

    def direction(self, scan: ScanDescription, rng: np.random.Generator) -> Direction:
        """Draw a direction with more than one voxel along it, in the plane of any slices."""
        offered = self.phase_encode
        if scan.kind == "stack" and tuple(offered) == USUAL_DIRECTIONS:
            offered = (*offered, "SI", "IS")
        # With no usable direction, the sequence itself explains what is wrong.
        usable = [each for each in offered if _line_count(each, scan.grid) > 1] or offered
        in_plane = [each for each in usable if not scan.crosses_slices(each)] or usable
        if offered is self.phase_encode and len(in_plane) < len(usable):
            across = ", ".join(each for each in usable if each not in in_plane)
            warn(f"phase_encode {across} runs across the slices of this stack, and is left out")
        return _one_of(in_plane, rng)

    def _described(self, grid: Grid, setup: ScanSetup) -> ScanDescription:
        """Whoever asks only for 2-D sequences says that the image is a stack."""
        scan = describe_scan(grid.affine, grid.shape, slice_axis=setup.slice_axis)
        is_sliced = setup.slice_axis is None and set(self.sequence) <= set(SLICED_SEQUENCES)
        # Where directions are stated, the slices give way to them.
        if is_sliced and scan.kind == "volume" and tuple(self.phase_encode) == USUAL_DIRECTIONS:
            return describe_scan(grid.affine, grid.shape, sequence="tse")
        return scan

    def _undersampling(self, acceleration: int, lines: int, rng: np.random.Generator) -> Settings:
        if acceleration == 1 or lines <= acceleration:
            return {}
        calibration = int(rng.integers(*self.calibration_lines, endpoint=True))
        return {"acceleration": acceleration, "calibration_lines": min(calibration, lines)}

    def _of_slices(
        self,
        direction: Direction,
        sequences: Sequence[DrawnSequence],
        grid: Grid,
        slice_axis: int | None,
        rng: np.random.Generator,
    ) -> Acquisition:
        families = [family for family in _FAMILIES if family.sequence in sequences]
        counts = np.array([family.frequency for family in families])
        family = families[rng.choice(len(families), p=counts / counts.sum())]
        lines = _line_count(direction, grid)
        usual_factor = 2 if rng.random() < family.accelerated else 1
        factor = _one_of(self.acceleration or [usual_factor], rng)
        longest_train = math.ceil(lines / factor / _FEWEST_SHOTS)
        train = min(int(rng.integers(*family.echo_train, endpoint=True)), longest_train)
        settings: Settings = {
            "phase_encode": direction,
            "sequence": family.sequence,
            "slice_axis": None if slice_axis is None else anatomical_name(slice_axis, grid),
            "slice_order": "sequential" if rng.random() < _SEQUENTIAL_SHARE else "interleaved",
            "passes": int(rng.integers(*family.passes, endpoint=True)),
            "echo_train": train,
            # The first echo's time is also the spacing.
            "echo_time": rng.uniform(*family.echo_time) / (train // 2 + 1),
            "inversion_time": rng.uniform(*family.inversion_time)
            if family.inversion_time
            else None,
            "compress_shots": True,
            "extend_stack": True,
        }
        settings |= self._undersampling(factor, lines, rng)
        timed: Settings = {"repetition_time": rng.uniform(*family.repetition_time)}
        protocol = Acquisition(**(settings | timed)).for_image(grid.affine, grid.shape)
        if self.duration == USUAL_DURATION and protocol.known_duration <= USUAL_DURATION[1]:
            return protocol
        # The scan time is stated, or is too long since the image was interpolated.
        settings["passes"] = int(Lines.of(protocol, grid).passes.max()) + 1
        settings["duration"] = rng.uniform(*self.duration)
        return Acquisition(**settings)


def suited_acquisition(
    acquisition: Acquisition, setup: ScanSetup, affine: ArrayLike, shape: Sequence[int]
) -> Acquisition:
    """The usual sequence of this kind of scan, in place of one that nobody stated."""
    if not acquisition.is_default:
        return acquisition
    grid = placement_of(setup, affine, shape).scan
    scan = describe_scan(grid.affine, grid.shape, slice_axis=setup.slice_axis)
    return scan.acquisition() if scan.kind == "stack" else acquisition


def _line_count(direction: Direction, grid: Grid) -> int:
    axis, _ = voxel_direction(direction, grid)
    return grid.shape[axis]


def _one_of(options: Sequence[_Option], rng: np.random.Generator) -> _Option:
    return options[int(rng.integers(len(options)))]
