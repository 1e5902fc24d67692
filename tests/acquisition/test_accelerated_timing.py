"""One coil with an acceleration: the timing of parallel imaging without its reconstruction."""

import numpy as np
import pytest
import torch

import torchio_motion as tm

AFFINE = np.eye(4)
SHAPE = (6, 48, 8)
SCANS = {
    "planes": {},
    "mprage": {"sequence": "mprage"},
    "gre3d, centric": {"sequence": "gre3d", "view_order": "centric"},
    "tse": {"sequence": "tse", "echo_train": 4},
    "averages, partial Fourier": {"averages": 2, "partial_fourier": 0.75},
}


def accelerated(acceleration=2, **settings):
    return tm.Acquisition(acceleration=acceleration, calibration_lines=8, **settings)


def noise(shape=SHAPE):
    return torch.rand((1, *shape), generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize("acceleration", [2, 3])
@pytest.mark.parametrize("settings", SCANS.values(), ids=SCANS)
def test_read_lines_keep_their_times_and_skipped_ones_share_the_nearest(settings, acceleration):
    real = accelerated(acceleration, coils=4, **settings).line_times(AFFINE, SHAPE)
    ours = accelerated(acceleration, **settings).line_times(AFFINE, SHAPE)
    read = np.flatnonzero(np.isfinite(real[0, :, 0]))
    first = 12 if "partial_fourier" in settings else 0
    assert np.isnan(ours[:, :first]).all()
    for plane in range(first, SHAPE[1]):
        nearest = min(read, key=lambda other: (abs(other - plane), abs(other - SHAPE[1] // 2)))
        np.testing.assert_array_equal(ours[:, plane], real[:, nearest])


@pytest.mark.parametrize("name", ["planes", "mprage", "gre3d, centric", "tse"])
def test_a_still_head_comes_back(name):
    image = tm.simulate(noise(), AFFINE, None, accelerated(**SCANS[name]))
    torch.testing.assert_close(image, noise(), atol=1e-4, rtol=0)


def test_a_shift_reaches_the_planes_of_its_shots_and_their_skipped_neighbours():
    # 28 planes are read in 28 s. Shots 3 and 4 read the planes 18 and 16 before the centre.
    shifts = [(0, 0, 0), (1, 0, 0), (0, 0, 0)]
    motion = tm.Trajectory([0, 3, 5], translation=shifts, interpolation="hold")
    still = noise().to(torch.complex64)
    scan = accelerated(phase_encode="j", duration=28)
    moved = tm.simulate(still, AFFINE, motion, scan, "none")
    expected = torch.fft.fft(still, dim=2)
    expected[:, :, -19:-15] = expected[:, :, -19:-15].roll(1, dims=1)
    torch.testing.assert_close(moved, torch.fft.ifft(expected, dim=2), atol=1e-4, rtol=0)


def test_the_preset_puts_nods_where_real_scans_ring():
    """The real bands are those of four people of MR-ART, in lines from the centre."""
    times = tm.Acquisition.preset("mr-art-timing").plane_times(AFFINE, (192, 256, 256))
    for count, bands in {5: (34, 81), 10: (6, 26, 52, 75)}.items():
        cues = tm.motion.evenly_spaced(count, 316)
        lines = np.abs(np.abs(times[:, None] - cues).argmin(axis=0) - 128)
        assert np.abs(lines[:, None] - bands).min(axis=0).max() <= 2


def test_noise_grows_as_fewer_planes_are_read():
    flat = torch.ones(1, 24, 48, 24)
    full = tm.simulate(flat, AFFINE, None, tm.Acquisition(snr=50)).std()
    quick = tm.simulate(flat, AFFINE, None, accelerated(snr=50)).std()
    assert quick / full == pytest.approx(np.sqrt(48 / 28), rel=0.02)


@pytest.mark.parametrize("method", [tm.Gating(0.5), tm.Reacquisition()])
def test_compensation_counts_only_the_lines_that_are_read(method):
    motion = tm.motion.breathing(3000, 2, translation=(0, 1, 3))
    real = tm.compensation_report(AFFINE, SHAPE, motion, accelerated(coils=4), method)
    ours = tm.compensation_report(AFFINE, SHAPE, motion, accelerated(), method)
    assert ours.scan_time == pytest.approx(real.scan_time, rel=0.02)
    counted = ours.lines_rejected + ours.lines_reacquired
    assert counted == real.lines_rejected + real.lines_reacquired > 0


def test_raw_data_hold_every_plane_and_reopen(tmp_path):
    motion = tm.motion.drift(316, 3)
    raw = tm.kspace.acquire(noise(), AFFINE, motion, accelerated())
    raw.save(tmp_path / "raw.npz")
    image = tm.kspace.KSpace.load(tmp_path / "raw.npz").image()
    expected = tm.simulate(noise(), AFFINE, motion, accelerated())
    torch.testing.assert_close(image, expected, atol=5e-3, rtol=0)
