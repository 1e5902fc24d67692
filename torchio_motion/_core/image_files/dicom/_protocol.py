"""The protocol in a DICOM header, under the names and in the units of BIDS and dcm2niix."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from pathlib import Path

import pydicom

from ._vendors import philips_copies, private_fields
from .headers import Frame, frames_of

_TEXTS = (
    *("Modality", "Manufacturer", "SeriesDescription", "ImageType", "MRAcquisitionType"),
    *("ScanningSequence", "SequenceVariant", "ScanOptions", "SequenceName", "PulseSequenceName"),
    *("ParallelAcquisitionTechnique", "PartialFourierDirection"),
)
# For each field, the attributes that may hold it, in the order in which they are tried.
_NUMBERS = {
    "RepetitionTime": ("RepetitionTime",),
    "EchoTime": ("EffectiveEchoTime", "EchoTime"),
    "InversionTime": ("InversionTimes", "InversionTime"),
    "AcquisitionDuration": ("AcquisitionDuration",),
    "FlipAngle": ("FlipAngle",),
    "EchoTrainLength": ("EchoTrainLength", "RFEchoTrainLength"),
    "NumberOfAverages": ("NumberOfAverages",),
    "SliceThickness": ("SliceThickness",),
    "SpacingBetweenSlices": ("SpacingBetweenSlices",),
    "PercentPhaseFOV": ("PercentPhaseFieldOfView",),
    "PercentSampling": ("PercentSampling",),
    "AcquisitionMatrixPE": ("MRAcquisitionPhaseEncodingStepsInPlane",),
    "PhaseEncodingSteps": ("NumberOfPhaseEncodingSteps", "MRAcquisitionPhaseEncodingStepsInPlane"),
    "PhaseEncodingStepsOutOfPlane": ("MRAcquisitionPhaseEncodingStepsOutOfPlane",),
    "ParallelReductionFactorInPlane": ("ParallelReductionFactorInPlane",),
    "ParallelReductionFactorOutOfPlane": ("ParallelReductionFactorOutOfPlane",),
}
_IN_MILLISECONDS = ("RepetitionTime", "EchoTime", "InversionTime")
# What an enhanced file says in place of each code of a classic file's ScanningSequence.
_SEQUENCE_CODES = {
    "SE": ("EchoPulseSequence", ("SPIN", "BOTH")),
    "GR": ("EchoPulseSequence", ("GRADIENT",)),
    "IR": ("InversionRecovery", ("YES",)),
    "EP": ("EchoPlanarPulseSequence", ("YES",)),
}
_ORIENTATION = "ImageOrientationPatientDICOM"
_SIDE = "InPlanePhaseEncodingDirectionDICOM"


def protocol_of(path: Path, slice_count: int = 1) -> dict[str, object]:
    """The fields in the header of one file. Whatever cannot be parsed is left out.

    Args:
        path: A classic slice, or an enhanced file, for which its first frame speaks.
        slice_count: At how many positions the series has files.
    """
    fields: dict[str, object] = {}
    with _skipping_faults():
        dataset = pydicom.dcmread(path, force=True, stop_before_pixels=True)
        frames = frames_of(dataset)
        frame = Frame(frames[0].name, (*frames[0].places, *philips_copies(dataset)))
        _add_plain_fields(fields, frame)
        for add in (_add_sequence, _add_side, _add_orientation, _add_matrix):
            with _skipping_faults():
                add(fields, frame)
        with _skipping_faults():
            fields = dict(private_fields(frame)) | fields
        if _ORIENTATION not in fields:
            # Its sign holds for dcm2niix's order of rows, and only the orientation translates it.
            fields.pop("PhaseEncodingDirection", None)
        places = {each.text("ImagePositionPatient") for each in frames}
        if (count := max(slice_count, len(places))) > 1:
            fields["NumberOfSlices"] = count
    return fields


@contextlib.contextmanager
def _skipping_faults() -> Iterator[None]:
    """Pydicom parses a value when it is first used, and an odd one may raise any error."""
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(Exception):
        yield


def _add_plain_fields(fields: dict[str, object], frame: Frame) -> None:
    for name in _TEXTS:
        with _skipping_faults():
            if text := frame.text(name).strip():
                fields[name] = text
    for name, keywords in _NUMBERS.items():
        for keyword in keywords:
            with _skipping_faults():
                value = frame.number(keyword, 0.0)
                if 0 < value < math.inf:
                    fields.setdefault(name, value / 1000 if name in _IN_MILLISECONDS else value)


def _add_sequence(fields: dict[str, object], frame: Frame) -> None:
    codes = [code for code, (key, values) in _SEQUENCE_CODES.items() if frame.text(key) in values]
    if codes:
        fields.setdefault("ScanningSequence", "\\".join(codes))
    if "SIEMENS" in frame.text("Manufacturer").upper() and fields.get("EchoTrainLength") == 1:
        # dcm2niix leaves it out too, so the turbo factor in the sequence's name decides.
        del fields["EchoTrainLength"]
    if frame.text("ParallelAcquisition") == "NO":
        fields.setdefault("ParallelReductionFactorInPlane", 1.0)


def _add_side(fields: dict[str, object], frame: Frame) -> None:
    # An enhanced file spells it COLUMN.
    side = frame.text("InPlanePhaseEncodingDirection")[:3]
    if side in ("ROW", "COL"):
        fields[_SIDE] = side


def _add_orientation(fields: dict[str, object], frame: Frame) -> None:
    fields[_ORIENTATION] = frame.vector("ImageOrientationPatient", 6).tolist()


def _add_matrix(fields: dict[str, object], frame: Frame) -> None:
    # The last two of these four numbers are of the phase axis, and one of them is zero.
    if lines := max(frame.numbers("AcquisitionMatrix")[2:], default=0):
        fields.setdefault("AcquisitionMatrixPE", lines)
    if _SIDE in fields and "MOSAIC" not in frame.text("ImageType"):
        fields["ReconMatrixPE"] = frame.number("Columns" if fields[_SIDE] == "ROW" else "Rows", 0)
