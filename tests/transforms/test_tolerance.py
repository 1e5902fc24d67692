"""The random transforms may trade a stated error for speed, and all else stays exact."""

from functools import partial

import pytest
import torch

import torchio_motion as tm
from tests.support import error, head_image


def image(form):
    data, affine = head_image(3)
    forms = {
        "volume": data,
        "slice": data[..., 30:31],
        "patch": data[:, 15:45, 20:55, 15:45],
        "noise": torch.rand(1, 32, 32, 32, generator=torch.Generator().manual_seed(0)),
        "stack": data[..., 15:45:3],
    }
    if form == "stack":
        affine = affine * [1, 1, 3, 1]
    return forms[form].contiguous(), affine


@pytest.mark.parametrize("form", ["volume", "slice", "patch", "noise", "stack"])
@pytest.mark.parametrize(("severity", "kind"), [(0.2, "drift"), (0.5, "step"), (0.8, "tremor")])
def test_a_drawn_motion_stays_within_a_twentieth_of_its_artefact(form, severity, kind):
    data, affine = image(form)
    drawn = tm.RandomHeadMotion(severity, kinds=kind).draw(data, affine, 0)
    assert drawn.tolerance == pytest.approx(0.3 * severity**1.5 / 20, abs=1e-5)
    exact = drawn.replace(tolerance=0).apply_to(data, affine)
    assert error(drawn.apply_to(data, affine), exact) <= drawn.tolerance


@pytest.mark.parametrize("form", ["volume", "stack"])
def test_a_fixed_transform_is_exact_unless_it_is_given_a_tolerance(form):
    data, affine = image(form)
    drawn = tm.RandomHeadMotion(0.3, kinds="drift").draw(data, affine, 0)
    motion = (drawn.trajectory, drawn.acquisition)
    exact = tm.simulate(data, affine, *motion, reference="none")
    fixed = tm.TrajectoryMotion(*motion, reference="none")
    assert error(fixed.apply_to(data, affine), exact) < 1e-6
    assert 1e-5 < error(fixed.replace(tolerance=0.01).apply_to(data, affine), exact) < 0.01


@pytest.mark.parametrize(
    "kind", [tm.RandomHeadMotion, partial(tm.RandomNodMotion, 3, nod_duration=12)]
)
@pytest.mark.parametrize("stated", [None, 0, 0.02])
@pytest.mark.torchio1
def test_the_history_records_the_tolerance_and_replays_with_it(kind, stated):
    subject = tm.datasets.mni_head(4)
    torch.manual_seed(0)
    moved = kind(tolerance=stated)(subject)
    (recorded,) = moved.history
    assert recorded.tolerance > 0 if stated is None else recorded.tolerance == stated
    assert torch.equal(recorded(subject)["t1"].data, moved["t1"].data)


@pytest.mark.parametrize("value", [-0.1, 2, "loose"])
def test_a_bad_tolerance_is_refused(value):
    with pytest.raises(tm.MotionError, match="tolerance"):
        tm.RandomHeadMotion(tolerance=value)


@pytest.mark.parametrize("form", ["patch", "noise"])
@pytest.mark.parametrize("kind", ["drift", "nod", "shake"])
@pytest.mark.parametrize("phase_encode", ["AP", "LR", "SI"])
def test_a_patch_in_its_scan_stays_within_the_tolerance(form, kind, phase_encode):
    data, _ = image(form)
    affine = torch.eye(4)
    place = {"scan_shape": (110, 120, 100), "patch_position": (0.5, 0.4, 0.05)}
    drawn = tm.RandomHeadMotion(0.5, kinds=kind, phase_encode=phase_encode, **place)
    fixed = drawn.draw(data, affine, 0)
    exact = fixed.replace(tolerance=0).apply_to(data, affine)
    assert error(fixed.replace(tolerance=0.008).apply_to(data, affine), exact) <= 0.008


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)])
def test_a_head_between_unequal_runs_of_zeros_turns_about_the_same_point(axis):
    data, affine = image("volume")
    padded = torch.nn.functional.pad(data, (0, 0, 27, 9))
    motion = tm.motion.drift(316, 3, axis=axis)
    fixed = tm.TrajectoryMotion(motion, tm.Acquisition("AP", 316), reference="none")
    exact = fixed.apply_to(padded, affine)
    assert error(fixed.replace(tolerance=0.01).apply_to(padded, affine), exact) < 0.01
