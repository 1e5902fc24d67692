"""Breathing deforms the front of a body, and leaves its back at rest."""

import numpy as np
import pytest
import torch
import torchio as tio
from scipy import ndimage

import torchio_motion as tm
from tests.support import error, make_affine, noise, restore
from torchio_motion.transforms.torchio.images import make_image

AFFINE = make_affine((7, 5, 7))


def body(depth=6):
    """An ellipse with a bright wall and some texture, 30 voxels from back to front."""
    right, forwards = np.meshgrid(np.arange(40) - 19.5, np.arange(48) - 23.5, indexing="ij")
    radius = np.hypot(right / 17, forwards / 15)[None, ..., None]
    texture = ndimage.gaussian_filter(noise(1, 40, 48, depth).numpy(), (0, 1, 1, 1))
    return torch.from_numpy((radius < 1) * (texture + 0.5 * (radius > 0.85))).float()


@pytest.mark.parametrize(("period", "spacing"), [(4, 8), (2, 16)])
def test_a_steady_breath_puts_its_ghosts_where_tr_and_the_period_say(period, spacing):
    """A modulation with this period moves a copy by `lines * TR / period` voxels."""
    still = torch.zeros(1, 8, 64, 1)
    still[0, :, 28:36] = torch.hann_window(9)[1:, None]
    scan = tm.Acquisition("AP", repetition_time=0.5)
    transform = tm.RandomBreathingMotion(
        0.2, kinds="free", period=period, variability=0, acquisition=scan
    )
    drawn = transform.draw(still, AFFINE, 0)
    moved = drawn.apply_to(still.to(torch.complex64), AFFINE)
    energy = (moved - still).abs().square().sum(dim=(0, 1, 3)).numpy()
    ghost = np.arange(32 + spacing - 3, 32 + spacing + 5)
    ahead, behind = (np.average(at, weights=energy[at]) for at in (ghost, ghost - 2 * spacing))
    assert (ahead - behind) / 2 == pytest.approx(spacing, abs=0.3)
    assert energy[ghost].sum() > 0.2 * energy.sum()
    if spacing == 16:
        assert energy[38:42].sum() < 0.02 * energy[ghost].sum()


@pytest.mark.parametrize("codes", ["RAS", "IPL"])
def test_the_back_rests_and_the_front_wall_rises(codes):
    drawn = tm.RandomBreathingMotion(0.5).draw(*restore(body(), AFFINE, codes), 0)
    grid = drawn.plan(AFFINE, body().shape).grid
    places = np.array([[140, 5 * 10, 17], [140, 5 * 38, 17]], float)
    back, front = drawn.deformation.displacement_at(places, grid).T
    assert np.abs(back).max() < 0.01 * drawn.deformation.reach
    assert front[1] > 0.5 * drawn.deformation.reach
    assert front[2] < 0


def test_a_hold_is_still_until_it_fails():
    drawn = tm.RandomBreathingMotion(0.4, kinds="failed-hold").draw(body(), AFFINE, 0)
    plan = drawn.plan(AFFINE, body().shape)
    assert 15 <= plan.duration <= 25
    assert np.ptp(plan.levels[plan.times < 0.15 * plan.duration]) == 0
    assert np.ptp(plan.levels) > 0.5


@pytest.mark.parametrize("kind", ["free", "failed-hold"])
@pytest.mark.parametrize("thickness", [7, 16])
def test_the_severity_holds_and_history_replays(kind, thickness):
    subject = tio.Subject(t1=make_image(body(), make_affine((7, 5, thickness))))
    torch.manual_seed(0)
    result = tm.RandomBreathingMotion(0.5, kinds=kind, targets=True)(subject)
    assert result.t1_motion["severity"] == pytest.approx(0.5, abs=0.1)
    assert torch.equal(tm.applied_transform(result)(subject)["t1"].data, result["t1"].data)


def test_the_recipe_works_in_the_other_adapters():
    pytest.importorskip("monai")
    recipe = tm.load_recipe("train-body")
    still = body(1)
    assert error(tm.BatchMotion(recipe)(still[None], AFFINE)[0], still) > 0.01
    assert error(tm.monai.RandHeadMotion(motion=recipe)(still[..., 0]), still[..., 0]) > 0.01
    blank = torch.zeros(1, 8, 8, 8)
    assert torch.equal(recipe(blank), blank)
