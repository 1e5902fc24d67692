import gzip
import locale
import tracemalloc

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
import torchio as tio

import torchio_motion as tm
from tests.images.made_up import OBLIQUE, itk, nifti, voxels
from tests.support import error, make_affine
from torchio_motion._core.image_files.reading import read_image, sidecar_path
from torchio_motion._core.image_files.writing import write_image
from torchio_motion.transforms.torchio.images import VERSION, affine_of

SHAPE = (9, 40, 7)
NODS = ("--nods", 3, "--nod-duration", 20)
TURNED = make_affine((2, 3, 1), (0, 0, 25), (-11, 23, 0))
only_torchio_1 = pytest.mark.skipif(VERSION != 1, reason="TorchIO 2 reads these in another way")


def assert_as_in_torchio(path):
    ours = read_image(path)
    theirs = tio.ScalarImage(path)
    np.testing.assert_array_equal(ours.data, theirs.data.numpy())
    np.testing.assert_allclose(ours.affine, affine_of(theirs), atol=1e-4)


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("ending", ["nrrd", "nhdr", "mha", "mhd", "hdr", "img"])
def test_an_oblique_volume_keeps_its_place(tmp_path, ending, compress):
    path = itk(tmp_path / f"in.{ending}", voxels(*SHAPE), compress=compress)
    scan = read_image(path)
    np.testing.assert_array_equal(scan.data[0], voxels(*SHAPE))
    np.testing.assert_allclose(scan.affine, OBLIQUE, atol=1e-4)
    assert_as_in_torchio(path)
    assert sidecar_path(path) == tmp_path / "in.json"


@only_torchio_1
@pytest.mark.parametrize("ending", ["png", "tif", "vtk", "gipl"])
def test_other_formats_are_read_as_in_torchio(tmp_path, ending):
    data = voxels(9, 8).astype(np.uint16)
    assert_as_in_torchio(itk(tmp_path / f"in.{ending}", data, np.eye(4)))


@only_torchio_1
@pytest.mark.parametrize("ending", ["nrrd", "mha"])
@pytest.mark.parametrize(
    ("shape", "vector", "affine"),
    [
        ((9, 8), False, TURNED),
        ((3, 9, 8), True, TURNED),
        ((2, 9, 8, 7), True, OBLIQUE),
        ((9, 8, 7, 2), False, OBLIQUE),
        ((9, 8, 7, 1), False, OBLIQUE),
    ],
)
def test_slices_vectors_and_series_keep_their_layout(tmp_path, ending, shape, vector, affine):
    path = itk(tmp_path / f"in.{ending}", voxels(*shape), affine, vector=vector)
    assert_as_in_torchio(path)
    scan = read_image(path)
    for other in (ending, "nii", "mgz"):
        write_image(tmp_path / f"out.{other}", scan.tensor(), scan)
        again = read_image(tmp_path / f"out.{other}")
        np.testing.assert_array_equal(again.data, scan.data)
        np.testing.assert_allclose(again.affine, affine, atol=1e-4)
    before = sitk.ReadImage(path)
    after = sitk.ReadImage(tmp_path / f"out.{ending}")
    assert after.GetSize() == before.GetSize()
    assert after.GetSpacing() == pytest.approx(before.GetSpacing())


@pytest.mark.parametrize("ending", ["nrrd", "mha", "MHA", "NRRD", "mgz"])
@pytest.mark.parametrize("shape", [(9, 8), (9, 8, 7, 1), (9, 8, 7, 3), (9, 8, 7, 1, 2)])
def test_nifti_converts_with_a_left_handed_sheared_grid(tmp_path, shape, ending):
    affine = OBLIQUE @ [[-1, 0.1, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    scan = read_image(nifti(tmp_path / "in.nii", voxels(*shape), affine))
    write_image(tmp_path / f"out.{ending}", scan.tensor(), scan)
    assert {path.name for path in tmp_path.iterdir()} == {"in.nii", f"out.{ending}"}
    again = read_image(tmp_path / f"out.{ending}")
    np.testing.assert_array_equal(again.data, scan.data)
    np.testing.assert_allclose(again.affine, affine, atol=1e-4)


@pytest.mark.parametrize("ending", ["nrrd", "mha"])
def test_the_command_matches_the_transform_and_replays(run, tmp_path, ending):
    source = itk(tmp_path / f"in.{ending}", voxels(*SHAPE), Site="Leiden")
    run("simulate", source, tmp_path / f"a.{ending}", *NODS)
    run("simulate", source, tmp_path / "b.nii", "--replay", tmp_path / "a.json")
    expected = tm.NodMotion(3, nod_duration=20)(tio.ScalarImage(source))
    assert error(expected.data[0], voxels(*SHAPE)) > 0.01
    for name in (f"a.{ending}", "b.nii"):
        found = tio.ScalarImage(tmp_path / name)
        assert error(found.data, expected.data) < 1e-5
        np.testing.assert_allclose(affine_of(found), OBLIQUE, atol=1e-4)
    assert sitk.ReadImage(tmp_path / f"a.{ending}").GetMetaData("Site") == "Leiden"
    assert "and not b.nii" in run("simulate", source, tmp_path / f"b.{ending}", *NODS).err


@pytest.mark.parametrize("shape", [(9, 8, 7), (9, 8, 7, 2)])
def test_complex_voxels_go_to_nrrd_and_not_to_mha(refused, tmp_path, shape):
    source = nifti(tmp_path / "in.nii", voxels(*shape) + 1j * voxels(*shape, seed=1))
    scan = read_image(source)
    write_image(tmp_path / "out.nrrd", scan.tensor(), scan)
    np.testing.assert_array_equal(read_image(tmp_path / "out.nrrd").data, scan.data)
    assert "complex" in refused("simulate", source, tmp_path / "out.mha", *NODS)


@pytest.mark.parametrize(("ending", "advice"), [("nhdr", "nrrd"), ("mhd", "mha"), ("img", "nii")])
def test_an_output_of_two_files_is_refused(refused, tmp_path, ending, advice):
    source = nifti(tmp_path / "in.nii", voxels(*SHAPE))
    assert f"write .{advice}" in refused("simulate", source, tmp_path / f"out.{ending}", *NODS)


def test_detached_voxels_are_never_replaced(refused, tmp_path):
    header = itk(tmp_path / "in.mhd", voxels(*SHAPE))
    header.write_text(header.read_text().replace("in.raw", "data.mha"))
    assert "data.mha, and there is no such" in refused(
        "simulate", header, tmp_path / "o.nii", *NODS
    )
    (tmp_path / "in.raw").rename(tmp_path / "data.mha")
    assert "is the input" in refused("simulate", header, tmp_path / "data.mha", *NODS)


@pytest.mark.parametrize("ending", ["nrrd", "mha"])
@pytest.mark.parametrize("damage", ["cut", "cut packed", "flipped packed", "text", "empty"])
def test_damage_is_one_error_and_itk_prints_nothing(tmp_path, capfd, ending, damage):
    path = itk(tmp_path / f"in.{ending}", voxels(*SHAPE), compress="packed" in damage)
    content = bytearray(path.read_bytes())
    if "flipped" in damage:
        content[-200] ^= 4
    elif "cut" in damage:
        del content[-100:]
    else:
        content = b"hello\n" if damage == "text" else b""
    path.write_bytes(content)
    with pytest.raises(tm.FileError, match=rf"in\.{ending}: cut short[^\n]*$"):
        read_image(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("ending", ["nhdr", "mhd"])
@pytest.mark.parametrize(("size", "cause"), [(640, "cannot hold"), (30000, "over the limit")])
def test_a_false_size_is_refused_from_the_header(tmp_path, ending, compress, size, cause):
    path = itk(tmp_path / f"in.{ending}", voxels(*SHAPE), compress=compress)
    path.write_text(path.read_text().replace("9 40 7", f"{size} {size} {size}"))
    with pytest.raises(tm.MotionError, match=cause):
        read_image(path)


@pytest.mark.parametrize("name", ["in.nii", "in.nii.gz"])
def test_a_false_size_takes_no_memory(tmp_path, name):
    header = nib.Nifti1Image(np.zeros((2, 2, 2)), np.eye(4)).header
    header.set_data_shape((640, 640, 640))
    content = header.binaryblock + bytes(100)
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    tracemalloc.start()
    try:
        with pytest.raises(tm.FileError, match="cut short: it has 448 of"):
            read_image(tmp_path / name)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 50e6


@pytest.mark.parametrize("name", ["in.nii.gz", "in.nii.bz2", "in.img.gz"])
def test_scaled_big_endian_voxels_are_those_of_nibabel(tmp_path, name):
    image = nib.Nifti1Image(voxels(*SHAPE) / 7 - 3, OBLIQUE, nib.Nifti1Header(endianness=">"))
    image.set_data_dtype(">i2")
    nib.save(image, tmp_path / name)
    expected = np.asarray(nib.load(tmp_path / name).dataobj).astype(np.float32)
    np.testing.assert_array_equal(read_image(tmp_path / name).data[0], expected)


@pytest.mark.parametrize("ending", ["nrrd", "mha", "vtk", "dcm"])
def test_reading_leaves_the_locale_alone(tmp_path, kept_locale, ending):
    path = itk(tmp_path / f"in.{ending}", voxels(9, 8).astype(np.uint16), np.eye(4))
    locale.setlocale(locale.LC_ALL, kept_locale)
    read_image(path)
    assert locale.setlocale(locale.LC_ALL) == kept_locale


def test_colours_are_channels(tmp_path):
    colours = (voxels(4, 5, 6, 3) // 4).astype(np.uint8)
    records = colours.view([("R", "u1"), ("G", "u1"), ("B", "u1")])[..., 0]
    scan = read_image(nifti(tmp_path / "in.nii", records))
    np.testing.assert_array_equal(scan.data, np.moveaxis(colours, -1, 0))


@pytest.mark.parametrize(("code", "scale"), [(66, 1), (255, 1), (65, 1000), (59, 0.001)])
def test_junk_beside_the_unit_of_length_is_harmless(tmp_path, code, scale):
    image = nib.Nifti1Image(voxels(*SHAPE), np.diag([2, 3, 4, 1]))
    image.header["xyzt_units"] = code
    image.to_filename(tmp_path / "in.nii")
    scan = read_image(tmp_path / "in.nii")
    np.testing.assert_allclose(np.diag(scan.affine)[:3], np.array([2, 3, 4]) * scale)
    write_image(tmp_path / "out.nii", scan.tensor(), scan)
    np.testing.assert_allclose(read_image(tmp_path / "out.nii").affine, scan.affine)


def test_an_nrrd_in_ras_is_not_flipped_and_other_units_warn(tmp_path):
    header = (
        "NRRD0004\ntype: float\ndimension: 3\nspace: RAS\nsizes: 9 40 7\nendian: little\n"
        'space directions: (2,0,0) (0,3,0) (0,0,4)\nspace units: "cm" "cm" "cm"\nencoding: raw\n'
        "space origin: (1,2,3)\n\n"
    )
    (tmp_path / "in.nrrd").write_bytes(header.encode() + voxels(*SHAPE).T.tobytes())
    with pytest.warns(tm.MotionWarning, match="in cm"):
        scan = read_image(tmp_path / "in.nrrd")
    np.testing.assert_allclose(scan.affine, make_affine((2, 3, 4), origin=(1, 2, 3)))


@pytest.mark.parametrize(("codes", "cause"), [((2, 1), "10 mm apart"), ((0, 0), "neither")])
def test_a_grid_that_itk_reads_otherwise_warns(tmp_path, codes, cause):
    image = nib.Nifti1Image(voxels(*SHAPE), None)
    image.set_sform(make_affine(), codes[0])
    image.set_qform(make_affine(origin=(0, 10, 0)), codes[1])
    image.to_filename(tmp_path / "in.nii")
    with pytest.warns(tm.MotionWarning, match=cause):
        scan = read_image(tmp_path / "in.nii")
    np.testing.assert_allclose(scan.affine, nib.load(tmp_path / "in.nii").affine)


def test_analyze_lies_where_torchio_puts_it_unless_spm_knows_better(tmp_path):
    nib.AnalyzeImage(voxels(*SHAPE), np.diag([-2, 3, 4, 1])).to_filename(tmp_path / "old.hdr")
    with pytest.warns(tm.MotionWarning, match="Analyze 7.5"):
        assert_as_in_torchio(tmp_path / "old.hdr")
    nib.Spm2AnalyzeImage(voxels(*SHAPE), OBLIQUE).to_filename(tmp_path / "spm.img")
    with pytest.warns(tm.MotionWarning, match=r"spm\.mat"):
        np.testing.assert_allclose(read_image(tmp_path / "spm.img").affine, OBLIQUE, atol=1e-5)


def test_diffusion_gradients_are_not_passed_on_in_silence(tmp_path):
    fields = {"modality": "DWMRI", "DWMRI_gradient_0000": "1 0 0"}
    scan = read_image(itk(tmp_path / "in.nrrd", voxels(2, *SHAPE), vector=True, **fields))
    with pytest.warns(tm.MotionWarning, match="gradients"):
        write_image(tmp_path / "out.nrrd", scan.tensor(), scan)
    assert b"DWMRI" not in (tmp_path / "out.nrrd").read_bytes()


def test_an_output_that_itk_cuts_short_leaves_nothing(refused, tmp_path, monkeypatch):
    source = itk(tmp_path / "in.mha", voxels(*SHAPE))

    def cut_short(image, name):
        (tmp_path / name).write_bytes(source.read_bytes()[:-8])

    monkeypatch.setattr(sitk, "WriteImage", cut_short)
    assert "cannot write" in refused("simulate", source, tmp_path / "out.mha", *NODS)
