"""The segmenter of `transfer.py`. It learns the cortex from three neighbouring sagittal slices.

Each training scan `NAME_T1w.nii.gz` has its labels in `NAME_labels.nii.gz`, in which the cortex is
100 and above, as in the MICCAI 2012 challenge.
"""

from pathlib import Path

import nibabel as nib
import numpy as np
import torch
import transfer_motion
from common import print_table
from torch import nn
from torch.nn import functional
from transfer_motion import DEFAULT_TORCHIO, as_another_scan, cut_patches

import torchio_motion as tm
from torchio_motion.evaluation.plots.figures import COLOURS, new_figure, save_figure, tidy
from torchio_motion.evaluation.segmentation.tissues import WHITE_LEVEL

ARMS = (
    *(DEFAULT_TORCHIO, "{best}", "{best}+consistency", "train-strong+consistency"),
    *("train", "train-mprage", "train-strong", "none"),
)
STEPS = 600
LEARNING_RATE = 5e-3
BATCH = 8
PATCH = 56  # mm
CONSISTENCY = 0.4
FIRST_OF_CORTEX = 100
LINES = 224


def block(before, after, stride=1):
    return nn.Sequential(nn.Conv2d(before, after, 3, stride, 1), nn.BatchNorm2d(after), nn.ReLU())


class Network(nn.Module):
    """A U-Net of three levels, from `(B, 3, H, W)` slices to the logit of the middle one."""

    def __init__(self):
        super().__init__()
        self.down = nn.Sequential(block(12, 16), block(16, 16))
        self.bottom = nn.Sequential(block(16, 24, 2), block(24, 24), nn.Conv2d(24, 16, 1))
        self.up = nn.Sequential(block(16, 16), nn.Conv2d(16, 4, 3, padding=1))
        self.to(memory_format=torch.channels_last)

    def forward(self, slices):
        height, width = slices.shape[-2:]
        even = functional.pad(slices, (0, -width % 4, 0, -height % 4))
        folded = functional.pixel_unshuffle(2 * even - 1, 2)
        fine = self.down(folded.contiguous(memory_format=torch.channels_last))
        coarse = functional.interpolate(self.bottom(fine), scale_factor=2)
        return functional.pixel_shuffle(self.up(fine + coarse), 2)[..., :height, :width]

    def cortex(self, scan):
        """The mask of a prepared `(1, 1, I, J, K)` scan."""
        slices = functional.pad(scan[0, 0], (0, 0, 0, 0, 1, 1)).unfold(0, 3, 1).movedim(-1, 1)
        logits = torch.cat([self(some) for some in slices.split(4)])
        return (logits[:, 0] > 0) & (scan[0, 0] > 0)


def head(path, output):
    """`(2, I, J, K)`: the stripped scan as `evaluate_on_real_scans` prepares it, and its cortex."""

    def prepare():
        scan = nib.as_closest_canonical(nib.load(path))
        labels = nib.as_closest_canonical(nib.load(str(path).replace("_T1w", "_labels")))
        tissues = tm.evaluation.segment_tissues(scan)
        voxels = tissues.corrected * (tissues.labels > 0) / WHITE_LEVEL
        both = torch.tensor(np.stack([voxels, labels.get_fdata() >= FIRST_OF_CORTEX]))
        missing = max(LINES - both.shape[2], 0)
        return functional.pad(both, (4, 4, missing // 2, missing - missing // 2)).half()

    return transfer_motion.stored(output / "segmenting" / f"{Path(path).name}.pt", prepare)


def examples(pool, count, rng):
    """Moved and still patches that are stripped and changed alike, and the cortex in them."""
    moved, still, cortex = cut_patches(pool, count, 3, PATCH, rng).unbind(1)
    both = as_another_scan(torch.cat([moved, still], dim=1), rng, noise=0.04)
    moved, still = (both * (still > 0.01).repeat(1, 2, 1, 1)).chunk(2, dim=1)
    return moved, still, cortex[:, 1:2]


def loss(network, pool, arm, rng):
    """Half of the patches move. With consistency, the labels are learnt on still patches only."""
    moved, still, cortex = examples(pool, BATCH, rng)
    half = BATCH // 2
    cross_entropy = functional.binary_cross_entropy_with_logits
    if not arm.endswith("+consistency"):
        return cross_entropy(network(torch.cat([moved[:half], still[half:]])), cortex)
    of_moved, of_still = network(torch.cat([moved[:half], still])).split([half, BATCH])
    # But for a constant, this is the KL divergence from the detached prediction of the still patch.
    divergence = cross_entropy(of_moved, of_still[:half].detach().sigmoid())
    return cross_entropy(of_still, cortex) + CONSISTENCY * divergence


@torch.no_grad()
def validate(network, head):
    """Under the calibrated nods, the mean of the accuracy and the consistency."""
    rng = np.random.default_rng(2)
    pool = [transfer_motion.draw_slab("mr-art-population", head, rng) for _ in range(16)]
    moved, still, cortex = examples(pool, 512, rng)
    found = (network(moved) > 0)[:, 0]
    others = (cortex[:, 0] > 0.5, (network(still) > 0)[:, 0])
    return np.mean([tm.evaluation.dice(found, other) for other in others])


def test(networks, arguments):
    models = {
        f"{arm} {seed}": network.cortex
        for arm, seeds in networks.items()
        for seed, network in enumerate(seeds)
    }
    results = tm.datasets.evaluate_on_real_scans(
        arguments.test, arguments.definition, segmenters=models, progress=True
    )
    results.segments.to_csv(arguments.output / "segments.tsv", sep="\t", index=False)
    summary = results.segmenter_summary().droplevel("label")
    voxels, cortex = head(arguments.validation, arguments.output).float()
    with torch.no_grad():
        summary["accuracy_labelled"] = [
            tm.evaluation.dice(models[name](voxels[None, None]), cortex > 0)
            for name in summary.index
        ]
    summary.to_csv(arguments.output / "segmenters.tsv", sep="\t")
    measures = [
        "accuracy_labelled",
        "accuracy_still",
        "accuracy_moved",
        "consistency",
        "volume_change",
    ]
    by_arm = summary[measures].groupby(lambda name: name.split()[0], sort=False)
    rows = [
        [arm, *(f"{own[name].mean():.4f} ± {own[name].std():.4f}" for name in measures)]
        for arm, own in by_arm
    ]
    print_table("The mean and the SD of the seeds", ["Arm", *measures], rows)
    moved = results.segments.query("moved")
    arms = moved["model"].str.split().str[0]
    by_person = moved.pivot_table("consistency", arms, "subject", sort=False)
    gains = (by_person - by_person.loc["none"]).round(4)
    print("\nThe gain in consistency over no motion, by person", gains.to_string(), sep="\n")
    save_figure(trade_off(by_arm.mean(), by_arm.sem()), arguments.output / "trade-off.png")


def trade_off(means, errors):
    """Consistency against accuracy, with the standard errors of the seeds."""
    figure = new_figure(7.5, 4.5)
    axes = figure.subplots()
    names = ["accuracy_labelled", "consistency"]
    for marker, (arm, place) in zip("osD^vP<X", means[names].iterrows(), strict=False):
        colour = COLOURS[6 if arm == "none" else arm.startswith("torchio")]
        face = "white" if arm.endswith("+consistency") else colour
        across, up = errors.loc[arm, names]
        style = {"marker": marker, "color": colour, "markerfacecolor": face, "markersize": 8}
        axes.errorbar(*place, up, across, linestyle="", elinewidth=0.7, label=arm, **style)
    ladder = means.loc[["none", "train-mprage", "train-strong"], names]
    axes.plot(*ladder.to_numpy().T, color=COLOURS[0], linewidth=1, zorder=0)
    axes.set_xlabel("Accuracy on the still, labelled head (Dice)")
    axes.set_ylabel("Consistency under real nodding (Dice)")
    axes.legend(frameon=False, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    tidy(axes)
    return figure
