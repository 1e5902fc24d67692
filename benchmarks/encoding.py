"""`MotionEncoding` and `BatchMotion` on any device, beside the usual loop over the shots.

python benchmarks/encoding.py --device cuda
"""

import numpy as np
import torch
from common import Table, head, parser, race

import torchio_motion as tm

SIZE = 320
SLICES = 8
COILS = 16
SHOTS = 16
DIMS = (-2, -1)


def warped(images, poses, mode):
    """`grid_sample` on complex `(B, I, J)` images with 1 mm voxels, for `(B, 6)` poses."""
    angle = torch.deg2rad(poses[:, 2])
    back = torch.stack([angle.cos(), -angle.sin(), angle.sin(), angle.cos()], 1).view(-1, 2, 2)
    shift = -back @ poses[:, [4, 3], None] * 2 / images.shape[-1]
    parts = torch.view_as_real(images).movedim(-1, 1)
    grid = torch.nn.functional.affine_grid(torch.cat([back, shift], 2), parts.shape, False)
    moved = torch.nn.functional.grid_sample(parts, grid, mode, align_corners=False)
    return torch.complex(moved[:, 0], moved[:, 1])


def loop_over_shots(images, maps, shots, poses, mode="bicubic"):
    """Warp, weight and transform for each shot. It shifts the coils only once, and keeps lines."""
    maps = torch.fft.ifftshift(maps, DIMS)
    owners = torch.fft.ifftshift(shots)
    kspace = torch.empty_like(maps)
    for shot in range(poses.shape[1]):
        moved = torch.fft.ifftshift(warped(images, poses[:, shot], mode), DIMS)
        own = (owners == shot).nonzero()[:, 0]
        kspace[..., own] = torch.fft.fft2(maps * moved[:, None], norm="ortho")[..., own]
    return torch.fft.fftshift(kspace, DIMS)


def plain_loop(images, maps, shots, poses):
    """The same as it is usually written, with a centred FFT and a mask for each shot."""
    kspace = 0
    for shot in range(poses.shape[1]):
        coils = maps * warped(images, poses[:, shot], "bicubic")[:, None]
        whole = torch.fft.fft2(torch.fft.ifftshift(coils, DIMS), norm="ortho")
        kspace = kspace + torch.fft.fftshift(whole, DIMS) * (shots == shot)
    return kspace


def direct_dft(image, maps, shots, poses):
    """One slice by matrices, in double precision."""
    places = np.arange(SIZE) - (SIZE - 1) / 2
    waves = (np.arange(SIZE) - SIZE // 2) * 2 * np.pi / SIZE
    back = np.exp(1j * np.outer(places, waves)) / SIZE
    kspace = np.zeros(maps.shape, complex)
    for shot, pose in enumerate(poses):
        cos = np.cos(np.radians(pose[2]))
        sin = np.sin(np.radians(pose[2]))
        first = cos * waves[:, None] + sin * waves
        second = cos * waves - sin * waves[:, None]
        rows = np.exp(-1j * np.multiply.outer(first.ravel(), places)) @ image
        samples = (rows * np.exp(-1j * np.multiply.outer(second.ravel(), places))).sum(axis=1)
        inside = np.maximum(np.abs(first), np.abs(second)) <= np.pi
        ramp = np.exp(-1j * (waves[:, None] * pose[3] + waves * pose[4]))
        moved = back @ (samples.reshape(SIZE, SIZE) * inside * ramp) @ back.T
        whole = np.fft.fftshift(
            np.fft.fft2(np.fft.ifftshift(maps * moved, DIMS), norm="ortho"), DIMS
        )
        kspace[..., shots == shot] = whole[..., shots == shot]
    return kspace


def waited_for(call, device):
    def timed():
        call()
        if device.type != "cpu":
            torch.accelerator.synchronize()

    return timed


def main():
    options = parser(__doc__)
    options.add_argument("--device", type=torch.device, default="cpu")
    arguments = options.parse_args()
    device = arguments.device
    data, _ = head(arguments.image)
    slices = data[0, ..., 100:180:10].movedim(-1, 0)
    images = torch.nn.functional.pad(slices, (32, 32, 64, 64)).to(device, torch.complex64)
    maps = tm.acquisition.coil_maps(tm.Acquisition(coils=COILS), np.eye(4), (SIZE, SIZE, 1))
    maps = maps[None, ..., 0].repeat(SLICES, 1, 1, 1).to(device)
    poses = torch.zeros(SLICES, SHOTS, 6)
    poses[..., 2:5] = 6 * torch.rand(SLICES, SHOTS, 3, generator=torch.manual_seed(0)) - 3
    poses = poses.to(device)
    lines = torch.arange(SIZE, device=device)

    table = Table()
    for name, shots in {"Interleaved": lines % SHOTS, "In blocks": lines * SHOTS // SIZE}.items():
        compare(table, name, images, maps, shots, poses)
    batch = slices.repeat(4, 1, 1)[:, None].to(device)
    together = tm.BatchMotion(backend="torch")
    in_turn = tm.BatchMotion()
    calls = (lambda: in_turn(batch.cpu()).to(device), lambda: together(batch))
    times = race(*(waited_for(call, device) for call in calls))
    table.ratio("BatchMotion on 32 slices: the CPU's loop over the torch path", *times)
    table.finish()


def compare(table, name, images, maps, shots, poses):
    encoding = tm.kspace.MotionEncoding(maps, shots)
    calls = (
        lambda: encoding(images, poses),
        lambda: loop_over_shots(images, maps, shots, poses),
        lambda: loop_over_shots(images, maps, shots, poses, "bilinear"),
        lambda: plain_loop(images, maps, shots, poses),
    )
    timed = [waited_for(call, images.device) for call in calls]
    ours, cubic, linear, plain = race(*timed, repeats=3)
    table.ratio(f"{name}: the plain loop over ours", plain, ours)
    table.ratio(f"{name}: the bicubic loop over ours", cubic, ours, least=3)
    table.ratio(f"{name}: the bilinear loop over ours", linear, ours, least=3)
    if name != "Interleaved":
        return
    inputs = (images[0], maps[0], shots, poses[0].double())
    exact = direct_dft(*(each.cpu().numpy() for each in inputs))
    errors = [np.linalg.norm(call()[0].cpu().numpy() - exact) for call in calls[:3]]
    errors /= np.linalg.norm(exact)
    table.row("Our error against a direct DFT", errors[0], most=3e-3)
    table.row("That of the bicubic loop", errors[1])
    table.row("That of the bilinear loop", errors[2])


if __name__ == "__main__":
    main()
