"""How far the guide's estimate of the poses gets, on the image and the maps of a real slice."""

import argparse
import re
from pathlib import Path

import numpy as np
import torch
from common import once, print_table

import torchio_motion as tm

GUIDE = Path(__file__).parents[1] / "docs" / "how-to" / "estimate-motion.md"
NOISE = 0.02  # of the RMS of the samples


def guides_estimate():
    names = {}
    exec(re.search(r"```python\n(.*?)```", GUIDE.read_text("utf-8"), re.DOTALL)[1], names)
    return names["estimate"]


def trial(still, maps, count, size, seed):
    """The errors of the image before and after, with the true poses, and those of the poses."""
    generator = torch.manual_seed(seed)
    shots = torch.arange(still.shape[-1]) % count
    encoding = tm.kspace.MotionEncoding(maps, shots)
    true = torch.zeros(1, count, 6)
    true[:, 1:, 2:5] = size * (2 * torch.rand(count - 1, 3, generator=generator) - 1)
    kspace = encoding(still, true)
    noise = torch.randn(kspace.shape, dtype=kspace.dtype, generator=generator)
    kspace += NOISE * kspace.abs().square().mean().sqrt() * noise
    found = []
    seconds = once(lambda: found.append(guides_estimate()(kspace, maps, shots, 1)))
    images = [encoding.reconstruct(kspace, poses) for poses in (0 * true, found[0], true)]
    errors = [float((image.abs() - still.abs()).norm() / still.norm()) for image in images]
    missed = (found[0] - true)[0, 1:].square()
    return [
        *errors,
        float(missed[:, 2].mean().sqrt()),
        float(missed[:, 3:5].mean().sqrt()),
        seconds,
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kspace", help="a .npy file of (coils, I, J) samples")
    parser.add_argument("--shots", type=int, nargs="+", default=[8])
    parser.add_argument(
        "--sizes", type=float, nargs="+", default=[2, 5, 10, 20], help="degrees and mm"
    )
    parser.add_argument("--draws", type=int, default=3)
    arguments = parser.parse_args()
    measured = tm.RandomKSpaceMotion(0)(np.load(arguments.kspace)[None])
    rows = []
    for count in arguments.shots:
        for size in arguments.sizes:
            inputs = (measured.image, measured.sensitivities, count, size)
            trials = np.array([trial(*inputs, seed) for seed in range(arguments.draws)])
            halved = f"{(trials[:, 1] <= trials[:, 0] / 2).sum()} of {len(trials)}"
            rows.append([count, size, halved, *np.median(trials, axis=0)])
    columns = [
        "Shots",
        "Size",
        "Halved",
        "Before",
        "After",
        "True poses",
        "Degrees",
        "mm",
        "Seconds",
    ]
    print_table("Medians. The error should fall by half at a size of 2.", columns, rows)


if __name__ == "__main__":
    main()
