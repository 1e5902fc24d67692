"""Severity keeps its promise on ordinary input, with motion that fits in a head coil."""

import numpy as np
import pytest
import torch
import torchio as tio
from hypothesis import given
from hypothesis import strategies as st

import torchio_motion as tm
from tests.support import error, head_image, register
from torchio_motion.transforms.drawing.severity import relative_error
from torchio_motion.transforms.torchio.images import make_image

KINDS = ["nod", "shake", "step", "drift", "tremor"]
AIMED_AT_HALF = 0.3 * 0.5**1.5


def poses(data, affine, seed):
    trajectory = tm.RandomHeadMotion(0.5).draw(data, affine, seed).trajectory
    return np.hstack([trajectory.degrees, trajectory.translation])


@pytest.mark.parametrize("level", [0, -1.5])
def test_a_missing_modality_does_not_stop_the_motion(level):
    data, affine = head_image(4)
    blank = torch.full_like(data, level)
    np.testing.assert_array_equal(
        poses(torch.cat([blank, data]), affine, 0), poses(data, affine, 0)
    )
    images = {"flair": make_image(blank, affine), "t1": make_image(data, affine)}
    torch.manual_seed(0)
    moved = tm.RandomHeadMotion(0.5)(tio.Subject(**images))
    assert error(moved["t1"].data, data) == pytest.approx(AIMED_AT_HALF, rel=0.3)
    torch.testing.assert_close(moved["flair"].data, blank)


def test_an_object_between_the_sampled_slices_still_moves():
    data = torch.zeros(1, 60, 60, 60)
    data[0, 27:33, 27:33, 27:33] = 1
    torch.manual_seed(0)
    assert error(tm.RandomHeadMotion(0.5)(data), data) > AIMED_AT_HALF / 2


@pytest.mark.parametrize("axis", [1, 2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_a_slice_in_any_plane_gets_the_promised_error(axis, kind):
    data, affine = head_image(2)
    still = data.narrow(axis, data.shape[axis] // 2 + 5, 1)
    transform = tm.RandomHeadMotion(0.5, kinds=kind)
    for seed in range(5):
        moved = transform.draw(still, affine, seed).apply_to(still, affine)
        assert error(moved, still) == pytest.approx(AIMED_AT_HALF, rel=0.15)


@pytest.mark.parametrize("seed", range(5))
def test_z_scoring_does_not_change_the_motion(seed):
    data, affine = head_image(3)
    brain = data > 0
    scored = (data - data[brain].mean()) / data[brain].std()
    expected = poses(data, affine, seed)
    assert error(poses(scored, affine, seed), expected) < 0.01
    assert error(poses(scored * brain, affine, seed), expected) < 0.05


@given(st.floats(0.1, 100), st.floats(0.01, 5))
def test_the_measured_error_ignores_scale_and_offset(scale, offset):
    still, _ = head_image(4)
    moved = still.roll(1, 2)
    changed = relative_error(scale * (moved - offset), scale * (still - offset))
    assert changed == pytest.approx(error(moved, still), rel=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_heavy_motion_fits_in_a_head_coil_and_stays_aligned(kind):
    data, affine = head_image(4)
    draws = [tm.RandomHeadMotion(0.8, kinds=kind).draw(data, affine, seed) for seed in range(6)]
    for drawn in draws:
        assert np.ptp(drawn.trajectory.degrees, axis=0).max() < 15
        assert np.ptp(drawn.trajectory.translation, axis=0).max() < 15
    results = [drawn.apply_to(data, affine) for drawn in draws]
    errors = [error(moved, data) for moved in results]
    assert np.median(errors) == pytest.approx(0.3 * 0.8**1.5, rel=0.3)
    shift, turn = np.median([register(moved, data, affine) for moved in results], axis=0)
    assert shift < 1
    assert turn < 1


def test_a_volume_without_a_channel_axis_is_named():
    with pytest.raises(tm.ImageError, match=r"\(C, I, J, K\), not \(4, 5, 6\)"):
        tm.RandomHeadMotion().draw(torch.ones(4, 5, 6), np.eye(4))


@pytest.mark.parametrize("settings", [{"sequence": "tse3d", "echo_train": 30}, {"averages": 2}])
@pytest.mark.parametrize("kind", ["step", "drift"])
def test_the_severity_holds_where_a_plane_is_read_all_through_the_scan(settings, kind):
    data, affine = head_image(4)
    transform = tm.RandomHeadMotion(0.5, kinds=kind, acquisition=tm.Acquisition(**settings))
    for seed in range(2):
        moved = transform.draw(data, affine, seed).apply_to(data, affine)
        assert error(moved, data) == pytest.approx(AIMED_AT_HALF, rel=0.25)


def test_an_image_of_nan_counts_as_blank():
    data, affine = head_image(4)
    images = {"flair": make_image(data * torch.nan, affine), "t1": make_image(data, affine)}
    torch.manual_seed(0)
    moved = tm.RandomHeadMotion(0.5, nan_as_empty=True)(tio.Subject(**images))
    assert error(moved["t1"].data, data) > AIMED_AT_HALF / 2
