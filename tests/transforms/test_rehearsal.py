"""A slice's last trial serves as its result, but only where a new simulation would equal it."""

import numpy as np
import pytest
import torch

import torchio_motion as tm
from tests.support import head_image
from torchio_motion.transforms.drawing import simulation


@pytest.fixture
def axial():
    data, affine = head_image(3)
    return data[..., 30:31].clone(), affine


def replayed(fixed):
    return tm.TrajectoryMotion(**fixed.arguments())


@pytest.fixture
def rehearsed(axial):
    draws = (tm.RandomHeadMotion(0.5).draw(*axial, seed) for seed in range(20))
    return next(fixed for fixed in draws if fixed._rehearsed is not None)


def test_the_trial_is_the_replayed_result_and_is_not_simulated_again(axial, rehearsed, monkeypatch):
    expected = replayed(rehearsed).apply_to(*axial)
    monkeypatch.delattr(simulation, "simulate_tamed")
    rehearsed.apply_to(*axial).zero_()
    assert torch.equal(rehearsed.apply_to(*axial), expected)


@pytest.mark.parametrize("changed", ["voxels", "affine", "trajectory", "zeros"])
def test_any_change_after_the_draw_is_simulated(axial, rehearsed, changed):
    data, affine = axial
    before = rehearsed.apply_to(data, affine)
    if changed == "voxels":
        data.numpy()[:, :20] *= 2
    elif changed == "affine":
        affine = affine @ np.diag([2, 2, 2, 1])
    elif changed == "trajectory":
        rehearsed.trajectory = rehearsed.trajectory.scale(2)
    else:
        rehearsed.preserve_zeros = True
    moved = rehearsed.apply_to(data, affine)
    assert not torch.equal(moved, before)
    assert torch.equal(moved, replayed(rehearsed).apply_to(data, affine))


def test_a_gradient_passes_through_a_rehearsed_slice(axial, rehearsed):
    data, affine = axial
    rehearsed.apply_to(data.requires_grad_(), affine).sum().backward()
    assert data.grad.abs().max() > 0
