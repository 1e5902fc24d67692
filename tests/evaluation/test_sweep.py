"""A segmenter under increasing motion."""

import numpy as np
import pytest
import torch
import torchio as tio

import torchio_motion as tm
from tests.support import head_image
from torchio_motion import evaluation as ev
from torchio_motion.evaluation._repeats import cue_shifts

DURATION = 316


@pytest.fixture(scope="module")
def image():
    data, affine = head_image(4)
    return tio.ScalarImage(tensor=data, affine=affine)


def band(voxels):
    return (voxels > 0.5) & (voxels < 0.75)


def medians(table):
    return table.groupby("motion", sort=False)["dice"].median().to_numpy()


def test_the_median_over_shifted_cues_does_not_zigzag(image):
    # At 4 mm a line takes 5.4 s, so a nod must be longer than that to be seen.
    motions = [tm.NodMotion(count, nod_duration=8) for count in range(1, 7)]
    once = medians(ev.sweep(image, band, motions))
    repeated = medians(ev.sweep(image, band, motions, repeats=5))
    assert (once[2::2] > once[1::2]).all()
    assert (np.diff(repeated) < 0).all()


@pytest.mark.parametrize("repeats", [2, 3, 4, 5, 8])
@pytest.mark.parametrize("count", range(1, 7))
def test_odd_and_even_counts_come_equally_close_to_the_centre(count, repeats):
    nods = tm.NodMotion(count)
    shifts = cue_shifts(nods, DURATION, repeats)
    middles = np.add.outer(shifts, nods.onsets) + nods.nod_duration / 2
    nearest = np.abs(middles - DURATION / 2).min(axis=1)
    half_interval = DURATION / (count + 1) / 2
    expected = (np.arange(repeats) + 0.5) / repeats
    np.testing.assert_allclose(np.sort(nearest) / half_interval, expected)


@pytest.mark.parametrize("onsets", [[0, 100], [1, 313], [200, 313.5], [5]])
def test_shifted_nods_stay_inside_the_scan(onsets):
    shifts = cue_shifts(tm.NodMotion(onsets=onsets), DURATION, 7)
    assert len(set(shifts)) == 7
    assert onsets[0] + shifts.min() >= 0
    assert onsets[-1] + 2.5 + shifts.max() <= DURATION


def test_a_repeat_is_the_same_motion_later(image):
    trajectory = tm.motion.nod([100, 200], duration=12)
    table = ev.sweep(image, band, {"mine": trajectory}, repeats=3)
    assert table["repeat"].tolist() == [0, 0, 1, 2]
    last = table.iloc[-1]
    later = tm.motion.nod(np.array([100, 200]) + last["shift"], duration=12)
    assert ev.sweep(image, band, [later])["nrmse"][1] == pytest.approx(last["nrmse"])
    assert table["nrmse"].nunique() == 4


def test_a_random_transform_is_drawn_for_each_repeat(image):
    torch.manual_seed(0)
    table = ev.sweep(image, band, [tm.RandomNodMotion(5, nod_duration=10)], repeats=3)
    assert table["nrmse"].nunique() == 4


@pytest.mark.parametrize("motion", [tm.motion.drift(DURATION), tio.Blur((3, 3, 3))])
def test_a_motion_that_cannot_vary_is_measured_once_with_a_warning(image, motion):
    with pytest.warns(tm.MotionWarning, match="fixed is measured once"):
        table = ev.sweep(image, band, {"fixed": motion}, repeats=3)
    assert table["motion"].tolist() == ["still", "fixed"]


def test_ghosts_in_the_stripped_air_do_not_count(image):
    motions = [tm.NodMotion(5, nod_duration=10, preserve_zeros=keep) for keep in (False, True)]
    table = ev.sweep(image, lambda voxels: voxels > 0.01, motions)
    assert list(table) == ["motion", "segmenter", "nrmse", "dice", "error"]
    assert table["nrmse"][1] == pytest.approx(table["nrmse"][2], rel=0.01)
    assert table["dice"][1] > 0.99


@pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")
@pytest.mark.slow
def test_the_still_masks_can_serve_every_scan(image):
    nods = tm.NodMotion(5, nod_duration=10)
    table = ev.sweep(image, band, [nods], quality=True, masks="reference")
    options = {"registered": True, "masks": "reference"}
    assert table["cjv"][1] == ev.quality(nods(image), reference=image, **options)["cjv"]
    assert table["cjv"][1] != ev.sweep(image, band, [nods], quality=True)["cjv"][1]
    assert table["added_ripple"][0] == 0 < table["added_ripple"][1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"repeats": 0}, "at least 1"),
        ({"masks": "own"}, "quality=True"),
        ({"segmenters": []}, "segmenters is empty"),
        ({"motions": 5}, "motions must be a list"),
    ],
)
def test_bad_options_are_named(image, options, message):
    with pytest.raises(tm.MotionError, match=message):
        ev.sweep(image, **{"segmenters": band, **options})


def test_failures_are_counted_and_the_sweep_goes_on(image):
    def fragile(voxels):
        if not torch.equal(voxels, image.data):
            raise RuntimeError("moved")
        return voxels > 0.5

    motions = [tm.NodMotion(5, degrees, 10) for degrees in (3, 15)]
    with pytest.warns(tm.MotionWarning, match="2 of 6 segmentations failed"):
        table = ev.sweep(image, {"_band": band, "$fragile": fragile}, motions)
    dice = table.query("segmenter == '_band'")["dice"].tolist()
    assert 1 == dice[0] > dice[1] > dice[2]
    errors = table.query("segmenter == '$fragile'")["error"].tolist()
    assert errors == ["", "RuntimeError: moved", "RuntimeError: moved"]
    assert "2 failed" in ev.plot_sweep(table).axes[0].get_legend().get_texts()[1].get_text()
