"""The ripple that each severity adds, beside that of MR-ART's scans of each artefact score."""

import argparse
import warnings

import numpy as np
import pandas as pd
import population
import torch
from common import print_table

import torchio_motion as tm
from torchio_motion.evaluation.metrics.ripple import ripple, ripple_added

SEVERITIES = (0.2, 0.4, 0.6, 0.8)
AT_EACH_SEVERITY = ("train", "train-mprage")
AS_SHIPPED = ("train-mild", "train", "train-mprage", "train-strong")


def real_ripple(table, scores):
    """For each moved scan: its artefact score, and the ripple that it has over the still scan."""
    metrics = tm.evaluation.read_mriqc(table)
    ripples = 1000 * metrics["summary_wm_mad"] / metrics["summary_wm_median"]
    rated = pd.read_csv(scores, sep="\t", index_col=0).iloc[:, 0]
    rows = []
    for name, score in rated.items():
        still = f"{name.split('_')[0]}_acq-standard_T1w"
        if name != still and {name, still} <= set(ripples.index):
            rows.append((score, ripple_added(ripples[name], ripples[still])))
    return pd.DataFrame(rows, columns=["score", "ripple"])


def added(path, recipe, changes, seed):
    """On the bias-corrected whole head, in the still scan's white matter."""
    warnings.simplefilter("ignore", tm.MotionWarning)
    torch.set_num_threads(1)
    still = population.head(path).masked
    voxels = still.corrected.tensor()
    affine = still.corrected.affine
    moved = tm.load_recipe(recipe, **changes).draw(voxels, affine, seed).apply_to(voxels, affine)
    return ripple_added(ripple(moved[0].numpy()[still.masks["wm"]]), still.ripple())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--heads", nargs="+", required=True, help="whole-head T1w scans at 1 mm")
    parser.add_argument("--table", required=True, help="MR-ART's group_T1w.tsv")
    parser.add_argument("--scores", required=True, help="MR-ART's scores.tsv")
    parser.add_argument("--draws", type=int, default=8, help="for each head")
    arguments = parser.parse_args()
    columns = ["", "Count", "10%", "25%", "Median", "75%", "90%"]

    def row(name, values):
        return [name, len(values), *np.percentile(values, (10, 25, 50, 75, 90))]

    real = real_ripple(arguments.table, arguments.scores)
    rows = [row(f"Score {score}", each["ripple"]) for score, each in real.groupby("score")]
    print_table("Real scans, per mille", columns, [*rows, row("All", real["ripple"])])
    cases = [(name, {"severity": each}, 1) for name in AT_EACH_SEVERITY for each in SEVERITIES]
    cases += [(name, {}, 2) for name in AS_SHIPPED]
    jobs = [
        (path, name, changes, 100 * number + seed)
        for number, path in enumerate(arguments.heads)
        for name, changes, times in cases
        for seed in range(times * arguments.draws)
    ]
    found = {}
    for (_, name, changes, _), value in zip(
        jobs, population.in_processes(added, jobs), strict=True
    ):
        found.setdefault(f"{name} {changes.get('severity', '')}", []).append(value)
    print_table("Ours", columns, [row(name, values) for name, values in found.items()])


if __name__ == "__main__":
    main()
