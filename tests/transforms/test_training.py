"""These run under both TorchIO 1 and TorchIO 2."""

import itertools
import pickle

import numpy as np
import pytest
import torch
import torchio as tio

import torchio_motion as tm
from tests.support import SAMPLES, error, head_image, make_affine, noise, wander
from torchio_motion.transforms.torchio.images import VERSION, make_image

AFFINE = make_affine((9, 6, 8), (4, -7, 3))


def subject():
    images = {name: make_image(noise(1, 16, 30, 20), AFFINE) for name in ("t1", "t2")}
    return tio.Subject(**images, seg=make_image(noise(1, 16, 30, 20).round(), AFFINE, tio.LabelMap))


class Repeated(torch.utils.data.Dataset):
    def __init__(self, transform):
        self.transform = transform

    def __len__(self):
        return 6

    def __getitem__(self, index):
        return self.transform(subject())


def test_fixed_transforms_equal_the_engine():
    transform = pickle.loads(pickle.dumps(tm.TrajectoryMotion(wander(), exclude=["t2"])))
    moved = tio.Compose([transform])(subject())
    assert torch.equal(moved["t1"].data, tm.simulate(subject()["t1"].data, AFFINE, wander()))
    assert all(torch.equal(moved[name].data, subject()[name].data) for name in ("t2", "seg"))
    assert tm.applied_trajectory(moved) == wander()


def test_severities_give_errors_whose_quartiles_do_not_overlap():
    torch.manual_seed(0)
    data, affine = head_image(4)
    rough = data * (0.7 + 0.6 * noise(*data.shape))
    quartiles = []
    for severity in (0.2, 0.5, 0.8):
        transform = tm.RandomHeadMotion(severity)
        stills = [data, rough] * 8
        errors = [error(transform(make_image(still, affine)).data, still) for still in stills]
        assert np.median(errors) == pytest.approx(0.3 * severity**1.5, rel=0.25)
        quartiles += np.percentile(errors, (25, 75)).tolist()
    assert all(lower < higher for lower, higher in itertools.pairwise(quartiles))
    assert torch.equal(tm.RandomHeadMotion(0)(data), data)


@pytest.mark.parametrize("kind", ["nod", "shake", "step", "drift", "tremor", "trace"])
def test_each_kind_is_seeded_and_replays(kind):
    traces = [wander(duration=50)] if kind == "trace" else []
    transform = tm.RandomHeadMotion(kinds=kind, traces=traces)
    results = []
    for seed in (1, 1, 2):
        torch.manual_seed(seed)
        results.append(transform(subject()))
    first = results[0]["t1"].data
    assert torch.equal(first, results[1]["t1"].data)
    assert not torch.equal(first, results[2]["t1"].data)
    assert torch.equal(tm.applied_transform(results[0])(subject())["t1"].data, first)


@pytest.mark.parametrize("shape", [(30, 30, 1), (1, 30, 30), (2, 3, 2)])
def test_slices_tiny_and_blank_images(shape):
    for data in (noise(1, *shape), torch.zeros(1, *shape)):
        for kind in ("nod", "step", "drift"):
            assert tm.RandomHeadMotion(kinds=kind)(data).isfinite().all()


@pytest.mark.parametrize("shared", [True, False])
def test_sharing(shared):
    moved = tm.RandomHeadMotion(shared=shared)(subject())
    assert torch.equal(moved["t1"].data, moved["t2"].data) == shared
    assert torch.equal(tm.applied_transform(moved, "t2")(subject())["t2"].data, moved["t2"].data)


def test_workers_and_epochs_differ_and_targets_collate():
    torch.manual_seed(0)
    transform = tm.RandomHeadMotion(p=0.6, targets=True, include=["t1"])
    loader = tio.SubjectsLoader(Repeated(transform), batch_size=3, num_workers=2, timeout=60)
    found = []
    images = []
    for batch in itertools.chain(loader, loader):
        if VERSION == 1:
            moved = batch["t1"]["data"]
            clean = batch["t1_clean"]["data"]
            motion = batch["t1_motion"]
        else:
            moved = batch["t1"].data
            clean = batch["t1_clean"].data
            motion = torch.utils.data.default_collate(batch.metadata["t1_motion"])
        assert motion["poses"].shape == (3, 30, 6)
        assert (moved != clean).flatten(1).any(1).tolist() == motion["applied"].tolist()
        found += motion["valid"].sum(1).tolist()
        images += moved[motion["applied"]].sum((1, 2, 3, 4)).tolist()
    assert set(found) == {0, 16, 30}
    assert len(set(images)) == len(images)


def test_the_target_poses_reproduce_the_image():
    moved = tm.RandomHeadMotion(0.5, targets=True, phase_encode="RL")(subject())
    motion = moved.t1_motion
    again = tm.kspace.simulate_poses(
        moved["t1_clean"].data, AFFINE, motion["poses"][motion["valid"]], "RL"
    )
    assert error(again, moved["t1"].data) < 2e-3
    assert motion["severity"] == pytest.approx(0.5, abs=0.05)


@pytest.mark.skipif(VERSION == 1, reason="TorchIO 1 does not transform batches")
def test_each_element_of_a_batch_gets_its_own_motion():
    moved = tm.RandomHeadMotion()(tio.SubjectsBatch.from_subjects([subject()] * 2)).unbatch()
    assert tm.applied_trajectory(moved[0]) != tm.applied_trajectory(moved[1])
    assert torch.equal(tm.applied_transform(moved[1])(subject())["t1"].data, moved[1]["t1"].data)


def test_the_batch_module():
    images = noise(1, 1, 12, 14, 10).repeat(3, 1, 1, 1, 1).requires_grad_()
    module = tm.BatchMotion()
    moved = module(images, AFFINE)
    moved[0].sum().backward()
    assert [bool(grad.any()) for grad in images.grad] == [True, False, False]
    assert not torch.equal(moved[0], moved[1])
    assert module(images[..., 0]).shape == (3, 1, 12, 14)
    assert module.eval()(images) is images


@pytest.mark.parametrize("name", tm.transforms.recipe_names())
def test_every_shipped_recipe_moves_a_scan(name):
    torch.manual_seed(0)
    image = make_image(noise(1, 12, 256, 8), make_affine((15, 1, 20)))
    assert error(tm.load_recipe(name)(image).data, image.data) > 0.002


def test_recipes_by_path(tmp_path):
    assert tm.load_recipe(SAMPLES / "recipe-v1.toml").nod_duration == 2.5
    tm.write_trajectory(wander(), tmp_path / "trace.tsv")
    path = tmp_path / "mine.toml"
    start = 'version = 1\ntransform = "RandomHeadMotion"\n[arguments]\n'
    path.write_text(start + 'traces = ["trace.tsv"]', encoding="utf-16")
    assert tm.load_recipe(path, severity=0.3).traces == [wander()]
    for text, cause in (
        (start + "severty = 1", "nearest valid key is 'severity'"),
        (start + "acquisition = { duraton = 1 }", "nearest valid key is 'duration'"),
        (start.replace("RandomHeadMotion", "os.system"), "must be one of"),
        (start.replace("1", "2"), "upgrade"),
    ):
        path.write_text(text)
        with pytest.raises(tm.FileError, match=cause):
            tm.load_recipe(path)
