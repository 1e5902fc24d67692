"""Motion in measured k-space, the files that hold it, and `BatchMotion` in plain torch."""

import numpy as np
import pytest
import torch

import torchio_motion as tm
from tests.support import Blobs, error, head_image, make_affine, noise, wander
from torchio_motion.transforms.drawing.severity import relative_error, severity_of

HEAD, HEAD_AFFINE = head_image(4)
SLICE = HEAD[0, :48, :58, 22]
MAPS = tm.acquisition.coil_maps(tm.Acquisition(coils=4), np.diag([4, 4, 4, 1]), (48, 58, 1))[..., 0]
DIMS = (-2, -1)
HEADER = """<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD"><encoding><encodedSpace>
<matrixSize><x>48</x><y>58</y><z>1</z></matrixSize>
<fieldOfView_mm><x>192</x><y>174</y><z>5</z></fieldOfView_mm>
</encodedSpace></encoding></ismrmrdHeader>"""


def fft(images):
    spectrum = torch.fft.fft2(torch.fft.ifftshift(images, DIMS), norm="ortho")
    return torch.fft.fftshift(spectrum, DIMS)


def magnitude(kspace):
    images = torch.fft.ifft2(torch.fft.ifftshift(kspace, DIMS), norm="ortho")
    return torch.fft.fftshift(images, DIMS).norm(dim=-3)


NOISE = (
    0.01 * SLICE.max() * torch.randn(MAPS.shape, dtype=MAPS.dtype, generator=torch.manual_seed(0))
)
KSPACE = fft(MAPS * SLICE) + NOISE


@pytest.mark.parametrize("settings", [{"severity": 0}, {"p": 0}])
def test_no_motion_returns_the_measured_samples(settings):
    moved = tm.RandomKSpaceMotion(**settings)(KSPACE)
    assert torch.equal(moved.kspace, KSPACE)
    assert not moved.poses.any()


@pytest.mark.parametrize("maps", [MAPS[None], None], ids=["given", "estimated"])
def test_each_item_reaches_the_severity_by_its_own_true_poses(maps):
    batch = KSPACE.repeat(3, 1, 1, 1)
    moved = tm.RandomKSpaceMotion(0.5, echo_train=8)(batch, maps, spacing=4, rng=0)
    assert torch.equal(batch[0], KSPACE)
    assert not torch.equal(moved.poses[0], moved.poses[1])
    for kspace in moved.kspace:
        assert severity_of(error(magnitude(kspace), magnitude(KSPACE))) == pytest.approx(
            0.5, abs=0.06
        )
    truth = tm.kspace.MotionEncoding(MAPS[None], moved.shots, 4)
    expected = truth(SLICE.expand(3, -1, -1).to(torch.complex64), moved.poses) + NOISE
    # The noise in the image moves with it, which the expected samples leave out.
    assert error(moved.kspace - batch, expected - batch) < (0.3 if maps is None else 0.2)


def test_undersampled_data_are_unfolded_first_or_refused_with_the_reason():
    lines = torch.arange(58)
    mask = (lines % 2 == 1) | ((lines - 29).abs() < 7)
    moved = tm.RandomKSpaceMotion(0.4)(KSPACE * mask, spacing=4, rng=1)
    assert not moved.kspace[..., ~mask].any()
    assert error(moved.image.abs(), SLICE) < 0.07 < error(magnitude(KSPACE * mask), SLICE)
    with pytest.raises(tm.AcquisitionError, match="undersampled"):
        tm.RandomKSpaceMotion()(KSPACE[:1], mask=mask)
    with pytest.raises(tm.AcquisitionError, match="give sensitivities"):
        tm.RandomKSpaceMotion()(KSPACE, mask=lines % 2)
    with pytest.raises(tm.ImageError, match="view_as_complex"):
        tm.RandomKSpaceMotion()(torch.view_as_real(KSPACE))


def test_a_fastmri_file_is_read_with_its_padding_and_its_voxel_size(tmp_path):
    h5py = pytest.importorskip("h5py")
    padded = KSPACE[None] * (torch.arange(58) > 3)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["kspace"] = padded.numpy()
        file["ismrmrd_header"] = HEADER.encode()
    found = tm.kspace.read_kspace(tmp_path / "a.h5")
    assert torch.equal(found.kspace, padded)
    assert (int(found.mask.sum()), found.spacing) == (54, (4, 3))
    (tmp_path / "b.h5").write_text("no")
    with pytest.raises(tm.FileError, match="damaged"):
        tm.kspace.read_kspace(tmp_path / "b.h5")


def test_an_ismrmrd_file_is_sorted_into_slices_without_its_noise_scan(tmp_path):
    ismrmrd = pytest.importorskip("ismrmrd")
    dataset = ismrmrd.Dataset(str(tmp_path / "a.h5"))
    dataset.write_xml_header(HEADER)
    for number, line, is_noise in [(1, 30, False), (0, 29, False), (0, 29, True)]:
        record = ismrmrd.Acquisition.from_array((KSPACE[:, 8:, line] * (1 + is_noise)).numpy())
        record.center_sample = 16  # a partial echo
        record.idx.slice = number
        record.idx.kspace_encode_step_1 = line
        if is_noise:
            record.set_flag(ismrmrd.ACQ_IS_NOISE_MEASUREMENT)
        dataset.append_acquisition(record)
    dataset.close()
    found = tm.kspace.read_kspace(tmp_path / "a.h5")
    assert found.mask.sum(dim=1).nonzero().tolist() == [[0, 29], [1, 30]]
    assert not found.mask[:, :8].any()
    assert torch.equal(found.kspace, KSPACE * found.mask[:, None])


@pytest.mark.parametrize(
    ("shape", "scan"),
    [
        ((2, 9, 12, 10), tm.Acquisition("AP", sequence="mprage")),
        ((1, 12, 10, 1), tm.Acquisition("RL")),
    ],
)
def test_the_torch_path_equals_the_engine_for_a_fixed_motion(shape, scan):
    affines = np.stack([make_affine((-2, 3, 2.5), (9, 3, -5)), make_affine((2, 2, 2))])
    images = noise(2, *shape).requires_grad_()
    motion = tm.TrajectoryMotion(wander(), scan)
    together = tm.BatchMotion(motion, backend="torch")(images, affines)
    assert error(together.detach(), tm.BatchMotion(motion)(images.detach(), affines)) < 2e-3
    together.sum().backward()
    assert images.grad.any()


@pytest.mark.parametrize("offset", [0, -0.5])
def test_the_torch_path_reaches_the_severity_and_leaves_skipped_images_alone(offset):
    still = SLICE[None, ..., None] / SLICE.max() + offset
    torch.manual_seed(0)
    motion = tm.BatchMotion(tm.RandomHeadMotion(0.5), p=0.7, backend="torch")
    batch = motion(still.expand(8, -1, -1, -1, -1), HEAD_AFFINE)
    reached = [
        severity_of(relative_error(each, still)) for each in batch if not torch.equal(each, still)
    ]
    assert 3 < len(reached) < 8
    assert reached == pytest.approx([0.5] * len(reached), abs=0.05)


@pytest.mark.parametrize("shape", [(2, 1, 12, 16), (2, 2, 8, 12, 10)])
@pytest.mark.parametrize(
    "motion", [tm.RandomHeadMotion(phase_encode="AP"), tm.RandomNodMotion(2, 9, 50)]
)
def test_off_the_cpu_no_voxel_leaves_its_device(shape, motion):
    moved = tm.BatchMotion(motion)(torch.empty(shape, device="meta", dtype=torch.float16))
    assert (moved.shape, moved.dtype, moved.is_meta) == (shape, torch.float16, True)


def test_a_scan_that_the_torch_path_lacks_is_moved_in_turn_with_a_warning():
    still = Blobs(np.eye(4), (12, 12, 12)).still()[None]
    motion = tm.TrajectoryMotion(wander(), tm.Acquisition(coils=2))
    with pytest.warns(tm.MotionWarning, match="image by image"):
        moved = tm.BatchMotion(motion, backend="torch")(still)
    assert torch.equal(moved, tm.BatchMotion(motion)(still))
