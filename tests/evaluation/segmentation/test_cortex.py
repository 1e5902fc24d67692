"""The cortex in the output of other tools."""

import shutil

import nibabel as nib
import numpy as np
import pytest

from tests.support import save
from torchio_motion import evaluation as ev


@pytest.mark.parametrize(
    ("tool", "name", "labels", "cortex"),
    [
        ("freesurfer", "mri/aseg.mgz", [2, 3, 8, 42], [0, 1, 0, 1]),
        ("fastsurfer", "mri/aparc.DKTatlas+aseg.deep.mgz", [2, 1002, 47, 2035], [0, 1, 0, 1]),
        ("samseg", "seg.mgz", [3, 17, 258, 42], [1, 0, 0, 1]),
        ("synthseg", "T1_synthseg.nii.gz", [3, 24, 1028, 41], [1, 0, 1, 0]),
        ("ants", "aBrainSegmentation.nii.gz", [1, 2, 4, 6], [0, 1, 0, 0]),
    ],
)
def test_cortex_labels(tmp_path, tool, name, labels, cortex):
    (tmp_path / "mri").mkdir()
    save(tmp_path / name, np.reshape(labels, (1, 4, 1, 1)).astype(np.int32), np.eye(4))
    assert ev.read_cortex(tmp_path, tool).get_fdata().ravel().tolist() == cortex


def test_brainsuite_combines_three_masks(tmp_path):
    for part, values in (
        ("pvc.frac", [1.4, 1.6, 2.4, 2.6, 2, 2]),
        ("cortex.dewisp.mask", [0, 0, 0, 0, 255, 0]),
        ("cerebrum.mask", [255] * 5 + [0]),
    ):
        save(tmp_path / f"t1.{part}.nii.gz", np.reshape(values, (1, 6, 1, 1)) * 1.0, np.eye(4))
    assert ev.read_cortex(tmp_path, "brainsuite").get_fdata().ravel().tolist() == [0, 1, 1, 0, 0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["aseg.auto_noCCseg.mgz", "sub-992238_aseg.mgz"])
def test_real_fastsurfer_labels_as_a_file_and_in_a_folder(shared, tmp_path, name):
    source = shared / "mrart" / "scans" / "sub-992238_acq-standard_aseg.mgz"
    (tmp_path / "mri").mkdir()
    shutil.copy(source, tmp_path / "mri" / name)
    aseg = nib.load(source)
    for place in (source, tmp_path):
        cortex = ev.read_cortex(place, "fastsurfer")
        assert np.array_equal(cortex.dataobj, np.isin(np.asarray(aseg.dataobj), (3, 42)))
        np.testing.assert_allclose(cortex.affine, aseg.affine)
