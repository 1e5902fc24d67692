"""An acquisition's settings from the fields of BIDS and dcm2niix."""

from collections.abc import Callable
from typing import cast

from .._core import checks
from .._core.checks import PlainData
from .._core.errors import AcquisitionError
from . import _validation
from ._scan_time import (
    LONGEST_PLAUSIBLE,
    LONGEST_T1_REPETITION,
    TYPICAL_DURATION,
    ScanTime,
    matrix_lines,
)
from ._sidecar_direction import (
    UnknownDirectionError,
    is_reformatted,
    phase_direction,
    share_an_axis,
    slice_direction,
)
from ._sidecar_fields import Fields
from ._sidecar_sequence import detect_sequence, is_propeller, recorded_settings, sequence_doubt
from .directions import DIRECTIONS, Direction
from .settings import (
    DEFAULT_CALIBRATION_LINES,
    SEQUENCES,
    SLICED_SEQUENCES,
    SPIN_ECHO_SEQUENCES,
    SequenceName,
    Settings,
)

_USUAL_COILS = 8
_USUAL_ACCELERATION = 2
# Seconds between the echoes of a train.
_USUAL_SLICE_SPACING = 0.012
_PHILIPS_FLAIR_SPACING = 0.007
_SHORTEST_VOLUME_SPACING = 0.0035
_SHORTEST_USUAL_TRAIN = 3
_USUAL_VOLUME_TRAINS = {"T1": 30, "T2": 100, "FLAIR": 170}
_TRAIN_SHARE = 0.9  # of the time until the next shot, at most
# Whether a fallback for these is needed shows only while they are derived.
_DERIVED = ("sequence", "phase_encode", "slice_axis", "duration", "calibration_lines")


class Sidecar:
    """The settings that a sidecar gives.

    Each comes from the first of these that has it: the user's `changes`, the file, the user's
    `fallbacks`, and what is typical.

    Attributes:
        settings: The arguments of `Acquisition`.
        assumed: What had to be assumed for them.
    """

    def __init__(self, content: PlainData, changes: Settings, fallbacks: Settings) -> None:
        for name in fallbacks:
            checks.choice("a fallback's name", name, tuple(Settings.__annotations__))
        self._fields = Fields(content)
        self._fallbacks = _select(fallbacks, lambda name: fallbacks.get(name) is not None)
        self._given = changes.copy()
        self._has_guessed_shots = False
        self.assumed: list[str] = []
        self._sequence = self._choose_sequence()
        self._recorded = recorded_settings(self._fields, self._sequence)
        self._take_plain_fallbacks()
        self.settings: Settings = {
            "repetition_time": None,
            "partial_fourier": 1,
            "acceleration": 1,
        }
        self.settings.update(self._recorded)
        self.settings.update(self._given)
        self.settings["sequence"] = self._sequence
        self._check_what_sets_the_time()
        self._complete_trains()
        self._complete_undersampling()
        self._complete_directions()
        self._complete_duration()
        if self._leaves_out_parallel_imaging() and self.settings["acceleration"] > 1:
            self._read_every_plane()
        self._drop_idle_settings()
        has_chosen_timing = self._given.keys() & {"inversion_time", "echo_spacing"}
        if self._sequence != "planes" and not has_chosen_timing:
            self.settings.setdefault("compress_shots", True)
        if self._sequence in SLICED_SEQUENCES:
            # A real body goes on beyond the stack, so its end slices do not fade as it moves.
            self.settings.setdefault("extend_stack", True)
        self.assumed.extend(self._fields.assumed)
        if is_propeller(self._fields):
            self.assumed.append("Cartesian lines, although the scan read rotating blades")
        if "view_order" not in self._given:
            self.assumed.append("a linear view order")

    def _fall_back(self, name: str) -> bool:
        """Treat a fallback as given, and note that. Return whether there is one."""
        if name in self._given or name not in self._fallbacks:
            return False
        self._given.update(_select(self._fallbacks, name.__eq__))
        value = self._fallbacks.get(name)
        shown = f"{name}={value!r}" if isinstance(value, str | int | float) else name
        self.assumed.append(f"the fallback {shown}")
        return True

    def _take_plain_fallbacks(self) -> None:
        for name in self._fallbacks:
            applies = self._sequence in _validation.ONLY_FOR.get(name, SEQUENCES)
            if applies and name not in self._recorded and name not in _DERIVED:
                self._fall_back(name)

    def _choose_sequence(self) -> SequenceName:
        if "sequence" not in self._given:
            detected = detect_sequence(self._fields)
            if detected:
                if doubt := sequence_doubt(self._fields):
                    self.assumed.append(f"the sequence {detected}, which is a guess as {doubt}")
                return detected
            if not self._fall_back("sequence"):
                self.assumed.append("planes read at an even pace, as no known sequence is named")
                return "planes"
        return checks.choice("sequence", self._given["sequence"], SEQUENCES)

    def _check_what_sets_the_time(self) -> None:
        """`Acquisition` checks these too, but only after we have computed with them."""
        given = self._given
        for name in ("duration", "repetition_time", "echo_time", "inversion_time", "echo_spacing"):
            _validation.optional_positive(name, given.get(name))
        for name in ("echo_train", "averages", "acceleration"):
            _validation.count(name, given.get(name, 1))
        checks.number("partial_fourier", given.get("partial_fourier", 1), minimum=0.5, maximum=1)
        _validation.calibration_lines(given.get("calibration_lines"), acceleration=1)

    def _complete_trains(self) -> None:
        if self._sequence == "mprage" and not self.settings.get("echo_spacing"):
            self.assumed.append("lines up to 7 ms apart within a train")
        if self._sequence not in SPIN_ECHO_SEQUENCES:
            return
        if "echo_train" not in self.settings:
            train = self._usual_train()
            self.settings["echo_train"] = train
            self._has_guessed_shots = True
            self.assumed.append(f"trains of {train} echoes, as EchoTrainLength is missing")
        if self.settings["echo_train"] > 1 and "echo_time" not in self._given:
            self._space_echoes()

    def _usual_train(self) -> int:
        is_inverted = bool(self.settings.get("inversion_time"))
        if self._sequence == "tse3d":
            repetition_time = self.settings["repetition_time"]
            if repetition_time and repetition_time < LONGEST_T1_REPETITION:
                return _USUAL_VOLUME_TRAINS["T1"]
            return _USUAL_VOLUME_TRAINS["FLAIR" if is_inverted else "T2"]
        spacing = _USUAL_SLICE_SPACING
        if is_inverted and self._fields.vendor == "philips":
            spacing = _PHILIPS_FLAIR_SPACING
        middle_echo = self.settings.get("echo_time") or 0
        return max(round(2 * middle_echo / spacing), _SHORTEST_USUAL_TRAIN)

    def _space_echoes(self) -> None:
        """Turn the effective echo time into that of the first echo, which is also their spacing."""
        effective = self.settings.get("echo_time")
        if not effective:
            return
        train = self.settings["echo_train"]
        from_middle = effective / (train // 2 + 1)
        spacing = from_middle
        if self._sequence == "tse3d":
            spacing = max(spacing, _SHORTEST_VOLUME_SPACING)
        period = self._recorded.get("repetition_time") or 0
        room = period - (self.settings.get("inversion_time") or 0)
        if room > 0:
            spacing = min(spacing, _TRAIN_SHARE * room / train)
        self.settings["echo_time"] = spacing
        if spacing == from_middle:
            self.assumed.append("that EchoTime is that of the train's middle echo")
        else:
            self.assumed.append(f"echoes {1000 * spacing:.2g} ms apart")

    def _complete_undersampling(self) -> None:
        if self._has_lost_its_factor():
            self.settings["acceleration"] = _USUAL_ACCELERATION
            self._has_guessed_shots = True
            self.assumed.append(
                f"an acceleration of {_USUAL_ACCELERATION}, as parallel imaging has no factor"
                " (ParallelReductionFactorInPlane is missing)"
            )
        self._note_unsimulated_acceleration()
        acceleration = self.settings["acceleration"]
        if acceleration == 1:
            return
        if not self._given.keys() & {"coils", "sensitivities"}:
            coils = max(_USUAL_COILS, acceleration)
            self.settings["coils"] = coils
            self.assumed.append(f"{coils} simulated coils")
        is_recorded = (self._recorded.get("calibration_lines") or 0) > acceleration
        if is_recorded or "calibration_lines" in self._given:
            return
        if self._fall_back("calibration_lines"):
            self.settings["calibration_lines"] = self._given["calibration_lines"]
            self._check_what_sets_the_time()
        else:
            self.settings["calibration_lines"] = DEFAULT_CALIBRATION_LINES
            self.assumed.append(f"{DEFAULT_CALIBRATION_LINES} calibration lines")

    def _has_lost_its_factor(self) -> bool:
        """Whether parallel imaging was on. Early dcm2niix left its factor out of 3-D scans."""
        fields = self._fields
        factors = ("ParallelReductionFactorOutOfPlane", "CompressedSensingFactor")
        if "acceleration" in self._recorded or "acceleration" in self._given:
            return False
        if self._sequence in ("planes", *SLICED_SEQUENCES) or fields.has(*factors):
            return False
        if fields.number("RefLinesPE") or "ACC" in fields.words("ScanOptions"):
            return True
        if fields.has("ParallelAcquisitionTechnique"):
            return "NONE" not in fields.words("ParallelAcquisitionTechnique")
        # Philips' classic files have no public attribute for SENSE, which nearly all volumes use.
        return fields.vendor == "philips" and not fields.has("AcquisitionDuration")

    def _note_unsimulated_acceleration(self) -> None:
        factor = self._fields.number("ParallelReductionFactorInPlane")
        whole = self.settings["acceleration"]
        if factor and factor != whole and "acceleration" not in self._given:
            self.assumed.append(f"an acceleration of {whole} in place of {factor:g}")
        for key in ("ParallelReductionFactorOutOfPlane", "CompressedSensingFactor"):
            if (self._fields.number(key) or 1) > 1:
                self.assumed.append(f"that {key} only shortens the scan")

    def _complete_directions(self) -> None:
        is_chosen = "phase_encode" in self._given
        phase = self._phase_direction()
        self.settings["phase_encode"] = phase
        if "slice_axis" in self._given:
            return
        slices = slice_direction(self._fields)
        if slices is None:
            if self._sequence != "planes" and self._fall_back("slice_axis"):
                self.settings["slice_axis"] = self._given["slice_axis"]
            return
        is_parallel = share_an_axis(phase, slices)
        # The user may choose any direction, and the slices then give way.
        if is_chosen and is_parallel is not False:
            return
        if is_parallel:
            source = "fallback" if "phase_encode" in self._given else "recorded"
            raise AcquisitionError(
                f"the {source} phase-encode direction {phase} is this scan's slice axis: give"
                " another phase_encode="
            )
        self.settings["slice_axis"] = slices

    def _phase_direction(self) -> Direction:
        if "phase_encode" not in self._given:
            is_volume = self._sequence not in SLICED_SEQUENCES
            try:
                found = phase_direction(self._fields, is_volume)
            except UnknownDirectionError:
                if not self._fall_back("phase_encode"):
                    raise
            else:
                if not (found.is_doubtful and self._fall_back("phase_encode")):
                    if found.assumption:
                        self.assumed.append(found.assumption)
                    if is_reformatted(self._fields):
                        self.assumed.append("that this reformatted image lies as it was scanned")
                    return found.direction
        return checks.choice("phase_encode", self._given["phase_encode"], DIRECTIONS)

    def _complete_duration(self) -> None:
        if self._given.get("duration"):
            return
        has_period = bool(self.settings["repetition_time"])
        if "duration" not in self._given:
            self.settings["duration"] = self._stated_duration()
        elif has_period and self._sequence != "mprage":
            return  # duration=None leaves it to the repetition time and the image
        if self.settings["duration"]:
            return
        matrix = matrix_lines(self._fields)
        is_guessed = self._has_guessed_shots or not has_period or self._sequence == "planes"
        if matrix and self._sequence != "planes" and (has_period or self._sequence == "mprage"):
            self._count_shots(matrix)
        elif is_guessed and self._fall_back("duration"):
            self.settings["duration"] = self._given["duration"]
        elif self._sequence == "planes":
            self._take_typical_duration("there are no shots to count")
        elif not has_period:
            self._take_typical_duration("so is the time between shots")
        else:
            self.assumed.append("a scan time from the image's size, as no matrix is recorded")

    def _stated_duration(self) -> float | None:
        duration = self._fields.number("AcquisitionDuration")
        old = self._recorded.get("repetition_time")
        new = self.settings["repetition_time"]
        if duration and old and duration < old:
            self.assumed.append(f"that an AcquisitionDuration of {duration:g} s is not the scan's")
            return None
        # The recorded scan time holds only for the recorded repetition time.
        if duration and old and new:
            return duration * (new / old)
        return duration

    def _count_shots(self, matrix: float) -> None:
        time = ScanTime(self._fields, self.settings, self._given, matrix)
        if (time.guesses or self._has_guessed_shots) and self._fall_back("duration"):
            self.settings["duration"] = self._given["duration"]
        elif time.is_implausible:
            self.settings["duration"] = LONGEST_PLAUSIBLE
            self.assumed.append(
                f"a scan time of {LONGEST_PLAUSIBLE:g} s, as AcquisitionDuration is missing and"
                f" guessing its shots gives an unlikely {time.seconds:.0f} s"
            )
        else:
            self.settings["duration"] = time.seconds
            self.assumed.append(time.basis)

    def _take_typical_duration(self, cause: str) -> None:
        self.settings["duration"] = TYPICAL_DURATION
        self.assumed.append(
            f"a typical scan time of {TYPICAL_DURATION:g} s, as AcquisitionDuration is missing and"
            f" {cause}"
        )

    def _leaves_out_parallel_imaging(self) -> bool:
        return self._given.get("coils") == 1 and "acceleration" not in self._given

    def _read_every_plane(self) -> None:
        """Keep the scan time without parallel imaging. Shots then come too fast for its trains."""
        if not self.settings["duration"]:
            raise AcquisitionError("coils=1 would lengthen this accelerated scan: give duration=")
        self.settings["acceleration"] = 1
        self.settings["calibration_lines"] = None
        self.settings["echo_spacing"] = self._given.get("echo_spacing")
        if self._sequence == "mprage":
            self.settings["inversion_time"] = self._given.get("inversion_time")

    def _drop_idle_settings(self) -> None:
        """Leave out what has no effect and came from the file, since the user cannot help it."""
        if self.settings["acceleration"] == 1 and "calibration_lines" not in self._given:
            self.settings["calibration_lines"] = None
        uses_grappa = self.settings["acceleration"] > 1 and self.settings.get("coils") != 1
        if self._sequence == "planes" and not uses_grappa and "slice_axis" not in self._given:
            self.settings["slice_axis"] = None


def _select(settings: Settings, keeps: Callable[[str], bool]) -> Settings:
    return cast(Settings, {name: value for name, value in settings.items() if keeps(name)})
