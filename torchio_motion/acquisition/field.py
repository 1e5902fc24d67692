"""Changes of the main field over time, as spherical harmonics up to third order."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._core import checks
from .._core.checks import Array, ArrayLike, Unchecked
from .._core.errors import AcquisitionError, FileError, warn
from .._core.files import PathLike
from .._core.text_files.tables import LARGEST_SECONDS, Table, simple_name
from ..motion import Waveform, semi_periodic, tilt
from ..motion.series import Series, ends_early
from ._harmonics import HARMONICS, RADIUS, harmonics, sphere

__all__ = ["HARMONICS", "RADIUS", "FieldChange", "harmonics", "sphere"]

# The chest lies below and in front of the head, so its field grows towards the feet.
_CHEST = {"b0": 1, "z": -1, "y": 0.3, "z2": 0.25, "zy": -0.2, "z3": -0.1, "z2y": 0.1}
_ARM = {"b0": 1, "x": 0.8, "z": -0.8, "zx": -0.5, "z2": 0.3, "x2-y2": 0.2, "z2x": 0.2}


@dataclass(frozen=True, init=False, eq=False, repr=False)
class FieldChange(Series):
    """A change of the main field over time, as an offset of the resonance frequency.

    The field is fixed in the scanner. A line that is read at time `t` sees the phase
    `2 pi TE offset(x, t)`, so the acquisition needs an `echo_time`. Two changes add with `+`.

    Args:
        times: The `(N,)` times in seconds from the start of the scan, strictly increasing. Values
            are interpolated linearly, and hold outside the range.
        hertz: The offsets in Hz, as `(N,)` for a uniform one, or with up to 16 columns for the
            terms in `acquisition.HARMONICS`. Each is the most that its term reaches on a sphere of
            20 cm diameter about the centre of the image. The terms' x, y and z are the world's R, A
            and S.
        recorded: Whether the samples should cover the scan, so that ending well before it or
            starting after it gives a warning. Give `False` for an event that has simply finished.
            By default it is true, unless one sample states a constant offset.

    Raises:
        AcquisitionError: The times do not increase, or `hertz` does not match them.

    Examples:
        >>> import torchio_motion as tm
        >>> drift = tm.FieldChange([0, 300], [0, 6])
        >>> float(drift.at(100)[0])  # the uniform term in Hz
        2.0
    """

    times: Array
    hertz: Array
    recorded: bool = True
    _ERROR = AcquisitionError
    _SAMPLED = ("hertz",)
    _NOUN = "field trace"
    _VERSION = 2

    def __init__(self, times: ArrayLike, hertz: ArrayLike, recorded: bool | None = None) -> None:
        times = checks.increasing("times", times, AcquisitionError)
        terms = checks.array("hertz", hertz, None, AcquisitionError)
        if terms.ndim == 1:
            terms = terms[:, None]
        if terms.ndim != 2 or len(terms) != len(times) or terms.shape[1] > len(HARMONICS):
            raise AcquisitionError(f"hertz must be ({len(times)}, up to 16), not {terms.shape}")
        all_terms = np.pad(terms, ((0, 0), (0, len(HARMONICS) - terms.shape[1])))
        if recorded is None:
            recorded = len(times) > 1
        self._set(
            times=times,
            hertz=checks.array("hertz", all_terms),
            recorded=checks.flag("recorded", recorded, AcquisitionError),
        )

    @classmethod
    def from_waveform(cls, waveform: Waveform, terms: Mapping[str, float]) -> "FieldChange":
        """Multiply one spatial pattern by a waveform.

        Args:
            waveform: The factor over time. The result is `recorded` if the waveform is.
            terms: The pattern in Hz, by the names in `HARMONICS`. A term that is not named is zero.

        Returns:
            The field at the times of the waveform.

        Raises:
            MotionError: A name is unknown, or its value is not a number.
        """
        terms = checks.known_keys("terms", terms, HARMONICS, AcquisitionError)
        pattern = [checks.number(name, terms.get(name, 0)) for name in HARMONICS]
        return cls(waveform.times, np.outer(waveform.values, pattern), waveform.recorded)

    @classmethod
    def breathing(
        cls, duration: float, hertz: float = 2, period: float = 4, seed: int = 0
    ) -> "FieldChange":
        """Make the semi-periodic field of a breathing chest, which is stronger towards the feet.

        Aranovitch (2019, 5.3.1) saw about 2 Hz at 7 T in zeroth and first order, and 0.5 Hz above.

        Args:
            duration: The length of the breathing in seconds. A scan that lasts much longer gives a
                warning.
            hertz: The offset in Hz from peak to peak at the centre of the image, for a typical
                breath.
            period: The median length of a breath in seconds.
            seed: The seed of the breaths' lengths and depths.

        Returns:
            The field, which returns to zero between breaths.

        Raises:
            MotionError: An argument is out of range.
        """
        pattern = {name: hertz * value for name, value in _CHEST.items()}
        breaths = semi_periodic(duration, period, seed=seed)
        return cls.from_waveform(breaths.replace(recorded=True), pattern)

    @classmethod
    def limb_motion(
        cls, onsets: ArrayLike, hertz: float = 5, duration: float = 10
    ) -> "FieldChange":
        """Make the field of a right arm that is raised, held and lowered.

        Args:
            onsets: The times in seconds at which the arm starts to rise.
            hertz: The offset in Hz at the centre of the image while the arm is held.
            duration: The time in seconds from each onset until the arm is back.

        Returns:
            The field, which is zero while the arm rests.

        Raises:
            TrajectoryError: Two movements overlap.
        """
        pattern = {name: hertz * value for name, value in _ARM.items()}
        moves = tilt(onsets, 1, duration)
        height = Waveform(moves.times, moves.degrees[:, 1])
        return cls.from_waveform(height, pattern)

    @classmethod
    def read(cls, path: PathLike) -> "FieldChange":
        """Read a recorded table. As for a motion trace, its first row is the start of the scan.

        Args:
            path: A table with a column `time` in seconds, and any of `HARMONICS` in Hz. Any other
                column that holds no numbers is left out, with a warning.

        Returns:
            The recorded field, with its first sample at 0 s.

        Raises:
            FileError: The file is missing, a column of numbers is unknown, a value is missing, or
                time does not increase.
        """
        table = Table(path, key="time")
        term_names = [simple_name(name) for name in HARMONICS]
        columns = _known_columns(table, ["time", *term_names])
        names = ["time", *(name for name in columns if name != "time")]
        rows = table.numbers(names)
        missing = np.argwhere(np.isnan(rows))
        if missing.size:
            row, column = missing[0]
            raise table.error(row, "has no value", names[column])
        times = rows[:, 0]
        unordered = np.flatnonzero(np.diff(times) <= 0)
        if unordered.size:
            raise table.error(unordered[0] + 1, "does not come after the time before it", "time")
        if abs(times[0]) > LARGEST_SECONDS:
            raise table.error(0, "is too large for a clock in seconds: convert the times", "time")
        # A first time that is far from zero can only be a clock's; a nearer one may be meant.
        if len(times) > 1 and times[1] - times[0] < abs(times[0]) < np.ptp(times):
            warn(
                f"{path}: its first row, at {times[0]:g} s, is taken as the start of the scan;"
                f" call shift({times[0]:g}) on the result to keep the table's own times"
            )
        hertz = np.zeros((len(rows), len(HARMONICS)))
        hertz[:, [term_names.index(name) for name in names[1:]]] = rows[:, 1:]
        return cls(times - times[0], hertz, recorded=True)

    def at(self, times: ArrayLike) -> Array:
        """Interpolate the field.

        Args:
            times: The times in seconds, in an array of any shape.

        Returns:
            The `(..., 16)` offsets in Hz, one for each of `HARMONICS`.
        """
        terms = [np.interp(np.asarray(times), self.times, term) for term in self.hertz.T]
        return np.stack(terms, axis=-1)

    def __add__(self, other: "FieldChange") -> "FieldChange":
        if not isinstance(other, FieldChange):
            return NotImplemented
        times = np.union1d(self.times, other.times)
        # The sum lasts as long as its longer part, which would hide a short recording.
        for part in (self, other):
            if ends_early(part, times[-1]):
                warn(
                    f"a field change that ends at {part.times[-1]:g} s is added to one that runs"
                    f" until {times[-1]:g} s, so its last value holds; loop or stretch it first"
                )
        recorded = self.recorded or other.recorded
        return FieldChange(times, self.at(times) + other.at(times), recorded)

    def _resampled(self, times: Array) -> Self:
        return self.replace(times=times, hertz=self.at(times))

    @classmethod
    def _from_stored(cls, values: Unchecked, version: int) -> Self:
        field = cls(**values)
        if version == 1 and "recorded" not in values:
            return field.replace(recorded=_stops_midway(field.hertz))
        return field

    def __setstate__(self, state: Unchecked) -> None:
        super().__setstate__({"recorded": _stops_midway(state["hertz"]), **state})

    def __repr__(self) -> str:
        return f"FieldChange({len(self.times)} samples, up to {np.abs(self.hertz).max():.3g} Hz)"


def _known_columns(table: Table, known: list[str]) -> list[str]:
    """The names of the columns to read. An unknown column of numbers may be a misspelt term."""
    columns = []
    remarks = []
    for place, name in enumerate(table.names or []):
        if name in known or table.is_numeric(place):
            columns.append(name)
        else:
            remarks.append(name)
    checks.known_keys(str(table.path), dict.fromkeys(columns), known, FileError)
    for name in remarks:
        warn(f"{table.path}: its column {name!r} holds no numbers, and is left out")
    return columns


def _stops_midway(hertz: Array) -> bool:
    """Version 1 did not store `recorded`. A change that is back at zero counts as finished."""
    return len(hertz) > 1 and bool(hertz[-1].any())
