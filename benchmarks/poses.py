"""Time against the number of poses, for us, TorchIO and cornucopia (if it is installed)."""

import importlib.util
from functools import partial

import common
import matplotlib.pyplot as plt
import numpy as np
import torch
import torchio as tio

import torchio_motion as tm

SHAPE = (128, 128, 128)
COUNTS = (2, 4, 8, 16, 32, 64, 128)
MOST_FOR_A_PEER = 32
REACH = 10  # degrees and mm, as in `tio.RandomMotion()`
DURATION = 316


def ours(subject, count):
    poses = np.random.default_rng(0).uniform(-REACH, REACH, (count, 6))
    poses[0] = 0
    times = np.linspace(0, DURATION, count, endpoint=False)
    moves = tm.Trajectory(times, poses[:, :3], poses[:, 3:], interpolation="hold")
    return partial(tm.TrajectoryMotion(moves), subject)


def torchio(subject, count):
    return partial(tio.RandomMotion(REACH, REACH, count - 1), subject)


def cornucopia(subject, count):
    from cornucopia import IntraScanMotionTransform

    share_of_the_view = REACH / max(common.SHAPE)
    transform = IntraScanMotionTransform(count, translations=share_of_the_view, rotations=REACH)
    return partial(transform, subject["t1"].data)


def time_each_count(tools, subject):
    """For each tool, the seconds of each run at each count."""
    times = {name: {} for name in tools}
    for count in COUNTS:
        names = [name for name in tools if tools[name] is ours or count <= MOST_FOR_A_PEER]
        results = common.race(*(tools[name](subject, count) for name in names), repeats=3)
        for name, result in zip(names, results, strict=True):
            times[name][count] = result
    return times


def draw(times, path):
    figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
    for name, by_count in times.items():
        counts = list(by_count)
        low, median, high = np.percentile(list(by_count.values()), (0, 50, 100), axis=1)
        axes.plot(counts, median, marker="o", label=name)
        axes.fill_between(counts, low, high, alpha=0.25)
    axes.set(xscale="log", yscale="log", xlabel="Poses in one scan", ylabel="Seconds")
    axes.set_xticks(COUNTS, map(str, COUNTS))
    axes.tick_params(axis="x", which="minor", bottom=False)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_title("A 128³ head: median and range of three runs")
    axes.legend()
    figure.savefig(path, dpi=110)


def nods_against_torchio(table, subject):
    calls = (partial(tio.RandomMotion(15, 0, 20), subject), partial(tm.NodMotion(5), subject))
    theirs, nods = common.race(*calls, repeats=3)
    table.ratio("Full size: 5 nods against TorchIO's 20 transforms", theirs, nods)


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--chart", help="write the chart to this PNG file")
    arguments = parser.parse_args()
    torch.manual_seed(0)
    table = common.Table()
    tools = {"torchio-motion": ours, "TorchIO": torchio}
    if importlib.util.find_spec("cornucopia"):
        tools["cornucopia"] = cornucopia
    else:
        table.row("cornucopia", np.nan, detail="not installed")
    times = time_each_count(tools, common.subject(*common.head(arguments.image, SHAPE)))
    for peer in list(tools)[1:]:
        for count, theirs in times[peer].items():
            table.ratio(f"{count} poses against {peer}", theirs, times["torchio-motion"][count])
    if arguments.chart:
        draw(times, arguments.chart)
    nods_against_torchio(table, common.subject(*common.head(arguments.image)))
    table.finish()


if __name__ == "__main__":
    main()
