"""The names and types of an acquisition's settings, and the presets."""

import dataclasses
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, TypeAlias, TypedDict, get_args

import numpy as np

from .._core.checks import Array, ArrayLike
from .._core.errors import AcquisitionError
from .._core.files import PathLike
from .._core.records import Record
from .directions import Direction

__all__ = [
    "PRESETS",
    "SEQUENCES",
    "SLICE_ORDERS",
    "VIEW_ORDERS",
    "Preset",
    "SequenceName",
    "Settings",
    "SliceOrder",
    "ViewOrder",
]

SequenceName: TypeAlias = Literal["planes", "mprage", "gre3d", "gre2d", "tse", "tse3d", "epi"]
ViewOrder: TypeAlias = Literal["linear", "centric", "interleaved"]
FittedTiming: TypeAlias = tuple[float | None, float | None]
SliceOrder: TypeAlias = Literal["interleaved", "sequential", "simultaneous"]
Preset: TypeAlias = Literal[
    "mr-art",
    "mr-art-mprage",
    "mr-art-timing",
    "t2star-gre",
    "beetle-rare",
    "beetle-thorax-rare",
    "worm-gre",
]
SERIES_SEQUENCE: SequenceName = "epi"
ALL_SEQUENCES: tuple[SequenceName, ...] = get_args(SequenceName)
# Those that fill a k-space over time, and so take all of its settings.
SEQUENCES = tuple(name for name in ALL_SEQUENCES if name != SERIES_SEQUENCE)
VIEW_ORDERS: tuple[ViewOrder, ...] = get_args(ViewOrder)
SLICE_ORDERS: tuple[SliceOrder, ...] = get_args(SliceOrder)
PRESETS: tuple[Preset, ...] = get_args(Preset)
"""The names that `Acquisition.preset` and every `acquisition` argument of a simulation accept."""

SLICED_SEQUENCES: tuple[SequenceName, ...] = ("gre2d", "tse")
SPIN_ECHO_SEQUENCES: tuple[SequenceName, ...] = ("tse", "tse3d")
DEFAULT_DURATION = 316.0  # seconds, of MR-ART's scans
DEFAULT_CALIBRATION_LINES = 24


class Settings(TypedDict, total=False):
    """The arguments of `Acquisition`, for functions that take changes to them as keywords."""

    phase_encode: Direction
    duration: float | None
    sequence: SequenceName
    repetition_time: float | None
    echo_time: float | None
    inversion_time: float | None
    echo_spacing: float | None
    echo_train: int
    slice_axis: Direction | None
    view_order: ViewOrder | Sequence[int] | Array
    slice_order: SliceOrder
    averages: int
    partial_fourier: float
    coils: int
    sensitivities: ArrayLike | PathLike | None
    acceleration: int
    calibration_lines: int | None
    snr: float | None
    phase: float
    seed: int
    compress_shots: bool
    passes: int
    extend_stack: bool
    slice_timing: ArrayLike | None
    multiband: int
    repeats: int | None
    slice_thickness: float | None
    t1: float | None
    flip_angle: float
    b_values: ArrayLike | None
    b_vectors: ArrayLike | None
    diffusion_time: float | None


@dataclass(frozen=True, init=False, eq=False, repr=False)
class CheckedSettings(Record):
    """The attributes of an `Acquisition`, which is all that its checks and its lines need."""

    phase_encode: Direction = "AP"
    duration: float | None = None
    _: KW_ONLY
    sequence: SequenceName = "planes"
    repetition_time: float | None = None
    echo_time: float | None = None
    inversion_time: float | None = None
    echo_spacing: float | None = None
    echo_train: int = 1
    slice_axis: Direction | None = None
    view_order: ViewOrder | tuple[int, ...] = "linear"
    slice_order: SliceOrder = "interleaved"
    averages: int = 1
    partial_fourier: float = 1.0
    coils: int = 1
    sensitivities: Array | str | None = None
    acceleration: int = 1
    calibration_lines: int | None = None
    snr: float | None = None
    phase: float = 0.0
    seed: int = 0
    compress_shots: bool = False
    passes: int = 1
    extend_stack: bool = False
    slice_timing: tuple[float, ...] | None = None
    multiband: int = 1
    repeats: int | None = None
    slice_thickness: float | None = None
    t1: float | None = None
    flip_angle: float = 90.0
    b_values: Array | None = None
    b_vectors: Array | None = None
    diffusion_time: float | None = None
    assumptions: tuple[str, ...] = dataclasses.field(default=(), compare=False)
    # The duration and repetition time of a known protocol, which is meant to be fitted to any
    # image. It holds the values, not a flag, so that it lapses in a copy that changes either.
    _fitted: FittedTiming | None = dataclasses.field(default=None, compare=False)

    @property
    def is_series(self) -> bool:
        """Whether each slice is read in one shot, and the channels of an image are times."""
        return self.sequence == SERIES_SEQUENCE

    @property
    def known_duration(self) -> float:
        """The scan time in seconds.

        Raises:
            AcquisitionError: The time depends on the image, so `for_image` is needed first.
        """
        if self.duration is None:
            raise AcquisitionError(
                "this acquisition's duration depends on the image: give duration=, or call"
                " for_image(affine, shape)"
            )
        return self.duration

    def _changed(self) -> dict[str, object]:
        """The settings that differ from their defaults."""
        defaults = {field.name: field.default for field in dataclasses.fields(self)}
        return {
            name: value
            for name, value in self._values().items()
            if isinstance(value, np.ndarray) or value != defaults[name]
        }


_MR_ART_PROTOCOL: Settings = {
    "sequence": "mprage",
    "duration": DEFAULT_DURATION,
    "repetition_time": 2.3,
    "inversion_time": 0.9,
    "echo_time": 0.00303,
    "acceleration": 2,
}
PRESET_SETTINGS: dict[Preset, Settings] = {
    # Olsson et al. (2024).
    "mr-art": {"duration": DEFAULT_DURATION},
    "mr-art-mprage": {**_MR_ART_PROTOCOL, "coils": 8},
    "mr-art-timing": _MR_ART_PROTOCOL,
    # Aranovitch (2019), 4.2.5.2.
    "t2star-gre": {"sequence": "gre2d", "duration": 503, "echo_time": 0.025},
    # Chenakkara et al. (2025).
    "beetle-rare": {"sequence": "tse", "repetition_time": 1, "echo_time": 0.005},
    "beetle-thorax-rare": {
        "sequence": "tse",
        "repetition_time": 1,
        "echo_time": 0.00524,
        "echo_train": 4,
    },
    # Reischl et al. (2019).
    "worm-gre": {"sequence": "gre2d", "repetition_time": 0.083},
}
