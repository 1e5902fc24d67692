import numpy as np
import pytest
import torch

import torchio_motion as tm
from tests.support import SAMPLES, error, head_image, make_affine, noise, wander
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


@pytest.mark.parametrize("compensation", [None, tm.ProspectiveCorrection(5, 40)])
def test_the_trajectory_that_was_acquired_corrects_as_the_true_poses_do(compensation):
    data, affine = head_image(4)
    step = tm.motion.step([120], 4, translation=(0, 5, 3))
    raw = tm.kspace.acquire(data, affine, step, compensation=compensation)
    corrected = tm.kspace.correct(raw, step, iterations=8)
    assert error(corrected, tm.kspace.correct(raw, iterations=8)) < 1e-4
    assert error(corrected, data) < 0.5 * error(raw.image(), data)


def test_poses_that_are_already_aligned_correct_too():
    data, affine = head_image(4)
    step = tm.motion.step([120], 4, translation=(0, 5, 3))
    raw = tm.kspace.acquire(data, affine, step)
    aligned = tm.kspace.acquired_trajectory(affine, data.shape, step)
    corrected = tm.kspace.correct(raw, aligned, iterations=3)
    assert error(corrected, tm.kspace.correct(raw, iterations=3)) < 2e-3


def test_saved_raw_data_correct_as_the_original_does(tmp_path):
    data = noise(1, 7, 12, 8)
    maps = tmp_path / "maps.npy"
    np.save(maps, noise(2, 3, 3, 3).numpy() + 1j)
    scan = Acquisition(sequence="mprage", sensitivities=maps, echo_time=0.01, snr=50)
    raw = tm.kspace.acquire(
        data,
        make_affine((9, 8, 7), (4, 5, 6)),
        wander(size=2),
        scan,
        field=tm.FieldChange.breathing(316),
        compensation=[tm.ProspectiveCorrection(1, 5), tm.FieldControl(), lambda plan: plan],
    )
    expected = tm.kspace.correct(raw, iterations=2)
    raw.save(tmp_path / "raw.npz")
    maps.unlink()
    loaded = tm.kspace.KSpace.load(tmp_path / "raw.npz")
    assert torch.equal(loaded.samples, raw.samples)
    assert loaded.plan.report().to_dict() == pytest.approx(raw.plan.report().to_dict())
    assert error(tm.kspace.correct(loaded, iterations=2), expected) < 2e-3


def test_the_stored_sample_of_raw_data_opens():
    raw = tm.kspace.KSpace.load(SAMPLES / "raw-v1.npz")
    assert raw.plan.steps == (tm.ProspectiveCorrection(5, 40),)
    assert (
        error(tm.kspace.correct(raw), noise(1, 4, 8, 5))
        < 0.01
        < error(raw.image(), noise(1, 4, 8, 5))
    )


def test_files_that_are_not_raw_data(tmp_path):
    whole = (SAMPLES / "raw-v1.npz").read_bytes()
    (tmp_path / "cut.npz").write_bytes(whole[: len(whole) // 2])
    np.savez(tmp_path / "other.npz", samples=np.zeros(3))
    for name in ("cut.npz", "other.npz"):
        with pytest.raises(tm.FileError, match="damaged, or KSpace"):
            tm.kspace.KSpace.load(tmp_path / name)


def test_preserve_zeros_acts_on_the_images_of_raw_data():
    data, affine = head_image(4)
    raw = tm.kspace.acquire(data, affine, wander(), preserve_zeros=True)
    assert error(raw.image(), tm.simulate(data, affine, wander(), preserve_zeros=True)) < 1e-3
    assert not tm.kspace.correct(raw, iterations=1)[data == 0].any()
