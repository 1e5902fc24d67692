"""Speed and memory of the transforms, as ratios to TorchIO's motion and to an FFT round trip."""

import multiprocessing
import warnings

import common
import numpy as np
import torch
import torchio as tio

import torchio_motion as tm

SMALL = (88, 120, 119)  # a tenth of the voxels


def transforms():
    return {"10 nods": tm.NodMotion(10), "Trace": tm.TrajectoryMotion(common.trace())}


def two_moves(seed):
    """What `tio.RandomMotion()` draws: two poses of up to 10 degrees and 10 mm."""
    rng = np.random.default_rng(seed)
    poses = np.vstack([np.zeros(6), rng.uniform(-10, 10, (2, 6))])
    times = 316 * np.append(0, np.array([1, 2]) / 3 + rng.uniform(-0.1, 0.1, 2))
    moves = tm.Trajectory(times, poses[:, :3], poses[:, 3:], interpolation="hold")
    return tm.TrajectoryMotion(moves)


def peak(name, data, affine):
    """Run in a fresh process, whose allocator has no freed memory to reuse."""
    warnings.simplefilter("ignore", tm.MotionWarning)
    transform = transforms()[name]
    data = torch.from_numpy(data)
    transform(common.subject(torch.rand(1, 8, 256, 8), affine))
    subject = common.subject(data, affine)
    return common.peak_megabytes(lambda: transform(subject))


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--quick", action="store_true", help="skip TorchIO's 20 and 40 transforms")
    arguments = parser.parse_args()
    data, affine = common.head(arguments.image)
    subject = common.subject(data, affine)
    table = common.Table()
    yardstick = common.round_trip(data)
    torch.manual_seed(0)
    warnings.simplefilter("ignore", tm.MotionWarning)  # on the small grid one nod hits no line

    def timed(transform, on=subject, repeats=5):
        return common.seconds(lambda: transform(on), repeats)

    for nods, target in () if arguments.quick else ((5, 50), (10, 100)):
        ours = timed(tm.NodMotion(nods))
        theirs = timed(tio.RandomMotion(15, 0, 4 * nods), repeats=1)
        case = f"{nods} nods against `tio.RandomMotion` with {4 * nods} transforms"
        table.row(case, theirs / ours, "x", least=target, detail=f"{ours:.2f} s, {theirs:.1f} s")
    ours = timed(transforms()["Trace"])
    detail = f"{ours:.2f} s, {yardstick:.2f} s"
    table.row("30 Hz trace, aligned", ours / yardstick, " round trips", most=8, detail=detail)
    ours = np.mean([timed(two_moves(seed), repeats=2) for seed in range(4)])
    theirs = timed(tio.RandomMotion(), repeats=3)
    case = "Two moves against `tio.RandomMotion()`"
    detail = f"{ours:.2f} s, {theirs:.2f} s"
    table.row(case, theirs / ours, "x", least=1.5, detail=detail)

    small = common.head(arguments.image, SMALL)
    for (name, transform), limit in zip(transforms().items(), (400, 1000), strict=True):
        peaks = []
        for voxels, grid in ((data, affine), small):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                peaks.append(pool.apply(peak, (name, voxels.numpy(), grid)))
        table.row(f"{name}: peak memory above the input", peaks[0], " MB", most=limit)
        ratio = timed(transform) / timed(transform, common.subject(*small))
        table.row(f"{name}: time at ten times the voxels", ratio, "x", most=15)
        table.row(f"{name}: memory at ten times the voxels", peaks[0] / peaks[1], "x", most=11)
    table.finish()


if __name__ == "__main__":
    main()
