"""Whether a sidecar describes a single-shot series, and the settings that it gives for one."""

import re

from .._core import checks
from .._core.checks import PlainData
from .._core.errors import AcquisitionError
from ._sidecar_direction import (
    UnknownDirectionError,
    phase_direction,
    share_an_axis,
    slice_direction,
)
from ._sidecar_fields import Fields
from ._sidecar_sequence import is_echo_planar, names_its_sequence
from .directions import DIRECTIONS, Direction
from .settings import SERIES_SEQUENCE, Settings

# Fields that BIDS asks of a series, which count where no sequence is named.
_SERIES_FIELDS = (
    *("TaskName", "SliceTiming", "VolumeTiming", "MultibandAccelerationFactor"),
    *("EffectiveEchoSpacing", "TotalReadoutTime"),
)
_TIMING = {"slice_timing", "slice_order", "multiband"}
_SAME_TIME = 0.01  # as a share


def describes_series(content: PlainData, changes: Settings) -> bool:
    """Whether the user's `changes`, or else the fields, say that slices are read in one shot."""
    if "sequence" in changes:
        return changes["sequence"] == SERIES_SEQUENCE
    fields = Fields(content)
    purpose = fields.words("BidsGuess", "ImageType")
    if purpose & {"BOLD", "ASL"} or fields.has("ArterialSpinLabelingType"):
        return True
    if _has_volume_readout(fields):
        return is_echo_planar(fields) and fields.has("TaskName")
    if is_echo_planar(fields):
        return True
    if "tse" in fields.names:
        return False
    if purpose & {"DWI", "DIFFUSION", "FMRI"}:
        return True
    return not names_its_sequence(fields) and fields.has(*_SERIES_FIELDS)


def _has_volume_readout(fields: Fields) -> bool:
    return fields.text("MRAcquisitionType").upper() == "3D"


class SeriesSidecar:
    """The settings that the sidecar of a series gives. It is used as `Sidecar` is.

    Attributes:
        settings: The arguments of `Acquisition`.
        assumed: What had to be assumed for them.
    """

    def __init__(self, content: PlainData, changes: Settings, fallbacks: Settings) -> None:
        self._fields = Fields(content)
        self._fallbacks = fallbacks
        self.assumed: list[str] = []
        self.settings: Settings = {"sequence": SERIES_SEQUENCE, "extend_stack": True}
        if echo_time := self._fields.seconds("EchoTime"):
            self.settings["echo_time"] = echo_time
        self.settings["repetition_time"] = changes.get("repetition_time") or self._period()
        if not changes.keys() & _TIMING:
            self._time_the_slices()
        if changes.get("t1") and (flip_angle := self._fields.number("FlipAngle")):
            self.settings["flip_angle"] = flip_angle
        if changes.get("t1") or changes.get("diffusion_time"):
            self.settings["slice_thickness"] = self._fields.number("SliceThickness")
        self.settings.update(changes)
        self._complete_directions()
        if re.search(r"\bre_b|resolve|muse", self._fields.names):
            self.assumed.append("one shot for each slice, although the scan took several")
        self.assumed.extend(self._fields.assumed)

    def _recorded_period(self) -> float | None:
        # BIDS gives the time between the volumes of ASL under the second name.
        return self._fields.seconds("RepetitionTime") or self._fields.seconds(
            "RepetitionTimePreparation"
        )

    def _period(self) -> float:
        period = self._recorded_period()
        if period is None:
            if self._fields.has("VolumeTiming"):
                raise AcquisitionError(
                    "has VolumeTiming, and uneven volumes are not simulated: give repetition_time="
                )
            period = self._fallbacks.get("repetition_time")
            if not period:
                raise AcquisitionError(
                    "describes an echo-planar series, but has no RepetitionTime: give"
                    " repetition_time= (--repetition-time)"
                )
            self.assumed.append(f"volumes {period:g} s apart, as RepetitionTime is missing")
        excitation = self._fields.seconds("RepetitionTimeExcitation") or period
        if excitation > period * (1 + _SAME_TIME):
            self.assumed.append(
                f"volumes {period:g} s apart, although RepetitionTimeExcitation is {excitation:g} s"
            )
        return period

    def _time_the_slices(self) -> None:
        fields = self._fields
        if fields.has("SliceTiming"):
            times = checks.array("SliceTiming", fields.get("SliceTiming"), (None,))
            period = self.settings["repetition_time"] or 1
            self.settings["slice_timing"] = times * period / (self._recorded_period() or period)
            return
        if _has_volume_readout(fields):
            self.settings["slice_order"] = "simultaneous"
            self.assumed.append("one pose for each volume, as its readout is 3-D")
            return
        # Philips files the multiband factor of a 2-D scan under the second name.
        factor = fields.number("MultibandAccelerationFactor") or fields.number(
            "ParallelReductionFactorOutOfPlane"
        )
        bands = max(round(factor or 1), 1)
        self.settings["multiband"] = bands
        together = "one at a time" if bands == 1 else f"{bands} at a time"
        self.assumed.append(
            f"interleaved slices, {together} and evenly spread over each volume's time, as"
            " SliceTiming is missing"
        )
        named = re.search(r"(?:mb|sms)_?([2-9])", fields.text("SeriesDescription").lower())
        if named and bands == 1:
            self.assumed.append(f"no multiband, although the scan's name has {named[0].upper()}")

    def _complete_directions(self) -> None:
        if "slice_axis" not in self.settings:
            self.settings["slice_axis"] = self._slice_axis()
        if "phase_encode" in self.settings:
            return
        try:
            direction = phase_direction(self._fields, is_volume=False).direction
        except UnknownDirectionError:
            # No result depends on it, as long as it lies in the slices.
            slices = self.settings["slice_axis"] or "k"
            options: tuple[Direction, ...] = ("j", "i") if slices.islower() else ("AP", "RL")
            direction = next(each for each in options if not share_an_axis(each, slices))
        self.settings["phase_encode"] = direction

    def _slice_axis(self) -> Direction | None:
        if self.settings.get("slice_timing") is None:
            return slice_direction(self._fields)
        # The times are in the order in which the image stores its slices, or against it.
        key = "SliceEncodingDirection"
        return checks.choice(key, self._fields.get(key) or "k", DIRECTIONS)
