"""Calibrate the population of nodders on half of MR-ART, and judge it on the other half.

`fit` simulates people over a wide range on one head, regresses their CJV, CNR and SNR ratios on
their three traits, and picks the population whose quartiles best match the even-numbered people.
`judge` runs the shipped recipe through the whole pipeline, against the odd-numbered ones.
"""

import functools
import itertools
import multiprocessing
import warnings

import common
import nibabel as nib
import numpy as np
import pandas as pd
import torch
from scipy.optimize import minimize

import torchio_motion as tm
from torchio_motion._core.volumes import Volume

METRICS = ("cjv", "cnr", "snr_total")
COUNTS = (5, 10)
LOW, HIGH = np.log([2, 1.5, 0.005]), np.log([35, 12, 0.25])  # degrees, seconds, slip


def real_quartiles(path, half):
    table = tm.evaluation.read_mriqc(path)[list(METRICS)]
    table.index = pd.MultiIndex.from_tuples([name.split("_")[1::-1] for name in table.index])
    still = table.loc["acq-standard"].sort_index().iloc[int(half) :: 2]
    ratios = (table.loc[f"acq-headmotion{level}"] / still for level in (1, 2))
    return np.array([ratio.dropna().quantile([0.25, 0.5, 0.75]) for ratio in ratios])


@functools.cache
def head(path):
    """The scan without its empty margins, but with all its lines from front to back."""
    scan = nib.as_closest_canonical(nib.load(path))
    filled = np.argwhere(scan.get_fdata() > 0)
    low = np.maximum(filled.min(axis=0) - 8, 0)
    high = filled.max(axis=0) + 9
    scan = scan.slicer[low[0] : high[0], :, low[2] : high[2]]
    return Volume(np.ascontiguousarray(scan.get_fdata(dtype=np.float32)), scan.affine)


def measure(volume):
    tissues = tm.evaluation.segment_tissues(volume)
    masks = tissues.masks()
    image = tissues.corrected
    gm, wm, csf, air = (masks[name] for name in ("gm", "wm", "csf", "air"))
    ev = tm.evaluation
    return np.array([ev.cjv(image, gm, wm), ev.cnr(image, gm, wm, air), ev.snr(image, gm, wm, csf)])


def person(path, transform, seed):
    warnings.simplefilter("ignore", tm.MotionWarning)
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    volume = head(path)
    if transform:
        volume = volume.holding(
            transform(common.make_image(volume.tensor(), volume.affine)).data[0].numpy()
        )
    return measure(volume)


def ratios(path, transforms):
    jobs = [(path, transform, seed) for seed, transform in enumerate([None, *transforms])]
    with multiprocessing.get_context("spawn").Pool() as pool:
        still, *moved = pool.starmap(person, jobs, chunksize=1)
    return np.array(moved) / still


def features(traits, count):
    x = np.column_stack(
        [(np.clip(traits, LOW, HIGH) - LOW) / (HIGH - LOW), np.full(len(traits), count == 10)]
    )
    pairs = itertools.combinations_with_replacement(range(4), 2)
    return np.column_stack([np.ones(len(x)), x, *(x[:, i] * x[:, j] for i, j in pairs)])


def fit(path, real, people):
    rng = np.random.default_rng(0)
    make = tm.transforms.PopulationNodMotion
    traits = rng.uniform(LOW, HIGH, (2, people, 3))
    drawn = [
        make(n, *np.exp(t), 0, preserve_zeros=True)
        for n, ts in zip(COUNTS, traits, strict=True)
        for t in ts
    ]
    found = np.log(ratios(path, drawn))
    design = np.vstack([features(t, n) for n, t in zip(COUNTS, traits, strict=True)])
    weights = np.linalg.lstsq(design, found)[0]
    normal = rng.normal(size=(2000, 3))
    scatter = (found - design @ weights).reshape(2, people, 3)[:, rng.integers(people, size=2000)]

    def quartiles(p):
        logs = [features(p[:3] + p[3] * normal, n) @ weights for n in COUNTS] + scatter
        return np.percentile(np.exp(logs), (25, 50, 75), axis=1).swapaxes(0, 1)

    def cost(p):
        median, width = compare(quartiles(p), real)
        return ((median / 0.05) ** 2).sum() + (((width - 1) / 0.3) ** 2).sum()

    plausible = [*np.log([(4, 20), (2, 6), (0.01, 0.12)]), (0.1, 0.7)]
    best = minimize(cost, np.mean(plausible, axis=1), method="Powell", bounds=plausible).x
    print("degrees, nod_duration, slip:", np.exp(best[:3]).round(3), "spread:", best[3].round(2))
    return quartiles(best)


def compare(ours, real):
    return ours[:, 1] - real[:, 1], (ours[:, 2] - ours[:, 0]) / (real[:, 2] - real[:, 0])


def main():
    parser = common.parser(__doc__)
    parser.add_argument("step", choices=("fit", "judge"))
    parser.add_argument("--table", required=True, help="MR-ART's group_T1w.tsv")
    parser.add_argument("--people", type=int, default=24, help="for each number of nods")
    arguments = parser.parse_args()
    real = real_quartiles(arguments.table, arguments.step == "judge")
    if arguments.step == "fit":
        ours = fit(arguments.image, real, arguments.people)
    else:
        drawn = [
            tm.load_recipe("mr-art-population", num_nods=n)
            for n in COUNTS
            for _ in range(arguments.people)
        ]
        ours = np.percentile(
            ratios(arguments.image, drawn).reshape(2, -1, 3), (25, 50, 75), axis=1
        ).swapaxes(0, 1)
    table = common.Table()
    (medians, widths) = compare(ours, real)
    for (i, count), (j, name) in itertools.product(enumerate(COUNTS), enumerate(METRICS)):
        detail = "; ".join("{1:.2f} [{0:.2f}, {2:.2f}]".format(*q[i, :, j]) for q in (ours, real))
        table.row(f"{count} nods, {name}: median gap", abs(medians[i, j]), most=0.05, detail=detail)
        table.row(f"{count} nods, {name}: width gap", abs(widths[i, j] - 1), most=0.3)
    table.finish()


if __name__ == "__main__":
    main()
