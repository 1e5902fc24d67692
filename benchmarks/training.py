"""`RandomHeadMotion` against TorchIO's motion on one thread, on what people train with.

Each figure is a ratio of mean times, since a loader's speed is that of all kinds of motion.
"""

import gc
import subprocess
import sys
import tempfile
from functools import partial
from os import environ

import common
import nibabel as nib
import numpy as np
import torch

import torchio_motion as tm

# For each shape: the least gain, and the number of draws.
VOLUMES = {(64, 64, 64): (2.5, 60), (128, 128, 128): (4, 30), common.SHAPE: (7, 15)}
BATCH = 32
# TorchIO takes the same time in every call, so it is called less often.
TORCHIO_EVERY = 5
FIRST_CALL = """
import time, torch, torchio_motion as tm
torch.set_num_threads(1)
torch.manual_seed(0)
head = tm.datasets.mni_head(3)
transform = tm.RandomHeadMotion(kinds="drift")
start = time.perf_counter()
transform(head)
print(time.perf_counter() - start)
"""


def thick_stack(path, data, affine):
    """320x320x28 voxels: the middle of a real stack, or else the head in slices of 4 mm."""
    if path:
        image = nib.load(path)
        data = torch.tensor(image.get_fdata(dtype=np.float32))[None]
        affine = image.affine
    else:
        data = torch.nn.functional.interpolate(data[None], (320, 320, 64), mode="trilinear")[0]
        affine = affine @ np.diag([0.6, 0.8, 4, 1])
    first = (data.shape[3] - 28) // 2
    return data[:, :320, :320, first : first + 28].contiguous(), affine


def compile_every_route():
    """Leave no compiling, and no loading of compiled code, to a timed call."""
    head = tm.datasets.mni_head(3)
    for kind in ("nod", "shake", "step", "drift", "tremor"):
        for tolerance in (None, 0):
            tm.RandomHeadMotion(0.3, kinds=kind, tolerance=tolerance)(head)


def against(theirs, ours, draws):
    """Seconds for each call of both, which take turns after a warm-up."""
    for _ in range(min(draws // 3, 10)):
        ours()
    theirs()
    # The imports leave a full collection due, which would fall on one call of either.
    gc.collect()
    their_times = []
    our_times = []
    for draw in range(draws):
        if draw % TORCHIO_EVERY == 0:
            their_times.append(common.once(theirs))
        our_times.append(common.once(ours))
    return np.mean(their_times), np.mean(our_times)


def compare(table, case, transform, subject, least, draws):
    torch.manual_seed(0)
    baseline = tm.transforms.RandomBaselineMotion()
    theirs, ours = against(partial(baseline, subject), partial(transform, subject), draws)
    detail = f"TorchIO {1000 * theirs:.1f} ms, ours {1000 * ours:.1f} ms"
    table.row(case, theirs / ours, "x", least=least, detail=detail)
    return ours


def batch_case(table, data, affine):
    first = (data.shape[1] - BATCH) // 2
    batch = data[0, first : first + BATCH, None].contiguous()
    module = partial(tm.BatchMotion(), batch, affine[:, [1, 2, 0, 3]])
    trip, ours = against(lambda: torch.fft.ifft2(torch.fft.fft2(batch)).abs(), module, 10)
    detail = f"a round trip {1000 * trip:.3g} ms, ours {1000 * ours:.3g} ms"
    table.row(
        f"`BatchMotion` on {BATCH} slices", ours / trip, " round trips", most=5, detail=detail
    )


def first_call(table):
    with tempfile.TemporaryDirectory() as empty:
        settings = environ | {"NUMBA_CACHE_DIR": empty}
        printed = subprocess.check_output([sys.executable, "-c", FIRST_CALL], env=settings)
    table.row("The first call, with nothing compiled", float(printed), " s", most=6)


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--stack", help="a stack of at least 320x320x28 voxels")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    compile_every_route()
    table = common.Table()
    default = tm.RandomHeadMotion()
    data, affine = common.head(arguments.image)
    axial = torch.nn.functional.pad(data[..., 150:151], (0, 0, 0, 0, 32, 32))
    compare(table, "A 256x256x1 slice", default, common.subject(axial, affine), 1, 200)
    batch_case(table, data, affine)
    seconds = {}
    for shape, (least, draws) in VOLUMES.items():
        subject = common.subject(*common.head(arguments.image, shape))
        seconds[shape] = compare(table, "x".join(map(str, shape)), default, subject, least, draws)
    stack = common.subject(*thick_stack(arguments.stack, data, affine))
    compare(table, "A 320x320x28 stack", tm.RandomHeadMotion(sequence="tse"), stack, 1.5, 20)
    growth = seconds[common.SHAPE] / seconds[64, 64, 64] / (data.numel() / 64**3)
    table.row("Time for each voxel, full size against 64x64x64", growth, "x", most=1.2)
    first_call(table)
    table.finish()


if __name__ == "__main__":
    main()
