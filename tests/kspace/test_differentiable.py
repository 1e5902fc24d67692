import numpy as np
import pytest
import torch
from torch.autograd import gradcheck

import torchio_motion as tm
from tests.support import error, make_affine, noise, wander
from torchio_motion.kspace._operators.nufft import nufft

AFFINE = make_affine((1, 1.3, 0.8), (5, 9, -14))
each_backend = pytest.mark.parametrize("backend", ["finufft", "torch"])


@pytest.mark.parametrize("shape", [(12, 15, 10), (9, 12, 1)])
@pytest.mark.parametrize("offset", [0, -0.4, 0.3j])
def test_the_torch_path_equals_finufft(shape, offset):
    data = noise(2, *shape) + offset
    expected = tm.simulate(data, AFFINE, wander())
    assert 0 < error(tm.simulate(data, AFFINE, wander(), backend="torch"), expected) < 1.5e-3
    assert error(tm.simulate(data.requires_grad_(), AFFINE, wander()).detach(), expected) < 1.5e-3


@each_backend
def test_gradients_against_finite_differences(backend):
    data = (noise(1, 3, 4, 3).double() + 1).requires_grad_()
    poses = (noise(4, 6, seed=1).double() * 4 - 2).requires_grad_()
    assert gradcheck(
        lambda x, p: tm.kspace.simulate_poses(x, AFFINE, p, backend=backend),
        (data, poses),
        fast_mode=True,
    )
    assert gradcheck(
        lambda x: tm.simulate(x, AFFINE, wander(), backend=backend), data, fast_mode=True
    )


def test_poses_in_a_tensor_mean_what_a_trajectory_does():
    data = noise(1, 9, 12, 10)
    trajectory = wander(size=20)
    seen = trajectory.at((np.arange(12) + 0.5) / 12 * 316)
    found = tm.kspace.simulate_poses(
        data, AFFINE, torch.tensor(np.hstack([seen.degrees, seen.translation]))
    )
    assert error(found, tm.simulate(data, AFFINE, trajectory, reference="none")) < 1.5e-3


def test_the_torch_backend_never_leaves_its_device():
    """The meta device has no data, so any step through NumPy or the CPU would fail."""
    volume = torch.empty(4, 5, 6, dtype=torch.complex64, device="meta", requires_grad=True)
    nufft(volume, torch.empty(50, 3, device="meta"), "auto").abs().sum().backward()
    assert volume.grad.device.type == "meta"
