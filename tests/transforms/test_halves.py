"""Drawing, applying and replacing. These run under both TorchIO 1 and TorchIO 2."""

import dataclasses
import pickle

import numpy as np
import pytest
import torch
import torchio as tio

import torchio_motion as tm
from tests.support import error, make_affine, noise, wander
from torchio_motion.transforms import PopulationNodMotion, RandomBaselineMotion
from torchio_motion.transforms.torchio.images import make_image

AFFINE = make_affine((12, 1, 14), (4, -7, 3))
DATA = noise(1, 8, 200, 6)
RANDOM = {
    "head": tm.RandomHeadMotion,
    "nods": lambda **kwargs: tm.RandomNodMotion(nod_duration=(3, 5), **kwargs),
    "population": PopulationNodMotion,
}
SIMULATING = {
    "nod": tm.NodMotion,
    "trajectory": lambda **kwargs: tm.TrajectoryMotion(wander(), **kwargs),
    **RANDOM,
}
EVERY = {**SIMULATING, "baseline": RandomBaselineMotion}


def each(makers):
    return pytest.mark.parametrize("make", makers.values(), ids=makers)


def subject():
    return tio.Subject(t1=make_image(DATA, AFFINE), t2=make_image(DATA, AFFINE))


def follow_perfectly(plan):
    return plan.replace(correction=plan.trajectory)


class StepWithItsOwnIdeas:
    """Its `seed` and `to_dict` mean nothing to the package."""

    seed = 7

    def to_dict(self):
        return {"unrelated": True}

    def __call__(self, plan):
        return follow_perfectly(plan)


@dataclasses.dataclass(frozen=True, eq=False)
class FollowAShare(tm.plan.Method):
    share: float = 1.0

    def __call__(self, plan):
        return plan.replace(correction=plan.trajectory.scale(self.share))


@each(EVERY)
def test_a_seed_gives_one_draw_which_does_not_roll_p(make):
    transform = make(p=0)
    by_seed = transform.draw(DATA, AFFINE, 3)
    by_generator = transform.draw(DATA, AFFINE, np.random.default_rng(3))
    assert isinstance(by_seed, tm.transforms.FixedMotionTransform)
    assert (by_seed is transform) != transform.is_random
    assert by_seed.arguments() == by_generator.arguments()
    assert error(by_seed.apply_to(DATA, AFFINE), DATA) > 1e-3
    assert not transform.applies()


@each(RANDOM)
def test_without_a_seed_a_draw_follows_torch(make):
    def drawn(seed):
        torch.manual_seed(seed)
        return make().draw(DATA, AFFINE).trajectory

    assert drawn(1) == drawn(1)
    assert drawn(1) != drawn(2)


def test_the_plan_holds_the_poses_that_made_the_image():
    shift = tm.Trajectory([0], translation=[[0, 3, 0]], frame="image")
    transform = tm.TrajectoryMotion(shift, reference="none")
    plan = transform.plan(AFFINE, DATA.shape)
    np.testing.assert_allclose(plan.seen_poses[7, 0, :3, 3], 3 * AFFINE[:3, 1], atol=1e-9)
    assert error(tm.kspace.simulate_plan(DATA, plan), DATA.roll(3, 2)) < 1e-3


@each(SIMULATING)
def test_replace_keeps_when_and_where_a_transform_acts(make):
    original = make(p=0, targets=True, include=["t2"], copy=False)
    changed = original.replace(preserve_zeros=True)
    assert changed.preserve_zeros
    assert not changed.copy
    assert not changed(subject()).t2_motion["applied"]
    moved = changed.replace(p=1)(subject())
    assert moved.t2_motion["applied"]
    assert torch.equal(moved["t1"].data, DATA)
    with pytest.raises(tm.MotionError, match="has no severty"):
        original.replace(severty=1)


def test_replace_respaces_even_nods_and_keeps_given_onsets():
    short = tm.Acquisition(duration=100)
    assert tm.NodMotion(3).replace(acquisition=short).onsets == [25, 50, 75]
    assert tm.NodMotion(3).replace(onsets=[7]).replace(acquisition=short).onsets == [7]


@each(RANDOM)
def test_reference_reaches_the_draw(make):
    def constant_offset(plan):
        return plan.replace(trajectory=tm.Trajectory([0], translation=[[0, 3, 0]], frame="image"))

    def moved(reference):
        transform = make(acquisition="mr-art", compensation=constant_offset, reference=reference)
        return transform(subject())["t1"].data

    assert error(moved("none"), DATA.roll(3, 2)) < 1e-3
    assert error(moved("aligned"), DATA) < 1e-2
    with pytest.raises(tm.MotionError, match="reference"):
        make(reference="centre")


@each(SIMULATING)
@pytest.mark.parametrize("step", [follow_perfectly, StepWithItsOwnIdeas(), FollowAShare()])
def test_a_users_step_acts_and_replays_from_history(make, step):
    transform = pickle.loads(pickle.dumps(make(compensation=step)))
    moved = transform(subject())
    replay = tm.applied_transform(moved)
    assert error(moved["t1"].data, DATA) < 1e-5
    assert error(replay.apply_to(DATA, AFFINE), DATA) < 1e-5
    assert error(replay.replace(compensation=None).apply_to(DATA, AFFINE), DATA) > 1e-3


@pytest.mark.parametrize(("outer", "inner"), [(1, 0), (1, 0.5), (0.5, 0.5)])
@pytest.mark.parametrize("targets", [False, True])
def test_the_batch_module_multiplies_the_two_chances(outer, inner, targets):
    torch.manual_seed(0)
    images = noise(200, 1, 4, 4, 4)
    shift = tm.Trajectory([0], translation=[[1, 0, 0]])
    motion = tm.TrajectoryMotion(shift, reference="none", p=inner, targets=targets)
    if targets:
        with pytest.warns(tm.MotionWarning, match="targets=True .* no effect in BatchMotion"):
            module = tm.BatchMotion(motion, outer)
    else:
        module = tm.BatchMotion(motion, outer)
    share = (module(images) != images).flatten(1).any(1).float().mean()
    chance = outer * inner
    assert abs(share - chance) <= 3 * np.sqrt(chance * (1 - chance) / len(images))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tm.NodMotion(3, onsets=[10, 50]), "num_nods=3"),
        (lambda: tm.RandomHeadMotion(acquisition="mr-art", phase_encode="RL"), "phase_encode"),
        (lambda: tm.RandomHeadMotion(acquisition="mr-art", duration=100), "duration"),
        (lambda: tm.RandomHeadMotion(kinds="nod", traces=wander()), "traces"),
        (lambda: tm.RandomNodMotion(acquisition=tm.Acquisition(snr=9, seed=4)), "seed=4"),
        (lambda: tm.RandomNodMotion(compensation=tm.Gating(noise=0.1, seed=4)), "seed=4"),
        (lambda: tm.BatchMotion(tm.NodMotion(include=["t1"])), "include"),
        (lambda: tm.BatchMotion(tm.RandomNodMotion(shared=False)), "shared"),
    ],
)
def test_an_option_without_an_effect_says_so(call, cause):
    with pytest.warns(tm.MotionWarning, match=f"{cause}.* has no effect"):
        call()


def test_a_recipe_names_measured_files(tmp_path):
    tm.write_trajectory(wander(), tmp_path / "poses.tsv")
    (tmp_path / "belt.csv").write_text("time,value\n1000,0\n1001,0.5\n1003,0.1\n")
    recipe = tmp_path / "recipe.toml"
    recipe.write_text(
        'version = 1\ntransform = "NodMotion"\n'
        '[[arguments.compensation]]\nmethod = "ProspectiveCorrection"\n'
        'poses = { path = "poses.tsv" }\n'
        '[[arguments.compensation]]\nmethod = "Gating"\nsignal = "belt.csv"\n'
    )
    follow, gate = tm.load_recipe(recipe).compensation
    assert follow.poses == wander()
    assert gate.signal == tm.Waveform([0, 1, 3], [0, 0.5, 0.1], recorded=True)
    (tmp_path / "belt.csv").write_text("time,value\n0,0\n2,0.5\n1,0.1\n")
    with pytest.raises(tm.FileError, match=r"belt\.csv.*does not come after"):
        tm.load_recipe(recipe)
