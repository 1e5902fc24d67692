"""Time and memory of whole transform calls, against an FFT round trip."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import common
import torch

import torchio_motion as tm

TENTH = (88, 120, 119)
SLICES = (256, 256, 25)
MOST_COMPILING = 10  # seconds


class Case(NamedTuple):
    make: Callable
    most_round_trips: float | None = None
    repeats: int = 7
    shape: tuple[int, int, int] = common.SHAPE


def traced(acquisition=None, **effects):
    return tm.TrajectoryMotion(common.trace(), acquisition, **effects)


def protocol(coils):
    return tm.Acquisition.preset("mr-art-mprage", coils=coils)


def smooth_nods(coils):
    return tm.NodMotion(10, acquisition=protocol(coils), profile="smooth")


CASES = {
    "5 nods": Case(lambda: tm.NodMotion(5), repeats=15),
    "10 nods": Case(lambda: tm.NodMotion(10)),
    "30 Hz trace": Case(traced, most_round_trips=2.5),
    "Trace, MPRAGE timing": Case(lambda: traced(tm.Acquisition(sequence="mprage")), 9),
    "Trace, 25 slices, `tse`": Case(
        lambda: traced(tm.Acquisition(sequence="tse", echo_train=8, slice_axis="k")),
        shape=SLICES,
    ),
    "Trace, breathing field": Case(
        lambda: traced(tm.Acquisition(echo_time=0.02), field=tm.FieldChange.breathing(316)),
        repeats=3,
    ),
    "10 smooth nods, 8 coils": Case(lambda: smooth_nods(8), 10, repeats=3),
    "10 smooth nods, 20 coils": Case(lambda: smooth_nods(20), 30, repeats=3),
    "Trace, 8 coils": Case(lambda: traced(protocol(8)), 40, repeats=3),
}
SCALED = ("10 nods", "30 Hz trace")


def measure_here(name, image, shape, repeats):
    """One case in this process, which is new, so its allocator has no freed memory to reuse."""
    transform = CASES[name].make()
    data, affine = common.head(image, tuple(shape))
    small = common.subject(torch.rand(1, 8, 256, 8), affine)
    first_call = common.once(partial(transform, small))
    call = partial(transform, common.subject(data, affine))
    megabytes = common.peak_megabytes(call)
    times = []
    trips = []
    for _ in range(repeats):
        times.append(common.once(call))
        trips.extend(common.race(partial(common.round_trip, data), repeats=1)[0])
    return {"first_call": first_call, "megabytes": megabytes, "times": times, "trips": trips}


def measure(name, image, *, shape=None, repeats=None, **environment):
    case = CASES[name]
    if repeats is None:
        repeats = case.repeats
    job = json.dumps([name, image, shape or case.shape, repeats])
    words = [sys.executable, __file__, "--job", job]
    return json.loads(subprocess.check_output(words, env=os.environ | environment))


def compare_with_a_tenth(table, name, full, image):
    tenth = measure(name, image, shape=TENTH)
    table.ratio(f"{name}: time at ten times the voxels", full["times"], tenth["times"], most=12)
    growth = full["megabytes"] / tenth["megabytes"]
    table.row(f"{name}: memory at ten times the voxels", growth, "x", most=11)


def time_compiling(table, image):
    with tempfile.TemporaryDirectory() as cache:
        run = partial(measure, "Trace, 8 coils", image, shape=TENTH, repeats=0)
        cold = run(NUMBA_CACHE_DIR=cache)["first_call"]
        cached = run(NUMBA_CACHE_DIR=cache)["first_call"]
    table.row("Compiling, once", cold - cached, " s", most=MOST_COMPILING)


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES, help="only these")
    parser.add_argument("--job", type=json.loads, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", tm.MotionWarning)  # On a small grid, a nod can hit no line.
    if arguments.job:
        print(json.dumps(measure_here(*arguments.job)))
        return
    table = common.Table()
    for name in arguments.cases:
        case = CASES[name]
        ours = measure(name, arguments.image)
        table.ratio(name, ours["times"], ours["trips"], " round trips", most=case.most_round_trips)
        table.row(f"{name}: peak memory above the input", ours["megabytes"], " MB")
        if name in SCALED:
            compare_with_a_tenth(table, name, ours, arguments.image)
    time_compiling(table, arguments.image)
    table.finish()


if __name__ == "__main__":
    main()
