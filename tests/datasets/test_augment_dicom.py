import json

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk

import torchio_motion as tm


def write_series(folder, number, level=100, changed=()):
    folder.mkdir(exist_ok=True)
    for index in range(3):
        pixels = np.pad(np.full((1, 8, 8), level, np.int16), ((0, 0), (4, 4), (4, 4)))
        image = sitk.GetImageFromArray(pixels)
        image.SetOrigin((0, 0, 5 * index))
        tags = {"0008|0060": "MR", "0020|000e": f"1.2.3.{number}", "0020|0011": str(number)}
        tags |= {"0008|103e": "t2/tse", "0020|0032": f"0\\0\\{5 * index}"}
        for key, value in (tags | dict(changed)).items():
            image.SetMetaData(key, value)
        writer = sitk.ImageFileWriter()
        writer.KeepOriginalImageUIDOn()
        writer.SetFileName(str(folder / f"{number}-{index}.dcm"))
        writer.Execute(image)


@pytest.mark.filterwarnings("ignore:.*hits no k-space line")
def test_each_series_of_a_folder_is_copied_and_resumed(tmp_path):
    pytest.importorskip("pydicom")
    root = tmp_path / "in"
    write_series(root, 2)
    write_series(root, 3)
    (root / "DICOMDIR").write_bytes(bytes(128) + b"DICM")
    out = tmp_path / "out"
    first = tm.datasets.augment(root, out, "mod5", workers=1)
    assert [output.status for output in first] == ["written", "written"]
    assert nib.load(out / "series-2-t2-tse_desc-motion1.nii.gz").shape == (16, 16, 3)
    sidecar = json.loads((out / "series-3-t2-tse_desc-motion1.json").read_text())
    assert sidecar["Sources"] == ["bids:raw:."]
    write_series(root, 3, level=200)
    second = tm.datasets.augment(root, out, "mod5", workers=1)
    assert [output.status for output in second] == ["kept", "replaced"]


@pytest.mark.filterwarnings("ignore:.*hits no k-space line")
@pytest.mark.parametrize(
    "changed", [{"0008|0060": "CT"}, {"0008|0008": "ORIGINAL\\PRIMARY\\P\\ND"}]
)
def test_what_is_no_mr_magnitude_is_left_out_with_a_warning(changed, tmp_path):
    root = tmp_path / "in"
    write_series(root, 2)
    write_series(root, 3, changed=changed)
    with pytest.warns(tm.MotionWarning, match="3 DICOM files are left out.*3-"):
        (output,) = tm.datasets.augment(root, tmp_path / "out", "mod5", workers=1)
    assert output.path.name.startswith("series-2")
