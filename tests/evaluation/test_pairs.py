"""A moved scan against a still one: one region, shared masks, given labels and added ripple."""

import math

import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

import torchio_motion as tm
from tests.support import make_affine
from torchio_motion import evaluation as ev

pytestmark = pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")
AFFINE = make_affine((3, 3, 3))


def nifti(data, affine=AFFINE):
    return nib.Nifti1Image(np.asarray(data, np.float32), affine)


@pytest.fixture(scope="module")
def labels():
    """Nested ellipsoids of white matter, grey matter and CSF."""
    offsets = np.indices((60, 68, 56)).T - np.array([29.5, 33.5, 27.5])
    radius = np.linalg.norm(offsets / [24, 28, 21], axis=-1).T
    return 3 - np.digitize(radius, [0.6, 0.85, 1])


def phantom(labels, noise, seed=0):
    levels = np.array([0, 300, 600, 1000])[labels]
    return (levels + np.random.default_rng(seed).normal(0, noise, labels.shape)) * (labels > 0)


def test_filled_zeros_do_not_improve_the_metrics(head):
    data, affine = head
    still = nifti(data[0], affine)
    moved = nifti(tm.NodMotion(5).apply_to(data, affine)[0], affine)
    after, before = ev.paired_quality(moved, still, registered=True)
    assert ev.quality(moved)["efc"] < before["efc"] - 0.05
    assert after["efc"] > before["efc"] - 0.005
    assert after["cnr"] < before["cnr"]
    assert math.isnan(after["fber"])
    assert ev.quality(moved, reference=still, registered=True)["cjv"] == after["cjv"]


@pytest.mark.parametrize("stripped", ["image", "reference"])
def test_what_one_scan_lacks_is_left_out_of_both(labels, stripped):
    brain = phantom(labels, 30)
    scans = dict.fromkeys(("image", "reference"), nifti(np.where(labels > 0, brain, 80)))
    scans[stripped] = nifti(brain)
    scores = ev.compare(**scans, segmenter=lambda x: x > 0.5, registered=True)
    assert scores["nrmse"] == 0
    moved, still = ev.paired_quality(**scans, reference_labels=nifti(labels), registered=True)
    assert moved == pytest.approx(still, nan_ok=True)


def test_a_cropped_scan_is_compared_where_it_has_voxels(labels):
    whole = nifti(phantom(labels, 30) + 50)
    cropped = whole.slicer[:, :, 10:]
    assert ev.compare(cropped, whole, lambda x: x > 0.5, registered=True)["nrmse"] == 0


def test_scattered_zeros_in_the_air_are_measured(labels):
    air = np.random.default_rng(1).choice([0, 10], labels.shape, p=[0.7, 0.3])
    still = np.where(labels > 0, phantom(labels, 30), air)
    moved = still + 40 * (still == 0)
    found = ev.compare(nifti(moved), nifti(still), lambda x: x > 0.5, registered=True)
    expected = np.linalg.norm(moved - still) / np.linalg.norm(still)
    assert found["nrmse"] == pytest.approx(expected, rel=1e-4)


def test_added_ripple_is_the_added_noise_on_any_scale(labels):
    still = nifti(phantom(labels, 30))
    moved = nifti(7 * phantom(labels, 50, seed=1))
    found = ev.added_ripple(moved, still, reference_labels=nifti(labels), registered=True)
    assert found == pytest.approx(math.sqrt(50**2 - 30**2), rel=0.06)
    with pytest.warns(tm.MotionWarning, match="smoother"):
        assert ev.added_ripple(still, moved, reference_labels=nifti(labels), registered=True) == 0


def test_registration_does_not_damp_the_ripple(labels):
    """Interpolating half a voxel along each axis would leave a third of the noise."""
    levels = np.array([0.0, 300, 600, 1000])[labels]
    shifted = ndimage.shift(levels, (2.5, -1.5, 0.5), order=1)
    moved = shifted + np.random.default_rng(2).normal(0, 50, labels.shape)
    found = ev.added_ripple(
        nifti(moved), nifti(phantom(labels, 30)), reference_labels=nifti(labels)
    )
    assert found == pytest.approx(40, rel=0.08)


def test_the_still_masks_give_equal_scans_equal_metrics(head):
    still = nifti(head[0][0], head[1])
    restored = still.as_reoriented([[2, -1], [0, 1], [1, -1]])
    moved, before = ev.paired_quality(restored, still, masks="reference")
    assert moved["cjv"] == pytest.approx(before["cjv"], rel=0.01)


def test_every_kind_of_labels_gives_the_closed_form(labels, tmp_path):
    right = np.indices(labels.shape)[0] >= 30
    aseg = np.where(right, np.array([0, 43, 2028, 41])[labels], np.array([0, 4, 3, 2])[labels])
    stored = nifti(aseg).as_reoriented([[0, -1], [2, 1], [1, -1]])
    nib.MGHImage(stored.get_fdata().astype(">i4"), stored.affine).to_filename(tmp_path / "aseg.mgz")
    maps = {name: nifti(255 * (labels == i)) for i, name in enumerate(("csf", "gm", "wm"), 1)}
    for given in (nifti(labels), tmp_path / "aseg.mgz", maps):
        found = ev.quality(nifti(phantom(labels, 30)), labels=given)
        assert found["cjv"] == pytest.approx((30 + 30) / (1000 - 600), rel=0.04)
        assert found["snr_wm"] == pytest.approx(1000 / 30, rel=0.04)


def test_unusable_labels_and_options_are_refused(labels):
    scan = nifti(phantom(labels, 30))
    given = nifti(labels)
    grey = nifti(labels == 2)
    for options, cause in (
        ({"labels": scan}, "fractions"),
        ({"labels": nifti(np.rint(phantom(labels, 30) / 10))}, "neither a FreeSurfer aseg"),
        ({"labels": grey}, "marked as gm"),
        ({"labels": {"gm": grey}}, "no 'wm'"),
        ({"labels": {"gm": grey, "wm": grey}}, "same voxels"),
        ({"masks": "reference"}, "need a reference"),
        ({"reference": scan, "labels": given}, "only the moved scan"),
        ({"reference": scan, "reference_labels": given, "masks": "own"}, "only one scan"),
    ):
        with pytest.raises(tm.MotionError, match=cause):
            ev.quality(scan, **options)
    with pytest.warns(tm.MotionWarning, match="swapped"):
        ev.quality(scan, labels={"gm": nifti(labels == 3), "wm": grey})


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
