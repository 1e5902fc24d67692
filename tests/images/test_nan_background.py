import json
import pickle

import nibabel as nib
import numpy as np
import pytest
import torch
import torchio as tio

import torchio_motion as tm
from tests.images.made_up import OBLIQUE, nifti, voxels
from tests.support import wander
from torchio_motion.transforms.torchio.images import make_image

NODS = ("--nods", 3, "--nod-duration", 20)


def masked(background):
    data = np.full((12, 40, 10), background, np.float32)
    data[2:-2, 8:-8, 2:-2] = voxels(8, 24, 6)
    return data


def with_background(moved):
    return np.where(np.isnan(masked(np.nan)), np.nan, moved)


@pytest.mark.parametrize("ending", ["nii.gz", "mgz", "nrrd", "mha"])
def test_the_command_gives_nan_back_and_replays(run, refused, tmp_path, ending):
    source = nifti(tmp_path / "in.nii", masked(np.nan))
    assert "--nan-as-empty" in refused("simulate", source, tmp_path / "a.nii", *NODS)
    run("simulate", source, tmp_path / f"a.{ending}", *NODS, "--nan-as-empty")
    run("simulate", source, tmp_path / "b.nii", "--replay", tmp_path / "a.json")
    zeros = torch.from_numpy(masked(0))[None]
    expected = with_background(tm.NodMotion(3, nod_duration=20).apply_to(zeros, OBLIQUE)[0])
    # ITK's NIfTI reader turns NaN into zero.
    if ending in ("nii.gz", "mgz"):
        first = nib.load(tmp_path / f"a.{ending}").get_fdata()
    else:
        first = tio.ScalarImage(tmp_path / f"a.{ending}").data[0]
    replay = tm.datasets.load_simulation(tmp_path / "a.json")
    in_python = replay.apply_to(torch.from_numpy(masked(np.nan))[None], OBLIQUE)[0]
    for found in (first, nib.load(tmp_path / "b.nii").get_fdata(), in_python):
        np.testing.assert_allclose(found, expected, atol=0.05)


def test_a_recipe_can_hold_the_option(run, tmp_path):
    recipe = tmp_path / "recipe.toml"
    recipe.write_text('version = 1\ntransform = "RandomHeadMotion"\narguments.nan_as_empty = true')
    source = nifti(tmp_path / "in.nii", masked(np.nan))
    run("simulate", source, tmp_path / "out.nii", "--recipe", recipe)
    found = nib.load(tmp_path / "out.nii").get_fdata()
    np.testing.assert_array_equal(np.isnan(found), np.isnan(masked(np.nan)))


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (tm.NodMotion, {"nod_duration": 20}),
        (tm.NodMotion, {"nod_duration": 20, "scan_shape": (20, 60, 20)}),
        (tm.RandomNodMotion, {"nod_duration": (10, 20)}),
        (tm.RandomHeadMotion, {"targets": True}),
        (tm.transforms.RandomBaselineMotion, {}),
    ],
)
def test_transforms_treat_nan_as_they_treat_zero(kind, options):
    def moved(background, **more):
        transform = pickle.loads(pickle.dumps(kind(**options, **more)))
        subject = tio.Subject(t1=make_image(masked(background)[None], OBLIQUE))
        torch.manual_seed(0)
        result = transform(subject)
        np.testing.assert_array_equal(subject["t1"].data[0], masked(background))
        return result

    found = moved(np.nan, nan_as_empty=True)
    np.testing.assert_array_equal(found["t1"].data[0], with_background(moved(0)["t1"].data[0]))
    again = tm.transforms.applied_transform(found)
    data = torch.from_numpy(masked(np.nan))[None]
    np.testing.assert_array_equal(again.apply_to(data, OBLIQUE), found["t1"].data)


def test_simulate_names_the_option_and_keeps_gradients():
    data = torch.from_numpy(masked(np.nan))[None].requires_grad_()
    with pytest.raises(tm.ImageError, match="nan_as_empty=True"):
        tm.simulate(data, OBLIQUE, wander())
    tm.simulate(data, OBLIQUE, wander(), nan_as_empty=True).nansum().backward()
    assert data.grad.isfinite().all()
    assert data.grad.any()


def test_evaluation_names_the_option(tmp_path):
    path = nifti(tmp_path / "in.nii", masked(np.nan))
    for image in (path, masked(np.nan), nib.load(path)):
        with pytest.raises(tm.ImageError, match=r"load_image\(image, nan_as_empty=True\)"):
            tm.evaluation.entropy(image)
        loaded = tm.evaluation.load_image(image, nan_as_empty=True)
        np.testing.assert_array_equal(loaded.data, masked(0))


@pytest.mark.parametrize(("value", "cause"), [(np.inf, "infinite"), (np.nan, "every voxel")])
def test_the_option_does_not_excuse_everything(value, cause):
    with pytest.raises(tm.ImageError, match=cause):
        tm.evaluation.load_image(np.full((3, 3, 3), value), nan_as_empty=True)


def test_a_reference_image_may_have_nan(tmp_path):
    motion = tm.NodMotion(1).trajectory
    zeros = nifti(tmp_path / "zeros.nii", masked(0))
    with pytest.warns(tm.MotionWarning, match="NaN counts as empty"):
        carried = tm.traces.carry(motion, nifti(tmp_path / "nan.nii", masked(np.nan)), zeros)
    assert carried == tm.traces.carry(motion, zeros, zeros)


def test_evaluate_and_preview_take_the_option(run, refused, head, tmp_path):
    data, affine = head
    zeros = data[0].numpy()
    source = nifti(tmp_path / "nan.nii", np.where(zeros == 0, np.nan, zeros), affine)
    for command in (("evaluate",), ("preview",), ("demo", "--image")):
        assert "--nan-as-empty" in refused(*command, source)
    found = run("evaluate", source, "--nan-as-empty", "--format", "json")
    expected = run("evaluate", nifti(tmp_path / "zeros.nii", zeros, affine), "--format", "json")
    assert json.loads(found.out)["scans"][0]["cjv"] == json.loads(expected.out)["scans"][0]["cjv"]
    run("preview", source, "--nan-as-empty", "--draws", 1, "--output", tmp_path / "a.png")
    run("preview", tmp_path / "zeros.nii", "--draws", 1, "--output", tmp_path / "b.png")
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()
