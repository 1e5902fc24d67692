"""How `augment` scales with the number of scans, and where its time goes at full size."""

import shutil
import tempfile
import time
from pathlib import Path

import common
import nibabel as nib

import torchio_motion as tm


def dataset(folder, count, data, affine):
    folder.mkdir()
    nib.Nifti1Image(data[0].numpy().astype("int16"), affine).to_filename(folder / "0.nii.gz")
    for i in range(1, count):
        shutil.copy(folder / "0.nii.gz", folder / f"{i}.nii.gz")
    return folder


def run(root, name, recipe="train", **options):
    start = time.perf_counter()
    output = root.with_name(f"{root.name}-{name}")
    peak = common.peak_megabytes(
        lambda: tm.datasets.augment(root, output, recipe, workers=1, **options)
    )
    return time.perf_counter() - start, peak


def main():
    arguments = common.parser(__doc__).parse_args()
    table = common.Table()
    small = common.head(arguments.image, (24, 32, 32))
    full = common.head(arguments.image)
    with tempfile.TemporaryDirectory() as folder:
        few = dataset(Path(folder, "few"), 20, *small)
        many = dataset(Path(folder, "many"), 200, *small)
        run(few, "warm")
        short, _ = run(few, "out")
        long, peak = run(many, "out")
        table.row("200 small scans against 20: time", long / short, "x", most=13)
        table.row("200 small scans: memory above that for 20", peak, " MB", most=50)
        big = dataset(Path(folder, "big"), 2, *full)
        for name, recipe, compress in (
            ("mod5", "mod5", True),
            ("drift", tm.RandomHeadMotion(kinds="drift"), True),
            ("drift without gzip", tm.RandomHeadMotion(kinds="drift"), False),
        ):
            each = run(big, name, recipe, compress=compress)[0] / 2
            table.row(
                f"Full size, {name}",
                each,
                " s",
                detail=f"{each * 50_000 / 3600:.0f} core-hours for 50,000",
            )
    table.finish()


if __name__ == "__main__":
    main()
