"""The scorer of `transfer.py`. It learns the local size of the artefact in sagittal slices.

Its test is a folder of pictures of mid-sagittal slices, with the nose to the right, and a table
`scores.tsv` of their `file`, `participant_id`, `motion` and raters' scores, of which 5 is best.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import population
import torch
import transfer_motion
from common import print_table
from PIL import Image
from scipy.stats import mannwhitneyu, spearmanr
from torch import nn
from torch.nn import functional
from transfer_motion import DEFAULT_TORCHIO, SLAB, as_another_scan, cut_patches, for_each

ARMS = (
    *(DEFAULT_TORCHIO, "{best}", "train-strong+neck"),
    *("train", "train-mprage", "train-strong", "mr-art-population"),
)
STEPS = 960
LEARNING_RATE = 3e-3
PAIRS = 6
PATCH = 80  # mm
STRIDE = 8
PAIR_WEIGHT = 4
DETAIL_GAIN = 20
RESAMPLES = 500


class Network(nn.Sequential):
    """Six convolutions, from `(B, 1, H, W)` slices to a map of the artefact's size."""

    def __init__(self):
        layers = []
        for before, after, stride in [
            (2, 16, 2),
            (16, 24, 2),
            (24, 32, 1),
            (32, 32, 2),
            (32, 32, 1),
        ]:
            layers += [nn.Conv2d(before, after, 3, stride, 1), nn.BatchNorm2d(after), nn.ReLU()]
        super().__init__(*layers, nn.Conv2d(32, 1, 3, padding=1))
        self.to(memory_format=torch.channels_last)

    def forward(self, slices):
        detail = slices - functional.avg_pool2d(slices, 5, 1, 2, count_include_pad=False)
        both = torch.cat([2 * slices.sqrt() - 1, torch.tanh(DETAIL_GAIN * detail)], dim=1)
        return super().forward(both.contiguous(memory_format=torch.channels_last))


def head(path, output):
    """A `(1, SLAB, J, K)` middle of the bias-corrected head, with white matter at 1."""

    def prepare():
        scan = population.head(path).masked
        middle = round(np.nonzero(scan.labels > 0)[0].mean())
        return scan.corrected.tensor()[:, middle - SLAB // 2 : middle + SLAB // 2].clone() / 1000

    return transfer_motion.stored(output / "scoring" / f"{Path(path).name}.pt", prepare)


def examples(pool, count, rng):
    """Moved patches and then their still ones, and the root of the artefact's local RMS in each."""
    moved, still = cut_patches(pool, count, 1, PATCH, rng).unbind(1)
    squares = functional.avg_pool2d((moved - still) ** 2, STRIDE)
    sizes = 3 * functional.avg_pool2d(squares, 5, 1, 2, count_include_pad=False) ** 0.25
    pairs = as_another_scan(torch.cat([moved, still], dim=1), rng, noise=0.03)
    windowed = (pairs * for_each(count, 0.4, 0.9, rng)).clamp(max=1)
    return torch.cat(windowed.split(1, dim=1)), torch.cat([sizes, torch.zeros_like(sizes)])


def loss(network, pool, arm, rng):
    """The anatomy cancels within a pair. Without that term, a short training misses mild motion."""
    patches, sizes = examples(pool, PAIRS, rng)
    errors = network(patches) - sizes
    of_moved, of_still = errors.chunk(2)
    return errors.square().mean() + PAIR_WEIGHT * (of_moved - of_still).square().mean()


@torch.no_grad()
def validate(network, head):
    """The rank correlation of the scores with the truth, under the calibrated nods."""
    rng = np.random.default_rng(2)
    pool = [transfer_motion.draw_slab("mr-art-population", head, rng) for _ in range(16)]
    patches, sizes = examples(pool, 256, rng)
    return spearmanr(network(patches).mean((1, 2, 3)), sizes.mean((1, 2, 3))).statistic


@torch.no_grad()
def score(network, picture):
    """The mean of the map over the head."""
    pixels = torch.tensor(np.asarray(picture, np.float32)[::-1].T / 255)[None, None]
    sizes = network(pixels)
    inside = functional.adaptive_avg_pool2d(pixels, sizes.shape[2:]) > 0.15
    return float(sizes[inside].mean())


def figures(table, scores):
    """`(seeds, 3)`: the AUC, and Spearman's rho with the raters in all and in moved scans."""
    moved = (table["motion"] != "still").to_numpy()
    harm = -table.filter(like="_score").mean(axis=1).to_numpy()
    pairs = moved.sum() * (~moved).sum()
    return np.array(
        [
            (
                mannwhitneyu(each[moved], each[~moved]).statistic / pairs,
                spearmanr(each, harm).statistic,
                spearmanr(each[moved], harm[moved]).statistic,
            )
            for each in scores
        ]
    )


def test(networks, arguments):
    table = pd.read_csv(arguments.test / "scores.tsv", sep="\t")
    pictures = [Image.open(arguments.test / name) for name in table["file"]]
    scores = {
        arm: np.array([[score(network, each) for each in pictures] for network in seeds])
        for arm, seeds in networks.items()
    }
    people = list(table.groupby("participant_id").indices.values())
    columns = ["Arm", "AUC", "Spearman", "Among moved"]
    for name, chosen in {"All": people, "Odd": people[0::2], "Even": people[1::2]}.items():
        own = np.concatenate(chosen)
        rows = []
        for arm, values in scores.items():
            found = figures(table.iloc[own], values[:, own])
            rows.append([arm, *(f"{each.mean():.2f} ± {each.std(ddof=1):.2f}" for each in found.T)])
        print_table(f"{name} people: the mean and the SD of the seeds", columns, rows)

    rng = np.random.default_rng(0)
    draws = [np.concatenate(rng.choice(people, len(people))) for _ in range(RESAMPLES)]
    resampled = {
        arm: np.array([figures(table.iloc[own], values[:, own]).mean(axis=0) for own in draws])
        for arm, values in scores.items()
    }
    for peer in (arm for arm in scores if arm in transfer_motion.TORCHIO):
        rows = []
        for arm, values in resampled.items():
            ends = np.percentile(values - resampled[peer], (2.5, 97.5), axis=0).T
            rows.append([arm, *(f"{low:+.2f} to {high:+.2f}" for low, high in ends)])
        print_table(f"The difference from {peer}: 95% intervals over people", columns, rows)
