"""`MotionEncoding` against a direct DFT and the engine, and the helpers that feed it."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.autograd import gradcheck

import torchio_motion as tm
from tests.support import Blobs, centred_frequencies, error, make_affine, rotation, wander
from torchio_motion.kspace import MotionEncoding, shots_from_mask

SPACING = (1.2, 0.9, 1.5)
# Each takes another route: folded lines, other lines, planes, and any samples for each image.
LAYOUTS = {
    "interleaved": ((10, 12), torch.arange(12) % 3),
    "gaps": ((9, 7), torch.tensor([0, 2, -1, 2, 1, 1, -1, 0, 0])[:, None]),
    "planes": ((6, 8, 5), (torch.arange(8) // 3).view(8, 1).expand(6, 8, 5)),
    "lines": ((6, 5, 4), (torch.arange(20) % 4 - 1).view(5, 4)),
    "scattered": ((7, 8), torch.randint(-1, 3, (2, 7, 8), generator=torch.manual_seed(0))),
}
each_layout = pytest.mark.parametrize(("shape", "shots"), LAYOUTS.values(), ids=LAYOUTS)


def random(*shape, seed=0, dtype=torch.complex64):
    return torch.randn(shape, dtype=dtype, generator=torch.Generator().manual_seed(seed))


def inputs(shape, seed=0, coils=3, dtype=torch.complex64):
    image = random(2, *shape, seed=seed, dtype=dtype)
    maps = random(2, coils, *shape, seed=seed + 1, dtype=dtype)
    return image, maps, 8 * random(2, 3, 6, seed=seed + 2, dtype=image.real.dtype)


def direct(image, maps, shots, poses):
    """One image by sums over its voxels. The last axis of a slice has length 1."""
    shape = (*image.shape, 1)[:3]
    waves = centred_frequencies(shape).reshape(-1, 3) / SPACING
    places = (np.indices(shape).reshape(3, -1).T - (np.array(shape) - 1) / 2) * SPACING
    origin = (np.array(shape) // 2 - (np.array(shape) - 1) / 2) * SPACING
    transform = np.exp(-1j * waves @ (places - origin).T) / np.sqrt(len(places))
    kspace = np.zeros((len(maps), len(places)), complex)
    for shot, pose in enumerate(poses):
        turn = rotation(pose[:3])
        inside = (np.abs(waves @ turn * SPACING)[:, : image.ndim] <= np.pi).all(axis=1)
        phases = waves @ (places @ turn.T + pose[3:] - origin).T
        samples = np.exp(-1j * phases) @ image.ravel() * inside / np.sqrt(len(places))
        coils = maps.reshape(len(maps), -1) * (transform.conj().T @ samples)
        kspace += coils @ transform.T * (shots.ravel() == shot)
    return kspace.reshape(maps.shape)


@each_layout
@pytest.mark.parametrize("has_maps", [True, False])
def test_white_noise_equals_a_direct_dft(shape, shots, has_maps):
    image, maps, poses = inputs(shape)
    found = MotionEncoding(maps if has_maps else None, shots, SPACING[: len(shape)])(image, poses)
    maps = maps if has_maps else torch.ones(2, 1, *shape)
    for item, own in enumerate(shots.expand(image.shape)):
        expected = direct(*(each.numpy() for each in (image[item], maps[item], own, poses[item])))
        assert error(found[item], expected) < 3e-3


@pytest.mark.parametrize("spacing", [(2, 2.5, 3), (-2, 2.5, 3)])
def test_it_equals_the_engine_on_an_oblique_scan_with_coils(spacing):
    affine = make_affine(spacing, (9, -5, 14), (3, 4, 5))
    shape = (26, 24, 20)
    still = Blobs(affine, shape).still()
    scan = tm.Acquisition(coils=4, acceleration=2, calibration_lines=6)
    raw = tm.kspace.acquire(still, affine, wander(size=3), scan)
    shots = tm.kspace.shots_from_acquisition(scan, affine, shape)
    encoding = MotionEncoding(raw.sensitivities[None], shots, np.abs(spacing))
    found = encoding(still.to(torch.complex64), tm.kspace.poses_from_plan(raw.plan))
    assert error(found, raw.samples) < 3e-3


@given(st.sampled_from(list(LAYOUTS)), st.integers(0, 99), st.booleans())
def test_the_adjoint_is_exact(layout, seed, has_maps):
    shape, shots = LAYOUTS[layout]
    image, maps, poses = inputs(shape, seed)
    encoding = MotionEncoding(maps[:1] if has_maps else None, shots)
    kspace = encoding(image, poses)
    other = random(*kspace.shape, seed=seed + 3)
    difference = (other.conj() * kspace).sum() - (
        encoding.adjoint(other, poses).conj() * image
    ).sum()
    assert difference.abs() < 1e-6 * kspace.norm() * other.norm()


@pytest.mark.parametrize(("layout", "size"), [("interleaved", 0), ("gaps", 1), ("lines", 1)])
def test_gradients_against_finite_differences(layout, size):
    shape, shots = LAYOUTS[layout]
    image, maps, poses = inputs(shape, coils=2, dtype=torch.complex128)
    leaves = [each.requires_grad_() for each in (image, maps, size * poses)]

    def there_and_back(image, maps, poses):
        encoding = MotionEncoding(maps, shots)
        kspace = encoding(image, poses)
        return kspace, encoding.adjoint(kspace, poses)

    assert gradcheck(there_and_back, leaves, fast_mode=True)


def test_runs_and_checkpoints_change_neither_the_result_nor_its_gradient(monkeypatch):
    image, maps, poses = inputs((10, 12))

    def gradient():
        leaf = poses.clone().requires_grad_()
        encoding = MotionEncoding(maps, torch.arange(12) % 3)
        encoding.adjoint(encoding(image, leaf), leaf).abs().sum().backward()
        return leaf.grad

    expected = gradient()
    monkeypatch.setattr("torchio_motion.kspace._operators.readers._ON_A_CPU", 50)
    monkeypatch.setattr("torchio_motion.kspace._operators.encoding._MOST_REMEMBERED", 0)
    assert error(gradient(), expected) < 1e-4


@pytest.mark.parametrize("is_built_there", [True, False])
def test_nothing_leaves_the_device(is_built_there):
    """The meta device has no data, so any step through NumPy or the CPU would fail."""
    image, maps, poses = (each.to("meta").requires_grad_() for each in inputs((10, 12)))
    shots = torch.arange(12, device="meta" if is_built_there else "cpu") % 3
    encoding = MotionEncoding(maps, shots)
    encoding.reconstruct(encoding(image, poses), poses, iterations=1).abs().sum().backward()
    assert poses.grad.is_meta


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
def test_it_compiles_as_one_graph():
    image, maps, poses = inputs((10, 12))
    encoding = MotionEncoding(maps, torch.arange(12) % 3)

    def normal(image, poses):
        return encoding.adjoint(encoding(image, poses), poses)

    compiled = torch.compile(normal, fullgraph=True, backend="aot_eager")
    found = compiled(image, poses.requires_grad_())
    assert error(found.detach(), normal(image, poses).detach()) < 1e-5
    found.abs().sum().backward()
    assert poses.grad.any()


def test_at_rest_it_is_the_centred_fft_of_the_coil_images():
    image, maps, poses = inputs((9, 12))
    coils = torch.fft.ifftshift(maps * image[:, None], (2, 3))
    expected = torch.fft.fftshift(torch.fft.fft2(coils, norm="ortho"), (2, 3))
    assert error(MotionEncoding(maps, torch.arange(12) % 3)(image, 0 * poses), expected) < 1e-5


def test_known_poses_give_the_still_image_back():
    image = Blobs(np.eye(4), (24, 24, 1)).still()[..., 0].to(torch.complex64)
    maps = tm.acquisition.coil_maps(tm.Acquisition(coils=4), np.eye(4), (24, 24, 1))[None, ..., 0]
    poses = random(1, 3, 6, dtype=torch.float32) * torch.tensor([0, 0, 3, 1, 1, 0])
    encoding = MotionEncoding(maps, torch.arange(24) % 3)
    kspace = encoding(image, poses)
    assert error(encoding.reconstruct(kspace, 0 * poses), image) > 0.1
    assert error(encoding.reconstruct(kspace, poses), image) < 0.02


@pytest.mark.slow
def test_deepinv_finds_it_adjoint_and_solves_it():
    deepinv = pytest.importorskip("deepinv")
    image, maps, poses = (each[:1] for each in inputs((10, 12)))
    image = torch.stack([image.real, image.imag], dim=1)
    physics = tm.deepinv.MotionMRI(maps, torch.arange(12) % 3, poses * torch.eye(6)[3])
    assert abs(physics.adjointness_test(image)) < 1e-4
    measured = physics(image)
    assert (
        measured.shape
        == deepinv.physics.MultiCoilMRI(coil_maps=maps, img_size=(10, 12))(image).shape
    )
    assert error(physics.A_dagger(measured), image) < 1e-2
    assert error(physics.A_dagger(physics.A(image, poses=0 * poses)), image) < 1e-2
    assert not physics.poses.any()


def test_a_mask_is_dealt_to_shots_in_each_order():
    mask = torch.tensor([1, 1, 0, 1, 1, 1])
    assert shots_from_mask(mask, 2, order="sequential").tolist() == [0, 0, -1, 1, 1, 2]
    assert shots_from_mask(mask, 2, order="centric").tolist() == [2, 1, -1, 0, 0, 1]
    assert shots_from_mask([[1, 0], [0, 0], [1, 1]], 1, axis=-2).tolist() == [
        [0, -1],
        [-1, -1],
        [1, 1],
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"image": torch.ones(2, 10, 12)}, "image must be complex"),
        ({"maps": torch.ones(2, 3, 10, 12)}, "sensitivities must be complex"),
        ({"image": random(2, 12, 10)}, "do not fit sensitivities"),
        ({"shots": torch.arange(10) % 3}, "do not broadcast"),
        ({"shots": torch.ones(12)}, "whole numbers"),
        ({"poses": torch.zeros(2, 2, 6)}, r"poses must be \(2, 3, 6\)"),
        ({"spacing": (1, 1, 1, 1)}, "spacing"),
    ],
)
def test_what_does_not_fit_is_refused(changes, message):
    given = dict(zip(("image", "maps", "poses"), inputs((10, 12)), strict=True))
    given |= {"shots": torch.arange(12) % 3, "spacing": 1} | changes
    with pytest.raises(tm.MotionError, match=message):
        MotionEncoding(given["maps"], given["shots"], given["spacing"])(
            given["image"], given["poses"]
        )
