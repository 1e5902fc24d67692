"""A sequence, as the time at which it reads each k-space line and the coils that receive it."""

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
import torch

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.errors import AcquisitionError, warn
from .._core.files import PathLike, read_json
from .._core.grid import Grid
from .._core.records import Record
from ._sidecar import settings_from
from .directions import DIRECTIONS
from .lines import SEQUENCES, VIEW_ORDERS, Lines

__all__ = ["Acquisition", "AcquisitionLike", "as_acquisition"]

_MR_ART = {"inversion_time": 0.9, "echo_time": 0.00303, "coils": 8, "acceleration": 2}
# Olsson et al. (2024); Aranovitch (2019), 4.2.5.2; Chenakkara et al. (2025); Reischl et al. (2019).
_PRESETS: dict[str, dict[str, Any]] = {
    "mr-art": {"duration": 316},
    "mr-art-mprage": {"sequence": "mprage", "duration": 316, "repetition_time": 2.3, **_MR_ART},
    "t2star-gre": {"sequence": "gre2d", "duration": 503, "echo_time": 0.025},
    "beetle-rare": {"sequence": "tse", "repetition_time": 1, "echo_time": 0.005},
    "beetle-thorax-rare": {
        "sequence": "tse", "repetition_time": 1, "echo_time": 0.00524, "echo_train": 4,
    },
    "worm-gre": {"sequence": "gre2d", "repetition_time": 0.083},
}  # fmt: skip
PRESETS = tuple(_PRESETS)
_ONLY_FOR = {
    "inversion_time": ("mprage",),
    "echo_spacing": ("mprage", "tse"),
    "echo_train": ("tse",),
    "slice_order": ("gre2d", "tse"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Acquisition(Record):
    """A Cartesian scan. With only a duration, its `n` k-space planes are read in order, plane `i`
    at `(i + 0.5) / n * duration`. All times are in seconds.

    Args:
        phase_encode: The slow encoding direction, along which ghosts spread: `"AP"`, `"PA"`,
            `"RL"`, `"LR"`, `"SI"` or `"IS"` for the nearest voxel axis, or a BIDS voxel axis
            such as `"j-"`.
        duration: Of the scan. It fits the shots of any image into this time. Without it, the
            time follows from `repetition_time` and the image, or is 316 s.
        sequence: `"planes"`, `"mprage"`, `"gre3d"`, `"gre2d"` or `"tse"` (2-D RARE).
        repetition_time: Between inversions for MPRAGE, and between excitations of one slice or
            volume otherwise.
        echo_time: Of the first echo. Field changes act through it.
        inversion_time: From the inversion to the centre of MPRAGE's train.
        echo_spacing: Between the lines of a train.
        echo_train: Lines per excitation in TSE.
        slice_axis: The direction of slices or partitions. By default the shortest axis of a 2-D
            image, else the coarsest for 2-D sequences, else left-right.
        view_order: `"linear"`, `"centric"`, `"interleaved"`, or the centred plane numbers (from
            0) in the order of reading.
        slice_order: `"interleaved"` or `"sequential"`.
        averages: How often the whole of k-space is read.
        partial_fourier: The share of planes that is read; the early rest is zero-filled.
        coils: How many simulated receive coils. They stay with the scanner.
        sensitivities: In their place, `(coils, I, J, K)` complex maps that span the image at any
            resolution, or the path of such a `.npy` file.
        acceleration: Read only every so many planes, and fill in the rest by GRAPPA.
        calibration_lines: Central planes that are all read; 24 if accelerated.
        snr: Mean tissue signal over the noise SD of one unaccelerated average.
        phase: Degrees by which a smooth, random object phase varies from centre to edge.
        seed: For the noise and the phase.
        assumptions: What `from_sidecar` had to assume.
    """

    phase_encode: str = "AP"
    duration: float | None = None
    _: KW_ONLY
    sequence: str = "planes"
    repetition_time: float | None = None
    echo_time: float | None = None
    inversion_time: float | None = None
    echo_spacing: float | None = None
    echo_train: int = 1
    slice_axis: str | None = None
    view_order: str | Sequence[int] = "linear"
    slice_order: str = "interleaved"
    averages: int = 1
    partial_fourier: float = 1.0
    coils: int = 1
    sensitivities: Any = None
    acceleration: int = 1
    calibration_lines: int | None = None
    snr: float | None = None
    phase: float = 0.0
    seed: int = 0
    assumptions: tuple[str, ...] = dataclasses.field(default=(), compare=False)
    _ERROR = AcquisitionError

    def __post_init__(self) -> None:
        error = AcquisitionError
        checks.choice("phase_encode", self.phase_encode, DIRECTIONS, error)
        checks.choice("slice_axis", self.slice_axis or "i", DIRECTIONS, error)
        checks.choice("sequence", self.sequence, SEQUENCES, error)
        checks.choice("slice_order", self.slice_order, ("interleaved", "sequential"), error)
        if self.duration is None and self.repetition_time is None:
            self._set(duration=316.0)
        for name, value in self._values().items():
            if value is not None and name.endswith(("duration", "_time", "_spacing", "snr")):
                self._set(**{name: checks.number(name, value, above=0, error=error)})
            elif name in ("echo_train", "averages", "coils", "acceleration"):
                self._set(
                    **{name: checks.integer(name, value, minimum=1, maximum=1024, error=error)}
                )
        share = self.partial_fourier
        self._set(
            partial_fourier=checks.number(
                "partial_fourier", share, minimum=0.5, maximum=1, error=error
            ),
            phase=checks.number("phase", self.phase, minimum=0, error=error),
            seed=checks.integer("seed", self.seed, error=error),
            view_order=_view_order(self.view_order),
        )
        for name in self._changed().keys() & _ONLY_FOR.keys():
            if self.sequence not in _ONLY_FOR[name]:
                raise error(f"{name} needs sequence={' or '.join(map(repr, _ONLY_FOR[name]))}")
        self._check_train()
        self._check_coils()

    def _check_train(self) -> None:
        first = self.inversion_time or self.echo_time or self.echo_spacing or 0
        last = first + (self.echo_train - 1) * (self.echo_spacing or self.echo_time or 0)
        if self.repetition_time and last > self.repetition_time:
            raise AcquisitionError(
                f"the echo train runs until {last:g} s, longer than the repetition_time (TR) of"
                f" {self.repetition_time:g} s"
            )

    def _check_coils(self) -> None:
        if self.sensitivities is not None:
            named = isinstance(self.sensitivities, str | os.PathLike)
            maps = _sensitivities(self.sensitivities)
            if self.coils not in (1, len(maps)):
                raise AcquisitionError(f"coils is {self.coils}, and sensitivities has {len(maps)}")
            self._set(
                coils=len(maps), sensitivities=os.fspath(self.sensitivities) if named else maps
            )
        if self.acceleration > self.coils:
            raise AcquisitionError(
                f"an acceleration of {self.acceleration} needs as many coils, not {self.coils}"
            )
        if self.acceleration > 1 or self.calibration_lines is not None:
            lines = 24 if self.calibration_lines is None else self.calibration_lines
            fewest = self.acceleration + 1 if self.acceleration > 1 else 0
            lines = checks.integer(
                "calibration_lines", lines, minimum=fewest, error=AcquisitionError
            )
            self._set(calibration_lines=lines)

    @classmethod
    def mr_art(cls) -> "Acquisition":
        """MR-ART's MPRAGE as Olsson et al. (2024) model it: anterior to posterior in 316 s."""
        return cls("AP", 316.0)

    @classmethod
    def preset(cls, name: str, **changes: Any) -> "Acquisition":
        """One of `acquisition.PRESETS`, the sequences of the papers, with any `changes`."""
        return cls(**_PRESETS[checks.choice("preset", name, PRESETS, AcquisitionError)] | changes)

    @classmethod
    def from_sidecar(cls, path: PathLike, **changes: Any) -> "Acquisition":
        """The sequence in a BIDS or dcm2niix JSON file. What is assumed gives a warning.

        `changes` replace settings or supply those that cannot be derived. `coils=1` leaves out
        parallel imaging, which is much faster to simulate, and keeps the scan time.
        """
        return cls.from_metadata(read_json(path), str(path), **changes)

    @classmethod
    def from_metadata(cls, content: dict[str, Any], name: str, **changes: Any) -> "Acquisition":
        try:
            settings, assumed = settings_from(content, changes)
            result = cls(**settings, assumptions=tuple(assumed))
        except ValueError as error:
            raise AcquisitionError(f"{name}: {error}") from None
        if assumed:
            warn(f"{name}: assuming {'; '.join(assumed)}")
        return result

    def for_image(self, affine: ArrayLike, shape: Sequence[int]) -> "Acquisition":
        """The same sequence with the `duration` that it has on this image."""
        return dataclasses.replace(self, duration=Lines.of(self, Grid.of(affine, shape)).duration)

    def plane_times(self, affine: ArrayLike, shape: Sequence[int]) -> Array:
        """When each centred k-space plane's central line is read. A plane that is skipped has
        the time of the nearest one that is not."""
        lines = Lines.of(self, Grid.of(affine, shape))
        return lines.per_plane(lines.times)

    def line_times(self, affine: ArrayLike, shape: Sequence[int]) -> Array:
        """`(averages, planes, partitions or slices)` times; NaN for a line that is skipped."""
        lines = Lines.of(self, Grid.of(affine, shape))
        return lines.laid_out(lines.times)

    def to_dict(self) -> dict[str, Any]:
        """Versioned plain data that `from_dict` reads back exactly; defaults are left out."""
        kept = {"version", "phase_encode", *self._changed()}
        return {name: value for name, value in super().to_dict().items() if name in kept}

    def _changed(self) -> dict[str, Any]:
        defaults = {field.name: field.default for field in dataclasses.fields(self)}
        values = self._values().items()
        return {k: v for k, v in values if isinstance(v, np.ndarray) or v != defaults[k]}

    @property
    def known_duration(self) -> float:
        if self.duration is None:
            raise AcquisitionError(
                "this acquisition's duration depends on the image: give duration=, or call"
                " for_image(affine, shape)"
            )
        return self.duration

    def _maps(self) -> Array | None:
        given = self.sensitivities
        return _sensitivities(given) if isinstance(given, str) else given

    def __repr__(self) -> str:
        values = {"phase_encode": self.phase_encode} | self._changed()
        shown = (
            f"{k}={v.shape if isinstance(v, np.ndarray) else repr(v)}" for k, v in values.items()
        )
        return f"Acquisition({', '.join(shown)})"


def _view_order(value: Any) -> str | tuple[int, ...]:
    if isinstance(value, str):
        return checks.choice("view_order", value, VIEW_ORDERS, AcquisitionError)
    order = checks.array("view_order", value, (None,), AcquisitionError)
    if not np.array_equal(np.sort(order), np.arange(len(order))):
        raise AcquisitionError("view_order must hold each plane number from 0 up exactly once")
    return tuple(order.astype(int).tolist())


def _sensitivities(value: Any) -> Array:
    try:
        value = np.load(value) if isinstance(value, str | os.PathLike) else value
        maps = np.array(value.detach().cpu().numpy() if torch.is_tensor(value) else value, "c8")
    except (OSError, EOFError, TypeError, ValueError) as error:
        raise AcquisitionError(f"sensitivities cannot be read as an array ({error})") from None
    if maps.ndim != 4 or not maps.any() or not np.isfinite(maps).all():
        raise AcquisitionError(f"sensitivities must be finite (coils, I, J, K) maps: {maps.shape}")
    maps.flags.writeable = False
    return maps


AcquisitionLike: TypeAlias = Acquisition | checks.PlainData | str | None


def as_acquisition(value: AcquisitionLike) -> Acquisition:
    """Accept an acquisition, its plain-data form, a preset's name, or `None` for MR-ART's."""
    if value is None or isinstance(value, str):
        return Acquisition.preset(value or "mr-art")
    return Acquisition.coerce(value)
