"""Which sequence a sidecar describes, and the settings that it records for it."""

import re

from .._core.errors import AcquisitionError
from ._sidecar_fields import Fields
from .settings import SPIN_ECHO_SEQUENCES, SequenceName, Settings

# Seconds. A shorter TR is that of single excitations, and a shorter TI only suppresses fat.
_SHORTEST_PREPARATION = 0.1
_SPIN_ECHO_NAMES = re.compile(r"spc|space|cube|vista|tse|fse|tir|rare|memp|haste|spin.?echo|se2d")
_GRADIENT_ECHO_NAMES = re.compile(r"rage|tfl|tfe|ffe|bravo|spgr|flash|gre|fl\dd|gradient")
_ECHO_PLANAR_NAMES = re.compile(r"epi|epfid|epse|ep_b|ep2d|\bre_b|dwise|dtise|echo.?planar")
_TRAIN_NAMES = re.compile(r"tse|fse|tir|rare|haste|turbo|fast")
_VOLUME_NAMES = re.compile(r"3d|spc|space|cube|vista|rage|bravo")
_THINNEST_SLICE = 2.0  # mm; thinner ones are usually partitions
_SMALLEST_SPIN_ECHO_FLIP = 70.0  # degrees
_SHORTEST_SPIN_ECHO = 0.008  # seconds
_SHORTEST_T2_ECHO = 0.06  # seconds


def detect_sequence(fields: Fields) -> SequenceName | None:
    """The sequence, or `None` if the fields do not tell.

    Raises:
        AcquisitionError: It is echo-planar, which comes here only if it is no series.
    """
    if is_echo_planar(fields):
        raise AcquisitionError("describes 3-D echo-planar imaging, which is not simulated")
    is_volume = _is_volume(fields)
    is_spin_echo = _is_spin_echo(fields)
    if is_volume is None or is_spin_echo is None:
        # BIDS has these two for MP2RAGE, whose sidecar need not name its sequence.
        has_trains = fields.has("RepetitionTimePreparation") and _excitation_spacing(fields)
        return "mprage" if has_trains and is_volume is not False and not is_spin_echo else None
    if is_spin_echo:
        return "tse3d" if is_volume else "tse"
    if not is_volume:
        return "gre2d"
    return "mprage" if _is_prepared(fields) else "gre3d"


def is_echo_planar(fields: Fields) -> bool:
    """Whether a code or a name says so. Philips has no code for it, and calls it FEEPI or DwiSE."""
    return bool(_codes(fields) & {"EP", "EPI"} or _ECHO_PLANAR_NAMES.search(fields.names))


def names_its_sequence(fields: Fields) -> bool:
    """Whether any field tells a spin echo from a gradient echo."""
    return _is_spin_echo(fields) is not None


def sequence_doubt(fields: Fields) -> str | None:
    """Why the result of `detect_sequence` is only a guess, if it is one."""
    if _named_as_spin_echo(fields) is None:
        return "no field names a spin echo or a gradient echo"
    if fields.is_bruker and not fields.has("MRAcquisitionType"):
        return "MRAcquisitionType is missing"
    return None


def is_propeller(fields: Fields) -> bool:
    """Whether k-space is read in rotating blades: PROPELLER, BLADE or MultiVane."""
    is_named = re.search(r"propeller|blade|multivane|(tse|tir)br?\dd", fields.names)
    return bool(is_named or fields.words("ImageType", "ScanOptions") & {"PROPELLER", "PROP"})


def recorded_settings(fields: Fields, sequence: SequenceName) -> Settings:
    """The settings of timing and sampling that the fields tell. The others have no entry."""
    settings: Settings = {}
    if echo_time := fields.seconds("EchoTime"):
        settings["echo_time"] = echo_time
    if repetition_time := _repetition_time(fields, sequence):
        settings["repetition_time"] = repetition_time
    if count := averages(fields):
        settings["averages"] = max(round(count), 1)
    if share := _partial_fourier(fields):
        settings["partial_fourier"] = share
    if factor := fields.number("ParallelReductionFactorInPlane"):
        settings["acceleration"] = max(round(factor), 1)
    if lines := fields.number("RefLinesPE"):
        settings["calibration_lines"] = round(lines)
    if inversion_time := _inversion_time(fields, sequence):
        settings["inversion_time"] = inversion_time
    if sequence == "mprage" and (spacing := _excitation_spacing(fields)):
        settings["echo_spacing"] = spacing
    if sequence in SPIN_ECHO_SEQUENCES and (train := _echo_train(fields, sequence)):
        settings["echo_train"] = train
    return settings


def averages(fields: Fields) -> float | None:
    """How often k-space is read, which need not be a whole number."""
    count = fields.number("NumberOfAverages")
    if count is None:
        return None
    # The root mean square of a multi-echo MPRAGE counts its echoes as averages. Siemens names
    # such a sequence by their number, as in tfl_me3d4.
    echoes = re.search(r"tfl\w*3d([2-9])", fields.names)
    if echoes and count % int(echoes[1]) == 0:
        return count / int(echoes[1])
    if "RMS" in fields.words("ImageType", "SeriesDescription"):
        return 1
    return count


def _codes(fields: Fields) -> set[str]:
    codes = fields.words("ScanningSequence", "SequenceVariant", "PulseSequenceType")
    if not fields.has("ScanningSequence"):
        # Philips repeats the technique there.
        codes |= fields.words("ImageType") & {"SE", "IR", "FFE"}
    return codes


def _is_volume(fields: Fields) -> bool | None:
    """Whether the slices are partitions of one excited volume."""
    stated = fields.text("MRAcquisitionType").upper()
    if stated in ("2D", "3D"):
        return stated == "3D"
    if "2d" in fields.names:
        return False
    if _VOLUME_NAMES.search(fields.names):
        return True
    if partitions := fields.number("PhaseEncodingStepsOutOfPlane"):
        return partitions > 1
    if fields.is_bruker:
        return False  # An animal's slices are as thin as a person's partitions.
    if thickness := fields.number("SliceThickness"):
        return thickness < _THINNEST_SLICE
    return None


def _named_as_spin_echo(fields: Fields) -> bool | None:
    codes = _codes(fields)
    if "SE" in codes:
        return True
    if codes & {"GR", "FFE"}:
        return False
    if _SPIN_ECHO_NAMES.search(fields.names):
        return True
    if _GRADIENT_ECHO_NAMES.search(fields.names):
        return False
    return None


def _is_spin_echo(fields: Fields) -> bool | None:
    named = _named_as_spin_echo(fields)
    if named is not None:
        return named
    if "HYPERFINE" in fields.words("Manufacturer"):
        return True  # Its anatomical scans are all fast spin echoes.
    codes = _codes(fields)
    if not codes & {"IR", "MP", "RM", "SK"} and not fields.seconds("InversionTime"):
        return None
    # Philips writes only IR for FLAIR, and GE only RM for its research mode. A spin echo has a
    # large flip angle, and comes later than a gradient echo.
    echo_time = fields.seconds("EchoTime") or 0
    flip_angle = fields.number("FlipAngle")
    if flip_angle:
        # After an inversion, a train of gradient echoes needs small angles however early they are.
        is_inverted = (fields.seconds("InversionTime") or 0) > _SHORTEST_PREPARATION
        is_late = echo_time >= _SHORTEST_SPIN_ECHO
        return flip_angle >= _SMALLEST_SPIN_ECHO_FLIP and (is_late or is_inverted)
    is_philips_inversion = fields.vendor == "philips" and "IR" in codes
    return is_philips_inversion or echo_time >= _SHORTEST_T2_ECHO


def _is_prepared(fields: Fields) -> bool:
    """Whether a 3-D gradient echo is read in trains, each after an inversion."""
    codes = _codes(fields)
    if "IR" in codes or re.search(r"rage|bravo|tfl", fields.names):
        return True
    if (fields.seconds("InversionTime") or 0) > _SHORTEST_PREPARATION:
        return True
    # Siemens gives the time between preparations as the TR, so a short one rules them out.
    if fields.vendor == "siemens" and not _repetition_time(fields, "mprage"):
        return False
    return "MP" in codes or "tfe" in fields.names


def _repetition_time(fields: Fields, sequence: SequenceName) -> float | None:
    if sequence == "planes":
        return None
    plain = fields.seconds("RepetitionTime")
    if sequence == "mprage":
        period = fields.seconds("RepetitionTimePreparation") or plain
        shortest = max(fields.seconds("InversionTime") or 0, _SHORTEST_PREPARATION)
        # GE, Philips and UIH give the time between excitations as RepetitionTime.
        return period if period and period > shortest else None
    excitation = fields.seconds("RepetitionTimeExcitation")
    # Some Siemens files have a RepetitionTimeExcitation that belongs to another scan.
    if sequence in SPIN_ECHO_SEQUENCES or not excitation:
        return plain or excitation
    return min(excitation, plain or excitation)


def _excitation_spacing(fields: Fields) -> float | None:
    for key in ("RepetitionTimeExcitation", "RepetitionTime"):
        spacing = fields.seconds(key)
        if spacing and spacing <= _SHORTEST_PREPARATION:
            return spacing
    return None


def _inversion_time(fields: Fields, sequence: SequenceName) -> float | None:
    if sequence != "mprage" and sequence not in SPIN_ECHO_SEQUENCES:
        return None
    return fields.seconds("InversionTime")


def _partial_fourier(fields: Fields) -> float | None:
    share = fields.number("PartialFourier")
    if share is None:
        return None
    if fields.text("PartialFourierDirection") in ("FREQUENCY", "SLICE_SELECT"):
        return 1
    # Without Siemens' private header, dcm2niix writes the train's share of the lines, which is
    # the partial Fourier factor only if one train reads them all.
    if share < 0.5:
        return 1
    return share


def _echo_train(fields: Fields, sequence: SequenceName) -> int | None:
    if train := fields.number("EchoTrainLength"):
        return max(round(train), 1)
    # Siemens ends a sequence's name with its turbo factor, as in *tse2d1_17 and *spcR_42ns.
    named = re.search(r"(?:tse|tir|spc)\w*?(?:_|\dd\d[a-z]+)(\d+)(?:ns)?\b", fields.names)
    if named and int(named[1]):
        return int(named[1])
    # dcm2niix leaves out a length of 1, but some versions also lose that of a real train.
    return None if sequence == "tse3d" or _has_trains(fields) else 1


def _has_trains(fields: Fields) -> bool:
    if _codes(fields) & {"SK", "IR"} or "FAST" in fields.words("ScanOptions"):
        return True
    if _TRAIN_NAMES.search(fields.names) or fields.seconds("InversionTime"):
        return True
    is_t2_weighted = (fields.seconds("EchoTime") or 0) >= _SHORTEST_T2_ECHO
    return is_t2_weighted and not fields.has("SequenceVariant")
