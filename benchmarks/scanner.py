"""The cost of sequence timing, and of coils with GRAPPA."""

import common
import torch

import torchio_motion as tm


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--quick", action="store_true", help="skip TorchIO's 40 transforms")
    arguments = parser.parse_args()
    table = common.Table()
    data, affine = common.head(arguments.image)
    subject = common.subject(data, affine)
    yardstick = common.round_trip(data)
    nods = tm.NodMotion(10, acquisition=tm.Acquisition(coils=8, acceleration=2))
    peaks = []
    coils = common.seconds(lambda: peaks.append(common.peak_megabytes(lambda: nods(subject))), 1)
    table.row(
        "10 nods, 8 coils, GRAPPA: memory", peaks[0] / 1000, " GB", most=3, detail=f"{coils:.1f} s"
    )
    timed = tm.TrajectoryMotion(common.trace(), tm.Acquisition(sequence="mprage"))
    ours = common.seconds(lambda: timed(subject), 3)
    table.row(
        "MPRAGE timing, 30 Hz trace",
        ours / yardstick,
        " round trips",
        most=9,
        detail=f"{ours:.2f} s",
    )
    if not arguments.quick:
        torch.manual_seed(0)
        theirs = common.seconds(lambda: tm.transforms.RandomBaselineMotion(15, 0, 40)(subject), 1)
        case = "10 nods, 8 coils, GRAPPA against TorchIO's 40 transforms"
        table.row(case, theirs / coils, "x", least=1, detail=f"{coils:.1f} s, {theirs:.1f} s")
    table.finish()


if __name__ == "__main__":
    main()
