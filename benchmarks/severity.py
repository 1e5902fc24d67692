"""The error that each severity gives, as a share of the one that it aims at, and its amplitudes.

The error model's constant was fitted on the MNI template, AOMIC and nii2mesh, so give other heads.
Each is also tried as a slice in each plane, z-scored within its brain, and with T2 contrast. That
contrast is synthetic: the brain's intensities are mapped to bright CSF and dark white matter.
"""

from pathlib import Path

import common
import nibabel as nib
import numpy as np
import torch
from scipy import ndimage

import torchio_motion as tm
from torchio_motion.transforms.drawing.severity import error_of, relative_error

SEVERITIES = (0.2, 0.5, 0.8)
TOLERANCE = 0.1
VESSELS = 25
LARGEST_SPAN = 15  # degrees and mm
# The intensities of CSF, grey and white matter, as `segment_tissues` scales them and under T2.
T1_LEVELS = (250, 680, 1000)
T2_LEVELS = (2200, 1000, 700)


def variants(data, affine):
    """The same head in each of the forms that people train on."""
    tissues = tm.evaluation.segment_tissues(common.subject(data, affine)["t1"])
    brain = torch.from_numpy(tissues.labels > 0)[None]
    t2_brain = torch.tensor(np.interp(tissues.corrected, T1_LEVELS, T2_LEVELS), dtype=torch.float32)
    forms = {
        "volume": data,
        "stripped": data * brain,
        "T2 contrast": torch.where(brain, t2_brain, torch.from_numpy(tissues.corrected)).float(),
        "z-scored in the brain": (data - data[brain].mean()) / data[brain].std() * brain,
    }
    centre = np.argwhere(brain[0].numpy()).mean(axis=0).astype(int)
    for axis, name in enumerate(("sagittal", "coronal", "axial")):
        forms[f"{name} slice"] = data.narrow(axis + 1, centre[axis] + 5, 1)
    return forms


def hard_cases(data, affine):
    """Stacks, a sparse volume and a noisy one, made from a head, as `(data, affine)` by name."""
    cases = {}
    for axis, name in enumerate(("sagittal", "coronal", "axial")):
        kernel = [1, 1, 1]
        kernel[axis] = 3
        slices = torch.nn.functional.avg_pool3d(data, kernel)
        cases[f"{name} stack"] = (slices, affine @ np.diag([*kernel, 1]))
    rng = np.random.default_rng(0)
    shape = np.array(data.shape[1:])
    vessels = np.zeros(shape, np.float32)
    for _ in range(VESSELS):
        steps = ndimage.gaussian_filter1d(rng.normal(0, 3, (300, 3)), 25, axis=0)
        course = rng.normal(shape / 2, 12) + steps.cumsum(axis=0)
        vessels[tuple(course.clip(0, shape - 1).astype(int).T)] = rng.uniform(0.3, 1)
    vessels = torch.from_numpy(ndimage.gaussian_filter(vessels, 0.6))
    cases["synthetic angiogram"] = (vessels / vessels.max() + 0.03 * data / data.max(), affine)
    cases["noisy volume"] = (with_noise(data), affine)
    return cases


def with_noise(data):
    """The image with Rician noise, at an SNR of about 3."""
    noise = np.random.default_rng(0).normal(0, 0.3, (2, *data.shape))
    real, imaginary = torch.from_numpy(noise).float()
    return torch.hypot(data / data[data > data.mean()].mean() + real, imaginary)


def first_volume(path):
    image = nib.load(path)
    voxels = image.get_fdata(dtype=np.float32).reshape(*image.shape[:3], -1)
    return torch.tensor(voxels[None, ..., 0]), image.affine


def add_hits(table, name, kind, data, affine, draws):
    """Add the share of draws whose severity is within `TOLERANCE` of the one asked for."""
    misses = []
    for seed in range(draws):
        severity = SEVERITIES[seed % len(SEVERITIES)]
        moved = kind(severity).draw(data, affine, seed).apply_to(data, affine)
        reached = (relative_error(moved, data) / error_of(1)) ** (2 / 3)
        misses.append(reached - severity)
    hits = np.mean(np.abs(misses) <= TOLERANCE)
    detail = f"off by {min(misses):+.2f} to {max(misses):+.2f}"
    table.row(f"{name}: share within {TOLERANCE}", hits, least=0.9, detail=detail)


def measure(data, affine, severity, draws):
    """`(3, draws)`: the error over its aim, and the span in degrees and in mm."""
    rows = []
    for seed in range(draws):
        drawn = tm.RandomHeadMotion(severity).draw(data, affine, seed)
        share = relative_error(drawn.apply_to(data, affine), data) / error_of(severity)
        motion = drawn.trajectory
        rows.append(
            [share, *(np.ptp(part, axis=0).max() for part in (motion.degrees, motion.translation))]
        )
    return np.transpose(rows)


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--more", nargs="*", default=[], help="further heads")
    parser.add_argument("--draws", type=int, default=20)
    parser.add_argument("--stacks", nargs="*", default=[], help="real stacks of slices")
    parser.add_argument("--dwi", nargs="*", default=[], help="diffusion scans, which get noise")
    parser.add_argument("--bodies", nargs="*", default=[], help="scans that get breathing")
    arguments = parser.parse_args()
    table = common.Table()
    results = {}
    for path in [arguments.image, *arguments.more]:
        print("On", Path(path).name if path else "the MNI template")
        data, affine = common.head(path, tuple(size // 2 for size in common.SHAPE))
        for form, voxels in variants(data, affine).items():
            for severity in SEVERITIES:
                found = measure(voxels, affine, severity, arguments.draws)
                results.setdefault((form, severity), []).append(found)
    for (form, severity), found in results.items():
        shares, degrees, millimetres = np.hstack(found)
        low, high = np.percentile(shares, (5, 95))
        fits = np.mean(np.maximum(degrees, millimetres) <= LARGEST_SPAN)
        detail = (
            f"90% from {low:.2f} to {high:.2f}; median span {np.median(degrees):.1f} degrees and"
            f" {np.median(millimetres):.1f} mm; {fits:.0%} fit in a coil"
        )
        table.row(f"{form} at {severity}", np.median(shares), detail=detail)
    cases = hard_cases(data, affine)
    cases |= {Path(path).name: first_volume(path) for path in arguments.stacks}
    for path in arguments.dwi:
        voxels, placement = first_volume(path)
        cases[f"noisy {Path(path).name}"] = (with_noise(voxels), placement)
    for name, case in cases.items():
        add_hits(table, name, tm.RandomHeadMotion, *case, arguments.draws)
    for path in arguments.bodies:
        name = f"breathing in {Path(path).name}"
        add_hits(table, name, tm.RandomBreathingMotion, *first_volume(path), arguments.draws)
    table.finish()


if __name__ == "__main__":
    main()
