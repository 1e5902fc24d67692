"""The built-in tissues and metrics on real heads, and how mriqc-learn ranks MR-ART."""

import time
import warnings
from pathlib import Path

import common
import nibabel as nib
import numpy as np
import pandas as pd
import torchio as tio
from sklearn.metrics import roc_auc_score

import torchio_motion as tm
from torchio_motion import evaluation

WHITE = [2, 41, 7, 46, 16, 28, 60, 77, 85, *range(251, 256)]
CORTEX = [3, 42]
LEAST_CJV_RATIOS = {5: 1.18, 10: 1.35}


def agreement(table, name, image, aseg):
    tissues = evaluation.segment_tissues(image)
    truth = nib.load(aseg).get_fdata()
    white = evaluation.dice(tissues.labels == 3, np.isin(truth, WHITE))
    cortex = evaluation.dice(tissues.cortex(), np.isin(truth, CORTEX))
    table.row(f"{name}: Dice of white matter", white, least=0.9)
    table.row(f"{name}: Dice of cortex", cortex, least=0.85)


def agreement_in_folder(table, folder):
    for aseg in sorted(folder.glob("*acq-standard_aseg.mgz")):
        stem = aseg.name.removesuffix("aseg.mgz")
        image = aseg.with_name(f"{stem}head.nii.gz")
        if not image.exists():
            image = aseg.with_name(f"{stem}brain.nii.gz")
        subject = stem.partition("_")[0]
        agreement(table, subject, image, aseg)


def simulated_nods(table, still, base):
    for count, least in LEAST_CJV_RATIOS.items():
        moved = tm.NodMotion(count, preserve_zeros=True)(still)
        found = evaluation.quality(moved)
        for name in ("cjv", "cnr", "snr_total", "efc"):
            target = least if name == "cjv" else None
            table.row(f"{count} nods: {name} ratio", found[name] / base[name], least=target)
        ripple = evaluation.added_ripple(moved, still, registered=True)
        table.row(f"{count} nods: added ripple", ripple)
        overlap = evaluation.compare(moved, still, registered=True)["dice"]
        table.row(f"{count} nods: cortical Dice", overlap)


def bias_and_noise(table, still, base):
    data = still.data[0].numpy()
    axes = (np.linspace(-1, 1, size) for size in data.shape)
    x, y, z = np.meshgrid(*axes, indexing="ij", sparse=True)

    def cjv_ratio(voxels):
        return evaluation.cjv(nib.Nifti1Image(voxels, still.affine)) / base["cjv"]

    fields = {
        "tilted": np.exp(0.6 * x + 0.4 * y - 0.5 * z),
        "domed": 0.4 + 1.2 * np.exp(-(x**2 + y**2 + z**2) / 0.3),
    }
    for name, field in fields.items():
        change = abs(cjv_ratio(data * field) - 1)
        table.row(f"A {name} bias field: change of CJV", change, most=0.05)
    white = np.median(data[evaluation.segment_tissues(still).labels == 3])
    real, imaginary = np.random.default_rng(0).normal(0, white, (2, *data.shape))
    previous = 1
    for share in (0.02, 0.05, 0.1):
        ratio = cjv_ratio(np.hypot(data + share * real, share * imaginary))
        table.row(f"Noise of {share:.0%}: CJV ratio", ratio, least=previous)
        previous = ratio


def rater(table, folder):
    rated = evaluation.QualityRater.fit().rate(folder / "group_T1w.tsv")
    scores = pd.read_csv(folder / "scores.tsv", sep="\t", index_col=0)["score"]
    for worst in (2, 3):
        auc = roc_auc_score(scores[rated.index] >= worst, rated)
        table.row(f"mriqc-learn: AUC for a score of {worst} or worse", auc)


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--aseg", help="FreeSurfer's labels of --image")
    parser.add_argument("--scans", type=Path, help="a folder for the study mr-art-fastsurfer")
    parser.add_argument("--mr-art", type=Path, help="a folder with group_T1w.tsv and scores.tsv")
    arguments = parser.parse_args()
    if arguments.aseg and not arguments.image:
        parser.error("--aseg needs --image")
    table = common.Table()
    warnings.simplefilter("ignore", tm.MotionWarning)
    still = tm.datasets.mni_head()["t1"]
    if arguments.image:
        scan = nib.load(arguments.image)
        still = tio.ScalarImage(tensor=scan.get_fdata(dtype=np.float32)[None], affine=scan.affine)
    if arguments.aseg:
        agreement(table, "The image", still, arguments.aseg)
    if arguments.scans:
        agreement_in_folder(table, arguments.scans)
    start = time.perf_counter()
    base = evaluation.quality(still)
    table.row("Time of quality", time.perf_counter() - start, " s")
    simulated_nods(table, still, base)
    bias_and_noise(table, still, base)
    if arguments.mr_art:
        rater(table, arguments.mr_art)
    table.finish()


if __name__ == "__main__":
    main()
