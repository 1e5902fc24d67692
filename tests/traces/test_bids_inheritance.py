"""A BIDS recording is described by all the files that apply to it, wherever they lie."""

import json

import nibabel as nib
import numpy as np
import pytest

import torchio_motion as tm

IMAGE = nib.Nifti1Image(np.ones((4, 4, 4)), np.eye(4))
FOLDER = "sub-01/ses-a/motion"
OWN = f"{FOLDER}/sub-01_ses-a_task-nod_tracksys-cam_"


def channels(unit="mm", positions="xyz", angles=""):
    rows = ["name\tcomponent\ttype\ttracked_point\tunits\treference_frame"]
    rows += [f"p{axis}\t{axis}\tPOS\thead\t{unit}\troom" for axis in positions]
    rows += [f"o{axis}\t{axis}\tORNT\thead\tdeg\troom" for axis in angles]
    return "\n".join(rows)


def frame(axes):
    level = {"SpatialAxes": axes, "RotationOrder": "XYZ", "RotationRule": "right-hand"}
    return {"reference_frame": {"Levels": {"room": level}}}


@pytest.fixture
def read(tmp_path):
    """Write files, and read a recording that goes from rest to `end`."""

    def call(files, end=(1, 2, 3), name=f"{OWN}motion.tsv"):
        for relative, content in files.items():
            (tmp_path / relative).parent.mkdir(parents=True, exist_ok=True)
            text = content if isinstance(content, str) else json.dumps(content)
            (tmp_path / relative).write_text(text)
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(tmp_path / name, [np.zeros(len(end)), end], delimiter="\t")
        return tm.read_trajectory(tmp_path / name, reference_image=IMAGE)

    return call


def at_top(axes, **layout):
    return {
        "task-nod_channels.tsv": channels(**layout),
        "tracksys-cam_channels.json": frame(axes),
        "motion.json": {"SamplingFrequency": 10},
    }


@pytest.mark.parametrize(
    ("axes", "in_ras"),
    [("ALS", (-2, 1, 3)), ("FLU", (-2, 1, 3)), ("FRD", (2, 1, -3)), ("UBR", (3, -2, 1))],
)
def test_all_files_can_be_inherited(read, axes, in_ras):
    trace = read(at_top(axes))
    assert trace.times.tolist() == [0, 0.1]
    np.testing.assert_allclose(trace.translation[1], in_ras, atol=1e-12)


def test_the_nearest_file_that_applies_wins(read):
    nearer = {
        "sub-01/sub-01_channels.tsv": channels("cm"),
        "sub-01/ses-a/sub-01_ses-a_motion.json": {"SamplingFrequency": 4},
        f"{FOLDER}/sub-01_channels.json": frame("RAS"),
        f"{OWN}channels.json": {"name": {"Description": "This leaves the frame as it is."}},
        f"{OWN}motion.json": {"TaskName": "nod"},
        f"{FOLDER}/sub-01_task-rest_channels.tsv": channels("m"),
        f"{FOLDER}/sub-01_run-2_motion.json": {"SamplingFrequency": 1},
    }
    trace = read({**at_top("FLU"), **nearer})
    assert trace.times.tolist() == [0, 0.25]
    np.testing.assert_allclose(trace.translation[1], (10, 20, 30))


def test_nothing_comes_from_above_the_dataset(read):
    with pytest.raises(tm.FileError, match="bare columns"):
        read(at_top("RAS"), name=f"dataset/{OWN}motion.tsv")


def test_a_turn_about_the_leftward_axis_lowers_the_nose(read):
    trace = read(at_top("FLU", angles="xyz"), end=(0, 0, 0, 0, 10, 0))
    np.testing.assert_allclose(trace.degrees[1], (-10, 0, 0), atol=1e-12)


def test_an_axis_can_be_unused(read):
    trace = read(at_top("F_R", positions="xz"), end=(1, 3))
    np.testing.assert_allclose(trace.translation[1], (3, 1, 0), atol=1e-12)
    with pytest.warns(tm.MotionWarning, match="POS y is left out"):
        assert read(at_top("F_R")) == trace
    with pytest.raises(tm.FileError, match="need all three axes"):
        read(at_top("F_R", positions="xz", angles="xyz"), end=(1, 3, 0, 0, 1))


@pytest.mark.parametrize("axes", ["FAU", "FL", "XYZ", "___"])
def test_letters_that_are_no_axes_are_refused(read, axes):
    with pytest.raises(tm.FileError, match=f"SpatialAxes '{axes}'"):
        read(at_top(axes))


def test_realignment_parameters_inherit_the_repetition_time(read):
    files = {"task-a_bold.json": {"RepetitionTime": 2.5}, "task-b_bold.json": {"RepetitionTime": 1}}
    trace = read(files, end=(1, 0, 0, 0, 0, 0), name="sub-01/func/rp_sub-01_task-a_bold.txt")
    assert trace.times.tolist() == [0, 2.5]
