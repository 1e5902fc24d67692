import json
import pickle

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
import torch
import torchio as tio

import torchio_motion as tm
from tests.support import error, make_affine, noise, wander

pytestmark = pytest.mark.torchio1

AFFINE = make_affine((8, 1, 8), (5, -3, 8))
MAKERS = {
    "nod": tm.NodMotion,
    "trajectory": lambda **kwargs: tm.TrajectoryMotion(wander(), **kwargs),
    "random": lambda **kwargs: tm.RandomNodMotion(nod_duration=(2, 5), **kwargs),
}
each_transform = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


@pytest.fixture
def subject():
    return tio.Subject(
        t1=tio.ScalarImage(tensor=noise(1, 10, 200, 12), affine=AFFINE),
        t2=tio.ScalarImage(tensor=noise(1, 10, 200, 12, seed=1), affine=AFFINE),
        seg=tio.LabelMap(tensor=(noise(1, 10, 200, 12) > 0.5).to(torch.uint8), affine=AFFINE),
    )


def changed(before, after):
    return {name for name in before if not torch.equal(before[name].data, after[name].data)}


def test_nod_motion_is_the_papers_schedule_taken_as_given(subject):
    nods = tm.motion.nod([(i + 1) * 316 / 6 for i in range(5)], 15, 2.5)
    expected = tm.simulate(subject.t1.data, AFFINE, nods, tm.Acquisition("AP", 316), "none")
    assert torch.equal(tm.NodMotion()(subject).t1.data, expected)


@each_transform
def test_scope(make, subject):
    assert changed(subject, make()(subject)) == {"t1", "t2"}
    assert changed(subject, make(include=["t2"])(subject)) == {"t2"}
    assert changed(subject, make(exclude=["t2"])(subject)) == {"t1"}
    assert changed(subject, make(p=0)(subject)) == set()
    assert not subject.applied_transforms


@each_transform
def test_every_input_type(make):
    data = noise(1, 10, 200, 12)
    kinds = [
        (data, lambda out: out),
        (data.numpy(), lambda out: out),
        ({"x": data, "note": "kept"}, lambda out: out["x"]),
        (tio.ScalarImage(tensor=data), lambda out: out.data),
        (nib.Nifti1Image(data[0].numpy(), np.eye(4)), lambda out: out.get_fdata()[None]),
        (tio.ScalarImage(tensor=data).as_sitk(), lambda out: sitk.GetArrayFromImage(out).T[None]),
    ]
    results = []
    for value, voxels in kinds:
        torch.manual_seed(0)
        out = make(include=["x"] if type(value) is dict else None)(value)
        assert type(out) is type(value)
        results.append(voxels(out))
    errors = [error(result, results[0]) for result in results]
    assert max(errors) < 5e-4 < error(results[0], data), errors


@each_transform
def test_history_is_plain_data_that_replays_to_the_same_bits(make, subject):
    inner = pickle.loads(pickle.dumps(make(exclude=("t2",), preserve_zeros=True)))
    moved = tio.Compose([tio.OneOf([inner]), tio.Flip(0)])(subject)
    moved.applied_transforms = json.loads(json.dumps(moved.applied_transforms))
    assert len(moved.history) == 2
    assert changed(moved, moved.get_composed_history()(subject)) == set()


def test_the_applied_trajectory_reproduces_the_image(subject):
    moved = tm.RandomNodMotion(nod_duration=3)(subject)
    again = tm.simulate(subject.t1.data, AFFINE, tm.applied_trajectory(moved), reference="none")
    assert torch.equal(moved.t1.data, again)
    with pytest.raises(tm.MotionError, match="no motion in its history"):
        tm.applied_trajectory(subject)


def test_random_nods_are_random_to_torchio_and_pass_options_to_a_draw():
    transform = tm.RandomNodMotion()
    assert isinstance(transform, tio.transforms.augmentation.RandomTransform)
    assert transform.sample(include=["t2"]).include == ["t2"]


def test_random_nods_cover_their_ranges_and_never_overlap():
    torch.manual_seed(0)
    draws = [tm.RandomNodMotion((1, 4), (5, 9), (30, 60)).sample() for _ in range(100)]
    assert {draw.num_nods for draw in draws} == {1, 2, 3, 4}
    for draw in draws:
        assert 5 <= draw.degrees <= 9
        assert 0 < draw.onsets[0] <= draw.onsets[-1] < 316 - draw.nod_duration
    assert len({draw.onsets[0] for draw in draws}) == 100
    assert tm.RandomNodMotion(3, jitter=0).sample().onsets == [79, 158, 237]


def test_nods_that_miss_every_line_warn(subject):
    with pytest.warns(tm.MotionWarning, match="hit no k-space line"):
        tm.NodMotion(10, nod_duration=0.6)(subject)


def test_overlap_is_refused_at_construction():
    with pytest.raises(tm.TrajectoryError, match="overlap"):
        tm.NodMotion(200)
    with pytest.raises(tm.TrajectoryError, match="overlap"):
        tm.RandomNodMotion((1, 200))


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_workers_agree_with_the_parent_after_it_has_run(context, subject, request):
    request.addfinalizer(lambda: torch.set_num_threads(1))
    torch.set_num_threads(2)  # a pool of threads in the parent is what can hang a fork
    transform = tio.Compose([tm.NodMotion(), tm.TrajectoryMotion(wander())])
    expected = transform(subject).t1.data
    loader = tio.SubjectsLoader(
        tio.SubjectsDataset([subject] * 2, transform),
        num_workers=1,
        multiprocessing_context=context,
        timeout=120,
    )
    assert [error(batch["t1"][tio.DATA][0], expected) < 1e-5 for batch in loader] == [True, True]


def test_queue_patches_come_from_the_moved_image(subject):
    dataset = tio.SubjectsDataset([subject], tm.NodMotion())
    patch = tio.Queue(dataset, 2, 2, tio.UniformSampler(6))[0]
    i, j, k = patch[tio.LOCATION][:3]
    assert torch.equal(patch.t1.data, dataset[0].t1.data[:, i : i + 6, j : j + 6, k : k + 6])
