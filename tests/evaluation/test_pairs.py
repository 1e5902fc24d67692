"""A moved scan against a still one: one region, shared masks, given labels and added ripple."""

import math

import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

import torchio_motion as tm
from tests.evaluation.phantoms import ellipsoids, nifti, phantom
from torchio_motion import evaluation as ev

pytestmark = pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")


@pytest.fixture(scope="module")
def labels():
    return ellipsoids()


def not_blank(voxels):
    return voxels > 0.5


@pytest.mark.slow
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
    scores = ev.compare(**scans, segmenter=not_blank, registered=True)
    assert scores["nrmse"] == 0
    moved, still = ev.paired_quality(**scans, reference_labels=nifti(labels), registered=True)
    assert moved == pytest.approx(still, nan_ok=True)


def test_a_cropped_scan_is_compared_where_it_has_voxels(labels):
    whole = nifti(phantom(labels, 30) + 50)
    cropped = whole.slicer[:, :, 10:]
    assert ev.compare(cropped, whole, not_blank, registered=True)["nrmse"] == 0


def test_scattered_zeros_in_the_air_are_measured(labels):
    air = np.random.default_rng(1).choice([0, 10], labels.shape, p=[0.7, 0.3])
    still = np.where(labels > 0, phantom(labels, 30), air)
    moved = still + 40 * (still == 0)
    found = ev.compare(nifti(moved), nifti(still), not_blank, registered=True)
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


@pytest.mark.slow
def test_the_still_masks_give_equal_scans_equal_metrics(head):
    data, affine = head
    still = nifti(data[0], affine)
    restored = still.as_reoriented([[2, -1], [0, 1], [1, -1]])
    moved, before = ev.paired_quality(restored, still, masks="reference")
    assert moved["cjv"] == pytest.approx(before["cjv"], rel=0.01)


def test_every_kind_of_labels_gives_the_closed_form(labels, tmp_path):
    right = np.indices(labels.shape)[0] >= 30
    aseg = np.where(right, np.array([0, 43, 2028, 41])[labels], np.array([0, 4, 3, 2])[labels])
    stored = nifti(aseg).as_reoriented([[0, -1], [2, 1], [1, -1]])
    nib.MGHImage(stored.get_fdata().astype(">i4"), stored.affine).to_filename(tmp_path / "aseg.mgz")
    numbers = {"csf": 1, "gm": 2, "wm": 3}
    maps = {name: nifti(255 * (labels == number)) for name, number in numbers.items()}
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
        ({"reference": scan, "registered": "no"}, "registered must be true or false"),
        ({"reference": scan, "labels": given}, "only the moved scan"),
        ({"reference": scan, "reference_labels": given, "masks": "own"}, "only one scan"),
    ):
        with pytest.raises(tm.MotionError, match=cause):
            ev.quality(scan, **options)
    with pytest.warns(tm.MotionWarning, match="swapped"):
        ev.quality(scan, labels={"gm": nifti(labels == 3), "wm": grey})
