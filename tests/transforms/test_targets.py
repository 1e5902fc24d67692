"""Targets reach the batch, and tell what happened. These run under TorchIO 1 and TorchIO 2."""

import copy
import pickle

import numpy as np
import pytest
import torch
import torchio as tio

import torchio_motion as tm
from tests.support import error, head_image, make_affine, noise, wander
from torchio_motion.transforms.torchio.images import VERSION, make_image

AFFINE = make_affine((9, 6, 8))


def subject(lines=30):
    return tio.Subject(t1=make_image(noise(1, 16, lines, 20), AFFINE))


def motion(**options):
    return tm.RandomHeadMotion(0.5, phase_encode="AP", targets=True, **options)


def first_batch(dataset, **options):
    """The moved voxels, the clean ones and the motion."""
    batch = next(iter(tio.SubjectsLoader(dataset, batch_size=2, **options)))
    if VERSION == 1:
        return batch["t1"]["data"], batch["t1_clean"]["data"], batch["t1_motion"]
    described = torch.utils.data.default_collate(batch.metadata["t1_motion"])
    return batch["t1"].data, batch["t1_clean"].data, described


@pytest.mark.parametrize("workers", [0, 1])
def test_scans_of_different_sizes_batch_after_a_crop_and_a_flip(workers):
    spatial = tio.Compose([tio.CropOrPad((12, 20, 16)), tio.Flip(axes=1)])
    stills = [subject(36), subject(24)]
    results = [spatial(motion()(still)) for still in stills]
    moved, clean, described = first_batch(results, num_workers=workers)
    assert moved.shape == (2, 1, 12, 20, 16)
    assert torch.equal(clean[1], spatial(stills[1])["t1"].data)
    assert described["valid"].sum(1).tolist() == [36, 24]
    assert type(described["poses"]) is torch.Tensor
    assert torch.equal(described["poses"][1, :24], results[1].t1_motion["poses"])


def test_targets_come_through_a_queue():
    if VERSION == 1:
        dataset = tio.SubjectsDataset([subject(), subject(24)], motion())
        queue = tio.Queue(dataset, 4, 1, tio.UniformSampler(8))
    else:
        sampler = tio.UniformSampler(subject(), patch_size=8)
        queue = tio.Queue([subject(), subject(24)], sampler, 4, 1, transform=motion())
    moved, clean, described = first_batch(queue)
    assert described["applied"].tolist() == [True, True]
    assert 0 < error(moved, clean) < 0.3


def test_a_dictionary_gains_its_targets():
    still = noise(1, 16, 30, 20)
    result = motion(include=["t1"])({"t1": still, "age": 40})
    assert set(result) == {"t1", "age", "t1_clean", "t1_motion"}
    assert torch.equal(result["t1_clean"], still)
    assert result["t1_motion"]["error"] == pytest.approx(error(result["t1"], still), rel=1e-4)


def test_a_bare_tensor_cannot_hold_targets():
    with pytest.warns(tm.MotionWarning, match="bare image or tensor"):
        motion()(noise(1, 16, 30, 20))


def test_rows_survive_copying_and_storing(tmp_path):
    described = motion()(subject()).t1_motion
    torch.save(described, tmp_path / "targets.pt")
    stored = torch.load(tmp_path / "targets.pt", weights_only=True)
    for again in (copy.deepcopy(described), pickle.loads(pickle.dumps(described)), stored):
        longer = motion()(subject(40)).t1_motion
        assert torch.utils.data.default_collate([again, longer])["times"].shape == (2, 40)


def test_the_severity_is_that_of_the_image():
    """A shift through a slice leaves it as it is, and noise harms it without any motion."""
    data, affine = head_image(3)
    through = wander().replace(degrees=np.zeros((12, 3)))
    through = through.replace(translation=through.translation * (1, 0, 0))
    cases = [
        (tm.TrajectoryMotion(through, targets=True), data[:, 30:31]),
        (tm.TrajectoryMotion(acquisition=tm.Acquisition(snr=10), targets=True), data),
    ]
    severities = []
    for transform, still in cases:
        result = transform(tio.Subject(t1=make_image(still, affine)))
        severities.append(float(result.t1_motion["severity"]))
        expected = (error(result["t1"].data, still) / 0.3) ** (2 / 3)
        assert severities[-1] == pytest.approx(min(expected, 1), abs=1e-3)
    assert severities[0] < 0.05
    assert severities[1] > 0.5


@pytest.mark.skipif(VERSION == 1, reason="TorchIO 1 returns every key")
def test_compose_fills_the_places_that_a_dictionary_brings():
    still = noise(1, 16, 30, 20)
    pipeline = tio.Compose([motion(), tio.Flip(axes=1)])
    result = pipeline({"t1": still, "t1_clean": None, "t1_motion": None})
    assert torch.equal(result["t1_clean"], still.flip(2))
    assert result["t1_motion"]["applied"]


def in_torchio(transform, entries):
    """The result's entries, from those of a sample whose tensors are images."""
    images = {
        name: make_image(value, AFFINE) for name, value in entries.items() if torch.is_tensor(value)
    }
    result = transform(tio.Subject(**(entries | images)))
    names = result if VERSION == 1 else [*result.images, *result.metadata]
    found = {name: getattr(result, name) for name in names}
    return {name: getattr(value, "data", value) for name, value in found.items()}


def in_monai(transform, entries):
    pytest.importorskip("monai")
    keys = [name for name, value in entries.items() if torch.is_tensor(value)]
    return tm.monai.RandHeadMotiond(keys, motion=transform).set_random_state(0)(entries)


each_adapter = pytest.mark.parametrize("run", [in_torchio, in_monai])
STILL = noise(1, 16, 30, 20)


@each_adapter
@pytest.mark.parametrize("own", [{"t1_clean": STILL + 1}, {"t1_motion": "mild"}])
def test_the_users_own_entries_are_never_replaced(run, own):
    with pytest.raises(tm.MotionError, match=f"replace the sample's own {next(iter(own))!r}"):
        run(motion(p=0), {"t1": STILL, **own})
    result = run(motion(target_suffixes=("_still", "_truth")), {"t1": STILL, **own})
    assert torch.equal(result["t1_still"], STILL)
    assert result["t1_truth"]["applied"]
    assert result.get("t1_motion", "mild") == "mild"
    assert torch.equal(run(tm.RandomHeadMotion(), result)["t1_still"], STILL)


@each_adapter
def test_the_users_own_clean_image_moves_like_any_other(run):
    result = run(tm.RandomHeadMotion(0.5), {"t1": STILL, "t1_clean": STILL})
    assert torch.equal(result["t1_clean"], result["t1"])
    assert error(result["t1_clean"], STILL) > 0.03


@each_adapter
@pytest.mark.parametrize(("first", "second"), [(1, 1), (1, 0), (0, 1), (0, 0)])
@pytest.mark.parametrize("second_has_targets", [True, False])
def test_two_motions_keep_the_first_clean_image(run, first, second, second_has_targets):
    once = run(motion(p=first), {"t1": STILL})
    twice = run(tm.RandomHeadMotion(0.3, p=second, targets=second_has_targets), once)
    described = twice["t1_motion"]
    assert set(twice) == {"t1", "t1_clean", "t1_motion"}
    assert torch.equal(twice["t1_clean"], STILL)
    assert described["count"] == first + second
    assert described["applied"] == bool(first or second) == described["valid"].any()
    assert described["error"] == pytest.approx(error(twice["t1"], STILL), abs=1e-5)
    assert once["t1_motion"]["count"] == first


@pytest.mark.parametrize("suffixes", ["_a", ("_a", "_a"), ("_a", ""), ("_a", "_b", "_c")])
def test_bad_suffixes_are_named(suffixes):
    with pytest.raises(tm.MotionError, match="two endings"):
        motion(target_suffixes=suffixes)


def test_one_of_batches_after_a_transform_that_only_adds_the_targets():
    one_of = tio.OneOf([motion(), tio.Flip(axes=1)])
    pipeline = tio.Compose([motion(p=0), one_of])
    torch.manual_seed(0)
    results = [pipeline(subject()) for _ in range(8)]
    results.sort(key=lambda result: bool(result.t1_motion["applied"]))
    moved, clean, described = first_batch([results[0], results[-1]])
    assert described["applied"].tolist() == [False, True]
    assert torch.equal(moved[0], clean[0])
    assert described["error"][1] == pytest.approx(error(moved[1], clean[1]), rel=1e-4)


@pytest.mark.skipif(VERSION == 2, reason="TorchIO 2 has `unbatch`")
def test_a_batch_splits_into_subjects_again():
    results = [motion()(subject()) for _ in range(2)]
    loader = tio.SubjectsLoader(results, batch_size=2, collate_fn=tio.utils.history_collate)
    batch = next(iter(loader))
    assert batch["t1_motion"]["severity"].shape == (2,)
    for found, expected in zip(tio.utils.get_subjects_from_batch(batch), results, strict=True):
        assert torch.equal(found.t1_clean.data, expected.t1_clean.data)
        assert torch.equal(found.t1_motion["poses"], expected.t1_motion["poses"])
