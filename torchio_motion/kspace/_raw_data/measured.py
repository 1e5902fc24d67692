"""Reading the Cartesian k-space that a scanner measured, from fastMRI and ISMRMRD files."""

from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import torch

from ..._core.checks import Array
from ..._core.errors import FileError, MotionError, warn
from ..._core.files import PathLike, existing
from ..._core.imports.extras import require

# ISMRMRD counts the bits of its flags from 1.
_NOT_IMAGING = sum(1 << (bit - 1) for bit in (19, 23, 24, 26, 27, 28, 29, 30, 31))
_ONLY_CALIBRATION = 1 << 19
_REVERSED = 1 << 21
_SEPARATE_IMAGES = ("repetition", "contrast", "phase", "set", "average", "slice")


class MeasuredKSpace(NamedTuple):
    """What `read_kspace` gives.

    Attributes:
        kspace: The `(B, coils, I, J[, K])` complex samples, with the centre in the middle. The
            readout runs along I, the phase encoding along J, and any partitions along K.
        mask: Whether each sample was read, in a shape that broadcasts to `(B, I, J[, K])`.
        spacing: The size in mm of a voxel of the encoded matrix, along each axis.
    """

    kspace: torch.Tensor
    mask: torch.Tensor
    spacing: tuple[float, ...]


def read_kspace(path: PathLike) -> MeasuredKSpace:
    """Read measured k-space from an HDF5 file in fastMRI's layout, or in ISMRMRD's.

    Each slice is an item of the batch. In ISMRMRD so is each repetition, contrast, phase, set and
    average, in this order from the slowest to the slice. Noise scans and navigators are left out,
    and any oversampling is kept.

    Args:
        path: The file. Reading it needs the extra `ismrmrd`.

    Returns:
        The samples, their mask and the voxel size.

    Warns:
        MotionWarning: The file has no header, so its voxels are taken as 1 mm wide.

    Raises:
        FileError: The file is missing or damaged, has another layout, or is not Cartesian.
    """
    h5py = require("h5py", "ismrmrd")
    path = existing(path)
    try:
        with h5py.File(path, "r") as file:
            if "kspace" in file:
                header = file["ismrmrd_header"][()] if "ismrmrd_header" in file else None
                mask = file["mask"][()] if "mask" in file else None
                return _of_fastmri(path, file["kspace"][()], mask, header)
            for group in file.values():
                if isinstance(group, h5py.Group) and "data" in group and "xml" in group:
                    return _of_ismrmrd(group["data"][()], _Header(group["xml"][()]))
    except MotionError as error:
        raise FileError(f"{path}: {error}") from None
    except (OSError, KeyError, IndexError, ValueError, ElementTree.ParseError) as error:
        raise FileError(f"{path}: is damaged, or is no HDF5 file of k-space ({error})") from None
    raise FileError(
        f"{path}: has neither fastMRI's dataset 'kspace' nor ISMRMRD's 'data' and 'xml'"
    )


class _Header:
    """The first encoding in ISMRMRD's XML, which fastMRI keeps too."""

    def __init__(self, stored: bytes | Array) -> None:
        text = np.asarray(stored, object).ravel()[0]
        self._root = ElementTree.fromstring(text)
        self.matrix = [round(self._number(f"encodedSpace/matrixSize/{axis}")) for axis in "xyz"]
        self.field_of_view = [self._number(f"encodedSpace/fieldOfView_mm/{axis}") for axis in "xyz"]

    def text(self, path: str) -> str | None:
        return self._root.findtext(
            "/".join(f"{{*}}{name}" for name in f"encoding/{path}".split("/"))
        )

    def _number(self, path: str) -> float:
        text = self.text(path)
        if text is None:
            raise FileError(f"its header has no {path}")
        return float(text)

    def spacing(self, count: int) -> tuple[float, ...]:
        return tuple(np.divide(self.field_of_view, self.matrix)[:count].tolist())

    def places(self, steps: Array, number: int) -> Array:
        """Where the counters of encoding step 1 or 2 lie in a centred k-space."""
        middle = self.matrix[number] // 2
        centre = self.text(f"encodingLimits/kspace_encoding_step_{number}/center")
        places: Array = steps.astype(int) + (0 if centre is None else middle - int(centre))
        if places.min() < 0 or places.max() >= self.matrix[number]:
            raise FileError(f"its encoding step {number} runs outside the encoded matrix")
        return places


def _of_fastmri(
    path: Path, samples: Array, mask: Array | None, header: bytes | None
) -> MeasuredKSpace:
    if samples.dtype.kind != "c" or samples.ndim not in (3, 4):
        raise FileError(
            "its kspace must be complex (slices, [coils,] readout, phase), not"
            f" {samples.dtype} {samples.shape}"
        )
    kspace = torch.from_numpy(samples.astype(np.complex64, copy=False))
    kspace = kspace if kspace.ndim == 4 else kspace[:, None]
    # A file without a mask may still have been padded with empty lines.
    read = (kspace != 0).flatten(0, 2).any(dim=0) if mask is None else torch.tensor(mask != 0)
    if header is None:
        warn(f"{path}: has no ismrmrd_header, so its voxels are taken as 1 mm wide")
        return MeasuredKSpace(kspace, read, (1.0, 1.0))
    return MeasuredKSpace(kspace, read, _Header(header).spacing(2))


def _of_ismrmrd(records: Array, header: _Header) -> MeasuredKSpace:
    head = records["head"]
    is_imaging = (head["flags"] & np.uint64(_NOT_IMAGING) == 0) & (head["encoding_space_ref"] == 0)
    records = records[is_imaging]
    if not len(records):
        raise FileError("holds no lines of an image")
    is_reversed = (records["head"]["flags"] & np.uint64(_REVERSED)).any()
    if (header.text("trajectory") or "cartesian").strip() != "cartesian" or is_reversed:
        raise FileError("is not a plain Cartesian scan, and has to be gridded first")
    # A line that only calibrates is used where no other is read.
    records = records[
        np.argsort(records["head"]["flags"] & np.uint64(_ONLY_CALIBRATION) == 0, kind="stable")
    ]
    head = records["head"]
    counters = head["idx"]
    images = np.column_stack([counters[name] for name in _SEPARATE_IMAGES])
    items = np.unique(images, axis=0, return_inverse=True)[1].ravel()
    lines = header.places(counters["kspace_encode_step_1"], 1)
    partitions = header.places(counters["kspace_encode_step_2"], 2)
    coils = int(head["active_channels"][0])
    kspace = np.zeros((items.max() + 1, coils, *header.matrix), np.complex64)
    mask = np.zeros((len(kspace), *header.matrix), bool)
    for record, item, line, partition in zip(records, items, lines, partitions, strict=True):
        samples, readout = _readout(record, coils, header.matrix[0])
        kspace[item, :, readout, line, partition] = samples
        mask[item, readout, line, partition] = True
    if header.matrix[2] == 1:
        kspace = kspace[..., 0]
        mask = mask[..., 0]
    spacing = header.spacing(mask.ndim - 1)
    return MeasuredKSpace(torch.from_numpy(kspace), torch.from_numpy(mask), spacing)


def _readout(record: np.void, coils: int, size: int) -> tuple[Array, slice]:
    """One line's `(coils, samples)`, and where they lie. A partial echo is shorter than `size`."""
    head = record["head"]
    count = int(head["number_of_samples"])
    samples = record["data"].view(np.complex64).reshape(coils, count)
    centre = int(head["center_sample"]) or count // 2
    offset = 0 if count == size else size // 2 - centre
    first = max(int(head["discard_pre"]), -offset)
    end = min(count - int(head["discard_post"]), size - offset)
    return samples[:, first:end], slice(first + offset, end + offset)
