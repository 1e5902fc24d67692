"""What kind of scan an image is: one 3-D k-space, a stack of slices, or a series in time."""

import contextlib
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias, TypedDict, Unpack

import numpy as np

from .._core import checks
from .._core.checks import ArrayLike, PlainData
from .._core.errors import AcquisitionError, MotionError, collected_notes, warn
from .._core.files import PathLike
from .._core.grid import Grid
from .._core.image_files.names import sidecar_path
from .._core.image_files.reading import MAX_SERIES_VOXELS, MAX_VOXELS, Scan, read_image
from .._core.text_files.inheritance import applicable_files, dataset_root, merged
from .._core.volumes import ImageLike, Volume, as_volume
from ._sidecar_direction import phase_direction, slice_direction
from ._sidecar_fields import Fields
from ._sidecar_series import describes_series
from .acquisition import Acquisition
from .directions import DIRECTIONS, Direction, anatomical_name, voxel_direction
from .gradients import gradient_files
from .lines import read_planes
from .settings import DEFAULT_DURATION, SERIES_SEQUENCE, SLICED_SEQUENCES, SequenceName, Settings

__all__ = ["SLICE_AXES", "ScanDescription", "SliceAxis", "describe_scan"]

SliceAxis: TypeAlias = Direction | Literal["none"]
SLICE_AXES: tuple[SliceAxis, ...] = (*DIRECTIONS, "none")

_THICK = 2 * (1 - 1e-4)  # times the other two voxel sizes, as a header rounds them
# dcm2niix also names a slice axis in a 3-D scan, which has many thin partitions.
_FEWEST_PARTITIONS = 96
_THICKEST_PARTITION = 2.0  # mm
# The medians of 87 T2-weighted 2-D protocols: seconds between excitations, and between echoes.
_USUAL_REPETITION = 4.8
_USUAL_ECHO_SPACING = 0.011
_FEWEST_SHOTS = 8
_SLICES_IN_A_PASS = 24
_SERIES_NAME = re.compile(r"sub-.*_(bold|dwi|asl)\.json")
_PERIOD_FIELDS = ("RepetitionTime", "RepetitionTimePreparation", "VolumeTiming")
_SECONDS = {"sec": 1.0, "msec": 1e-3}  # in each of a NIfTI header's units of time


class Stated(TypedDict, total=False):
    """What a caller can tell `describe_scan`."""

    slice_axis: SliceAxis
    sequence: SequenceName


@dataclass(frozen=True, eq=False)
class ScanDescription:
    """What an image was taken for, and why. `describe_scan` makes one, and `str` puts it in words.

    Attributes:
        grid: The image's geometry, with the attributes `affine` and `shape`.
        slice_axis: The voxel axis across the slices of a stack, or `None` for a volume.
        reason: What was believed, such as `"its header says so"`.
        phase_encode: The phase-encode direction of a stack, if its metadata tell.
        series: For a series, the fields of its metadata by their BIDS names.
        channels: The number of channels, which are the volumes of a series.
    """

    grid: Grid
    slice_axis: int | None
    reason: str
    phase_encode: Direction | None = None
    series: PlainData | None = None
    channels: int = 1

    @property
    def shape(self) -> tuple[int, ...]:
        """The image's `(C, I, J, K)`."""
        return (self.channels, *self.grid.shape)

    @property
    def is_timed(self) -> bool:
        """Whether this is a series whose metadata or header give the time between its volumes."""
        return Fields(self.series or {}).has(*_PERIOD_FIELDS)

    @property
    def kind(self) -> Literal["volume", "stack", "series"]:
        """`"volume"` for one 3-D k-space, `"stack"` for slices, and `"series"` for single shots."""
        if self.series is not None:
            return "series"
        return "volume" if self.slice_axis is None else "stack"

    def crosses_slices(self, direction: Direction) -> bool:
        """Say whether a direction runs across the slices, so that no scanner would encode it.

        Args:
            direction: A direction, named as for `Acquisition`.

        Returns:
            Whether it does. In a volume none does.
        """
        return voxel_direction(direction, self.grid)[0] == self.slice_axis

    def acquisition(self, **changes: Unpack[Settings]) -> Acquisition:
        """Build the sequence that is assumed where none is given.

        A volume is read one plane after another, in 316 s. A stack gets a 2-D spin echo that takes
        as long, with interleaved slices and the train that a usual repetition time needs. A series
        gets `"epi"`, timed by its metadata.

        Args:
            **changes: Arguments of `Acquisition` that replace the assumed ones.

        Returns:
            The sequence.

        Warns:
            MotionWarning: Something had to be assumed of a series.

        Raises:
            AcquisitionError: The repetition time of a series is unknown.
        """
        if self.series is not None and changes.get("sequence", SERIES_SEQUENCE) == SERIES_SEQUENCE:
            return self._series_acquisition(self.series, changes)
        direction = changes.get("phase_encode") or self.phase_encode or self._usual_direction()
        sequence = changes.get("sequence", "tse")
        if self.slice_axis is None:
            return Acquisition.preset("mr-art", **changes)
        settings: Settings = {"phase_encode": direction}
        if sequence not in SLICED_SEQUENCES or self.crosses_slices(direction):
            return Acquisition.preset("mr-art", **(settings | changes))
        settings["sequence"] = sequence
        settings["slice_axis"] = anatomical_name(self.slice_axis, self.grid)
        settings["extend_stack"] = True
        if sequence == "tse" and "echo_train" not in changes:
            settings |= self._usual_trains(Acquisition.preset("mr-art", **(settings | changes)))
        return Acquisition.preset("mr-art", **(settings | changes))

    def _series_acquisition(self, fields: PlainData, changes: Settings) -> Acquisition:
        settings: Settings = {"sequence": SERIES_SEQUENCE}
        settings["phase_encode"] = self.phase_encode or self._usual_direction()
        has_times = fields.get("SliceTiming") is not None or "slice_timing" in changes
        if not has_times and self.slice_axis is not None:
            settings["slice_axis"] = anatomical_name(self.slice_axis, self.grid)
        return Acquisition.from_metadata(fields, "the series", **(settings | changes))

    def _usual_direction(self) -> Direction:
        return "RL" if self.crosses_slices("AP") else "AP"

    def _usual_trains(self, scan: Acquisition) -> Settings:
        phase_axis, _ = voxel_direction(scan.phase_encode, self.grid)
        lines = len(read_planes(scan, self.grid.shape[phase_axis]))
        passes = math.ceil(self.grid.shape[self.slice_axis or 0] / _SLICES_IN_A_PASS)
        shots = (scan.duration or DEFAULT_DURATION) / _USUAL_REPETITION / passes / scan.averages
        train = math.ceil(lines / max(shots, _FEWEST_SHOTS))
        settings: Settings = {"echo_train": train, "passes": passes, "compress_shots": True}
        if train > 1 and not scan.echo_time:
            settings["echo_spacing"] = _USUAL_ECHO_SPACING
        return settings

    def __str__(self) -> str:
        if self.slice_axis is None:
            return f"a 3-D volume, because {self.reason}"
        plane = ("sagittal", "coronal", "axial")[self.grid.axes.index(self.slice_axis)]
        count = self.grid.shape[self.slice_axis]
        what = f"one {plane} slice" if count == 1 else f"a stack of {count} {plane} slices"
        if self.series is not None:
            what = f"a series of {self.channels} x {count} {plane} slices"
        return f"{what}, because {self.reason}"


def describe_scan(
    affine: ArrayLike,
    shape: Sequence[int],
    *,
    slice_axis: SliceAxis | None = None,
    sequence: SequenceName | None = None,
    metadata: PlainData | None = None,
    header: object = None,
) -> ScanDescription:
    """Say whether an image is a 3-D volume, a stack of 2-D slices or a series in time.

    The first of these that tells is believed: the caller, the metadata, the header and the voxel
    sizes. A voxel size of at least twice the other two marks a stack. Several volumes are a series
    only if the caller or the metadata say so.

    Args:
        affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
        shape: The shape of the image, `(I, J, K)` or `(C, I, J, K)`.
        slice_axis: The axis across the slices, named as for `Acquisition`, or `"none"` for a
            volume.
        sequence: The sequence, if it is known. `"tse"` and `"gre2d"` make the image a stack,
            `"epi"` a series, and any other a volume.
        metadata: The fields of the image's BIDS sidecar or DICOM header, by their BIDS names.
        header: The image's nibabel header, whose `dim_info` may name a slice axis.

    Returns:
        The description.

    Raises:
        AcquisitionError: `slice_axis` names no axis.
        ImageError: The affine or the shape is unusable.

    Examples:
        >>> import numpy as np
        >>> import torchio_motion as tm
        >>> print(tm.describe_scan(np.diag([5, 0.9, 0.9, 1]), (24, 256, 256)))
        a stack of 24 sagittal slices, because its voxels are 5 x 0.9 x 0.9 mm
    """
    grid = Grid.of(affine, shape)
    fields = Fields(metadata or {})
    phase_axis, header_axis, has_slice_timing = _dim_info(header)
    channels = int(shape[0]) if len(shape) == 4 else 1
    is_told = sequence is None and channels > 1 and describes_series(metadata or {}, {})
    is_series = is_told or sequence == SERIES_SEQUENCE
    if slice_axis is not None:
        stated = checks.choice("slice_axis", slice_axis, SLICE_AXES, AcquisitionError)
        reason = f"slice_axis is {stated!r}"
        axis = None if stated == "none" else voxel_direction(stated, grid)[0]
    elif is_series:
        reason = "its metadata or its name say so" if is_told else f"the sequence is {sequence!r}"
        axis = _likely_axis(grid, fields, header_axis)
    elif sequence is not None:
        reason = f"the sequence is {sequence!r}"
        axis = _likely_axis(grid, fields, header_axis) if sequence in SLICED_SEQUENCES else None
    elif (encoding := fields.text("MRAcquisitionType").upper()) in ("2D", "3D"):
        reason = f"its metadata say {encoding}"
        axis = _likely_axis(grid, fields, header_axis) if encoding == "2D" else None
    elif header_axis is not None and (has_slice_timing or not _is_finely_cut(grid, header_axis)):
        reason = "its header names a slice axis"
        axis = header_axis
    else:
        reason = f"its voxels are {' x '.join(f'{size:.3g}' for size in grid.spacing)} mm"
        axis = _thick_axis(grid)
    if axis is None:
        return ScanDescription(grid, None, reason, channels=channels)
    direction = _recorded_direction(grid, fields, phase_axis, axis)
    series = _with_period(metadata or {}, header) if is_series else None
    return ScanDescription(grid, axis, reason, direction, series, channels)


def describe_file(
    scan: Scan, metadata: PlainData | None, **stated: Unpack[Stated]
) -> ScanDescription:
    """`describe_scan` for an image from disk, with the fields of its sidecars or DICOM header."""
    fields = metadata or scan.protocol
    shape = scan.data.shape
    return describe_scan(scan.affine, shape, metadata=fields, header=scan.source.header, **stated)


def described_volume(
    image: ImageLike, *, nan_as_empty: bool = False, **stated: Unpack[Stated]
) -> tuple[Volume, ScanDescription]:
    """Any kind of image as its voxels and its description, for which a file tells all it can."""
    if isinstance(image, str | os.PathLike):
        scan = read_image(image, nan_as_empty=nan_as_empty)
        metadata = None if scan.protocol else metadata_beside(image)
        return as_volume(scan, str(image)), describe_file(scan, metadata, **stated)
    volume = as_volume(image, nan_as_empty=nan_as_empty)
    header = getattr(image, "header", None)
    return volume, describe_scan(volume.affine, volume.data.shape, header=header, **stated)


def metadata_beside(image: PathLike) -> PlainData:
    """The fields of an image's own sidecar and those that it inherits, as far as they are legible.

    They only help to tell the kind of scan, so a broken sidecar gets a warning and no error.
    """
    own = sidecar_path(image)
    try:
        files = applicable_files(own, dataset_root(own)) or [own]
        return with_implied(merged([path for path in files if path.is_file()]), Path(image))
    except MotionError as error:
        warn(f"the kind of scan is told without its sidecar: {error}")
        return {}


def with_implied(metadata: PlainData, image: Path) -> PlainData:
    """An image's fields, with what its BIDS name or its b-values say of the kind of scan."""
    if named := _SERIES_NAME.fullmatch(sidecar_path(image).name):
        return {**metadata, "BidsGuess": named[1]}
    if gradient_files(image):
        return {**metadata, "BidsGuess": "dwi"}
    return metadata


def voxel_limit(metadata: PlainData, stated: Stated) -> int:
    """The most voxels that a file's header may claim, which is more for a series."""
    is_series = stated.get("sequence") == SERIES_SEQUENCE or describes_series(metadata, {})
    return MAX_SERIES_VOXELS if is_series else MAX_VOXELS


def stated_by(acquisition: Acquisition) -> Stated:
    """What a sequence says of the kind of scan."""
    if acquisition.is_series and acquisition.slice_axis:
        return {"sequence": SERIES_SEQUENCE, "slice_axis": acquisition.slice_axis}
    if acquisition.sequence in SLICED_SEQUENCES and acquisition.slice_axis:
        return {"slice_axis": acquisition.slice_axis}
    return {"sequence": acquisition.sequence}


def warn_if_across_slices(scan: ScanDescription, acquisition: Acquisition) -> None:
    """Warn of a direction across the slices, unless the sequence names a slice axis of its own."""
    if scan.slice_axis is None or acquisition.slice_axis or scan.grid.shape[scan.slice_axis] == 1:
        return
    if scan.crosses_slices(acquisition.phase_encode):
        warn(
            f"phase_encode {acquisition.phase_encode!r} runs across the slices of this stack, which"
            " no scanner does: choose a direction in their plane"
        )


def warn_if_the_header_differs(scan: Scan, assumed: Acquisition | None, option: str) -> None:
    """Point to `option` if a DICOM header tells another protocol than the one that is used."""
    if not scan.protocol or (len(scan.data) == 1 and describes_series(scan.protocol, {})):
        return
    try:
        with collected_notes():
            recorded = Acquisition.from_metadata(scan.protocol, "the header")
    except MotionError:
        return
    grid = Grid.of(scan.affine, scan.data.shape)

    def outline(each: Acquisition) -> tuple[str, int, int]:
        return each.sequence, each.echo_train, voxel_direction(each.phase_encode, grid)[0]

    if assumed is None or outline(assumed) != outline(recorded):
        trains = f", in trains of {recorded.echo_train}" if recorded.echo_train > 1 else ""
        warn(
            f"the DICOM header tells another protocol than the one that is simulated:"
            f" {recorded.sequence} along {recorded.phase_encode}{trains}. Give {option} to use it"
        )


def _dim_info(header: object) -> tuple[int | None, int | None, bool]:
    """The phase axis and the slice axis of a NIfTI header, and whether it times its slices."""
    if not hasattr(header, "get_dim_info") or not hasattr(header, "get"):
        return None, None, False
    _, phase_axis, slice_axis = header.get_dim_info()
    return phase_axis, slice_axis, bool(header.get("slice_code") or header.get("slice_duration"))


def _with_period(metadata: PlainData, header: object) -> PlainData:
    """The fields, with the time between volumes from a NIfTI header if they have none."""
    is_timed = Fields(metadata).has(*_PERIOD_FIELDS)
    if is_timed or not hasattr(header, "get_xyzt_units") or not hasattr(header, "get_zooms"):
        return metadata
    steps = header.get_zooms()
    with contextlib.suppress(KeyError, IndexError):
        if period := float(steps[3]) * _SECONDS[header.get_xyzt_units()[1]]:
            return {**metadata, "RepetitionTime": period}
    return metadata


def _thick_axis(grid: Grid) -> int | None:
    _, middle, coarsest = np.sort(grid.spacing)
    return int(grid.spacing.argmax()) if coarsest >= _THICK * middle else None


def _is_finely_cut(grid: Grid, axis: int) -> bool:
    is_thin = grid.spacing[axis] < _THICKEST_PARTITION and _thick_axis(grid) != axis
    return bool(is_thin) and grid.shape[axis] >= _FEWEST_PARTITIONS


def _likely_axis(grid: Grid, fields: Fields, header_axis: int | None) -> int:
    """The slice axis of an image that is known to be a stack."""
    with contextlib.suppress(MotionError):
        if recorded := slice_direction(fields):
            return voxel_direction(recorded, grid)[0]
    if header_axis is not None:
        return header_axis
    if 1 in grid.shape:
        return grid.shape.index(1)
    # Voxel sizes within about a tenth of each other count as equal, and axial slices come first.
    return max(grid.axes[::-1], key=lambda axis: round(math.log(grid.spacing[axis]), 1))


def _recorded_direction(
    grid: Grid, fields: Fields, header_axis: int | None, slice_axis: int
) -> Direction | None:
    found = None if header_axis is None else anatomical_name(header_axis, grid)
    with contextlib.suppress(MotionError):
        found = phase_direction(fields, is_volume=False).direction
    if found is None or voxel_direction(found, grid)[0] == slice_axis:
        return None
    return found
