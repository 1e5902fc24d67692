import json

import numpy as np
import pytest
import torchio as tio

import torchio_motion as tm
from tests.images.made_up import OBLIQUE, dicom, itk, nifti, voxels
from tests.support import SAMPLES, make_affine
from torchio_motion._core.image_files.reading import read_image, sidecar_path
from torchio_motion.transforms.torchio.images import VERSION, affine_of

DATA = voxels(9, 40, 7)
NODS = ("--nods", 3, "--nod-duration", 20)


@pytest.mark.parametrize("tilt", [(12, -7, 25), (90, 0, 90), (170, 5, 0)])
def test_slices_are_stacked_by_position(tmp_path, tilt):
    affine = make_affine((2, 3, 4), tilt, (-11, 23, 5))
    folder = tmp_path / "1.2.3"
    dicom(folder, DATA, affine)
    (folder / "notes.txt").write_text("hello")
    scan = read_image(folder)
    np.testing.assert_array_equal(scan.data[0], DATA)
    np.testing.assert_allclose(scan.affine, affine, atol=1e-4)
    assert sidecar_path(folder) == tmp_path / "1.2.3.json"
    if VERSION == 1:
        np.testing.assert_allclose(scan.affine, affine_of(tio.ScalarImage(folder)), atol=1e-6)


def test_each_slice_has_its_own_scale(tmp_path):
    slopes = [1, 0.5, 0.25, 100, 1, 2, 3]
    dicom(tmp_path, DATA, slopes=slopes)
    np.testing.assert_array_equal(read_image(tmp_path).data[0], DATA * slopes)


def test_one_file_is_one_slice(tmp_path):
    scan = read_image(dicom(tmp_path, DATA)[2])
    np.testing.assert_array_equal(scan.data[0, ..., 0], DATA[..., 2])
    np.testing.assert_allclose(scan.affine[:, 3], OBLIQUE @ (0, 0, 2, 1), atol=1e-4)


def test_one_of_several_series_is_chosen_and_replayed(run, refused, tmp_path):
    folder = tmp_path / "exam"
    dicom(folder, DATA[::-1], series=2, name="FLAIR")
    dicom(folder, DATA, series=5, name="MPRAGE")
    line = refused("simulate", folder, tmp_path / "a.nrrd", *NODS)
    assert "2 (FLAIR, 7 files), 5 (MPRAGE, 7 files)" in line
    assert "--series" in line
    assert "no series '9'" in refused("simulate", folder, tmp_path / "a.nii", *NODS, "--series", 9)
    for name in (5, "MPRAGE", "1.2.3.5"):
        np.testing.assert_array_equal(tm.evaluation.load_image(folder, series=name).data, DATA)
    for _ in range(2):
        run("simulate", folder, tmp_path / "exam.nrrd", *NODS, "--series", 5)
    run("simulate", folder, tmp_path / "b.nrrd", "--replay", tmp_path / "exam.json")
    written = (tmp_path / "exam.nrrd").read_bytes()
    assert written == (tmp_path / "b.nrrd").read_bytes()
    assert b"Secret" not in written
    assert json.loads((tmp_path / "b.json").read_text())["MotionSimulation"]["version"] == 2
    assert "only in a folder" in refused("preview", tmp_path / "b.nrrd", "--series", 5)


def test_a_version_2_sidecar_opens():
    transform = tm.datasets.load_simulation(SAMPLES / "sidecar-v2.json")
    assert transform.trajectory == tm.NodMotion(1).trajectory
    assert transform.nan_as_empty
    assert tm.datasets.sidecars.recorded_series(SAMPLES / "sidecar-v2.json") == "5"


def test_a_missing_slice_is_refused(tmp_path):
    dicom(tmp_path, DATA)[3].unlink()
    with pytest.raises(tm.ImageError, match="8 mm apart, and most are 4 mm"):
        read_image(tmp_path)


@pytest.mark.parametrize(
    ("affine", "cause"), [(OBLIQUE, "14 slices lie at 7 positions"), (np.eye(4), "orientation")]
)
def test_a_series_of_two_volumes_is_refused(tmp_path, affine, cause):
    dicom(tmp_path, DATA)
    dicom(tmp_path, DATA, affine, prefix="second")
    with pytest.raises(tm.ImageError, match=cause):
        read_image(tmp_path)


def test_mosaics_and_large_series_are_refused(tmp_path):
    dicom(tmp_path, DATA, kind="MOSAIC")
    with pytest.raises(tm.ImageError, match="mosaic"):
        read_image(tmp_path)
    with pytest.raises(tm.ImageError, match="claims 2,520 voxels"):
        read_image(tmp_path, max_voxels=2000)


def test_a_leaning_stack_warns(tmp_path):
    affine = np.eye(4)
    affine[1, 2] = 0.5
    dicom(tmp_path, DATA, affine)
    with pytest.warns(tm.MotionWarning, match="leans by 3 mm"):
        read_image(tmp_path)


def test_damaged_slices_are_named(tmp_path, capfd):
    last = dicom(tmp_path, DATA)[-1]
    content = last.read_bytes()
    last.write_bytes(content[:-50])
    with pytest.raises(tm.FileError, match=f"{last.name} are cut short"):
        read_image(tmp_path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("length", [0, 100, 135, 150, 200, 260, 333, 450, 560])
def test_a_slice_that_is_cut_in_its_header_is_named(tmp_path, length):
    last = dicom(tmp_path, DATA)[-1]
    last = last.rename(last.with_suffix(".dcm"))
    last.write_bytes(last.read_bytes()[:length])
    with pytest.warns(tm.MotionWarning, match=last.name):
        np.testing.assert_array_equal(read_image(tmp_path).data[0], DATA[..., :-1])


def test_a_folder_without_dicom_says_what_to_give(tmp_path):
    nifti(tmp_path / "in.nii", DATA)
    with pytest.raises(tm.FileError, match="give an image's file"):
        read_image(tmp_path)
    dicom(tmp_path / "series", DATA)
    with pytest.raises(tm.FileError, match="give the subfolder"):
        read_image(tmp_path)


def test_a_folder_serves_as_a_reference_image(tmp_path):
    dicom(tmp_path / "scan", DATA)
    other = itk(tmp_path / "scan.mhd", DATA)
    motion = tm.NodMotion(1).trajectory
    carried = tm.traces.carry(motion, tmp_path / "scan", other)
    expected = motion.resolve(OBLIQUE, DATA.shape)
    np.testing.assert_allclose(carried.matrices(), expected.matrices(), atol=1e-4)


@pytest.mark.slow
def test_evaluate_measures_two_series_as_it_does_their_nifti_files(run, head, tmp_path):
    data, affine = head
    still = np.rint(data[0].numpy() / float(data.max()) * 1000)
    moved = np.rint(tm.NodMotion(5, nod_duration=10)(still[None])[0])
    dicom(tmp_path / "exam", still, affine, series=1)
    dicom(tmp_path / "exam", moved, affine, series=2)
    options = ("--registered", "--format", "json")
    exam = tmp_path / "exam"
    series = ("--series", 2, "--reference-series", 1)
    found = run("evaluate", exam, "--reference", exam, *series, *options)
    row = json.loads(found.out)["scans"][1]
    alone = tm.evaluation.compare(
        nifti(tmp_path / "moved.nii", moved, affine),
        nifti(tmp_path / "still.nii", still, affine),
        registered=True,
    )
    assert row["nrmse"] == pytest.approx(alone["nrmse"], rel=1e-4)
    assert row["nrmse"] > 0.01
