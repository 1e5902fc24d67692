"""The files of ANTs and of eddy's slices are read, and those without poses are refused by name."""

import nibabel as nib
import numpy as np
import pytest
import scipy.io
import SimpleITK as sitk

import torchio_motion as tm
from tests.support import make_affine, noise

IMAGE = nib.Nifti1Image(noise(6, 7, 8).numpy(), make_affine((2, 3, 4), (5, 9, -7), (5, 9, -20)))
ROWS = np.random.default_rng(0).uniform(-0.3, 0.3, (6, 6))
BV_COLUMNS = [
    f"{kind} BV-{axis} [{unit}]"
    for kind, unit in (("Translation", "mm"), ("Rotation", "deg"))
    for axis in "XYZ"
]
SDM = "FileVersion: 1\n\nNrOfPredictors: 6\nNrOfDataPoints: 1\n\n0 0 0 0 0 1\n"


def moco_params(path, rows):
    names = ["MetricPre", "MetricPost", *(f"MOCOparam{n}" for n in range(rows.shape[1]))]
    table = np.hstack([np.full((len(rows), 2), -0.7), rows])
    np.savetxt(path, table, delimiter=",", header=",".join(names), comments="")
    return path


def test_ants_moves_a_point_as_itk_does(tmp_path):
    path = moco_params(tmp_path / "renamed.csv", ROWS)
    with pytest.warns(tm.MotionWarning, match="fixed reference"):
        trace = tm.read_trajectory(path, interval=2, reference_image=IMAGE)
    assert trace == tm.read_trajectory(path, "ants", 2, IMAGE)
    point = np.array([30.0, -50, 70])
    flip = np.array([-1, -1, 1])
    for row, matrix in zip(ROWS, trace.matrices(), strict=True):
        transform = sitk.Euler3DTransform()
        transform.SetParameters(row.tolist())
        expected = flip * transform.TransformPoint((flip * point).tolist())
        np.testing.assert_allclose(matrix[:3] @ (*point, 1), expected, atol=1e-9)


def test_ants_is_not_read_as_another_tool_or_from_an_affine_run(tmp_path):
    path = moco_params(tmp_path / "aMOCOparams.csv", ROWS)
    with pytest.raises(tm.FileError, match="columns of ANTs"):
        tm.read_trajectory(path, "eddy", 2)
    with pytest.raises(tm.FileError, match=r"12 parameters.*-t Rigid"):
        tm.read_trajectory(moco_params(path, np.hstack([ROWS, ROWS])), "ants", 2)


@pytest.mark.parametrize("start", ["dwi.", ""])
def test_eddys_rows_within_a_volume_are_poses_like_its_others(tmp_path, start):
    np.savetxt(tmp_path / f"{start}eddy_movement_over_time", ROWS)
    np.savetxt(tmp_path / "same.eddy_parameters", np.hstack([ROWS, ROWS]))
    found, expected = (
        tm.read_trajectory(tmp_path / name, interval=0.1, reference_image=IMAGE)
        for name in (f"{start}eddy_movement_over_time", "same.eddy_parameters")
    )
    assert found == expected


@pytest.mark.parametrize("format", [None, "eddy"])
def test_eddys_excitations_share_the_repetition_time(tmp_path, format):
    path = tmp_path / "dwi.eddy_movement_over_time"
    np.savetxt(path, ROWS)
    (tmp_path / "dwi.json").write_text('{"RepetitionTime": 6}')
    with pytest.raises(tm.FileError, match="row for each excitation"):
        tm.read_trajectory(path, format)
    np.savetxt(tmp_path / "dwi.eddy_parameters", np.zeros((2, 16)))
    trace = tm.read_trajectory(path, format, reference_image=IMAGE)
    assert trace.times.tolist() == [0, 2, 4, 6, 8, 10]


@pytest.mark.parametrize("format", [None, "spm", "eddy"])
@pytest.mark.parametrize(
    ("name", "text", "tool"),
    [
        ("run_3DMC.sdm", SDM, "BrainVoyager"),
        ("rp_renamed.txt", SDM, "BrainVoyager"),
        ("export.csv", ",".join(BV_COLUMNS) + "\n0,0,0,0,0,1\n", "BrainVoyager"),
        ("moco_params.tsv", "X\tY\n0\t0\n0.1\t0.2\n", "Spinal Cord Toolbox"),
        ("renamed.tsv", "mean(sqrt(X^2 + Y^2))\n0\n0.1\n", "Spinal Cord Toolbox"),
        ("moco_params_x.nii.gz", "", "Spinal Cord Toolbox"),
        ("dwi.eddy_movement_rms", "0 0\n0.1 0.1\n", "eddy's summary"),
        ("out0GenericAffine.mat", "", "ANTs"),
    ],
)
def test_a_file_without_poses_is_refused_by_name(tmp_path, name, text, tool, format):
    (tmp_path / name).write_text(text)
    with pytest.raises(tm.FileError, match=tool):
        tm.read_trajectory(tmp_path / name, format, interval=2)


def test_art_points_to_the_file_that_it_was_given(tmp_path):
    path = tmp_path / "art_regression_outliers_and_movement_run.mat"
    scipy.io.savemat(path, {"R": np.zeros((5, 7))})
    with pytest.raises(tm.FileError, match=r"ART .* rp_\*\.txt"):
        tm.read_trajectory(path, interval=2)


def test_a_users_own_table_is_read_under_such_a_name(tmp_path):
    path = tmp_path / "moco_params.tsv"
    path.write_text("x_mm\ty_mm\tz_mm\n0\t0\t0\n1\t2\t3\n")
    assert tm.read_trajectory(path, interval=2).translation[1].tolist() == [1, 2, 3]
