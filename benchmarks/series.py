"""Time series: speed and memory, a realignment by ANTs, and drawn motion beside real traces."""

import argparse
import warnings
from pathlib import Path

import nibabel as nib
import numpy as np
import SimpleITK as sitk
import torch
from common import Table, head, once, peak_megabytes, print_table, race, trace
from scipy.spatial.transform import Rotation

import torchio_motion as tm

PARTS = ("speed", "length", "realignment", "statistics")
LPS = np.diag([-1.0, -1, 1, 1])


def run_of(shape, volumes):
    """The template as a series, in which no two volumes are the same."""
    data, affine = head(shape=shape)
    return data * torch.linspace(1, 1.1, volumes).view(-1, 1, 1, 1), affine


def b_splines(series, affine, volumes):
    """Resample each volume once, which is what people do without a simulator."""
    spacing = np.linalg.norm(affine[:3, :3], axis=0).tolist()
    result = np.empty(series.shape, np.float32)
    for number, volume in enumerate(series.numpy()):
        image = sitk.GetImageFromArray(volume)
        image.SetSpacing(spacing[::-1])
        angles = np.radians(volumes.degrees[number]).tolist()
        pose = sitk.Euler3DTransform((0, 0, 0), *angles, volumes.translation[number].tolist())
        moved = sitk.Resample(image, pose, sitk.sitkBSpline)
        result[number] = sitk.GetArrayViewFromImage(moved)
    return result


def round_trips(series):
    """One for each volume, which stays in the cache and so is faster than one of the whole."""
    return torch.stack([torch.fft.ifftn(torch.fft.fftn(volume)).abs() for volume in series])


def speed(table):
    series, affine = run_of((80, 80, 35), 156)
    scan = tm.Acquisition(sequence="epi", repetition_time=2)
    motion = trace()
    volumes = tm.plan_scan(affine, series.shape, motion, scan).series.by_volume
    sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(torch.get_num_threads())
    ours, trips, splines, with_history = race(
        lambda: tm.simulate(series, affine, motion, scan, "none"),
        lambda: round_trips(series),
        lambda: b_splines(series, affine, volumes),
        lambda: tm.simulate(series, affine, motion, scan.replace(t1=1.4), "none"),
        repeats=3,
    )
    table.ratio("80x80x35x156", ours, trips, " round trips", most=4)
    table.ratio("SimpleITK's B-splines over ours", splines, ours, least=1)
    table.ratio("With spin history", with_history, trips, " round trips")


def length(table):
    series, affine = run_of((104, 90, 72), 1200)
    scan = tm.Acquisition(sequence="epi", repetition_time=0.72, slice_axis="k", multiband=8)
    motion = trace(duration=864)

    def simulate(count):
        return tm.simulate(series[:count], affine, motion, scan, "none", progress=count > 120)

    simulate(2)
    short = once(lambda: simulate(120))
    long = []
    peak = peak_megabytes(lambda: long.append(once(lambda: simulate(1200))))
    size = series.numel() * 4 / 1e6
    detail = f"{long[0]:.3g} s / {short:.3g} s"
    table.row("1,200 volumes of 104x90x72 over 120", long[0] / short, "x", most=12, detail=detail)
    table.row("Memory over input and output", (size + peak) / (2 * size), "x", most=1.5)


def realigned(series, affine, period):
    """ANTs' estimate of each volume's movement from the first."""
    import ants

    spacing = np.linalg.norm(affine[:3, :3], axis=0)
    place = LPS @ affine
    geometry = (place[:3, 3].tolist(), spacing.tolist(), place[:3, :3] / spacing)
    images = [ants.from_numpy(volume.numpy(), *geometry) for volume in series]
    poses = []
    for image in images:
        found = ants.registration(images[0], image, "BOLDRigid")
        transform = ants.read_transform(found["fwdtransforms"][0])
        pose = np.eye(4)
        pose[:3, :3] = Rotation.from_matrix(transform.parameters[:9].reshape(3, 3)).as_matrix()
        pose[:3, 3] = transform.apply_to_point((0, 0, 0))
        poses.append(LPS @ pose @ LPS)
    return tm.Trajectory.from_matrices(np.arange(len(poses)) * period, poses, recorded=True)


def realignment(table, bold):
    image = nib.load(bold)
    series = torch.from_numpy(np.moveaxis(image.get_fdata(dtype=np.float32), -1, 0))
    scan = tm.Acquisition.from_sidecar(str(bold).removesuffix(".gz").removesuffix(".nii") + ".json")
    times = np.linspace(0, len(series) * scan.repetition_time, 200)
    waves = np.sin(np.outer(times / times[-1], [4, 5, 3, 6, 2, 7])) * [1.5, -1, 1, 1, -1.5, 1.5]
    motion = tm.Trajectory(times, waves[:, :3], waves[:, 3:])
    plan = tm.plan_scan(image.affine, series.shape, motion, scan, "none")
    added = plan.series.by_volume
    # The person moved a little too, and the added motion comes after theirs.
    own = realigned(series, image.affine, scan.repetition_time)
    found = realigned(tm.kspace.simulate_plan(series, plan), image.affine, scan.repetition_time)
    distance = tm.evaluation.trace_distance
    table.row("ANTs' error on the real run", distance(added @ own, found), " mm", most=0.15)
    table.row("The same, with the person's own motion left in", distance(added, found), " mm")
    table.row("The error of no correction", distance(added, found.scale(0)), " mm")


def summary(volumes):
    """The shape of a run's motion, in figures that do not depend on its size."""
    steps = tm.motion.framewise_displacement(volumes)
    turning = 50 * np.radians(np.abs(np.diff(volumes.degrees, axis=0))).sum(axis=1)
    spread = tm.evaluation.trace_distance(volumes, tm.Trajectory([0], center=(0, 0, 0)))
    mean = steps.mean()
    likeness = np.corrcoef(steps[1:], steps[:-1])[0, 1]
    shares = [np.median(steps), steps.max(), turning.mean(), spread] / mean
    return [mean, *shares, likeness]


def statistics(files):
    rows = []
    for name in files:
        path, _, kind = name.partition(":")
        real = tm.read_trajectory(path, kind or None, interval=2)
        real = real.replace(center=(0, 0, 0))
        figures = summary(real)
        transform = tm.RandomSeriesMotion(figures[0], repetition_time=2)
        blank = torch.zeros(1).expand(len(real), 64, 64, 36)
        affine = np.diag([3, 3, 3.3, 1])
        plans = (
            transform.draw(blank, affine, seed).plan(affine, blank.shape) for seed in range(50)
        )
        low, high = np.percentile(
            [summary(plan.series.by_volume) for plan in plans], [5, 95], axis=0
        )
        cells = [
            f"{a:.2f} ({b:.2f} to {c:.2f})" for a, b, c in zip(figures, low, high, strict=True)
        ]
        rows.append([Path(path).name, str(len(real)), figures[0], *cells[1:]])
    columns = [
        "Trace",
        "Volumes",
        "Mean FD",
        "Median FD",
        "Largest FD",
        "From turning",
        "Spread",
        "Lag 1",
    ]
    print_table("Real traces, and 90% of 50 draws with their length and mean FD", columns, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument(
        "--bold", type=Path, help="a real run with its sidecar, for ANTs to realign"
    )
    parser.add_argument("--traces", nargs="+", default=(), metavar="FILE[:FORMAT]")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", tm.MotionWarning)
    table = Table()
    if "speed" in arguments.parts:
        speed(table)
    if "length" in arguments.parts:
        length(table)
    if "realignment" in arguments.parts and arguments.bold:
        realignment(table, arguments.bold)
    if "statistics" in arguments.parts and arguments.traces:
        statistics(arguments.traces)
    table.finish()


if __name__ == "__main__":
    main()
