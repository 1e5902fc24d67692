"""Oracles that share no code with the package, and small fixtures."""

import functools
import os
from pathlib import Path

import nibabel as nib
import numpy as np
import torch
from scipy.spatial.transform import Rotation

import torchio_motion as tm

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "tests" / "samples"
SHARED = Path(os.environ.get("TORCHIO_MOTION_TEST_DATA", ROOT.parent / "shared" / "data"))


@functools.cache
def head_image(resolution):
    image = tm.datasets.mni_head(resolution)["t1"]
    return image.data, np.array(image.affine)


def error(found, expected):
    """Relative L2 error."""
    found = np.asarray(found)
    expected = np.asarray(expected)
    return float(np.linalg.norm(found - expected) / np.linalg.norm(expected))


def rotation(degrees):
    pitch, roll, yaw = degrees
    return Rotation.from_euler("ZYX", [yaw, roll, pitch], degrees=True).as_matrix()


def make_affine(spacing=(1, 1, 1), tilt=(0, 0, 0), origin=(0, 0, 0)):
    affine = np.eye(4)
    affine[:3, :3] = rotation(tilt) * spacing
    affine[:3, 3] = origin
    return affine


def centre(affine, shape):
    return nib.affines.apply_affine(affine, (np.array(shape[-3:]) - 1) / 2)


def noise(*shape, seed=0):
    return torch.rand(shape, generator=torch.Generator().manual_seed(seed))


def wander(count=12, size=4.0, duration=316.0, seed=0, **kwargs):
    """Random six-axis poses at even times."""
    poses = np.random.default_rng(seed).uniform(-size, size, (count, 6))
    return tm.Trajectory(np.linspace(0, duration, count), poses[:, :3], poses[:, 3:], **kwargs)


def restore(data, affine, codes):
    """The same scan stored in another orientation, such as "LIA"."""
    change = nib.orientations.ornt_transform(
        nib.io_orientation(affine), nib.orientations.axcodes2ornt(codes)
    )
    voxels = [nib.apply_orientation(channel.numpy(), change) for channel in data]
    new_affine = affine @ nib.orientations.inv_ornt_aff(change, data.shape[1:])
    return torch.from_numpy(np.ascontiguousarray(voxels)), new_affine


def centred_frequencies(shape):
    axes = [(np.arange(size) - size // 2) * 2 * np.pi / size for size in shape]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def to_image(centred_kspace):
    return np.fft.ifftn(np.fft.ifftshift(centred_kspace))


class Blobs:
    """Tilted Gaussian ellipsoids in world space, whose spectrum is known in closed form."""

    def __init__(self, affine, shape, seed=0, count=5):
        rng = np.random.default_rng(seed)
        self.affine = affine
        self.shape = shape
        spacing = np.linalg.norm(affine[:3, :3], axis=0)
        reach = 0.13 * (spacing * shape).min()
        self.means = centre(affine, shape) + rng.uniform(-reach, reach, (count, 3))
        self.weights = rng.uniform(0.5, 1.5, count)
        widths = rng.uniform(1.4, 2.0, (count, 3)) * spacing.max()
        turns = Rotation.random(count, rng=rng).as_matrix()
        self.covariances = turns * widths[:, None] ** 2 @ turns.swapaxes(1, 2)

    def kspace(self, pose):
        """The centred DFT of the blobs after a world movement."""
        to_voxels = np.linalg.inv(self.affine) @ pose
        k = centred_frequencies(self.shape)
        total = 0
        for weight, mean, covariance in zip(
            self.weights, self.means, self.covariances, strict=True
        ):
            spread = to_voxels[:3, :3] @ covariance @ to_voxels[:3, :3].T
            position = nib.affines.apply_affine(to_voxels, mean)
            total = total + weight * np.exp(-(k @ spread * k).sum(-1) / 2 - 1j * k @ position)
        return total

    def still(self):
        return torch.from_numpy(np.abs(to_image(self.kspace(np.eye(4))))).float()[None]

    def acquire(self, poses, axis):
        """The complex image whose centred plane `i` along `axis` is read at `poses[i]`."""
        planes = [self.kspace(pose).take(i, axis) for i, pose in enumerate(poses)]
        return to_image(np.stack(planes, axis))


def direct_dft(volume, affine, poses):
    """Centred k-space by brute force; `poses` broadcast to one world pose per sample."""
    shape = volume.shape
    moves = np.broadcast_to(np.linalg.inv(affine) @ poses @ affine, (*shape, 4, 4))
    k = centred_frequencies(shape)
    source = np.einsum("...i,...ij->...j", k, moves[..., :3, :3])
    voxels = np.indices(shape).reshape(3, -1)
    values = np.exp(-1j * source @ voxels) @ np.asarray(volume).ravel()
    inside = (np.abs(source) <= np.pi * (1 + 2e-5)).all(axis=-1)
    return values * inside * np.exp(-1j * (k * moves[..., :3, 3]).sum(-1))


def plane_poses(trajectory, affine, shape, axis, duration=316.0):
    count = shape[-3:][axis]
    return trajectory.resolve(affine, shape).matrices((np.arange(count) + 0.5) / count * duration)


def register(moved, still, affine):
    """Millimetres and degrees between two images, by SimpleITK's least-squares registration."""
    import SimpleITK as sitk

    images = []
    for data in (still, moved):
        image = sitk.GetImageFromArray(np.ascontiguousarray(data[0].numpy().T))
        image.SetSpacing(np.linalg.norm(affine[:3, :3], axis=0).tolist())
        images.append(image)
    pose = sitk.Euler3DTransform()
    middle = [(size - 1) / 2 for size in images[0].GetSize()]
    pose.SetCenter(images[0].TransformContinuousIndexToPhysicalPoint(middle))
    method = sitk.ImageRegistrationMethod()
    method.SetMetricAsMeanSquares()
    method.SetInterpolator(sitk.sitkLinear)
    method.SetOptimizerAsRegularStepGradientDescent(1.0, 5e-3, 100, 0.6, 1e-12)
    method.SetOptimizerScalesFromPhysicalShift()
    method.SetInitialTransform(pose, inPlace=True)
    method.Execute(*images)
    found = np.array(pose.GetParameters())
    return np.linalg.norm(found[3:]), np.degrees(np.linalg.norm(found[:3]))


def save(path, data, affine):
    nib.save(nib.Nifti1Image(np.asarray(data)[0], affine), path)
    return path


def drift_or_steps(kind, seed):
    """A six-axis drift, or one to three sudden moves, of up to 4 mm and 4 degrees per axis."""
    rng = np.random.default_rng(seed)
    times = [316] if kind == "drift" else np.sort(rng.uniform(20, 296, rng.integers(1, 4)))
    poses = np.vstack([np.zeros(6), rng.uniform(-4, 4, (len(times), 6))])
    mode = "linear" if kind == "drift" else "hold"
    return tm.Trajectory([0, *times], poses[:, :3], poses[:, 3:], interpolation=mode)


def pose_errors(found, truth, point=(0, 0, 0)):
    """Millimetres at a point, and degrees, between two series of poses."""
    turns = Rotation.from_matrix(found[:, :3, :3] @ truth[:, :3, :3].swapaxes(1, 2))
    return np.linalg.norm((found - truth)[:, :3] @ [*point, 1], axis=1), np.degrees(
        turns.magnitude()
    )


def point_width(image):
    """Full width at half maximum in voxels, of the profile along each axis."""
    widths = []
    for axis in range(3):
        profile = np.moveaxis(np.asarray(image[0]), axis, 0).sum(axis=(1, 2))
        fine = np.interp(np.arange(0, len(profile), 0.001), np.arange(len(profile)), profile)
        widths.append((fine > fine.max() / 2).sum() / 1000)
    return np.array(widths)


def distance_to_line(points, line):
    """From each of `(N, 2)` points to a polyline."""
    start = line[:-1]
    step = np.diff(line, axis=0)
    along = (((points[:, None] - start) * step).sum(-1) / (step**2).sum(-1)).clip(0, 1)
    return np.linalg.norm(start + along[..., None] * step - points[:, None], axis=-1).min(axis=1)
