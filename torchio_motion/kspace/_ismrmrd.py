"""Raw data in the ISMRM's exchange format: one record per line, in the order of reading."""

from typing import Any

import numpy as np

from .._core.extras import require
from .._core.files import PathLike, atomic
from ..acquisition.lines import calibration_planes

_FORMAT_VERSION = 1
_LPS = np.array([-1, -1, 1])
_LARMOR = 127_740_000  # Hz at 3 T: the header requires a value, and the simulation uses none


def write_ismrmrd(kspace: Any, path: PathLike) -> None:
    ismrmrd = require("ismrmrd", "ismrmrd")
    readout = kspace._readout
    order = [1 + axis for axis in kspace.axes]
    samples = kspace.samples.permute(0, *(1 + a for a in order[:2]), 1, 1 + order[2]).numpy()
    lines = samples.shape[:3]
    times = np.broadcast_to(kspace.times.permute(0, *order)[..., 0].numpy(), lines)
    poses = np.broadcast_to(
        kspace.poses.permute(0, *order, 4, 5)[:, :, :, 0].numpy(), (*lines, 4, 4)
    )
    read = np.argsort(times, axis=None, kind="stable")[: np.isfinite(times).sum()]
    where = np.unravel_index(read, lines)
    records = _records(ismrmrd, readout, where, times[where], samples.shape)
    records["head"]["user_float"][:, 0] = times[where]
    for i, line in enumerate(zip(*where, strict=True)):
        records["data"][i] = np.ascontiguousarray(samples[line]).view(np.float32).ravel()
        records["traj"][i] = np.empty(0, np.float32)
    with atomic(path) as partial:
        with require("h5py", "ismrmrd").File(partial, "w") as file:  # in one go: appending is slow
            file.create_dataset("dataset/data", data=records, maxshape=(None,))
        dataset = ismrmrd.Dataset(str(partial), "dataset")
        try:
            dataset.write_xml_header(
                ismrmrd.xsd.ToXML(_header(ismrmrd.xsd, readout, samples.shape))
            )
            dataset.append_array("poses", poses[where])
            dataset.append_array("sensitivities", kspace.sensitivities.permute(0, *order).numpy())
        finally:
            dataset.close()


def _records(ismrmrd: Any, readout: Any, where: Any, times: Any, shape: tuple[int, ...]) -> Any:
    records = np.zeros(len(times), ismrmrd.hdf5.acquisition_dtype)
    head = records["head"]
    encoding = readout.encoding
    acquisition = readout.acquisition
    head["version"] = 1
    head["scan_counter"] = np.arange(len(times))
    head["acquisition_time_stamp"] = np.rint(times * 1000)
    head["number_of_samples"] = shape[4]
    head["center_sample"] = shape[4] // 2
    head["available_channels"] = head["active_channels"] = shape[3]
    counters = (
        "average",
        "kspace_encode_step_1",
        "slice" if readout.lines.sliced else "kspace_encode_step_2",
    )
    for name, values in zip(counters, where, strict=True):
        head["idx"][name] = values
    for name, column in zip(
        ("phase_dir", "slice_dir", "read_dir"), encoding.affine.T[:3, :3], strict=True
    ):
        head[name] = _LPS * column / np.linalg.norm(column)
    head["position"] = _LPS * encoding.grid.center
    if readout.lines.sliced:
        head["position"] += _LPS * np.outer(where[2] - (shape[2] - 1) / 2, encoding.affine[:3, 1])
    if acquisition.acceleration > 1:
        planes = encoding.centred_index(0)[(where[1] - shape[1] // 2) % shape[1]]
        central = np.isin(planes, calibration_planes(acquisition, shape[1]))
        head["flags"][central] = 1 << (ismrmrd.ACQ_IS_PARALLEL_CALIBRATION_AND_IMAGING - 1)
    head["flags"][-1] |= np.uint64(1 << (ismrmrd.ACQ_LAST_IN_MEASUREMENT - 1))
    return records


def _header(xsd: Any, readout: Any, shape: tuple[int, ...]) -> Any:
    averages, planes, columns, coils, points = shape
    partitions, slices = (1, columns) if readout.lines.sliced else (columns, 1)
    spacing = np.linalg.norm(readout.encoding.affine[:3, :3], axis=0).tolist()
    space = xsd.encodingSpaceType(
        matrixSize=xsd.matrixSizeType(x=points, y=planes, z=partitions),
        fieldOfView_mm=xsd.fieldOfViewMm(
            x=points * spacing[2], y=planes * spacing[0], z=partitions * spacing[1]
        ),
    )
    counts = {"kspace_encoding_step_1": planes, "kspace_encoding_step_2": partitions}
    counts |= {"slice": slices, "average": averages}
    limits = {k: xsd.limitType(minimum=0, maximum=n - 1, center=n // 2) for k, n in counts.items()}
    factor = xsd.accelerationFactorType(
        kspace_encoding_step_1=readout.acquisition.acceleration, kspace_encoding_step_2=1
    )
    encoding = xsd.encodingType(
        encodedSpace=space,
        reconSpace=space,
        encodingLimits=xsd.encodingLimitsType(**limits),
        trajectory=xsd.trajectoryType.CARTESIAN,
        parallelImaging=xsd.parallelImagingType(accelerationFactor=factor),
    )
    version = xsd.userParameterLongType(name="torchio-motion format", value=_FORMAT_VERSION)
    return xsd.ismrmrdHeader(
        experimentalConditions=xsd.experimentalConditionsType(H1resonanceFrequency_Hz=_LARMOR),
        acquisitionSystemInformation=xsd.acquisitionSystemInformationType(receiverChannels=coils),
        encoding=[encoding],
        userParameters=xsd.userParametersType(userParameterLong=[version]),
    )
