"""Reading an hour at 100 Hz, against `pandas.read_csv` on the same file."""

import tempfile
import warnings
from pathlib import Path

import common
import numpy as np
import pandas as pd

import torchio_motion as tm

INTERVAL = 0.01  # seconds
HOUR = 360_000  # rows
COLUMNS = ["trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z"]


def write(path, count):
    """Write `count` poses in the format that the name stands for; return the options for pandas."""
    values = np.random.default_rng(0).normal(size=(count, 6)) * [1, 1, 1, 0.01, 0.01, 0.01]
    if path.name == "ours.tsv":
        times = np.arange(count) * INTERVAL
        tm.write_trajectory(tm.Trajectory(times, values[:, 3:], values[:, :3]), path)
        return {"sep": "\t", "comment": "#"}
    if path.name == "rp_spm.txt":
        np.savetxt(path, values, "%15.7e")
        return {"sep": r"\s+", "header": None}
    frame = pd.DataFrame(values, columns=COLUMNS)
    if path.name == "confounds.tsv":
        frame["framewise_displacement"] = frame["trans_x"].diff()
    frame.to_csv(path, sep="\t", index=False, na_rep="n/a", float_format="%.6f")
    return {"sep": "\t"}


def measure(path, count):
    """The seconds that we take to read `count` poses, and those that pandas takes."""
    options = write(path, count)
    times = common.race(
        lambda: pd.read_csv(path, **options),
        lambda: tm.read_trajectory(path, interval=INTERVAL),
        repeats=3,
    )
    theirs, ours = np.median(times, axis=1)
    return ours, theirs


def main():
    table = common.Table()
    warnings.simplefilter("ignore", tm.MotionWarning)
    with tempfile.TemporaryDirectory() as folder:
        one_hour = {}
        for name in ("rp_spm.txt", "ours.tsv", "confounds.tsv", "named.tsv"):
            ours, theirs = measure(Path(folder, name), HOUR)
            one_hour[name] = (ours, theirs)
            table.row(name, ours / theirs, "x", most=3, detail=f"{ours:.2f} s, {theirs:.2f} s")
        ten_hours = measure(Path(folder, "named.tsv"), 10 * HOUR)
        our_growth, their_growth = np.divide(ten_hours, one_hour["named.tsv"])
        detail = f"pandas: {their_growth:.1f}x"
        table.row("Ten hours against one", our_growth, "x", most=15, detail=detail)
    table.finish()


if __name__ == "__main__":
    main()
