"""The timing of a series, from arguments and from the sidecars of several vendors."""

import json

import numpy as np
import pytest

import torchio_motion as tm
from tests.support import ROOT
from torchio_motion.acquisition.gradients import gradients_beside

pytestmark = pytest.mark.filterwarnings("ignore:.*assuming")
SHAPE = (2, 8, 8, 6)
TIMES = [0, 1, 0.5, 0, 1, 0.5]


def epi(**settings):
    return tm.Acquisition(**{"sequence": "epi", "repetition_time": 1.5} | settings)


def slice_times(scan, affine=None):
    affine = np.diag([3, 3, 4, 1]) if affine is None else affine
    return tm.plan_scan(affine, SHAPE, None, scan).series.times


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [0, 0.75, 0.25, 1, 0.5, 1.25]),
        ({"slice_order": "sequential", "slice_axis": "SI"}, [1.25, 1, 0.75, 0.5, 0.25, 0]),
        ({"multiband": 2}, TIMES),
        ({"slice_order": "simultaneous"}, [0] * 6),
        ({"slice_timing": TIMES}, TIMES),
        ({"slice_timing": TIMES, "slice_axis": "k-"}, TIMES[::-1]),
    ],
)
def test_slices_are_read_when_the_settings_say(settings, expected):
    assert slice_times(epi(**settings)) == pytest.approx(np.add.outer([0, 1.5], expected))


def test_slice_timing_follows_the_stored_order_as_in_bids():
    assert slice_times(epi(slice_timing=TIMES), np.diag([3, 3, -4, 1]))[0].tolist() == TIMES


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"repetition_time": None}, "needs repetition_time"),
        ({"slice_timing": [0, 500]}, "both are in seconds"),
        ({"slice_timing": TIMES, "multiband": 2}, "give only one"),
        ({"coils": 8}, "coils does not go"),
        ({"b_values": [0, 1], "b_vectors": [[1, 0, 0]]}, "2 b-values and 1 b-vectors"),
        ({"diffusion_time": 0.04}, "needs b_values"),
        ({"sequence": "tse", "t1": 1}, "t1 needs sequence='epi'"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(settings, message):
    with pytest.raises(tm.AcquisitionError, match=message):
        epi(**settings)


@pytest.mark.parametrize(
    "fields",
    [
        {"ScanningSequence": "EP", "SequenceName": "*epfid2d1_64", "Manufacturer": "Siemens"},
        {"ScanningSequence": "EP\\GR", "PulseSequenceName": "epiRT", "Manufacturer": "GE"},
        {"ScanningSequence": "GR", "SequenceName": "FEEPI", "Manufacturer": "Philips"},
        {"ScanningSequence": "SE", "SequenceName": "DwiSE", "Manufacturer": "Philips"},
        {"ScanningSequence": "SE", "ImageType": ["ORIGINAL", "DIFFUSION"]},
        {"ScanningSequence": "Bruker:EPI", "Manufacturer": "Bruker"},
        {"TaskName": "rest"},
    ],
)
def test_each_vendors_series_is_known_and_says_what_is_assumed(fields):
    fields = fields | {"RepetitionTime": 1.5, "MultibandAccelerationFactor": 2}
    scan = tm.Acquisition.from_metadata(fields, "it")
    assert slice_times(scan)[0].tolist() == TIMES
    assert "SliceTiming is missing" in scan.assumptions[0]
    timed = tm.Acquisition.from_metadata(fields | {"SliceTiming": TIMES[::-1]}, "it")
    assert slice_times(timed)[0].tolist() == TIMES[::-1]
    assert not timed.assumptions
    assert tm.describe_scan(np.eye(4), SHAPE, metadata=fields).kind == "series"
    assert tm.describe_scan(np.eye(4), SHAPE[1:], metadata=fields).kind != "series"


def test_a_spin_echo_with_slice_times_is_no_series_and_asl_in_3d_has_one_pose_for_each_volume():
    tse = {"ScanningSequence": "SE", "MRAcquisitionType": "2D", "SliceTiming": TIMES}
    assert tm.describe_scan(np.eye(4), SHAPE, metadata=tse).kind == "stack"
    asl = {"ArterialSpinLabelingType": "PCASL", "MRAcquisitionType": "3D"}
    scan = tm.Acquisition.from_metadata(asl | {"RepetitionTimePreparation": 4}, "it")
    assert slice_times(scan).tolist() == [[0] * 6, [4] * 6]


def test_the_real_sidecars_of_philips_are_series(shared):
    bold = tm.Acquisition.from_sidecar(shared / "series" / "bold.json")
    dwi = tm.Acquisition.from_sidecar(shared / "series" / "dwi.json")
    assert (bold.sequence, bold.repetition_time) == ("epi", 1.79355)
    assert (dwi.sequence, dwi.b_vectors.shape) == ("epi", (17, 3))
    assert "MB3" in dwi.assumptions[-1]


def test_gradients_are_read_in_columns_or_rows_and_a_ragged_file_is_refused(tmp_path):
    (tmp_path / "a.bval").write_text("0\n1000\n")
    (tmp_path / "a.bvec").write_text("nan nan nan\r\n0 0.6 0.8\r\n")
    found = gradients_beside(tmp_path / "a.nii.gz")
    assert found["b_values"].tolist() == [0, 1000]
    assert found["b_vectors"].tolist() == [[0, 0, 0], [0, 0.6, 0.8]]
    (tmp_path / "a.bvec").write_text("0 0\n0 1\n0\n")
    with pytest.raises(tm.FileError, match="equally many"):
        gradients_beside(tmp_path / "a.nii.gz")


def test_a_stored_series_opens():
    stored = json.loads((ROOT / "tests/samples/acquisition-v3-series.json").read_text())
    scan = tm.Acquisition.from_dict(stored)
    assert scan == epi(slice_timing=TIMES, t1=1.4, b_values=[0, 900], b_vectors=np.eye(2, 3))
    assert scan.to_dict() == stored
