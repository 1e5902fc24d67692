"""Z-scoring moves the blank level from zero to below it, and must change no paired measure."""

import numpy as np
import pytest

from tests.evaluation.phantoms import ellipsoids, nifti, phantom
from torchio_motion import evaluation as ev
from torchio_motion._core.volumes import Volume
from torchio_motion.evaluation.regions.blank import blank_frame

pytestmark = pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")
MEASURES = ("cjv", "cnr", "snr_wm", "efc")


@pytest.fixture(scope="module")
def labels():
    return ellipsoids()


def z_scored(data, like):
    return (data - like.mean()) / like.std()


def whole_head(labels, seed):
    """A scan with noise in its air, so that it has no blank level."""
    air = np.random.default_rng(seed).rayleigh(20, labels.shape)
    return np.where(labels > 0, phantom(labels, 30, seed), air)


def white_matter(voxels):
    return voxels > 0.8 * voxels.max()


def assert_same_measures(found, expected):
    for found_scan, expected_scan in zip(found, expected, strict=True):
        for name in MEASURES:
            assert found_scan[name] == pytest.approx(expected_scan[name], rel=0.02), name


def test_the_frame_of_a_z_scored_scan_is_what_was_stripped(labels):
    stripped = phantom(labels, 30)
    frame = blank_frame(Volume(z_scored(stripped, stripped).astype(np.float32)))
    np.testing.assert_array_equal(frame, labels == 0)


def test_z_scoring_a_stripped_pair_changes_no_metric(labels):
    still = phantom(labels, 30)
    moved = phantom(labels, 50, seed=1)
    options = {"reference_labels": nifti(labels), "registered": True}
    expected = ev.paired_quality(nifti(moved), nifti(still), **options)
    found = ev.paired_quality(
        nifti(z_scored(moved, moved)), nifti(z_scored(still, still)), **options
    )
    assert_same_measures(found, expected)


@pytest.mark.parametrize("stripped", ["image", "reference"])
def test_what_one_z_scored_scan_lacks_is_left_out_of_both(labels, stripped):
    head = whole_head(labels, seed=0)
    scans = dict.fromkeys(("image", "reference"), nifti(z_scored(head, head)))
    scans[stripped] = nifti(z_scored(head * (labels > 0), head))
    scores = ev.compare(**scans, segmenter=white_matter, registered=True)
    assert scores["nrmse"] == 0
    assert scores["dice"] == 1
    moved, still = ev.paired_quality(**scans, reference_labels=nifti(labels), registered=True)
    assert_same_measures([moved], [still])


def test_a_blank_level_on_another_scale_does_not_lift_the_air(labels):
    """Z-scored on its own, the stripped scan's blank level is well above the whole head's air."""
    head = whole_head(labels, seed=0)
    neck = (labels == 0) & (np.indices(labels.shape)[2] < 20)
    head[neck] = 800
    stripped = head * (labels > 0)
    moved, still = ev.paired_quality(
        nifti(z_scored(head, head)),
        nifti(z_scored(stripped, stripped)),
        reference_labels=nifti(labels),
        registered=True,
    )
    # The whole head's air is taken for zero, which lowers its white matter by as much.
    air = np.median(head[[0, -1]])
    assert moved["snr_wm"] == pytest.approx(still["snr_wm"] * (1 - air / 1000), rel=0.005)


def test_what_a_cropped_z_scored_scan_lacks_becomes_air_and_not_tissue(labels):
    """Zero is the mean of a z-scored scan, so a slab of zeros would be as bright as CSF."""
    still = whole_head(labels, seed=0)
    moved = whole_head(labels, seed=1)
    options = {"reference_labels": nifti(labels), "registered": True}
    expected = ev.paired_quality(nifti(moved).slicer[4:-4], nifti(still), **options)
    cropped = nifti(z_scored(moved, moved)).slicer[4:-4]
    found = ev.paired_quality(cropped, nifti(z_scored(still, still)), **options)
    # The air is taken for zero, which lowers each level by the air's median of 23.5.
    assert found[1]["snr_wm"] == pytest.approx(expected[1]["snr_wm"] * 0.9765, rel=0.01)
    assert found[1]["cjv"] == pytest.approx(expected[1]["cjv"], rel=0.02)
