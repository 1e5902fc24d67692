"""An acquisition's settings from the fields of BIDS and dcm2niix."""

import math
import re
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import AcquisitionError
from .lines import read_planes

_ALONG_LPS = (("RL", "LR"), ("AP", "PA"), ("IS", "SI"))
_USUAL_COILS = 8


def settings_from(
    content: dict[str, Any], changes: dict[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The arguments of `Acquisition`, and what had to be assumed for them."""
    assumed: list[str] = []

    def number(*keys: str) -> float | None:
        key = next((key for key in keys if content.get(key) is not None), None)
        return checks.number(key, content[key], minimum=0) or None if key else None

    kind = changes.get("sequence") or _sequence(content, assumed)
    excitation = number("RepetitionTimeExcitation")
    settings: dict[str, Any] = {
        "sequence": kind,
        "echo_time": number("EchoTime"),
        "averages": round(number("NumberOfAverages") or 1),
        "partial_fourier": number("PartialFourier") or 1,
        "acceleration": round(number("ParallelReductionFactorInPlane") or 1),
        "repetition_time": excitation or number("RepetitionTime"),
        "duration": number("AcquisitionDuration"),
    }
    if kind == "planes":
        settings["repetition_time"] = None
    elif kind == "mprage":
        settings |= {"inversion_time": number("InversionTime"), "echo_spacing": excitation}
        period = number("RepetitionTimePreparation", "RepetitionTime")
        # GE and Philips give the time between excitations as RepetitionTime.
        settings["repetition_time"] = (
            period if (period or 0) > (number("InversionTime") or 0.1) else None
        )
        assumed += [] if excitation else ["lines up to 7 ms apart within a train"]
    elif kind == "tse":
        train = round(number("EchoTrainLength") or 1)
        settings["echo_train"] = train
        if train > 1 and settings["echo_time"]:
            settings["echo_time"] /= train // 2 + 1
            assumed.append("that EchoTime is that of the train's middle echo")
    if settings["acceleration"] > 1:
        settings |= {"coils": _USUAL_COILS, "calibration_lines": round(number("RefLinesPE") or 24)}
        assumed += [] if changes.keys() & {"coils", "sensitivities"} else ["8 simulated coils"]
        assumed += [] if number("RefLinesPE") else ["24 calibration lines"]
    settings |= _directions(content, assumed, "phase_encode" in changes)
    if "sensitivities" in changes:
        settings.pop("coils", None)
    settings |= changes
    lines = number("AcquisitionMatrixPE", "ReconMatrixPE")
    if not settings["duration"] and not settings["repetition_time"]:
        raise AcquisitionError(
            "has neither AcquisitionDuration nor a repetition time from which the scan time"
            " follows: give duration="
        )
    if not settings["duration"] and lines and kind == "mprage":
        shots = len(
            read_planes(SimpleNamespace(**{"calibration_lines": 0} | settings), round(lines))
        )
        settings["duration"] = shots * settings["averages"] * settings["repetition_time"]
        assumed.append(f"one shot for each of {shots} lines, so {settings['duration']:g} s")
    if changes.get("coils") == 1 and settings["acceleration"] > 1:
        if not settings["duration"]:
            raise AcquisitionError("coils=1 would lengthen this accelerated scan: give duration=")
        settings |= {"acceleration": 1, "calibration_lines": None, "echo_spacing": None}
        settings |= {"inversion_time": None} if kind == "mprage" else {}
    return settings, [*assumed, "a linear view order"] if "view_order" not in changes else assumed


def _sequence(content: dict[str, Any], assumed: list[str]) -> str:
    keys = ("ScanningSequence", "SequenceVariant", "PulseSequenceType")
    words = set(re.findall(r"[A-Z0-9]+", " ".join(str(content.get(k, "")) for k in keys).upper()))
    if words & {"EP", "EPI"}:
        raise AcquisitionError("describes echo-planar imaging, which is not simulated")
    dimensions = content.get("MRAcquisitionType")
    prepared = words & {"IR", "MP"} or content.get("InversionTime")
    if "MPRAGE" in words or (dimensions == "3D" and prepared and "SE" not in words):
        return "mprage"
    if dimensions == "3D" and words & {"GR", "SPGR", "FLASH"}:
        return "gre3d"
    if dimensions == "2D" and words & {"SE", "GR"}:
        return "tse" if "SE" in words else "gre2d"
    assumed.append("planes read at an even pace, as the sequence is not one that we know")
    return "planes"


def _directions(content: dict[str, Any], assumed: list[str], known: bool) -> dict[str, Any]:
    found = {"slice_axis": content.get("SliceEncodingDirection")}
    cosines = content.get("ImageOrientationPatientDICOM")
    if cosines is not None:
        row, column = checks.array("ImageOrientationPatientDICOM", cosines, (6,)).reshape(2, 3)
        found["slice_axis"] = found["slice_axis"] or _nearest(np.cross(row, column))
    if known or "PhaseEncodingDirection" in content:
        return {"phase_encode": content.get("PhaseEncodingDirection"), **({} if known else found)}
    side = str(content.get("InPlanePhaseEncodingDirectionDICOM"))[:3]
    if cosines is not None and side in ("ROW", "COL"):
        found["phase_encode"] = _nearest(row if side == "ROW" else column)
    elif "PhaseEncodingAxis" in content:
        found["phase_encode"] = content["PhaseEncodingAxis"]
    else:
        raise AcquisitionError(
            "has no PhaseEncodingDirection, and no DICOM orientation to derive it from: give"
            " phase_encode="
        )
    assumed.append(f"phase encoding {found['phase_encode']}, as only its axis is recorded")
    return found


def _nearest(vector: Any) -> str:
    axis = int(np.abs(vector).argmax())
    return _ALONG_LPS[axis][math.copysign(1, vector[axis]) < 0]
