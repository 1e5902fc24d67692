"""The engine against closed forms, a direct DFT and the paper's literal method."""

import nibabel as nib
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import torchio_motion as tm
from tests import support
from tests.support import Blobs, error, make_affine, noise, plane_poses, wander
from torchio_motion.kspace._sampler import planes as _sampling

GRIDS = {
    "even": ((28, 32, 30), make_affine()),
    "odd": ((29, 27, 31), make_affine()),
    "anisotropic": ((40, 33, 26), make_affine((0.9, 1.1, 1.4))),
    "oblique and off-centre": (
        (30, 33, 28),
        make_affine((1, 1.1, 1.2), (12, -8, 20), (90, -60, 5)),
    ),
}
MOTIONS = {
    "general": wander(size=3),
    "shift": tm.Trajectory(wander().times, translation=wander().translation),
    **{
        axis: tm.motion.nod([90, 150], 15, 30, axis=axis, translation=(1, -1, 2))
        for axis in ("pitch", "roll", "yaw")
    },
}


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("motion", MOTIONS)
def test_moving_phantom(grid, axis, motion):
    shape, affine = GRIDS[grid]
    blobs = Blobs(affine, shape, count=3)
    expected = np.abs(blobs.acquire(plane_poses(MOTIONS[motion], affine, shape, axis), axis))
    found = tm.simulate(blobs.still(), affine, MOTIONS[motion], tm.Acquisition("ijk"[axis]), "none")
    assert error(found[0], expected) < 1e-3 < 0.02 < error(blobs.still()[0], expected)


@given(
    st.tuples(st.integers(1, 9), st.integers(2, 10), st.integers(1, 9)),
    st.sampled_from(list(MOTIONS)),
    st.booleans(),
)
def test_white_noise_against_a_direct_dft(shape, motion, is_complex):
    """Noise fills the field of view and the Nyquist box, so wrapping of either would show."""
    data = noise(1, *shape)
    if is_complex:
        data = torch.complex(data, noise(1, *shape, seed=1))
    affine = make_affine((1, 1.3, 0.8), (5, 9, -14))
    trajectory = MOTIONS[motion] @ tm.Trajectory(
        [0], None, [[0.3, 0, 0]], frame=MOTIONS[motion].frame
    )
    poses = plane_poses(trajectory, affine, shape, 1)[None, :, None]
    expected = support.to_image(support.direct_dft(data[0], affine, poses))
    found = tm.simulate(data, affine, trajectory, tm.Acquisition("j"), "none")
    assert found.dtype == data.dtype
    assert error(found[0], expected if is_complex else np.abs(expected)) < 2e-3


@pytest.mark.parametrize("motion", MOTIONS)
@pytest.mark.parametrize("sequence", ["planes", "mprage"])
def test_every_route_against_finufft_on_a_head(motion, sequence, head):
    pytest.importorskip("finufft")
    scan = tm.Acquisition(sequence=sequence)
    ours = tm.simulate(*head, MOTIONS[motion], scan)
    assert 0 < error(ours, tm.simulate(*head, MOTIONS[motion], scan, backend="finufft")) < 1e-3


def test_nods_on_an_oblique_grid_avoid_the_general_route(monkeypatch):
    monkeypatch.delattr(_sampling, "VolumeSampler")
    affine = make_affine((1, 1.2, 2), (9, 4, -7)).astype(np.float32)
    data = noise(1, 12, 256, 12)
    assert error(tm.simulate(data, affine, tm.NodMotion().trajectory), data) > 0.01


@pytest.mark.parametrize("reference", ["aligned", "none"])
@pytest.mark.parametrize("codes", ["LIA", "PSR"])
@pytest.mark.parametrize("motion", ["general", "pitch"])
def test_storage_does_not_matter(reference, codes, motion):
    data = noise(2, 20, 24, 17)
    affine = make_affine((2, 3, 4), (10, 5, -12), (4, 5, 6))
    expected = tm.simulate(data, affine, MOTIONS[motion], None, reference)
    stored = support.restore(data, affine, codes)
    found = tm.simulate(*stored, MOTIONS[motion], None, reference)
    assert error(support.restore(found, stored[1], "RAS")[0], expected) < 1e-3


@pytest.mark.parametrize("spacing", [(0.5, 0.5, 5), (1, 1, 1)])
@pytest.mark.parametrize("backend", ["auto", "torch"])
def test_the_error_grows_from_nothing_without_a_jump(spacing, backend):
    """Noise on an even grid has the most to lose on the faces of the Nyquist box."""
    data = noise(1, 8, 12, 6)
    angles = np.geomspace(0.01, 0.8, 25)
    errors = []
    for angle in angles:
        turn = tm.Trajectory([0], [[angle, 0, 0]])
        moved = tm.simulate(data, make_affine(spacing), turn, reference="none", backend=backend)
        errors.append(error(moved, data))
    assert errors[0] < 5e-3
    assert np.all(np.diff(np.log(errors)) < 2 * np.diff(np.log(angles)))


def test_memory_order_does_not_matter():
    data = noise(2, 20, 24, 17)
    fortran = torch.from_numpy(np.asfortranarray(data.numpy()))
    for motion in MOTIONS.values():
        expected = tm.simulate(data, np.eye(4), motion)
        assert error(tm.simulate(fortran, np.eye(4), motion), expected) < 5e-4


def test_the_papers_literal_method_converges_to_ours_as_its_blur_shrinks(head):
    data, affine = head
    trajectory = tm.NodMotion(4, nod_duration=14).trajectory
    poses = plane_poses(trajectory, affine, data.shape, 1)
    ours = tm.simulate(data, affine, trajectory, tm.Acquisition("j"), "none")[0]
    gaps = []
    for order in (1, 5):
        composite = np.zeros(data.shape[1:], complex)
        for pose in np.unique(poses, axis=0):
            pull = np.linalg.inv(affine) @ np.linalg.inv(pose) @ affine
            moved = ndimage.affine_transform(data[0].numpy(), pull, order=order)
            mask = (poses == pose).all(axis=(1, 2))[:, None]
            composite += np.fft.fftshift(np.fft.fftn(moved)) * mask
        gaps.append(error(np.abs(support.to_image(composite)), ours))
    assert gaps[1] < gaps[0] / 2 < error(data[0], ours) / 5


def test_periodic_motion_puts_ghosts_at_the_number_of_cycles():
    data = torch.zeros(1, 1, 64, 1)
    data[0, 0, 30] = 1
    data = data.expand(1, 9, 64, 1) * torch.hann_window(9)[:, None, None]
    sway = tm.motion.tremor(64, 0, frequency=1 / 8, translation=(0.3, 0, 0))
    moved = tm.simulate(data, np.eye(4), sway, tm.Acquisition("j", 64), "none")
    assert set(moved.sum(dim=1).flatten().topk(3).indices.tolist()) == {22, 30, 38}


def test_reversing_the_direction_reverses_the_order_of_lines():
    data = torch.complex(noise(1, 7, 9, 5), noise(1, 7, 9, 5, seed=1))
    late = tm.motion.step([0.7 * 316], 0, translation=(1, 0, 0))
    for direction, changed in (("PA", [6, 7, 8]), ("j", [6, 7, 8]), ("AP", [0, 1, 2])):
        moved = tm.simulate(data, np.eye(4), late, tm.Acquisition(direction), "none")
        change = torch.fft.fftshift(torch.fft.fft(moved - data, dim=2), dim=2).abs().amax((0, 1, 3))
        assert torch.where(change > 1e-3)[0].tolist() == changed


def test_a_real_scan_stored_lia_matches_its_ras_copy(shared):
    scan = nib.load(shared / "scans" / "aomic_sub-0001_T1w.mgz").slicer[::2, ::2, ::2]
    data = torch.from_numpy(scan.get_fdata(dtype=np.float32))[None]
    nods = tm.NodMotion(10).trajectory
    moved = support.restore(tm.simulate(data, scan.affine, nods), scan.affine, "RAS")[0]
    assert error(tm.simulate(*support.restore(data, scan.affine, "RAS"), nods), moved) < 1e-4
