"""The time until the command has answered, against the import of NumPy in a new interpreter."""

import shutil
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

import common
import numpy as np
import scipy.io

import torchio_motion as tm

REPEATS = 5
POSES = 300
HELP_TARGET = 4
TRAJECTORY_TARGET = 12
NUMPY = [sys.executable, "-c", "import numpy"]
COMMAND = shutil.which("torchio-motion", path=sysconfig.get_path("scripts"))
USAGE_ERROR = 2


def seconds(words, exit_code=0):
    start = time.perf_counter()
    result = subprocess.run(words, capture_output=True, text=True)
    elapsed = time.perf_counter() - start
    if result.returncode != exit_code:
        raise SystemExit(result.stderr)
    return elapsed


def measure(table, case, words, most, exit_code=0):
    """Add a row. The yardstick runs before each repeat, so both meet the same load."""
    seconds(words, exit_code)  # This fills the caches of files and of bytecode.
    times = []
    ratios = []
    for _ in range(REPEATS):
        yardstick = seconds(NUMPY)
        times.append(seconds(words, exit_code))
        ratios.append(times[-1] / yardstick)
    detail = f"{min(ratios):.1f}x to {max(ratios):.1f}x; {statistics.median(times):.2f} s"
    table.row(case, statistics.median(ratios), "x", most=most, detail=detail)


def write_traces(folder):
    """Arguments for `trajectory`, by format. They cover each library that a reader imports."""
    poses = np.random.default_rng(0).normal(scale=0.01, size=(POSES, 6))
    trace = tm.Trajectory(np.arange(POSES), poses[:, :3], poses[:, 3:])
    tm.write_trajectory(trace, folder / "ours.tsv")
    tm.write_trajectory(trace, folder / "head_motion.tsv")
    np.savetxt(folder / "poses.txt", poses)
    scipy.io.savemat(folder / "fatnav.mat", {"fitpars": poses.T})
    traces = {
        "torchio-motion": [folder / "ours.tsv"],
        "bids": [folder / "head_motion.tsv"],
        "fatnav": [folder / "fatnav.mat", "--interval", "2"],
    }
    for kind in ("fsl", "spm", "afni"):
        traces[kind] = [folder / "poses.txt", "--format", kind, "--interval", "2"]
    return traces


def main():
    table = common.Table()
    measure(table, "`--help`", [COMMAND, "--help"], HELP_TARGET)
    measure(table, "`simulate --help`", [COMMAND, "simulate", "--help"], HELP_TARGET)
    measure(table, "A usage error", [COMMAND, "simulate"], HELP_TARGET, USAGE_ERROR)
    as_module = [sys.executable, "-m", "torchio_motion", "--version"]
    measure(table, "`python -m torchio_motion --version`", as_module, HELP_TARGET)
    with tempfile.TemporaryDirectory() as folder:
        for kind, arguments in write_traces(Path(folder)).items():
            words = [COMMAND, "trajectory", *arguments]
            measure(table, f"`trajectory`, {kind}", words, TRAJECTORY_TARGET)
    table.finish()


if __name__ == "__main__":
    main()
