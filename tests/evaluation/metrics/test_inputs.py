"""What all metrics do with images of any kind, on other grids, or without a defined value."""

import math

import nibabel as nib
import numpy as np
import pytest
import torch
import torchio as tio

import torchio_motion as tm
from tests.evaluation.phantoms import AIR, CSF, GM, IMAGE, LABELS, WM
from tests.support import make_affine, restore
from torchio_motion import evaluation as ev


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


@pytest.mark.parametrize("metric", [ev.ssim, ev.psnr])
@pytest.mark.parametrize("data_range", [0, -1])
def test_an_impossible_data_range_is_refused(metric, data_range):
    with pytest.raises(tm.MotionError, match="data_range must be greater than 0"):
        metric(IMAGE, IMAGE, data_range)


@pytest.mark.parametrize("percentile", [0, 101])
def test_an_impossible_percentile_is_refused(percentile):
    with pytest.raises(tm.MotionError, match="percentile must"):
        ev.hausdorff_distance(GM, WM, percentile)
