"""What our motion adds to nnU-Net's own augmentation, beside a wrapped `tio.RandomMotion`.

Both are timed on every patch, on one thread as in nnU-Net's workers, and then weighted by our
default probability. That is far steadier than waiting for the rolls.
"""

import common
import numpy as np
import psutil
import torch
import torchio as tio
from nnunetv2.training.data_augmentation.compute_initial_patch_size import get_patch_size
from nnunetv2.training.nnUNetTrainer.nnUNetTrainer import nnUNetTrainer

from torchio_motion.nnunet import DEFAULT_PROBABILITIES, HeadMotionTransform

# For each configuration: the patch, the median scan, nnU-Net's largest turn, the repeats, and
# the least gain over TorchIO.
CASES = {
    "3d_fullres": ((128, 128, 128), (176, 220, 200), 30, 30, 2),
    "2d": ((224, 192), (220, 200), 180, 300, 1),
}
MEMORY_PATCHES = 1000
MEMORY_SIDE = 48


def cropped(data, shape):
    """The middle of a z-scored head. A 2-D shape gives a sagittal slice."""
    patch = tio.CropOrPad((1, *shape)[-3:])(data)
    return ((patch - data.mean()) / data.std()).reshape(1, *shape)


def mean_seconds(calls, repeats):
    return common.race(*calls, repeats=repeats).mean(axis=1)


def time_case(table, name, data):
    shape, scan_shape, degrees, repeats, least = CASES[name]
    turns = np.radians([-degrees, degrees]).tolist()
    scales = [[1 / 2**level] * len(shape) for level in range(5)]
    own = nnUNetTrainer.get_training_transforms(
        shape, turns, scales, tuple(range(len(shape))), do_dummy_2d_data_aug=False
    )
    large = cropped(data, get_patch_size(shape, turns, turns, turns, (0.85, 1.25)).tolist())
    labels = (large > 1).short()
    patch = cropped(data, shape)
    axes = np.eye(4) if len(shape) == 3 else np.eye(4)[:, [1, 2, 0, 3]]
    ours = HeadMotionTransform(axes, p=1, scan_shape=scan_shape)
    theirs = tio.RandomMotion()
    calls = (
        lambda: own(image=large.clone(), segmentation=labels.clone()),
        lambda: ours(image=patch),
        lambda: theirs(patch.reshape(*patch.shape[:3], -1)),
    )
    usual, *motions = mean_seconds(calls, repeats)
    table.row(f"{name}: each call against TorchIO's", motions[1] / motions[0], "x", least=least)
    for label, seconds in zip(("ours", "TorchIO's"), motions, strict=True):
        added = 100 * DEFAULT_PROBABILITIES[len(shape)] * seconds / usual
        detail = f"{1000 * seconds:.1f} ms when it applies; nnU-Net's own {1000 * usual:.1f} ms"
        table.row(f"{name}: {label} adds", added, "%", detail=detail)


def memory_case(table, data):
    patch = cropped(data, (MEMORY_SIDE,) * 3)
    transform = HeadMotionTransform(np.eye(4), p=1, scan_shape=(96, 96, 96))
    resident = []
    for _ in range(MEMORY_PATCHES):
        transform(image=patch)
        resident.append(psutil.Process().memory_info().rss / 1e6)
    growth = np.median(resident[-100:]) - np.median(resident[100:200])
    table.row(f"Memory gained over {MEMORY_PATCHES} moved patches", growth, " MB", most=10)


def main():
    data, _ = common.head(common.parser(__doc__).parse_args().image)
    torch.set_num_threads(1)
    torch.manual_seed(0)
    table = common.Table()
    for name in CASES:
        time_case(table, name, data)
    memory_case(table, data)
    table.finish()


if __name__ == "__main__":
    main()
