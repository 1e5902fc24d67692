"""The transforms make their own copy in place of TorchIO's, with the same guarantees."""

import pickle

import nibabel as nib
import numpy as np
import pytest
import torch
import torchio as tio

import torchio_motion as tm
from torchio_motion.transforms.torchio.images import VERSION, make_image

SLOW_NODS = {"num_nods": 2, "nod_duration": 40}


class PassThrough(tm.TrajectoryMotion):
    def apply_to(self, data, affine):
        return data[:]


@pytest.fixture
def voxels():
    return torch.rand(1, 12, 16, 10, generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize(
    "transform",
    [
        tm.NodMotion(**SLOW_NODS),
        tm.TrajectoryMotion(),
        tm.RandomHeadMotion(exclude=["t2"]),
        tm.RandomHeadMotion(targets=True),
        tm.RandomHeadMotion(targets=True, p=0),
        PassThrough(),
    ],
)
def test_changing_the_output_leaves_the_input_alone(transform, voxels):
    original = voxels.clone()
    subject = tio.Subject(
        t1=make_image(voxels, np.eye(4)),
        t2=make_image(voxels, np.eye(4)),
        labels=make_image(voxels, np.eye(4), tio.LabelMap),
        notes=["still"],
    )
    result = transform(subject)
    for name in ("t1", "t2", "labels", "t1_clean"):
        if hasattr(result, name):
            result[name].data.fill_(-1)
    result.notes.append("moved")
    assert torch.equal(voxels, original)
    assert torch.equal(subject["t1"].data, original)
    assert subject.notes == ["still"]
    assert not subject.applied_transforms


def test_the_voxels_that_move_are_not_deep_copied(voxels, monkeypatch):
    subject = tio.Subject(t1=make_image(voxels, np.eye(4)))
    copied = []

    def note(original, memo):
        copied.append(original)
        return original

    owner = torch.Tensor if VERSION == 1 else tio.Image
    monkeypatch.setattr(owner, "__deepcopy__", note)
    tm.NodMotion(**SLOW_NODS)(subject)
    assert not copied


def test_an_image_on_disk_is_not_loaded_into_the_input(voxels, tmp_path):
    path = tmp_path / "t1.nii"
    nib.save(nib.Nifti1Image(voxels[0].numpy(), np.eye(4)), path)
    subject = tio.Subject(t1=tio.ScalarImage(path))
    tm.NodMotion(**SLOW_NODS)(subject)
    assert not getattr(subject["t1"], "_loaded" if VERSION == 1 else "is_loaded")


def test_a_subclass_with_its_own_hook_still_gets_a_copy(voxels):
    class Annotating(tm.TrajectoryMotion):
        def apply_transform(self, sample, *parameters):
            notes = sample["notes"] if VERSION == 1 else sample.metadata["notes"][0]
            notes.append("moved")
            return super().apply_transform(sample, *parameters)

    subject = tio.Subject(t1=make_image(voxels, np.eye(4)), notes=[])
    assert Annotating()(subject).notes == ["moved"]
    assert subject.notes == []


@pytest.mark.parametrize("copy", [True, False])
def test_the_copy_option_survives_a_call_an_error_and_a_pickle(copy, voxels):
    transform = tm.NodMotion(**SLOW_NODS, copy=copy)
    result = transform(tio.Subject(t1=make_image(voxels, np.eye(4))))
    with pytest.raises(tm.ImageError, match="NaN"):
        transform(tio.Subject(t1=make_image(voxels * np.nan, np.eye(4))))
    assert transform.copy is copy
    assert pickle.loads(pickle.dumps(transform)).copy is copy
    if VERSION == 1:
        assert result.history[0].copy is copy
