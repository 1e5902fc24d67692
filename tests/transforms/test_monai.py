import pytest
import torch

import torchio_motion as tm
from tests.support import error, make_affine, noise, restore, save, wander

monai = pytest.importorskip("monai")
T = monai.transforms
MetaTensor = monai.data.MetaTensor
DATA, AFFINE = restore(noise(1, 14, 24, 18), make_affine((9, 6, 8), (4, -7, 3)), "PSR")


def test_the_affine_is_used_and_the_metadata_kept():
    image = MetaTensor(DATA, affine=AFFINE, meta={"note": 1})
    moved = tm.monai.HeadMotiond("x", tm.TrajectoryMotion(wander()))({"x": image})["x"]
    assert error(moved, tm.simulate(DATA, AFFINE, wander())) < 1e-6
    assert moved.meta["note"] == 1
    assert torch.equal(moved.affine, image.affine)
    assert torch.equal(image.as_tensor(), DATA)


def test_seeding_follows_monai_and_not_torch():
    transform = tm.monai.RandHeadMotion()
    first = transform.set_random_state(3)(DATA)
    second = transform(DATA)
    assert not torch.equal(first, second)
    assert torch.equal(transform(DATA, randomize=False), second)
    assert torch.equal(transform.set_random_state(3)(DATA.numpy()), first)
    assert torch.equal(tm.monai.RandHeadMotion(prob=0)(DATA), DATA)
    assert transform(DATA[..., 0]).shape == DATA.shape[:3]


def test_a_cached_pipeline_draws_anew_and_collates(tmp_path):
    path = save(tmp_path / "a.nii.gz", DATA, AFFINE)
    keys = ["a", "b", "label"]
    pipeline = T.Compose(
        [
            T.LoadImaged(keys, ensure_channel_first=True),
            tm.monai.RandHeadMotiond(
                ["a", "b", "absent"], prob=0.6, targets=True, allow_missing_keys=True
            ),
            T.CenterSpatialCropd([*keys, "a_clean"], 12),
        ]
    ).set_random_state(0)
    dataset = monai.data.CacheDataset([dict.fromkeys(keys, path)] * 6, pipeline, progress=False)
    torch.manual_seed(0)
    loader = monai.data.DataLoader(dataset, batch_size=6, num_workers=1)
    (first,) = loader
    (second,) = loader
    assert torch.equal(first["a"], first["b"])
    assert torch.equal(first["a_clean"], first["label"])
    assert not torch.equal(first["a"], second["a"])
    for batch in (first, second):
        moved = (batch["a"] != batch["label"]).as_tensor().flatten(1).any(1)
        assert moved.tolist() == batch["a_motion"]["applied"].tolist()
