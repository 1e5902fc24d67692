"""Changes of the main field over time, as spherical harmonics up to third order."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.errors import AcquisitionError, FileError
from .._core.files import PathLike
from .._core.records import Record
from .._core.tables import Table
from ..motion import Waveform, semi_periodic, tilt

__all__ = ["RADIUS", "FieldChange", "harmonics", "sphere"]

HARMONICS = (
    "b0", "x", "y", "z", "z2", "zx", "zy", "x2-y2", "xy",
    "z3", "z2x", "z2y", "z(x2-y2)", "xyz", "x3", "y3",
)  # fmt: skip
RADIUS = 100.0
# The chest lies below and in front of the head, so its field grows towards the feet.
_CHEST = {"b0": 1, "z": -1, "y": 0.3, "z2": 0.25, "zy": -0.2, "z3": -0.1, "z2y": 0.1}
_ARM = {"b0": 1, "x": 0.8, "z": -0.8, "zx": -0.5, "z2": 0.3, "x2-y2": 0.2, "z2x": 0.2}


def _polynomials(points: Array) -> Array:
    x, y, z = np.moveaxis(points, -1, 0)
    ring = x * x + y * y
    cross = x * x - y * y
    terms = [1 + 0 * x, x, y, z, 2 * z * z - ring, z * x, z * y, cross, x * y]
    terms += [z * (2 * z * z - 3 * ring), x * (4 * z * z - ring), y * (4 * z * z - ring)]
    terms += [z * cross, x * y * z, x * (x * x - 3 * y * y), y * (3 * x * x - y * y)]
    return np.stack(terms, axis=-1)


def sphere(count: int) -> Array:
    """Points spread evenly over the unit sphere."""
    z = 1 - (2 * np.arange(count) + 1) / count
    turn = np.arange(count) * np.pi * (3 - 5**0.5)
    return np.column_stack(
        [np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z]
    )


@functools.cache
def _peaks() -> Array:
    return np.abs(_polynomials(np.vstack([sphere(40_000), np.eye(3)]))).max(axis=0)


def harmonics(points: Array) -> Array:
    """`(..., 16)` values at points in mm from the centre. Each peaks at 1 on a 20 cm sphere."""
    return _polynomials(points / RADIUS) / _peaks()


@dataclass(frozen=True, eq=False, repr=False)
class FieldChange(Record):
    """An offset of the resonance frequency, fixed in the scanner. A line read at time `t` sees
    the phase `2 pi TE offset(x, t)`. Two changes add with `+`.

    Args:
        times: `(N,)` seconds. Values are interpolated linearly, and hold outside the range.
        hertz: `(N,)` for a uniform offset, or `(N, up to 16)` for `acquisition.HARMONICS`: the
            most that each term reaches on a sphere of 20 cm about the centre of the image, along
            the world's R, A and S.
    """

    times: Any
    hertz: Any
    _ERROR = AcquisitionError

    def __post_init__(self) -> None:
        times = checks.increasing("times", self.times, AcquisitionError)
        hertz = checks.array("hertz", self.hertz, None, AcquisitionError)
        hertz = hertz[:, None] if hertz.ndim == 1 else hertz
        if hertz.ndim != 2 or len(hertz) != len(times) or hertz.shape[1] > len(HARMONICS):
            raise AcquisitionError(f"hertz must be ({len(times)}, up to 16), not {hertz.shape}")
        padded = np.pad(hertz, ((0, 0), (0, len(HARMONICS) - hertz.shape[1])))
        self._set(times=times, hertz=checks.array("hertz", padded))

    @classmethod
    def from_waveform(cls, waveform: Waveform, terms: dict[str, float]) -> "FieldChange":
        """A waveform times one pattern, given in Hz by the names in `HARMONICS`."""
        terms = checks.known_keys("terms", terms, HARMONICS, AcquisitionError)
        pattern = [checks.number(name, terms.get(name, 0)) for name in HARMONICS]
        return cls(waveform.times, np.outer(waveform.values, pattern))

    @classmethod
    def breathing(
        cls, duration: float, hertz: float = 2, period: float = 4, seed: int = 0
    ) -> "FieldChange":
        """Semi-periodic, `hertz` from peak to peak at the centre, and stronger towards the feet.

        Aranovitch (2019, 5.3.1) saw about 2 Hz at 7 T in zeroth and first order, and 0.5 Hz above.
        """
        pattern = {name: hertz * value for name, value in _CHEST.items()}
        return cls.from_waveform(semi_periodic(duration, period, seed=seed), pattern)

    @classmethod
    def limb_motion(
        cls, onsets: ArrayLike, hertz: float = 5, duration: float = 10
    ) -> "FieldChange":
        """A right arm that is raised at each onset, held, and lowered within `duration` seconds."""
        moves = tilt(onsets, 1, duration)
        pattern = {name: hertz * value for name, value in _ARM.items()}
        return cls.from_waveform(Waveform(moves.times, moves.degrees[:, 1]), pattern)

    @classmethod
    def read(cls, path: PathLike) -> "FieldChange":
        """A recorded table: a column `time` in seconds, and any of `HARMONICS` in Hz."""
        table = Table(path, key="time")
        valid = ["time", *(name.replace("-", "_") for name in HARMONICS)]
        names = list(
            checks.known_keys(str(path), dict.fromkeys(table.names or []), valid, FileError)
        )
        rows = table.numbers(["time", *names])
        for row, column in np.argwhere(np.isnan(rows[:, 1:]))[:1]:
            raise table.error(row, "has no value", names[column])
        for row in np.flatnonzero(np.diff(rows[:, 0]) <= 0)[:1]:
            raise table.error(row + 1, "does not come after the time before it", "time")
        full = np.zeros((len(rows), len(valid)))
        full[:, [valid.index(name) for name in names]] = rows[:, 1:]
        return cls(full[:, 0], full[:, 1:])

    def at(self, times: ArrayLike) -> Array:
        """`(..., 16)` coefficients in Hz."""
        return np.stack(
            [np.interp(np.asarray(times), self.times, c) for c in self.hertz.T], axis=-1
        )

    def __add__(self, other: "FieldChange") -> "FieldChange":
        times = np.union1d(self.times, other.times)
        return FieldChange(times, self.at(times) + other.at(times))

    def __repr__(self) -> str:
        return f"FieldChange({len(self.times)} samples, up to {np.abs(self.hertz).max():.3g} Hz)"
