"""Raw data in the ISMRM's exchange format: one record per line, in the order of reading."""

from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._core.checks import Array
from .._core.extras import require
from .._core.files import PathLike, atomic
from ..acquisition.lines import calibration_planes
from ..plan import ScanPlan

if TYPE_CHECKING:
    from ._raw import KSpace

_FORMAT_VERSION = 1
_LPS = np.array([-1, -1, 1])
_LARMOR = 127_740_000  # Hz at 3 T: the header requires a value, and the simulation uses none


class _ReadLines(NamedTuple):
    """Where in the centred samples each line lies, in the order of reading."""

    average: Array
    plane: Array
    column: Array


def write_ismrmrd(raw: "KSpace", path: PathLike) -> None:
    """Write the whole file, or none of it."""
    ismrmrd = require("ismrmrd", "ismrmrd")
    h5py = require("h5py", "ismrmrd")
    order = [1 + axis for axis in raw.axes]
    phase, column, readout = (1 + dim for dim in order)
    samples = raw.samples.permute(0, phase, column, 1, readout).numpy()
    each_line = samples.shape[:3]
    times = np.broadcast_to(raw.times.permute(0, *order)[..., 0].numpy(), each_line)
    poses = raw.poses.permute(0, *order, 4, 5)[:, :, :, 0].numpy()
    poses = np.broadcast_to(poses, (*each_line, 4, 4))
    read = np.argsort(times, axis=None, kind="stable")[: np.isfinite(times).sum()]
    lines = _ReadLines(*np.unravel_index(read, each_line))

    records = np.zeros(len(read), ismrmrd.hdf5.acquisition_dtype)
    _fill_counters(records["head"], raw.plan, lines, times[lines])
    _fill_geometry(records["head"], raw.plan, lines)
    _fill_flags(records["head"], raw.plan, lines, ismrmrd)
    for number, line in enumerate(zip(*lines, strict=True)):
        records["data"][number] = np.ascontiguousarray(samples[line]).view(np.float32).ravel()
        records["traj"][number] = np.empty(0, np.float32)

    with atomic(path) as partial:
        with h5py.File(partial, "w") as file:  # in one go, since appending is slow
            file.create_dataset("dataset/data", data=records, maxshape=(None,))
        dataset = ismrmrd.Dataset(str(partial), "dataset")
        try:
            dataset.write_xml_header(_header(ismrmrd.xsd, raw.plan))
            dataset.append_array("poses", poses[lines])
            dataset.append_array("sensitivities", raw.sensitivities.permute(0, *order).numpy())
        finally:
            dataset.close()


def _fill_counters(head: Array, plan: ScanPlan, lines: _ReadLines, times: Array) -> None:
    points = plan.encoding.shape[2]
    head["version"] = 1
    head["scan_counter"] = np.arange(len(times))
    head["acquisition_time_stamp"] = np.rint(times * 1000)
    head["user_float"][:, 0] = times
    head["number_of_samples"] = points
    head["center_sample"] = points // 2
    head["available_channels"] = plan.acquisition.coils
    head["active_channels"] = plan.acquisition.coils
    head["idx"]["average"] = lines.average
    head["idx"]["kspace_encode_step_1"] = lines.plane
    head["idx"]["slice" if plan.lines.sliced else "kspace_encode_step_2"] = lines.column


def _fill_geometry(head: Array, plan: ScanPlan, lines: _ReadLines) -> None:
    steps = plan.encoding.affine[:3, :3].T
    for name, step in zip(("phase_dir", "slice_dir", "read_dir"), steps, strict=True):
        head[name] = _LPS * step / np.linalg.norm(step)
    head["position"] = _LPS * plan.grid.center
    if plan.lines.sliced:
        from_middle = lines.column - (plan.encoding.shape[1] - 1) / 2
        head["position"] += _LPS * np.outer(from_middle, steps[1])


def _acceleration(plan: ScanPlan) -> int:
    """That of the samples, which are complete if only the timing was accelerated."""
    return plan.acquisition.acceleration if plan.lines.borrowed is None else 1


def _fill_flags(head: Array, plan: ScanPlan, lines: _ReadLines, ismrmrd: ModuleType) -> None:
    if _acceleration(plan) > 1:
        count = plan.lines.count
        planes = plan.encoding.centred_index(0)[(lines.plane - count // 2) % count]
        central = np.isin(planes, calibration_planes(plan.acquisition, count))
        head["flags"][central] = 1 << (ismrmrd.ACQ_IS_PARALLEL_CALIBRATION_AND_IMAGING - 1)
    head["flags"][-1] |= np.uint64(1 << (ismrmrd.ACQ_LAST_IN_MEASUREMENT - 1))


def _header(xsd: ModuleType, plan: ScanPlan) -> str:
    """The XML that describes the scan."""
    acquisition = plan.acquisition
    planes, columns, points = plan.encoding.shape
    partitions = 1 if plan.lines.sliced else columns
    spacing = np.linalg.norm(plan.encoding.affine[:3, :3], axis=0).tolist()
    space = xsd.encodingSpaceType(
        matrixSize=xsd.matrixSizeType(x=points, y=planes, z=partitions),
        fieldOfView_mm=xsd.fieldOfViewMm(
            x=points * spacing[2], y=planes * spacing[0], z=partitions * spacing[1]
        ),
    )
    counts = {
        "kspace_encoding_step_1": planes,
        "kspace_encoding_step_2": partitions,
        "slice": columns // partitions,
        "average": acquisition.averages,
    }
    limits = {
        name: xsd.limitType(minimum=0, maximum=count - 1, center=count // 2)
        for name, count in counts.items()
    }
    factor = xsd.accelerationFactorType(
        kspace_encoding_step_1=_acceleration(plan), kspace_encoding_step_2=1
    )
    encoding = xsd.encodingType(
        encodedSpace=space,
        reconSpace=space,
        encodingLimits=xsd.encodingLimitsType(**limits),
        trajectory=xsd.trajectoryType.CARTESIAN,
        parallelImaging=xsd.parallelImagingType(accelerationFactor=factor),
    )
    version = xsd.userParameterLongType(name="torchio-motion format", value=_FORMAT_VERSION)
    system = xsd.acquisitionSystemInformationType(receiverChannels=acquisition.coils)
    header = xsd.ismrmrdHeader(
        experimentalConditions=xsd.experimentalConditionsType(H1resonanceFrequency_Hz=_LARMOR),
        acquisitionSystemInformation=system,
        encoding=[encoding],
        userParameters=xsd.userParametersType(userParameterLong=[version]),
    )
    return str(xsd.ToXML(header))
