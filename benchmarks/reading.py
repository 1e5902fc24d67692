"""Reading an hour at 100 Hz, against `pandas.read_csv` on the same file."""

import tempfile
import warnings
from pathlib import Path

import common
import numpy as np
import pandas as pd

import torchio_motion as tm

HOUR = 360_000


def write(folder, kind, count):
    values = np.random.default_rng(0).normal(size=(count, 6)) * [1, 1, 1, 0.01, 0.01, 0.01]
    path = Path(folder, kind)
    times = np.arange(count) / 100
    if kind == "ours.tsv":
        tm.write_trajectory(tm.Trajectory(times, values[:, 3:], values[:, :3]), path)
        return path, {"sep": "\t", "comment": "#"}
    if kind == "rp_spm.txt":
        np.savetxt(path, values, "%15.7e")
        return path, {"sep": r"\s+", "header": None}
    frame = pd.DataFrame(values, columns=[f"{k}_{a}" for k in ("trans", "rot") for a in "xyz"])
    if kind == "confounds.tsv":
        frame["framewise_displacement"] = frame["trans_x"].diff()
    frame.to_csv(path, sep="\t", index=False, na_rep="n/a", float_format="%.6f")
    return path, {"sep": "\t"}


def main():
    table = common.Table()
    warnings.simplefilter("ignore", tm.MotionWarning)

    def ours(path, repeats=3):
        return common.seconds(lambda: tm.read_trajectory(path, interval=0.01), repeats)

    with tempfile.TemporaryDirectory() as folder:
        for kind in ("rp_spm.txt", "ours.tsv", "confounds.tsv", "named.tsv"):
            path, options = write(folder, kind, HOUR)
            theirs = common.seconds(lambda p=path, o=options: pd.read_csv(p, **o), 3)
            hour = ours(path)
            table.row(kind, hour / theirs, "x", most=3, detail=f"{hour:.2f} s, {theirs:.2f} s")
        path, options = write(folder, kind, 10 * HOUR)
        detail = f"pandas: {common.seconds(lambda: pd.read_csv(path, **options), 3) / theirs:.1f}x"
        table.row("Ten hours against one", ours(path) / hour, "x", most=15, detail=detail)
    table.finish()


if __name__ == "__main__":
    main()
