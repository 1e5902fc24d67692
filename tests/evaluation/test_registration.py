"""Finding how a head moved between two scans."""

import nibabel as nib
import numpy as np
import pytest
import torchio as tio

import torchio_motion as tm
from tests.evaluation.phantoms import CSF, IMAGE, nifti
from tests.support import make_affine
from torchio_motion import evaluation as ev

pytestmark = pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")


def bright(voxels):
    return voxels > 0.75


def test_registration_recovers_a_known_movement(head):
    data, affine = head
    image = tio.ScalarImage(tensor=data, affine=affine)
    pose = tm.Trajectory([0], [[6, -3, 4]], [[4, -7, 2]]).resolve(affine, data.shape)
    moved = tm.TrajectoryMotion(pose, reference="none")(image)
    movement = ev.register(moved, image)
    expected = pose.matrices()[0]
    np.testing.assert_allclose(movement, expected, atol=0.2)
    np.testing.assert_allclose(movement[:3, :3], expected[:3, :3], atol=0.005)
    assert ev.compare(moved, image, bright, registered=True)["dice"] < 0.7
    assert ev.compare(moved, image, bright)["dice"] > 0.85


def test_labels_move_back_by_the_movement():
    moved = nifti(np.roll(CSF, 2, axis=0))
    movement = make_affine(origin=(6, 0, 0))
    np.testing.assert_array_equal(ev.move_labels(moved, nifti(IMAGE), movement), CSF)
    with pytest.raises(tm.MotionError, match=r"movement must have shape \(4, 4\)"):
        ev.move_labels(moved, nifti(IMAGE), movement[:3])


@pytest.mark.slow
def test_a_whole_head_is_registered_to_a_stripped_one(shared):
    stem = shared / "mrart" / "scans" / "sub-988653_acq"
    whole = nib.load(f"{stem}-standard_head.nii.gz")
    mask = nib.load(f"{stem}-standard_mask.nii.gz").get_fdata() > 0
    pose = make_affine(tilt=(5, -2, 3), origin=(4, -9, 6))
    stripped = nifti(whole.get_fdata() * mask, pose @ whole.affine)
    points = nib.affines.apply_affine(whole.affine, np.argwhere(mask)[::1000])
    found = nib.affines.apply_affine(ev.register(stripped, whole), points)
    assert np.linalg.norm(found - nib.affines.apply_affine(pose, points), axis=1).mean() < 0.5
