"""Sidecars of every vendor give their sequence, their direction and their scan time."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import torchio_motion as tm
from torchio_motion import Acquisition

EYE = np.eye(4)
SAGITTAL = {"ImageOrientationPatientDICOM": [0, 1, 0, 0, 0, -1]}
AXIAL = {"ImageOrientationPatientDICOM": [1, 0, 0, 0, 1, 0]}
CORONAL = {"ImageOrientationPatientDICOM": [1, 0, 0, 0, 0, -1]}
ROW = {"InPlanePhaseEncodingDirectionDICOM": "ROW"}
COL = {"InPlanePhaseEncodingDirectionDICOM": "COL"}
OLD = {"ConversionSoftwareVersion": "v1.0.20170207"}


def protocol(vendor, dimensions, codes, period, **more):
    return {
        "Manufacturer": vendor,
        "MRAcquisitionType": dimensions,
        "ScanningSequence": codes,
        "RepetitionTime": period,
        "AcquisitionMatrixPE": 200,
        **more,
    }


MPRAGE = protocol("Siemens", "3D", "GR\\IR", 2, InversionTime=0.9)
SPACE = protocol("Siemens", "3D", "SE", 3, EchoTime=0.4, EchoTrainLength=100)
TSE = protocol("Siemens", "2D", "SE", 6, EchoTime=0.1, EchoTrainLength=10)
TFE = protocol("Philips", "3D", "GR", 0.008, SequenceVariant="MP", EchoTrainLength=200)
BRAVO = protocol("GE", "3D", "GR", 0.008, InversionTime=0.45)
FLAIR = {"InversionTime": 2, "EchoTime": 0.12, "FlipAngle": 90}


def read(content, **changes):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*: assuming", tm.MotionWarning)
        return Acquisition.from_metadata(content, "scan.json", **changes)


def notes(scan):
    return "; ".join(scan.assumptions)


@pytest.mark.parametrize(
    ("content", "sequence"),
    [
        (SPACE, "tse3d"),
        (TFE, "mprage"),
        (BRAVO, "mprage"),
        (BRAVO | {"InversionTime": 0.02}, "gre3d"),
        (protocol("UIH", "3D", ["GR", "IR"], 0.007, InversionTime=0.8), "mprage"),
        (protocol("Philips", "3D", "IR", 5, **FLAIR), "tse3d"),
        (protocol("Philips", "2D", "IR", 9, **FLAIR), "tse"),
        (protocol("Philips", None, "IR", 9, SliceThickness=5, **FLAIR), "tse"),
        (protocol("GE", "3D", "SE_IR", 6, **FLAIR), "tse3d"),
        (protocol("GE", "3D", "RM\\IR", 2, InversionTime=0.9, FlipAngle=8), "mprage"),
        (protocol("GE", "2D", "RM", 0.5, EchoTime=0.014, FlipAngle=80), "tse"),
        (protocol("Siemens", "3D", "GR", 0.02, SequenceVariant="SP\\MP"), "gre3d"),
        (protocol("Siemens", None, None, 3, SequenceName="*spcR_100"), "tse3d"),
        ({"PulseSequenceType": "MP2RAGE", "RepetitionTimePreparation": 5}, "mprage"),
        ({"RepetitionTime": 2}, "planes"),
    ],
)
def test_the_sequence_is_recognised_and_fits_an_interpolated_image(content, sequence):
    scan = read(content | SAGITTAL | ROW)
    assert scan.sequence == sequence
    scan = scan.for_image(EYE, (180, 512, 512))
    times = scan.line_times(EYE, (180, 512, 512))
    assert 0 <= np.nanmin(times) < 0.05 * scan.duration
    assert 0.95 * scan.duration < np.nanmax(times) <= scan.duration * (1 + 1e-9)


@pytest.mark.parametrize(
    ("content", "phase", "slices"),
    [
        (SPACE | SAGITTAL | ROW | {"PhaseEncodingDirection": "i"}, "AP", "RL"),
        (SPACE | SAGITTAL | ROW | {"PhaseEncodingDirection": "i-"}, "PA", "RL"),
        (SPACE | SAGITTAL | ROW | {"PhaseEncodingDirection": "j"}, "PA", "RL"),
        (SPACE | SAGITTAL | ROW | {"PhaseEncodingAxis": "i"}, "AP", "RL"),
        (SPACE | SAGITTAL | COL | {"PhaseEncodingDirection": "j-"}, "SI", "RL"),
        (SPACE | SAGITTAL | {"PhaseEncodingDirection": "i"}, "AP", "RL"),
        (SPACE | CORONAL | COL | {"PhaseEncodingDirection": "j"}, "IS", "AP"),
        (TSE | AXIAL | COL | {"PhaseEncodingDirection": "j-"}, "AP", "IS"),
        (TSE | COL, "j", ""),
        (TSE | OLD | {"PhaseEncodingDirection": "i"}, "i", ""),
        (MPRAGE | {"PhaseEncodingDirection": "i"}, "i", ""),
        (MPRAGE | OLD | {"PhaseEncodingDirection": "i-"}, "AP", ""),
    ],
)
def test_the_direction_is_never_the_slice_axis(content, phase, slices):
    scan = read(content)
    assert scan.phase_encode == phase
    assert set(scan.slice_axis or "") == set(slices)


def test_a_slice_at_45_degrees_keeps_its_axes_apart():
    half = 0.5**0.5
    scan = read(TSE | COL | {"ImageOrientationPatientDICOM": [1, 0, 0, 0, half, -half]})
    assert not set(scan.phase_encode) & set(scan.slice_axis)


@pytest.mark.parametrize(
    ("content", "shots"),
    [
        (MPRAGE | {"ReconMatrixPE": 400}, 200),
        (MPRAGE | {"PhaseOversampling": 0.2}, 240),
        (MPRAGE | {"PhaseOversampling": 0.2, "PhaseEncodingSteps": 240}, 240),
        (MPRAGE | {"PartialFourier": 0.75}, 150),
        (MPRAGE | {"ParallelReductionFactorInPlane": 2, "RefLinesPE": 40}, 120),
        (MPRAGE | {"NumberOfAverages": 2}, 400),
        (MPRAGE | {"NumberOfAverages": 4, "SequenceName": "tfl_me3d4_16ns"}, 200),
        (MPRAGE | {"NumberOfAverages": 4, "SeriesDescription": "T1w_RMS"}, 200),
        (MPRAGE | {"CompressedSensingFactor": 4}, 50),
        (MPRAGE | {"Manufacturer": "GE", "PercentPhaseFOV": 90}, 180),
        (MPRAGE | {"AcquisitionDuration": 0.03}, 200),
        (SPACE | {"PhaseEncodingStepsOutOfPlane": 60}, 120),
        (SPACE | {"PhaseEncodingStepsOutOfPlane": 60, "ParallelReductionOutOfPlane": 2}, 60),
        (SPACE | {"PhaseEncodingStepsOutOfPlane": 60, "NumberOfAverages": 1.5}, 180),
        (TSE | {"PartialFourier": 10 / 200}, 20),
        (TSE | {"RepetitionTimeExcitation": 0.5}, 20),
        (TSE | {"EchoTrainLength": None, "SequenceName": "*tse2d1_20"}, 10),
        (TSE | {"InversionTime": 2}, 40),
        (TSE | {"SliceTiming": [0] * 50}, 40),
        (protocol("Siemens", "2D", "SE", 0.6, EchoTime=0.01), 200),
    ],
)
def test_the_scan_time_counts_the_shots(content, shots):
    scan = read(content | AXIAL | ROW)
    assert scan.duration == pytest.approx(shots * content["RepetitionTime"])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TFE, "time between inversions"),
        (BRAVO, "time between inversions"),
        (SPACE | {"EchoTrainLength": 250}, "176 partitions"),
        (SPACE | {"EchoTrainLength": 20}, "unlikely"),
        (TSE | {"EchoTrainLength": None, "ScanOptions": "FAST_GEMS"}, "EchoTrainLength is missing"),
        ({"RepetitionTime": 2}, "typical scan time"),
    ],
)
def test_a_guessed_scan_time_says_so_and_gives_way_to_a_fallback(content, cause):
    with pytest.warns(tm.MotionWarning, match=cause):
        scan = Acquisition.from_metadata(content | AXIAL | ROW, "scan.json")
    assert 60 < scan.duration <= 720
    scan = read(content | AXIAL | ROW, fallbacks={"duration": 123})
    assert scan.duration == 123
    assert "the fallback duration=123" in scan.assumptions


def test_fallbacks_never_replace_what_is_recorded_or_given():
    fallbacks = {"phase_encode": "SI", "duration": 9, "inversion_time": 1, "echo_train": 4}
    content = MPRAGE | SAGITTAL | ROW
    assert read(content, fallbacks=fallbacks) == read(content)
    assert "fallback" not in notes(read(content, fallbacks=fallbacks))
    assert read(MPRAGE, fallbacks=fallbacks, phase_encode="RL").phase_encode == "RL"


def test_fallbacks_fill_the_gaps():
    content = TSE | {"EchoTrainLength": None, "SequenceVariant": "SK"}
    scan = read(content, fallbacks={"phase_encode": "RL", "echo_train": 20, "snr": 30})
    assert (scan.phase_encode, scan.echo_train, scan.snr, scan.duration) == ("RL", 20, 30, 60)
    assert notes(scan).count("the fallback") == 3
    doubtful = MPRAGE | OLD | {"PhaseEncodingDirection": "i"}
    assert read(doubtful, fallbacks={"phase_encode": "RL"}).phase_encode == "RL"


@pytest.mark.parametrize(
    ("content", "arguments", "cause"),
    [
        (MPRAGE | SAGITTAL, {}, "no ROW or COL"),
        (MPRAGE | ROW, {}, "no ImageOrientationPatientDICOM"),
        (MPRAGE | CORONAL | {"ImageType": ["DERIVED", "MPR"]}, {}, "reformatted"),
        (MPRAGE | {"PhaseEncodingDirection": "i-,j-"}, {}, "is 'i-,j-'"),
        (TSE | CORONAL, {"fallbacks": {"phase_encode": "AP"}}, "fallback .* slice axis"),
        (TSE | ROW | {"RepetitionTime": 6000}, {}, "RepetitionTime .* milliseconds"),
        (TSE | ROW, {"fallbacks": {"direction": "AP"}}, "not 'direction'"),
        (TSE | ROW, {"echo_train": 0}, "echo_train must be"),
    ],
)
def test_a_refusal_names_its_cause(content, arguments, cause):
    with pytest.raises(tm.AcquisitionError, match=f"scan.json: .*{cause}"):
        read(content, **arguments)


def test_a_compressed_shot_is_the_same_after_storing():
    scan = read(TSE | FLAIR | AXIAL | ROW | {"AcquisitionDuration": 60})
    stored = Acquisition.from_dict(json.loads(json.dumps(scan.to_dict())))
    shape = (400, 400, 40)
    np.testing.assert_array_equal(stored.line_times(EYE, shape), scan.line_times(EYE, shape))


def test_a_stored_3d_flair_opens_whole():
    sample = Path(__file__).parents[1] / "samples" / "acquisition-v2.json"
    content = json.loads(sample.read_text())
    scan = Acquisition.from_dict(content)
    assert (scan.sequence, scan.inversion_time, scan.compress_shots) == ("tse3d", 1.8, True)
    assert scan.to_dict() == content
    assert Acquisition.preset("mr-art-mprage").to_dict()["version"] == 1


def test_the_users_own_inversion_time_is_never_compressed():
    scan = read(MPRAGE | SAGITTAL | ROW | {"AcquisitionDuration": 100}, inversion_time=1.5)
    with pytest.raises(tm.AcquisitionError, match="longer than"):
        scan.line_times(EYE, (8, 200, 8))


@pytest.fixture
def cases(shared):
    folder = shared.parent / "cases" / "sidecars"
    if not folder.is_dir():
        pytest.skip("the real sidecars are not present")
    return folder


def test_real_sidecars_give_what_is_known_of_them(cases):
    checked = 0
    for name, case in json.loads((cases / "expected.json").read_text()).items():
        if not isinstance(case["expected"], dict):
            continue
        scan = read(json.loads((cases / name).read_text()))
        for key, value in case["expected"].items():
            if isinstance(value, int | float):
                tolerance = 0.1 if key == "duration" else 0
                assert getattr(scan, key) == pytest.approx(value, rel=tolerance), name
            elif value in ("AP", "LR"):
                assert set(getattr(scan, key)) == set(value), name
            elif value in ("mprage", "tse"):
                assert scan.sequence == value, name
            else:
                continue
            checked += 1
    assert checked > 20


def test_real_protocols_that_state_a_direction_are_usable(cases):
    lines = (cases / "protocols.jsonl").read_text().splitlines()
    sidecars = [json.loads(line)["sidecar"] for line in lines]
    stated = [content for content in sidecars if content.keys() >= ROW.keys() | AXIAL.keys()]
    assert len(stated) > 300
    for content in stated:
        row, column = np.reshape(content["ImageOrientationPatientDICOM"], (2, 3))
        normal = ("RL", "AP", "SI")[np.abs(np.cross(row, column)).argmax()]
        scan = read(content).for_image(EYE, (64, 64, 64))
        assert scan.phase_encode not in (normal, normal[::-1])
