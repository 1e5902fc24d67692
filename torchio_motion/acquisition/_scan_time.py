"""How long a scan took, from the shots that its sidecar implies.

The image cannot tell: it is often interpolated, and holds no trace of oversampling.
"""

import math
import re
from typing import NamedTuple

from .._core import checks
from ._sidecar_fields import Fields, Vendor
from ._sidecar_sequence import averages
from .settings import SLICED_SEQUENCES, Settings

TYPICAL_DURATION = 300.0  # seconds
# A longer guess for a person has missed an acceleration, or a thin slab.
LONGEST_PLAUSIBLE = 720.0  # seconds
_THINNEST_HUMAN_SLICE = 0.5  # mm
_TYPICAL_SLAB = 176.0  # mm
_TYPICAL_SLICES = 20
_SHORTEST_ECHO_SPACING = 0.008  # seconds, of 2-D trains
_TYPICAL_EXCITATION_SPACING = 0.007  # seconds
_TYPICAL_INVERSION_TIME = 0.9  # seconds
# Seconds that a slice needs beyond its last echo, for its pulses and spoilers.
_SLICE_OVERHEAD = {"tse": 0.008, "gre2d": 0.005}
LONGEST_T1_REPETITION = 1.0  # seconds


class _Habits(NamedTuple):
    """How a vendor counts lines, and what it usually does without recording it."""

    matrix_is_of_square_field: bool = False
    reads_calibration_lines: bool = True
    slab_oversampling: float = 1.0
    train_slab_factor: float = 1.0
    inversion_period: float | None = None
    inversion_passes: int = 2
    dummy_trains: int = 0


_HABITS: dict[Vendor, _Habits] = {
    "siemens": _Habits(),
    "ge": _Habits(matrix_is_of_square_field=True),
    # These fit the Philips protocols that state their AcquisitionDuration.
    "philips": _Habits(
        matrix_is_of_square_field=True,
        reads_calibration_lines=False,
        slab_oversampling=1.3,
        train_slab_factor=2.0,
        inversion_period=2.5,
        inversion_passes=3,
        dummy_trains=1,
    ),
    "other": _Habits(),
}


def matrix_lines(fields: Fields) -> float | None:
    """The size of the acquired matrix along the phase axis."""
    if lines := fields.number("AcquisitionMatrixPE"):
        return lines
    # DICOM's four numbers are the readout's rows and columns, then those of the phase axis.
    sizes = re.findall(r"\d+", fields.text("AcquisitionMatrix"))
    if len(sizes) == 4 and (lines := max(int(size) for size in sizes[2:])):
        return lines
    return fields.number("PhaseEncodingSteps") or fields.number("ReconMatrixPE")


class ScanTime:
    """The scan time of a sequence whose matrix is recorded.

    Args:
        fields: The sidecar.
        settings: The sequence. Only MPRAGE may lack a `repetition_time`.
        given: Those of the settings that come from the user.
        matrix: The result of `matrix_lines`.

    Attributes:
        seconds: The scan time.
        guesses: The typical values that stand in for what the sidecar lacks.
        basis: The whole reasoning, as an assumption.
    """

    def __init__(self, fields: Fields, settings: Settings, given: Settings, matrix: float) -> None:
        self._fields = fields
        self._settings = settings
        self._given = given
        self._matrix = matrix
        self._habits = _HABITS[fields.vendor]
        self._compression = max(fields.number("CompressedSensingFactor") or 1, 1)
        self.guesses: list[str] = []
        self._details: list[str] = []
        shots = self._shots()
        period = settings.get("repetition_time") or self._inversion_period()
        self.seconds = shots * period
        reasons = ", ".join([f"{shots} shots {period:.3g} s apart", *self._details, *self.guesses])
        kind = "typical scan time" if self.guesses else "scan time"
        self.basis = f"a {kind} of {self.seconds:.4g} s ({reasons})"

    @property
    def is_implausible(self) -> bool:
        """Whether the time is too long to believe, given that it rests on guesses."""
        thickness = self._fields.number("SliceThickness") or _THINNEST_HUMAN_SLICE
        is_chosen = self._given.keys() & {"repetition_time", "averages", "echo_train"}
        if is_chosen or thickness < _THINNEST_HUMAN_SLICE:
            return False
        return bool(self.guesses) and self.seconds > LONGEST_PLAUSIBLE

    def _shots(self) -> int:
        sequence = self._settings["sequence"]
        repeats = self._given.get("averages") or averages(self._fields) or 1
        if sequence in SLICED_SEQUENCES:
            lines = round(self._planes() / self._compression)
            train = self._settings.get("echo_train", 1)
            dummies = self._habits.dummy_trains if train > 1 else 0
            shots = (math.ceil(lines / train) * repeats + dummies) * self._passes()
        elif sequence == "mprage":
            shots = self._inversions() * repeats
        else:
            shots = self._volume_lines() / self._settings.get("echo_train", 1) * repeats
        return max(round(shots), 1)

    def _in_plane_factor(self) -> float:
        recorded = self._fields.number("ParallelReductionFactorInPlane")
        if recorded and "acceleration" not in self._given:
            return max(recorded, 1)
        return self._settings["acceleration"]

    def _planes(self) -> float:
        """How many steps along the phase axis are read."""
        lines = self._unaccelerated_planes()
        factor = self._in_plane_factor()
        calibration = 0.0
        if self._habits.reads_calibration_lines:
            calibration = min(self._settings.get("calibration_lines") or 0, lines)
        return calibration + (lines - calibration) / factor

    def _unaccelerated_planes(self) -> float:
        fields = self._fields
        steps = fields.number("PhaseEncodingSteps") or self._matrix
        # Siemens' count of steps allows for oversampling and partial Fourier, except where it
        # only repeats the matrix.
        is_own_count = abs(steps / self._matrix - 1) > 0.025 and steps >= self._matrix / 2
        if fields.vendor == "siemens" and is_own_count and "partial_fourier" not in self._given:
            return steps
        lines = self._matrix * (1 + (fields.number("PhaseOversampling") or 0))
        if self._habits.matrix_is_of_square_field:
            lines *= (fields.number("PercentPhaseFOV") or 100) / 100
        return lines * self._settings["partial_fourier"]

    def _partitions(self) -> float:
        """How many steps along the slice axis are read."""
        count = self._fields.number("PhaseEncodingStepsOutOfPlane")
        factor = self._fields.number("ParallelReductionFactorOutOfPlane")
        is_spin_echo = self._settings["sequence"] == "tse3d"
        if count is None or count == 1:
            thickness = self._fields.number("SliceThickness") or 1
            count = round(min(_TYPICAL_SLAB / thickness, self._matrix))
            guess = f"a guess of {count} partitions"
            if guess not in self.guesses:
                self.guesses.append(guess)
            # A sidecar without the partitions tends to lack their acceleration too.
            if is_spin_echo and not factor:
                factor = self._habits.train_slab_factor
        # A 3-D FLAIR excites the whole head, so nothing lies beyond its slab.
        if not (is_spin_echo and self._settings.get("inversion_time")):
            count *= self._habits.slab_oversampling
        return count / max(factor or 1, 1)

    def _volume_lines(self) -> float:
        lines = self._planes() * self._partitions() * self._share_without_corners()
        # Compressed sensing reads the centre of k-space in full.
        centre = min((self._fields.number("RefLinesPE") or 0) ** 2, lines)
        return centre + (lines - centre) / self._compression

    def _share_without_corners(self) -> float:
        vendor = self._fields.vendor
        if vendor == "philips":
            return min(self._fields.number("PercentSampling") or 100, 100) / 100
        if self._settings["sequence"] != "tse3d":
            return 1
        is_t1_weighted = (self._settings["repetition_time"] or 0) < LONGEST_T1_REPETITION
        if vendor == "ge" or is_t1_weighted or self._compression > 1:
            self._details.append("an elliptical k-space")
            return math.pi / 4
        return 1

    def _inversions(self) -> float:
        # A Philips train is not tied to a plane, and its length is the TFE factor.
        train = self._fields.number("EchoTrainLength") or 1
        if self._fields.vendor == "philips" and train > 1:
            return self._volume_lines() / train
        return self._planes() / self._compression

    def _inversion_period(self) -> float:
        self.guesses.append("a guess of the time between inversions, which is not recorded")
        inversion_time = self._settings.get("inversion_time") or _TYPICAL_INVERSION_TIME
        if self._habits.inversion_period:
            return max(self._habits.inversion_period, 2 * inversion_time)
        spacing = self._settings.get("echo_spacing") or _TYPICAL_EXCITATION_SPACING
        return inversion_time + self._partitions() * spacing

    def _slices(self) -> int:
        if self._fields.has("SliceTiming"):
            return len(checks.array("SliceTiming", self._fields.get("SliceTiming"), (None,)))
        return round(self._fields.number("NumberOfSlices") or _TYPICAL_SLICES)

    def _passes(self) -> int:
        """Into how many groups the slices are split, because one TR cannot hold them all."""
        settings = self._settings
        slices = self._slices()
        train = settings.get("echo_time") or 0
        if settings.get("echo_train", 1) > 1:
            train = settings["echo_train"] * max(train, _SHORTEST_ECHO_SPACING)
        needed = slices * (train + _SLICE_OVERHEAD[settings["sequence"]])
        passes = math.ceil(needed / (settings["repetition_time"] or needed or 1))
        if settings.get("inversion_time"):
            passes = max(passes, self._habits.inversion_passes)
        passes = max(min(passes, slices), 1)
        self._details.append(f"{slices} slices in {passes} {'pass' if passes == 1 else 'passes'}")
        return passes
