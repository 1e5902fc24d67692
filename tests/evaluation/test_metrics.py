import math

import nibabel as nib
import numpy as np
import pytest
import torch
import torchio as tio
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import torchio_motion as tm
from tests.support import make_affine, noise, restore
from torchio_motion import evaluation as ev

LABELS = np.repeat(np.arange(4), 8)[:, None, None] * np.ones((1, 20, 22), int)
IMAGE = np.array([5, 300, 700, 1000])[LABELS] + np.random.default_rng(0).gamma(2, 20, LABELS.shape)
AIR, CSF, GM, WM = (label == LABELS for label in range(4))


def test_both_conventions_against_their_formulas():
    air = IMAGE[AIR]
    gm = IMAGE[GM]
    wm = IMAGE[WM]
    mads = sum(stats.median_abs_deviation(tissue, scale="normal") for tissue in (gm, wm))
    for convention, level, spread in (
        ("mriqc", np.median, mads),
        ("textbook", np.mean, gm.std() + wm.std()),
    ):
        contrast = level(wm) - level(gm)
        how = {"convention": convention}
        assert ev.cjv(IMAGE, gm=GM, wm=WM, **how) == pytest.approx(spread / contrast)
        noise_level = math.sqrt(air.var() + gm.var() + wm.var())
        assert ev.cnr(IMAGE, GM, WM, AIR, **how) == pytest.approx(contrast / noise_level)
        each = [level(IMAGE[mask]) / IMAGE[mask].std(ddof=1) for mask in (CSF, GM, WM)]
        assert ev.snr(IMAGE, GM, WM, CSF, **how) == pytest.approx(np.mean(each))


def test_the_formulas_reproduce_the_mr_art_table(shared):
    table = ev.read_mriqc(shared / "mrart" / "group_T1w.tsv")
    assert len(table) == 436
    for _, row in table.iterrows():
        found = ev.metrics_from_summary(row)
        assert found == pytest.approx(row[list(found)].to_dict(), rel=1e-12)


@given(st.floats(0.01, 100), st.floats(-50, 50))
def test_cjv_ignores_gain_and_offset(gain, offset):
    assert ev.cjv(IMAGE * gain + offset, GM, WM) == pytest.approx(ev.cjv(IMAGE, GM, WM))


def test_probabilities_weight_their_voxels():
    soft = GM + 0.25 * WM
    values = np.concatenate([IMAGE[GM]] * 4 + [IMAGE[WM]])
    expected = pytest.approx(values.mean() / values.std(), rel=1e-3)
    assert ev.snr(IMAGE, soft, convention="textbook") == expected
    assert ev.snr(IMAGE, (soft * 200).astype(np.uint8), convention="textbook") == expected


def test_every_kind_of_input_and_any_storage():
    affine = make_affine((1, 2, 3), (5, 0, 9))
    image = tio.ScalarImage(tensor=IMAGE[None], affine=affine)
    data, turned = restore(torch.from_numpy(WM[None].astype(np.uint8)), affine, "LIA")
    wm = nib.MGHImage(data[0].numpy(), turned)
    assert ev.cjv(image, torch.from_numpy(GM), wm) == pytest.approx(ev.cjv(IMAGE, GM, WM))


def test_masks_on_another_grid_go_through_their_affines_or_are_refused():
    def placed(mask, x):
        return nib.Nifti1Image(mask.astype(np.uint8), make_affine(origin=(x, 0, 0)))

    assert ev.dice(placed(GM, 0), placed(CSF, 8)) == 1
    assert ev.dice(placed(GM, 0), placed(GM, 4)) == 0.5
    with pytest.raises(tm.ImageError, match="outside"):
        ev.dice(placed(GM, 0), placed(GM, 500))
    with pytest.raises(tm.ImageError, match="Without an affine"):
        ev.cjv(IMAGE, GM[::2], WM)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: ev.cjv(IMAGE, GM & WM, WM), "gm mask is empty"),
        (lambda: ev.cjv(IMAGE, WM, WM), "same intensity"),
        (lambda: ev.snr(LABELS, GM), "no variance"),
        (lambda: ev.fber(IMAGE * ~AIR, ~AIR), "zeroed"),
        (lambda: ev.qi1(IMAGE * ~AIR, ~AIR), "zeroed"),
        (lambda: ev.qi2(IMAGE * ~AIR, ~AIR), "zeroed"),
        (lambda: ev.efc(0 * IMAGE), "zero everywhere"),
        (lambda: ev.dice(GM & WM, GM & WM), "empty"),
        (lambda: ev.ssim(IMAGE, 0 * IMAGE), "constant"),
    ],
)
def test_undefined_metrics_are_nan_with_the_reason(call, reason):
    with pytest.warns(tm.MotionWarning, match=reason):
        assert math.isnan(call())


def test_cnr_drops_zeroed_air_and_says_so():
    with pytest.warns(tm.MotionWarning, match="drops its air term"):
        assert ev.cnr(IMAGE * ~AIR, GM, WM, AIR) == ev.cnr(IMAGE, GM, WM)


def test_entropies_and_fber_in_closed_form():
    assert ev.efc(np.ones((4, 5, 6))) == pytest.approx(1)
    assert ev.efc(~AIR, frame=AIR) == pytest.approx(1)
    assert ev.entropy(np.eye(4)) == pytest.approx(2 * math.log(2))
    assert ev.fber(np.where(AIR, 2, 20), ~AIR) == 100


def test_quality_indices_see_a_ghost_in_the_air():
    clean = np.random.default_rng(0).rayleigh(size=(60, 30, 30))
    head = np.zeros(clean.shape, bool)
    head[:10] = True
    ghost = clean.copy()
    ghost[40:50, 5:25, 5:25] += 30
    assert ev.qi1(clean, head) == 0
    assert ev.qi1(ghost, head) == pytest.approx(4000 / 45000, rel=0.06)
    assert ev.qi2(ghost, head) > 1.5 * ev.qi2(clean, head)


def test_overlap_against_monai_and_geometry():
    metrics = pytest.importorskip("monai.metrics")
    a, b = (noise(1, 1, 9, 9, 9, seed=seed) > 0.5 for seed in range(2))
    assert ev.dice(a, b) == pytest.approx(float(metrics.compute_dice(a, b)))
    assert ev.dice_per_label(LABELS, np.roll(LABELS, 2, 0)) == {1: 0.75, 2: 0.75, 3: 0.75}
    affine = make_affine((2, 1, 1))
    slabs = [tio.LabelMap(tensor=np.roll(GM, n, 0)[None], affine=affine) for n in (0, 3)]
    assert ev.hausdorff_distance(*slabs) == pytest.approx(6)
    assert 2 < ev.surface_distance(*slabs) < 6


def test_similarity_in_closed_form():
    assert ev.nrmse(1.1 * IMAGE, IMAGE) == pytest.approx(0.1)
    assert ev.psnr(IMAGE + 10, IMAGE, data_range=1000) == pytest.approx(40)
    assert ev.ssim(IMAGE[:, :, 0], IMAGE[:, :, 0]) == pytest.approx(1)
    assert ev.ssim(IMAGE[:, ::-1], IMAGE) < 0.95
