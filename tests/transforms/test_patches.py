"""A patch that is told the size of its scan."""

import numpy as np
import pytest
import torch
import torchio as tio

import torchio_motion as tm
from tests.support import error, head_image, make_affine, noise, wander
from torchio_motion.transforms.torchio.images import make_image

AFFINE = make_affine((1, 1.5, 2), (4, -7, 3), (10, 20, -5))
SCAN = (40, 96, 30)
CORNER = np.array([4, 48, 6])
SIZE = np.array([20, 32, 16])
WINDOW = (slice(None), *map(slice, CORNER, CORNER + SIZE))
PLACE = {"scan_shape": SCAN, "patch_position": (CORNER / (SCAN - SIZE)).tolist()}


def patch_affine():
    affine = AFFINE.copy()
    affine[:3, 3] += AFFINE[:3, :3] @ CORNER
    return affine


def blob(centre):
    """A Gaussian at these voxels of the scan."""
    offsets = np.indices(SCAN) - np.reshape(centre, (3, 1, 1, 1))
    return torch.tensor(np.exp(-(offsets**2).sum(0) / 4), dtype=torch.float32)[None]


@pytest.mark.parametrize("sequence", ["mr-art", "mr-art-timing", "mr-art-mprage"])
def test_an_object_within_the_patch_moves_as_in_the_whole_scan(sequence):
    scan = blob(CORNER + SIZE / 2)
    motion = wander(size=2)
    whole = tm.simulate(scan, AFFINE, motion, sequence)[WINDOW]
    told = tm.TrajectoryMotion(motion, sequence, **PLACE).apply_to(scan[WINDOW], patch_affine())
    untold = tm.simulate(scan[WINDOW], patch_affine(), motion, sequence)
    assert error(told, whole) < 0.01
    assert error(untold, whole) > 0.1


def test_a_ghost_leaves_the_patch_and_does_not_wrap():
    """24 cycles in the scan put ghosts 24 voxels to each side. One lies in the patch."""
    times = np.linspace(0, 316, 2000)
    wave = np.sin(2 * np.pi * 24 * times / 316)
    motion = tm.motion.from_waveform(times, wave, translation=(1, 0, 0))
    patch = blob(np.add(CORNER, (10, 20, 8)))[WINDOW]

    def at_wrapped_ghosts(**place):
        moved = tm.TrajectoryMotion(motion, reference="none", **place).apply_to(patch, AFFINE)
        return float(moved[:, :, 10:14].max())

    assert at_wrapped_ghosts() > 0.05
    assert at_wrapped_ghosts(**PLACE) < 0.005


@pytest.mark.parametrize("recipe", ["train", "train-nods", "train-mprage", "mr-art-population"])
def test_a_random_transform_draws_the_position_and_replays(recipe):
    transform = tm.load_recipe(recipe, scan_shape=SCAN, targets=True)
    still = tio.Subject(t1=make_image(noise(1, *SIZE) - 0.3, AFFINE))
    torch.manual_seed(0)
    first = transform(still)
    drawn = tm.applied_transform(first)
    assert drawn.patch_position != tm.applied_transform(transform(still)).patch_position
    assert torch.equal(drawn(still)["t1"].data, first["t1"].data)
    assert len(first.t1_motion["poses"]) == 96


@pytest.mark.parametrize("depth", [1, 28])
def test_the_severity_holds_in_a_patch(depth):
    data, affine = head_image(2)
    patch = data[:, 20:52, 60:100, 40 : 40 + depth]
    transform = tm.RandomHeadMotion(0.4, scan_shape=data.shape[1:])
    draws = [transform.draw(patch, affine, seed) for seed in range(10)]
    errors = [error(drawn.apply_to(patch, affine), patch) for drawn in draws]
    assert np.median(errors) == pytest.approx(0.3 * 0.4**1.5, rel=0.35)


def test_a_still_patch_and_one_larger_than_its_scan_come_back_whole():
    patch = noise(2, *SIZE) - 0.5
    assert error(tm.TrajectoryMotion(**PLACE).apply_to(patch, AFFINE), patch) < 1e-6
    larger = tm.TrajectoryMotion(wander(), scan_shape=(8, 8, 8)).apply_to(patch, AFFINE)
    assert error(larger, tm.simulate(patch, AFFINE, wander())) < 1e-4


def test_gradients_reach_a_patch():
    patch = noise(1, *SIZE).requires_grad_()
    tm.TrajectoryMotion(wander(), **PLACE).apply_to(patch, AFFINE).sum().backward()
    assert patch.grad.abs().mean() > 0.1


def test_a_wrong_place_is_named():
    with pytest.raises(tm.MotionError, match="scan_shape must be"):
        tm.RandomHeadMotion(scan_shape=256)
    with pytest.warns(tm.MotionWarning, match="without scan_shape"):
        tm.NodMotion(patch_position=(0, 0, 1))
