"""The built-in tissues, against other tools' labels and against known changes of the image."""

import functools
import warnings

import nibabel as nib
import numpy as np
import pytest
import torch
import torchio as tio

import torchio_motion as tm
from tests.support import restore
from torchio_motion import evaluation as ev

WHITE = [2, 41, 7, 46, 16, 28, 60, 77, 85, *range(251, 256)]
PEOPLE = {"992238": "brain", "988653": "head", "986786": "brain"}


@functools.cache
def template():
    return tm.datasets.mni_head(2)


@functools.cache
def voxels():
    """The template with white matter at about 1."""
    data = template().t1.data[0].numpy()
    return data / np.percentile(data[data > 0.1], 85)


def as_image(data):
    return nib.Nifti1Image(np.asarray(data, np.float32), template().t1.affine)


def coordinates(shape):
    return np.meshgrid(*(np.linspace(-1, 1, size) for size in shape), indexing="ij", sparse=True)


def with_noise(data, sd):
    real, imaginary = np.random.default_rng(0).normal(0, sd, (2, *data.shape))
    return np.hypot(data + real, imaginary)


def with_contrast(csf, grey, white):
    grey_share = template().gm.data[0].numpy()
    white_share = template().wm.data[0].numpy()
    csf_share = (voxels() > 0.05) * np.clip(1 - grey_share - white_share, 0, 1)
    return with_noise(csf * csf_share + grey * grey_share + white * white_share, 0.01)


def contrast_metrics(tissues):
    masks = tissues.masks()
    grey = masks["gm"]
    white = masks["wm"]
    return ev.cjv(tissues.corrected, grey, white), ev.cnr(tissues.corrected, grey, white)


def cjv(image):
    tissues = ev.segment_tissues(image)
    masks = tissues.masks()
    return ev.cjv(tissues.corrected, masks["gm"], masks["wm"])


@functools.cache
def cjv_with_noise(sd):
    return cjv(as_image(with_noise(voxels(), sd)))


@pytest.mark.slow
def test_the_tissues_match_the_templates_own_maps():
    labels = ev.segment_tissues(template().t1).labels
    assert ev.dice(labels == 3, template().wm) > 0.88
    assert ev.dice(labels == 2, template().gm) > 0.85


@pytest.mark.slow
def test_a_strong_bias_field_hardly_changes_cjv():
    still = with_noise(voxels(), 0.03)
    x, y, z = coordinates(still.shape)
    tilt = np.exp(0.5 * x + 0.4 * y - 0.4 * z)
    dome = 0.5 + np.exp(-(x**2 + y**2 + z**2) / 0.5)
    expected = cjv_with_noise(0.03)
    for field in (tilt, dome):
        assert cjv(as_image(still * field)) == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
def test_noise_raises_cjv_steadily():
    values = [cjv_with_noise(sd) for sd in (0.01, 0.03, 0.05, 0.08)]
    assert np.all(np.diff(values) > 0.03)


@pytest.mark.slow
def test_ripple_stays_in_white_matter_and_counts_in_full():
    """The MAD of a sine of amplitude `a` is `a sin(pi / 4)`."""
    white = template().wm.data[0].numpy()
    still = with_contrast(0.25, 0.7, 1)
    wave = np.sin(2 * np.pi * np.arange(still.shape[1]) / 3.3)[:, None]
    tissues = ev.segment_tissues(as_image(still + 0.12 * wave * white))
    assert np.mean(tissues.labels[white > 0.95] == 3) > 0.98
    values = tissues.corrected[tissues.masks()["wm"]]
    deviation = np.median(np.abs(values - np.median(values)))
    assert deviation == pytest.approx(120 * np.sin(np.pi / 4), rel=0.15)


@pytest.mark.slow
def test_storage_scale_and_offset_do_not_matter():
    data = torch.tensor(with_noise(voxels(), 0.02) * (voxels() > 0.05))[None].float()
    expected = cjv(as_image(data[0]))
    stored, affine = restore(data, template().t1.affine, "PIL")
    scored = tio.ScalarImage(tensor=300 * stored - 80, affine=affine)
    assert cjv(scored) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("levels", "cause"),
    [
        ((1, 0.45, 0.3), "darker than the tissue around it, as in a T2w"),
        ((1, 0.9, 0.75), "PD"),
        ((0.1, 1, 0.75), "FLAIR"),
        ((0.25, 1, 0.82), "DWI"),
        ((1.008, 1.04, 1.03), "CT"),
    ],
)
def test_other_contrasts_get_a_warning(levels, cause):
    with pytest.warns(tm.MotionWarning, match=f"need a T1-weighted scan, but .*{cause}"):
        ev.segment_tissues(as_image(with_contrast(*levels)))


def test_a_label_map_gets_a_warning():
    labels = np.digitize(voxels(), (0.1, 0.5, 0.88))
    with pytest.warns(tm.MotionWarning, match="label map"):
        ev.segment_tissues(as_image(labels))


@pytest.mark.slow
def test_a_brain_that_is_cut_off_gets_a_warning():
    with pytest.warns(tm.MotionWarning, match="cut off: the field of view ends"):
        ev.segment_tissues(as_image(voxels()[:, :, :55]))
    _, y, z = coordinates(voxels().shape)
    with pytest.warns(tm.MotionWarning, match="cut off: zeroed voxels"):
        ev.segment_tissues(as_image(voxels() * (y + z < 0.3)))


@pytest.mark.slow
def test_a_brain_that_is_lost_in_noise_gets_a_warning():
    with pytest.warns(tm.MotionWarning, match="noise"):
        ev.segment_tissues(as_image(with_noise(voxels(), 0.25)))


@pytest.mark.slow
def test_ordinary_scans_get_no_warning():
    tight = nib.Nifti1Image(voxels()[13:86, 14:104, 1:78], template().t1.affine)
    eight_bits = as_image(np.rint(110 * voxels()) + 3)
    low_contrast = as_image(with_contrast(0.4, 0.85, 1))
    nodding = tm.NodMotion(10, nod_duration=5)(template().t1)
    with warnings.catch_warnings(action="error"):
        for image in (tight, eight_bits, low_contrast, nodding, tm.datasets.mni_head(3).t1):
            ev.segment_tissues(image)


def test_no_brain_is_an_error():
    with pytest.raises(tm.ImageError, match="no human brain"):
        ev.quality(torch.rand(20, 20, 20))


def test_a_real_bold_image_gets_a_warning(shared):
    bold = next((shared / "traces" / "fmriprep" / "matched_set").glob("*boldref.nii.gz"))
    with pytest.warns(tm.MotionWarning, match="BOLD"):
        ev.segment_tissues(bold)


def assert_agrees_with_aseg(tissues, aseg):
    truth = nib.load(aseg).get_fdata()
    assert ev.dice(tissues.labels == 3, np.isin(truth, WHITE)) > 0.9
    assert ev.dice(tissues.cortex(), np.isin(truth, (3, 42))) > 0.85
    assert np.mean(truth[tissues.labels >= 2] == 0) < 0.08  # dura and skull base


@pytest.mark.slow
def test_simulated_nods_are_as_strong_as_real_ones(shared):
    scan = nib.load(shared / "scans" / "aomic_sub-0001_T1w.mgz")
    still = tio.ScalarImage(tensor=scan.get_fdata(dtype=np.float32)[None], affine=scan.affine)
    tissues = ev.segment_tissues(still)
    assert_agrees_with_aseg(tissues, shared / "scans" / "aomic_sub-0001_aseg.mgz")
    before, _ = contrast_metrics(tissues)
    # The quartiles of MR-ART's people, of which the lower ones are also our targets.
    for count, low, high in ((5, 1.18, 1.43), (10, 1.35, 1.65)):
        assert low < cjv(tm.NodMotion(count, preserve_zeros=True)(still)) / before < high


@pytest.mark.slow
@pytest.mark.parametrize("person", PEOPLE)
def test_real_nods_harm_the_metrics_in_order(shared, person):
    folder = shared / "mrart" / "scans"
    found = [
        ev.segment_tissues(folder / f"sub-{person}_acq-{name}_{PEOPLE[person]}.nii.gz")
        for name in ("standard", "headmotion1", "headmotion2")
    ]
    assert_agrees_with_aseg(found[0], folder / f"sub-{person}_acq-standard_aseg.mgz")
    cjvs, cnrs = np.array([contrast_metrics(tissues) for tissues in found]).T
    assert cjvs[0] < cjvs[1] < cjvs[2]
    assert cnrs[0] > cnrs[1] > cnrs[2]
    if person == "992238":
        assert np.all(cjvs[1:] / cjvs[0] > (1.22, 1.42))


@pytest.mark.slow
def test_a_whole_head_keeps_its_brain_under_a_strong_bias_field(shared):
    scan = nib.load(shared / "mrart" / "scans" / "sub-988653_acq-standard_head.nii.gz")
    x, y, z = coordinates(scan.shape)
    biased = nib.Nifti1Image(scan.get_fdata() * np.exp(0.6 * x - 0.5 * y + 0.4 * z), scan.affine)
    before = ev.segment_tissues(scan)
    after = ev.segment_tissues(biased)
    assert ev.dice(before.labels >= 2, after.labels >= 2) > 0.98
    assert contrast_metrics(after) == pytest.approx(contrast_metrics(before), rel=0.05)


@pytest.mark.slow
def test_the_tissues_match_fsl_fast(shared):
    labels = ev.segment_tissues(shared / "scans" / "nii2mesh_T1w_brain.nii.gz").labels
    for label, name in ((2, "gm"), (3, "wm")):
        fast = nib.load(shared / "scans" / f"nii2mesh_pve_{name}.nii.gz").get_fdata()
        assert ev.dice(labels == label, fast / fast.max()) > 0.85


@pytest.mark.slow
def test_the_strong_real_bias_field_of_studyforrest_is_removed(shared):
    tissues = ev.segment_tissues(shared / "scans" / "studyforrest_sub-02_T1w.nii.gz")
    white = tissues.masks()["wm"]
    # The deep voxels of the mask are brighter than the whole class, whose median is 1000.
    values = tissues.corrected[white] / np.median(tissues.corrected[white])
    for places in np.nonzero(white):
        first, last = np.percentile(places, (20, 80))
        assert np.median(values[places < first]) == pytest.approx(1, rel=0.015)
        assert np.median(values[places > last]) == pytest.approx(1, rel=0.015)
