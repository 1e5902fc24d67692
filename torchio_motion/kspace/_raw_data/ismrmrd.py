"""Raw data in the ISMRM's exchange format: one record per line, in the order of reading."""

from types import ModuleType
from typing import NamedTuple

import numpy as np
import torch

from ..._core.checks import Array
from ..._core.files import PathLike, atomic
from ..._core.imports.extras import require
from ...acquisition.lines import calibration_planes
from ...plan import ScanPlan
from .ismrmrd_header import PHASE, READOUT, SLICE, Frame, sampled_acceleration, xml_header

_MASK_BITS = 1024
# For each flagged loop, the counters that stay the same during one pass through it. AVERAGE and
# ENCODE_STEP2 are left out: mrpro 0.261015 takes their bits for phase stabilisation, and drops
# the lines that have them.
_LOOPS = {
    "ENCODE_STEP1": ("average", "slice", "kspace_encode_step_2"),
    "SLICE": ("slice",),
    "REPETITION": ("repetition",),
}


class _Lines(NamedTuple):
    """Where each line lies, in the order of reading. A column is a partition or a slice."""

    average: Array
    plane: Array
    column: Array


class Recording(NamedTuple):
    """The attributes of a `KSpace` that go into the file."""

    samples: torch.Tensor
    times: torch.Tensor
    poses: torch.Tensor
    sensitivities: torch.Tensor
    axes: tuple[int, ...]
    plan: ScanPlan


def write_ismrmrd(raw: Recording, path: PathLike) -> None:
    """Write the whole file, or none of it."""
    ismrmrd = require("ismrmrd", "ismrmrd")
    h5py = require("h5py", "ismrmrd")
    frame = Frame.of(raw.plan)
    order = [1 + axis for axis in raw.axes]
    each_line = (len(raw.samples), frame.shape[PHASE], frame.shape[SLICE])
    times = np.broadcast_to(raw.times.permute(0, *order)[..., 0].numpy(), each_line)
    poses = raw.poses.permute(0, *order, 4, 5)[:, :, :, 0].numpy()
    poses = np.broadcast_to(poses, (*each_line, 4, 4))
    lines = _in_order_of_reading(times, frame)
    sources = _sources(lines, frame)

    records = np.zeros(len(lines.plane), ismrmrd.hdf5.acquisition_dtype)
    head = records["head"]
    _fill_counters(head, frame, lines, times[sources])
    _fill_channels(head, raw.plan.acquisition.coils)
    _fill_geometry(head, frame, lines)
    _flag_loops(head, ismrmrd)
    _flag_calibration(head, raw.plan, lines, ismrmrd)
    _fill_samples(records, raw, frame, lines)
    header = xml_header(ismrmrd.xsd, raw.plan, frame, head["idx"])
    sensitivities = frame.oriented(raw.sensitivities.permute(0, *order).numpy())

    with atomic(path) as partial:
        with h5py.File(partial, "w") as file:  # in one go, since appending is slow
            file.create_dataset("dataset/data", data=records, maxshape=(None,))
        dataset = ismrmrd.Dataset(str(partial), "dataset")
        try:
            dataset.write_xml_header(header)
            dataset.append_array("poses", poses[sources])
            dataset.append_array("sensitivities", sensitivities)
        finally:
            dataset.close()


def _in_order_of_reading(times: Array, frame: Frame) -> _Lines:
    """The file's counters, from `(averages, planes, columns)` times that are NaN if unread."""
    in_frame = times[:, frame.sources(PHASE)][:, :, frame.sources(SLICE)]
    read = np.argsort(in_frame, axis=None, kind="stable")[: np.isfinite(times).sum()]
    return _Lines(*np.unravel_index(read, times.shape))


def _sources(lines: _Lines, frame: Frame) -> _Lines:
    """Where the file's lines lie along the image's own axes."""
    planes = frame.sources(PHASE)[lines.plane]
    columns = frame.sources(SLICE)[lines.column]
    return _Lines(lines.average, planes, columns)


def _fill_samples(records: Array, raw: Recording, frame: Frame, lines: _Lines) -> None:
    phase, column, readout = (2 + axis for axis in raw.axes)
    samples = raw.samples.detach().cpu().permute(0, phase, column, 1, readout).numpy()
    points = frame.sources(READOUT)
    readout_ramp = frame.ramp(READOUT)
    line_factors = frame.ramp(PHASE)[lines.plane] * frame.ramp(SLICE)[lines.column]
    for number, source in enumerate(zip(*_sources(lines, frame), strict=True)):
        line = samples[source][:, points] * (line_factors[number] * readout_ramp)
        records["data"][number] = np.ascontiguousarray(line, np.complex64).view(np.float32).ravel()
        records["traj"][number] = np.empty(0, np.float32)


def _fill_counters(head: Array, frame: Frame, lines: _Lines, times: Array) -> None:
    points = frame.shape[READOUT]
    head["version"] = 1
    head["scan_counter"] = np.arange(len(times))
    head["acquisition_time_stamp"] = np.rint(times * 1000)
    head["user_float"][:, 0] = times
    head["number_of_samples"] = points
    head["center_sample"] = points // 2
    head["idx"]["average"] = lines.average
    head["idx"]["kspace_encode_step_1"] = lines.plane
    head["idx"]["slice" if frame.sliced else "kspace_encode_step_2"] = lines.column


def _fill_channels(head: Array, coils: int) -> None:
    is_active = np.arange(_MASK_BITS) < coils
    head["available_channels"] = coils
    head["active_channels"] = coils
    head["channel_mask"] = np.packbits(is_active, bitorder="little").view("<u8")


def _fill_geometry(head: Array, frame: Frame, lines: _Lines) -> None:
    directions = frame.directions
    head["phase_dir"] = directions[PHASE]
    head["slice_dir"] = directions[SLICE]
    head["read_dir"] = directions[READOUT]
    head["position"] = frame.positions(lines.column)


def _flag_loops(head: Array, ismrmrd: ModuleType) -> None:
    """Mark where each loop starts and ends. Streaming readers wait for these flags."""
    for loop, fixed in _LOOPS.items():
        passes = np.column_stack([head["idx"][counter] for counter in fixed])
        _, first = np.unique(passes, axis=0, return_index=True)
        _, from_end = np.unique(passes[::-1], axis=0, return_index=True)
        _set_flag(head, first, getattr(ismrmrd, f"ACQ_FIRST_IN_{loop}"))
        _set_flag(head, len(head) - 1 - from_end, getattr(ismrmrd, f"ACQ_LAST_IN_{loop}"))
    _set_flag(head, -1, ismrmrd.ACQ_LAST_IN_MEASUREMENT)


def _flag_calibration(head: Array, plan: ScanPlan, lines: _Lines, ismrmrd: ModuleType) -> None:
    """A central line also counts as imaging only if the regular undersampling includes it."""
    acceleration = sampled_acceleration(plan)
    if acceleration == 1:
        return
    count = plan.lines.count
    central = np.isin(lines.plane, calibration_planes(plan.acquisition, count))
    regular = (lines.plane - count // 2) % acceleration == 0
    _set_flag(head, central & regular, ismrmrd.ACQ_IS_PARALLEL_CALIBRATION_AND_IMAGING)
    _set_flag(head, central & ~regular, ismrmrd.ACQ_IS_PARALLEL_CALIBRATION)


def _set_flag(head: Array, records: Array | int, flag: int) -> None:
    head["flags"][records] |= np.uint64(1 << (flag - 1))  # the standard counts its bits from 1
