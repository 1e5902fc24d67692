"""A few wild voxels, a scale and an offset change neither the motion nor its label."""

import nibabel as nib
import numpy as np
import pytest
import torch
import torchio as tio
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import torchio_motion as tm
from tests.support import error, head_image, noise, wander
from torchio_motion.kspace.levels import Levels, Tamed
from torchio_motion.transforms.torchio.images import make_image

DATA, AFFINE = head_image(6)
BRAIN = DATA > 0
RNG = np.random.default_rng(0)
SIGNAL = DATA.numpy() + 0.015 * (RNG.normal(size=DATA.shape) + 1j * RNG.normal(size=DATA.shape))
IMAGES = {
    "stripped": DATA,
    "noisy": torch.from_numpy(np.abs(SIGNAL)).float(),
    "z-scored in the brain": BRAIN * (DATA - DATA[BRAIN].mean()) / DATA[BRAIN].std(),
    "slice": head_image(2)[0][..., 45:46],
}
images = st.sampled_from(list(IMAGES.values()))
seeds = st.integers(0, 99)
wild_values = st.floats(3, 1e6) | st.floats(-1e6, -2)


def drawn(data, seed, affine=AFFINE):
    """The moved voxels, the poses of the planes and the `error` target."""
    torch.manual_seed(seed)
    result = tm.RandomHeadMotion(0.5, targets=True)(tio.Subject(t1=make_image(data, affine)))
    return result["t1"].data, result.t1_motion["poses"], float(result.t1_motion["error"])


def levels_of(data):
    return Tamed.of(data).levels[0]


def resampled(data):
    return torch.from_numpy(ndimage.shift(data.numpy(), (0, 0.5, 0.4, 0.3), order=3))


@given(images, seeds, st.lists(wild_values, min_size=1, max_size=4))
def test_a_few_wild_voxels_change_neither_the_motion_nor_its_label(data, seed, values):
    spoilt = data.clone(memory_format=torch.contiguous_format)
    places = np.random.default_rng(seed).choice(data.numel(), len(values), replace=False)
    spoilt.view(-1)[places] = torch.tensor(values) * data.max()
    expected, expected_poses, expected_label = drawn(data, seed)
    moved, poses, label = drawn(spoilt, seed)
    others = spoilt == data
    assert error(poses, expected_poses) < 0.05
    assert label == pytest.approx(expected_label, rel=0.03)
    assert error(moved[others], expected[others]) < 0.02
    assert error(moved[~others], spoilt[~others]) < 0.5


@given(images, seeds, st.floats(0.01, 1000), st.floats(0.25, 20) | st.floats(-20, -0.01))
def test_scale_and_offset_change_neither_the_motion_nor_its_label(data, seed, scale, offset):
    expected, expected_poses, expected_label = drawn(data, seed)
    moved, poses, label = drawn(scale * (data + offset), seed)
    assert error(poses, expected_poses) < 0.05
    assert label == pytest.approx(expected_label, rel=0.03)
    assert error(moved / scale - offset, expected) < 0.02


@given(seeds, st.sampled_from([0, 0.5, -0.3]))
def test_the_undershoot_of_a_b_spline_counts_as_air(seed, offset):
    ringing = resampled(DATA)
    assert ringing.min() < -0.03
    expected, expected_poses, expected_label = drawn(ringing.clamp(min=0), seed)
    moved, poses, label = drawn(ringing + offset, seed)
    assert error(poses, expected_poses) < 1e-2
    assert label == pytest.approx(expected_label, rel=1e-2)
    assert error((moved - offset)[ringing >= 0], expected[ringing >= 0]) < 1e-2


def test_simulate_keeps_its_floor_beside_one_negative_voxel():
    spoilt = DATA.clone()
    spoilt[0, 0, 0, 0] = -DATA.max()
    moved = tm.simulate(spoilt, AFFINE, wander())
    assert (moved < 0).sum() == 1
    assert error(moved.flatten()[1:], tm.simulate(DATA, AFFINE, wander()).flatten()[1:]) < 1e-3


def test_the_slightest_motion_leaves_even_undershoot_as_it_is():
    ringing = resampled(DATA)
    assert torch.equal(tm.simulate(ringing, AFFINE), ringing)
    assert error(tm.simulate(ringing, AFFINE, wander(size=1e-4)), ringing) < 1e-3


@pytest.mark.parametrize("coils", [1, 8, 64])
def test_noisy_air_keeps_a_floor_of_zero(coils):
    channels = np.random.default_rng(1).normal(0, 0.01, (2 * coils, *DATA.shape))
    channels[0] += DATA.numpy()
    magnitude = torch.from_numpy(np.linalg.norm(channels, axis=0)).float()
    assert levels_of(magnitude) == Levels()


def test_added_noise_is_not_rectified_and_does_not_count_as_an_offset():
    noisy = DATA + 0.05 * torch.randn(DATA.shape, generator=torch.Generator().manual_seed(0))
    shift = tm.Trajectory([0], translation=[[12, 0, 0]])
    assert error(tm.simulate(noisy, AFFINE, shift, reference="none"), noisy.roll(2, 1)) < 1e-3
    assert levels_of(noisy).dark == 0


def test_a_patch_without_air_is_not_taken_for_one_with_an_offset():
    patch = head_image(2)[0][:, 35:60, 40:70, 45:60]
    assert patch.min() > 0.1
    assert levels_of(patch) == Levels()
    assert levels_of(1 + noise(1, 9, 9, 9)) == Levels()


@pytest.mark.parametrize("width", [0, 0.6, 1.5])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_object_of_a_few_voxels_is_not_wild(width, sign):
    point = np.zeros((1, 32, 32, 32), np.float32)
    point[0, 10, 12, 14] = sign
    point = torch.from_numpy(ndimage.gaussian_filter(point, (0, width, width, width)))
    shift = tm.TrajectoryMotion(tm.Trajectory([0], translation=[[3, 0, 0]]), reference="none")
    assert error(shift(point), point.roll(3, 1)) < 1e-2


def test_stated_levels_replace_the_rule():
    patch = 1 + noise(1, 12, 12, 12)
    expected = tm.simulate(patch, AFFINE, wander())
    assert error(tm.simulate(patch + 5, AFFINE, wander(), levels=5) - 5, expected) < 1e-4
    assert error(tm.simulate(patch + 5, AFFINE, wander()) - 5, expected) > 0.02
    transform = tm.TrajectoryMotion(wander(), levels=(5, 5))
    result = transform(tio.Subject(t1=make_image(patch + 5, AFFINE)))
    assert error(tm.applied_transform(result).apply_to(patch + 5, AFFINE) - 5, expected) < 1e-4
    with pytest.raises(tm.ImageError, match="floor cannot be higher"):
        tm.RandomHeadMotion(levels=(0, 1))


@pytest.mark.slow
def test_real_scans_and_their_patches_keep_a_floor_of_zero(shared):
    rng = np.random.default_rng(0)
    paths = [*shared.glob("clinical/*"), *shared.glob("scans/*T1w*"), *shared.glob("*/*/*d_head*")]
    assert len(paths) == 8
    for path in paths:
        data = torch.from_numpy(nib.load(path).get_fdata(dtype=np.float32))[None]
        tamed = Tamed.of(data.clamp(min=0), spare_wild=True)
        assert tamed.levels == [Levels()], path
        assert tamed.voxels is tamed.original, path
        shifted = levels_of(data / data.max() + 0.5)
        assert shifted.floor == pytest.approx(0.5, abs=0.02), path
        for _ in range(30):
            starts = [rng.integers(max(size - 32, 1)) for size in data.shape[1:]]
            patch = data[(slice(None), *(slice(start, start + 32) for start in starts))]
            assert levels_of(patch.clamp(min=0)).floor <= 0.02 * data.max(), (path, starts)
