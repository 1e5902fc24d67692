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
from torchio_motion import evaluation
from torchio_motion._core.volumes import Volume
from torchio_motion.transforms.torchio_base import make_image

METRICS = ("cjv", "cnr", "snr_total")
COUNTS = (5, 10)
QUARTILES = (25, 50, 75)
# A person's traits are the logarithms of a nod's degrees, its seconds, and the slip after it.
LOWEST_TRAITS = np.log([2, 1.5, 0.005])
HIGHEST_TRAITS = np.log([35, 12, 0.25])
# The bounds of a population: its three median traits, and their spread between people.
PLAUSIBLE = [*np.log([(4, 20), (2, 6), (0.01, 0.12)]), (0.1, 0.7)]
VIRTUAL_PEOPLE = 2000
MEDIAN_TOLERANCE = 0.05
WIDTH_TOLERANCE = 0.3
MARGIN = 8  # voxels around the head


def real_quartiles(path, odd_half):
    """The `(counts, quartiles, metrics)` ratios to the still scan, in one half of MR-ART."""
    table = evaluation.read_mriqc(path)[list(METRICS)]
    keys = []
    for name in table.index:
        subject, acquisition, *_ = name.split("_")
        keys.append((acquisition, subject))
    table.index = pd.MultiIndex.from_tuples(keys)
    first = 1 if odd_half else 0
    still = table.loc["acq-standard"].sort_index().iloc[first::2]
    quartiles = []
    for acquisition in ("acq-headmotion1", "acq-headmotion2"):
        ratios = (table.loc[acquisition] / still).dropna()
        quartiles.append(np.percentile(ratios, QUARTILES, axis=0))
    return np.array(quartiles)


@functools.cache
def head(path):
    """The scan without its empty margins, but with all its lines from front to back."""
    scan = nib.as_closest_canonical(nib.load(path))
    filled = np.argwhere(scan.get_fdata() > 0)
    low = np.maximum(filled.min(axis=0) - MARGIN, 0)
    high = filled.max(axis=0) + MARGIN + 1
    scan = scan.slicer[low[0] : high[0], :, low[2] : high[2]]
    return Volume(np.ascontiguousarray(scan.get_fdata(dtype=np.float32)), scan.affine)


def measure(volume):
    """The values of `METRICS`."""
    tissues = evaluation.segment_tissues(volume)
    masks = tissues.masks()
    image = tissues.corrected
    cjv = evaluation.cjv(image, masks["gm"], masks["wm"])
    cnr = evaluation.cnr(image, masks["gm"], masks["wm"], masks["air"])
    snr = evaluation.snr(image, masks["gm"], masks["wm"], masks["csf"])
    return np.array([cjv, cnr, snr])


def person(path, transform, seed):
    """The metrics of the head under a transform, or at rest if that is `None`."""
    warnings.simplefilter("ignore", tm.MotionWarning)
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    volume = head(path)
    if transform is not None:
        moved = transform(make_image(volume.tensor(), volume.affine))
        volume = volume.holding(moved.data[0].numpy())
    return measure(volume)


def ratios(path, transforms):
    """The `(transforms, metrics)` ratios to the head at rest."""
    jobs = [(path, transform, seed) for seed, transform in enumerate([None, *transforms])]
    with multiprocessing.get_context("spawn").Pool() as pool:
        still, *moved = pool.starmap(person, jobs, chunksize=1)
    return np.array(moved) / still


def features(traits, count):
    """The terms of a quadratic in `(people, 3)` traits and in the number of nods."""
    clipped = np.clip(traits, LOWEST_TRAITS, HIGHEST_TRAITS)
    shares = (clipped - LOWEST_TRAITS) / (HIGHEST_TRAITS - LOWEST_TRAITS)
    linear = np.column_stack([shares, np.full(len(traits), count == 10)])
    pairs = itertools.combinations_with_replacement(linear.T, 2)
    products = [first * second for first, second in pairs]
    return np.column_stack([np.ones(len(traits)), linear, *products])


def quartiles_of(ratios):
    """From `(counts, people, metrics)` to `(counts, quartiles, metrics)`."""
    return np.percentile(ratios, QUARTILES, axis=1).swapaxes(0, 1)


def gaps(ours, real):
    """The difference of the medians, and the relative difference of the interquartile widths."""
    our_width = ours[:, 2] - ours[:, 0]
    real_width = real[:, 2] - real[:, 0]
    return ours[:, 1] - real[:, 1], our_width / real_width - 1


def regress(path, people, rng):
    """Simulate people with random traits, and fit their log ratios.

    Returns:
        The weights of `features`, and the `(counts, people, metrics)` residuals.
    """
    traits = rng.uniform(LOWEST_TRAITS, HIGHEST_TRAITS, (len(COUNTS), people, 3))
    transforms = []
    terms = []
    for count, group in zip(COUNTS, traits, strict=True):
        terms.append(features(group, count))
        for degrees, seconds, slip in np.exp(group):
            transform = tm.transforms.PopulationNodMotion(
                count, degrees, seconds, slip, spread=0, preserve_zeros=True
            )
            transforms.append(transform)
    log_ratios = np.log(ratios(path, transforms))
    design = np.vstack(terms)
    weights = np.linalg.lstsq(design, log_ratios)[0]
    residuals = log_ratios - design @ weights
    return weights, residuals.reshape(len(COUNTS), people, len(METRICS))


def fit(path, real, people):
    """Print the population that matches the `real` quartiles best, and return its quartiles."""
    rng = np.random.default_rng(0)
    weights, residuals = regress(path, people, rng)
    deviations = rng.normal(size=(VIRTUAL_PEOPLE, 3))
    scatter = residuals[:, rng.integers(people, size=VIRTUAL_PEOPLE)]

    def predicted_quartiles(population):
        *medians, spread = population
        traits = np.array(medians) + spread * deviations
        log_ratios = np.array([features(traits, count) @ weights for count in COUNTS])
        return quartiles_of(np.exp(log_ratios + scatter))

    def cost(population):
        medians, widths = gaps(predicted_quartiles(population), real)
        return ((medians / MEDIAN_TOLERANCE) ** 2).sum() + ((widths / WIDTH_TOLERANCE) ** 2).sum()

    best = minimize(cost, np.mean(PLAUSIBLE, axis=1), method="Powell", bounds=PLAUSIBLE).x
    print("degrees, nod_duration, slip:", np.exp(best[:3]).round(3), "spread:", best[3].round(2))
    return predicted_quartiles(best)


def judge(path, people):
    """The quartiles of the shipped recipe."""
    transforms = []
    for count in COUNTS:
        for _ in range(people):
            transforms.append(tm.load_recipe("mr-art-population", num_nods=count))
    return quartiles_of(ratios(path, transforms).reshape(len(COUNTS), people, len(METRICS)))


def described(quartiles):
    lower, median, upper = quartiles
    return f"{median:.2f} [{lower:.2f}, {upper:.2f}]"


def report(ours, real):
    table = common.Table()
    medians, widths = np.abs(gaps(ours, real))
    for row, count in enumerate(COUNTS):
        for column, name in enumerate(METRICS):
            case = f"{count} nods, {name}"
            detail = f"{described(ours[row, :, column])}; {described(real[row, :, column])}"
            median_gap = medians[row, column]
            table.row(f"{case}: median gap", median_gap, most=MEDIAN_TOLERANCE, detail=detail)
            table.row(f"{case}: width gap", widths[row, column], most=WIDTH_TOLERANCE)
    table.finish()


def main():
    parser = common.parser(__doc__)
    parser.add_argument("step", choices=("fit", "judge"))
    parser.add_argument("--table", required=True, help="MR-ART's group_T1w.tsv")
    parser.add_argument("--people", type=int, default=24, help="for each number of nods")
    arguments = parser.parse_args()
    if not arguments.image:
        parser.error("--image is needed: a whole-head T1w scan")
    real = real_quartiles(arguments.table, odd_half=arguments.step == "judge")
    if arguments.step == "fit":
        ours = fit(arguments.image, real, arguments.people)
    else:
        ours = judge(arguments.image, arguments.people)
    report(ours, real)


if __name__ == "__main__":
    main()
