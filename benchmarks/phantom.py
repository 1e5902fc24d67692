"""The check of APHABAMAS (Wu and Zhang, 2026): ellipsoids, whose moved k-space is known exactly.

Each simulator gets the still image and the pose of every k-space plane.
"""

import argparse

import numpy as np
import SimpleITK as sitk
import torch
import torchio as tio
from common import once, print_table, trace
from scipy.spatial.transform import Rotation
from scipy.special import spherical_jn
from skimage.metrics import structural_similarity

import torchio_motion as tm

FIELD_OF_VIEW = 256  # mm
LPS = np.diag([-1.0, -1, 1, 1])
# A head in the manner of Shepp and Logan: intensity, centre and half axes in mm, and yaw.
ELLIPSOIDS = [
    (1.0, (0, 0, 0), (72, 94, 86), 0),
    (-0.75, (0, -2, 0), (68, 89, 82), 0),
    (-0.2, (22, 0, 8), (11, 32, 22), -18),
    (-0.2, (-22, 0, 8), (16, 41, 26), 18),
    (0.15, (0, 36, -10), (21, 25, 36), 0),
    (0.2, (0, -12, 24), (5, 5, 5), 0),
    (0.2, (-8, -62, 0), (5, 3, 5), 0),
    (0.2, (7, -62, 0), (3, 5, 3), 0),
]


def exact_image(size, poses):
    """The magnitude, where centred plane `i` of the last axis is read at world pose `poses[i]`."""
    waves = (np.arange(size) - size // 2) * 2 * np.pi / FIELD_OF_VIEW
    kspace = np.zeros((size,) * 3, np.complex64)
    for plane, pose in enumerate(poses):
        k = np.stack(np.broadcast_arrays(waves[:, None], waves, waves[plane]), axis=-1)
        for level, centre, halves, yaw in ELLIPSOIDS:
            axes = pose[:3, :3] @ Rotation.from_euler("z", yaw, degrees=True).as_matrix()
            radius = np.linalg.norm(k @ axes * halves, axis=-1) + 1e-9
            ball = 4 * np.pi * np.prod(halves) * spherical_jn(1, radius) / radius
            place = pose[:3, :3] @ centre + pose[:3, 3]
            kspace[..., plane] += level * ball * np.exp(-1j * k @ place)
    image = np.fft.fftshift(np.fft.ifftn(np.fft.ifftshift(kspace)))
    return image * (size / FIELD_OF_VIEW) ** 3


def by_torchio(still, affine, poses, interpolation):
    """TorchIO puts the still image at the centre of k-space, and that plane's pose first."""
    size = len(poses)
    listed = list(poses)
    listed[size // 2] = poses[0]
    degrees = []
    shifts = []
    for pose in listed[1:]:
        back = LPS @ np.linalg.inv(pose) @ LPS
        turn = sitk.Euler3DTransform()
        turn.SetMatrix(back[:3, :3].ravel().tolist(), 1e-6)
        degrees.append(np.degrees(turn.GetParameters()[:3]))
        shifts.append(back[:3, 3])
    times = (np.arange(1, size) + 1e-3) / size
    times[size // 2 - 1] = 0.5
    motion = tio.Motion(np.array(degrees), np.array(shifts), times, interpolation)
    return motion(tio.ScalarImage(tensor=still, affine=affine)).data.abs()


def compare(size, with_torchio):
    affine = np.diag([FIELD_OF_VIEW / size] * 3 + [1])
    affine[:3, 3] = -FIELD_OF_VIEW / 2
    scan = tm.Acquisition("IS", 316)
    times = scan.plane_times(affine, (size,) * 3)
    motion = tm.motion.rereference(trace().replace(center=(0, 0, 0)), times[size // 2])
    poses = motion.matrices(times)
    truth = np.abs(exact_image(size, poses))
    still = torch.tensor(np.abs(exact_image(size, [np.eye(4)] * size)), dtype=torch.float32)[None]
    calls = {
        "No motion": lambda: still,
        "Ours": lambda: tm.simulate(still, affine, motion, scan, "none"),
    }
    for kind in ("linear", "bspline") if with_torchio else ():
        calls[f"TorchIO, {kind}"] = lambda kind=kind: by_torchio(still, affine, poses, kind)
    for name, call in calls.items():
        found = []
        seconds = once(lambda call=call, found=found: found.append(call()[0].numpy()))
        similarity = structural_similarity(found[0], truth, data_range=truth.max())
        error = np.linalg.norm(found[0] - truth) / np.linalg.norm(truth)
        yield size, name, f"{similarity:.3f}", error, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[96, 192])
    parser.add_argument("--largest-for-torchio", type=int, default=96)
    arguments = parser.parse_args()
    limit = arguments.largest_for_torchio
    rows = [row for size in arguments.sizes for row in compare(size, size <= limit)]
    print_table("Against the exact image", ["Size", "Simulator", "SSIM", "Error", "Seconds"], rows)


if __name__ == "__main__":
    main()
