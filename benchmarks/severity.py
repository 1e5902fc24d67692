"""The error that each severity gives, as a share of the one that it aims at, and its amplitudes.

The error model's constant was fitted on the MNI template, AOMIC and nii2mesh, so give other heads.
Each is also tried as a slice in each plane, z-scored within its brain, and with T2 contrast. That
contrast is synthetic: the brain's intensities are mapped to bright CSF and dark white matter.
"""

from pathlib import Path

import common
import numpy as np
import torch

import torchio_motion as tm
from torchio_motion.transforms.drawing.severity import error_of, relative_error

SEVERITIES = (0.2, 0.5, 0.8)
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
    table.finish()


if __name__ == "__main__":
    main()
