"""Working out a five-minute scan's compensation, against simulating its image."""

from functools import partial

import common

import torchio_motion as tm


def main():
    data, affine = common.head(common.parser(__doc__).parse_args().image)
    motion = tm.motion.breathing(3000, 2, axis=(1, 0.3, 0.2), translation=(0, 1, 3))
    table = common.Table()
    field = tm.FieldChange.breathing(3000)
    scan = tm.Acquisition(echo_time=0.003)
    image = common.seconds(lambda: tm.simulate(data, affine, motion))
    methods = [
        tm.ProspectiveCorrection(0.02, 0.1, noise=0.02, prediction="kalman"),
        tm.Gating(),
        tm.Reacquisition(),
        tm.FieldControl(),
    ]
    cases = {type(method).__name__: method for method in methods}
    cases["All four"] = methods
    report = partial(tm.compensation_report, affine, data.shape, motion, scan, field=field)
    for name, used in cases.items():
        ours = common.seconds(partial(report, used))
        table.row(name, ours / image, " simulations", most=1, detail=f"{ours:.2f} s, {image:.2f} s")
    table.finish()


if __name__ == "__main__":
    main()
