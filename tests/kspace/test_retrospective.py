import numpy as np
import pytest
import torch

import torchio_motion as tm
from tests.support import error, head_image, make_affine, noise, wander
from torchio_motion import Acquisition


@pytest.mark.parametrize(
    "scan", [Acquisition(), Acquisition(sequence="mprage", coils=3, averages=2)]
)
def test_the_operator_is_the_engine_and_has_an_adjoint(scan):
    data = torch.complex(noise(1, 7, 10, 8), noise(1, 7, 10, 8, seed=1))
    affine = make_affine((9, 8, 7), (4, 5, 6))
    operator = tm.kspace.MotionOperator(tm.kspace.acquire(data, affine, wander(size=2), scan))
    assert error(operator.forward(data), operator.measured) < 3e-3
    lines = torch.randn(
        operator.measured.shape, dtype=torch.complex64, generator=torch.Generator().manual_seed(0)
    )
    there = (operator.forward(data).conj() * lines).sum()
    back = (data.conj() * operator.adjoint(lines)).sum()
    assert abs(there - back) < 1e-4 * abs(there)


def test_known_poses_undo_more_than_measured_ones():
    data, affine = head_image(4)
    raw = tm.kspace.acquire(data, affine, wander(size=2), reference="none")
    known, measured = (
        error(tm.kspace.correct(raw, poses), data) for poses in (None, wander(size=1.7))
    )
    assert known < measured < 0.5 * error(raw.image(), data)


def test_each_bin_shows_its_own_state():
    data, affine = head_image(2)
    data = data[:, 60:61]
    wave = tm.motion.semi_periodic(4000, 3.3)
    motion = tm.motion.from_waveform(wave.times, wave.values, translation=(0, 0, 8))
    raw = tm.kspace.acquire(data, affine, motion, Acquisition(duration=4000, averages=24), "none")
    found = tm.kspace.bin_states(raw, 4)
    np.testing.assert_allclose(
        tm.kspace.bin_states(raw, 4, wave).levels * 8, found.levels, atol=1e-6
    )
    assert found.coverage.min() > 0.95
    for image, level in zip(found.images, found.levels, strict=True):
        truth = tm.simulate(
            data, affine, tm.Trajectory([0], None, [[0, 0, level]]), reference="none"
        )
        assert error(image, truth[0]) < 0.5 * error(raw.image(), truth)
