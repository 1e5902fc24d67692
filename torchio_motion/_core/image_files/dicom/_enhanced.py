"""Read an enhanced file, in which each frame has a place, a meaning and a rescaling of its own.

SimpleITK would stack the frames as they are stored, and rescale all like the first.
"""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pydicom
import SimpleITK as sitk
from pydicom import uid

from ...checks import Array
from ...errors import ImageError, warn
from ...grid import Grid
from ..itk_calls import itk_name, quiet_itk
from ..itk_reading import LPS_TO_RAS, as_scan, itk_affine, read_file
from ..scan import Scan
from . import _stack
from .headers import Frame, frames_of, is_enhanced

_POSITION = "ImagePositionPatient"
_COMPONENTS = ("", "MAGNITUDE", "PHASE", "REAL", "IMAGINARY")
_IMAGE_PIXEL_GROUP = 0x0028
_TOP_LEVEL_RESCALING = ("RescaleSlope", "RescaleIntercept", "RescaleType")


class _Content(NamedTuple):
    """What all frames of one volume have in common, in the order in which volumes are sorted."""

    time_point: float
    component: int
    echo_time: float
    diffusion: tuple[float, ...]


def read_frames(path: Path, header: sitk.ImageFileReader, max_voxels: int) -> Scan:
    """Read a file of several frames, whose size has been checked. Volumes become channels."""
    dataset = pydicom.dcmread(path, force=True)
    if not is_enhanced(dataset):
        return read_file(path, header, max_voxels)
    frames = frames_of(dataset)
    if any(frame.numbers(_POSITION) for frame in frames):
        layout, affine = _arranged(path, frames)
    else:
        warn(f"{path}: its frames have no positions, so they are stacked as they are stored")
        layout = np.arange(len(frames))[:, None]
        affine = LPS_TO_RAS @ itk_affine(header)
    _warn_of_components(path, [frames[index] for index in layout[0]])

    pixels = _stored_pixels(dataset).reshape(len(frames), dataset.Rows, dataset.Columns, -1)
    slice_count, volume_count = layout.shape
    voxels = np.empty((slice_count, *pixels.shape[1:3], volume_count, pixels.shape[3]), np.float32)
    for (place, volume), index in np.ndenumerate(layout):
        slope = frames[index].number("RescaleSlope", 1.0)
        intercept = frames[index].number("RescaleIntercept", 0.0)
        voxels[place, :, :, volume] = pixels[index] * slope + intercept
    return _scan(voxels.reshape(*voxels.shape[:3], -1), affine)


def _arranged(path: Path, frames: list[Frame]) -> tuple[Array, Array]:
    """The `(slices, volumes)` indices of the frames, and the `(4, 4)` LPS affine of a volume."""
    in_plane = _in_plane(frames[0])
    for frame in frames:
        if not _stack.are_parallel(_in_plane(frame), in_plane):
            raise _stack.not_one_volume(frames[0].name, frame.name)
    positions = np.array([frame.vector(_POSITION, 3) for frame in frames])
    layout = _into_volumes(path, frames, _stack.by_position(positions, in_plane))

    first_volume = layout[:, 0]
    corners = positions[first_volume]
    offsets = np.linalg.norm(positions[layout] - corners[:, None], axis=-1)
    if offsets.max() > np.linalg.norm(in_plane, axis=0).min() / 2:
        raise ImageError(
            f"frames in one plane lie up to {offsets.max():.3g} mm apart, so its volumes do not"
            f" share a grid; {_stack.CONVERT}"
        )
    normal = _stack.normal_of(in_plane)
    if len(corners) > 1:
        names = [frames[index].name for index in first_volume]
        _stack.check_spacing(path, corners, in_plane, names)
        gap = (corners[-1] - corners[0]) @ normal / (len(corners) - 1)
    else:
        gap = abs(frames[0].number("SliceThickness", 0.0)) or 1.0
    affine = np.eye(4)
    affine[:3] = np.column_stack([in_plane, gap * normal, corners[0]])
    return layout, affine


def _in_plane(frame: Frame) -> Array:
    """The `(3, 2)` steps in mm to the next column and to the next row."""
    directions = frame.vector("ImageOrientationPatient", 6).reshape(2, 3)
    between_rows, between_columns = frame.vector("PixelSpacing", 2)
    steps: Array = directions.T * (between_columns, between_rows)
    if not np.cross(*steps.T).any():
        raise ImageError(f"the orientation and the pixel spacing of {frame.name} span no plane")
    return steps


def _into_volumes(path: Path, frames: list[Frame], places: list[list[int]]) -> Array:
    """Sort the frames at each place so that the n-th ones of all places make a volume."""
    counts = sorted({len(indices) for indices in places})
    if len(counts) > 1:
        raise ImageError(
            f"has {counts[0]} frames at some positions and {counts[-1]} at others, so a volume is"
            f" incomplete; {_stack.CONVERT}"
        )
    if counts == [1]:
        return np.array(places)
    contents = [_content(frame) for frame in frames]
    dimensions = [frame.numbers("DimensionIndexValues") for frame in frames]
    times = [frame.text("FrameAcquisitionDateTime") for frame in frames]

    def as_declared(index: int) -> tuple[object, ...]:
        # Gradients are left out, so that they keep the order in which they were acquired.
        return dimensions[index], contents[index]._replace(diffusion=()), times[index]

    def by_content(index: int) -> tuple[object, ...]:
        return contents[index], dimensions[index], times[index]

    if any(len(set(map(by_content, indices))) < len(indices) for indices in places):
        warn(f"{path}: nothing tells some frames at one position apart, so they keep their order")
    for key in (as_declared, by_content):
        layout = np.array([sorted(indices, key=key) for indices in places])
        if all(len({contents[index] for index in volume}) == 1 for volume in layout.T):
            return layout
    raise ImageError(
        "its positions differ in their echoes, time points, gradients or kinds of image, so its"
        f" frames do not make whole volumes; {_stack.CONVERT}"
    )


def _content(frame: Frame) -> _Content:
    component = frame.text("ComplexImageComponent")
    diffusion = frame.numbers("DiffusionBValue") + frame.numbers("DiffusionGradientOrientation")
    return _Content(
        frame.number("TemporalPositionIndex", 0.0),
        _COMPONENTS.index(component) if component in _COMPONENTS else len(_COMPONENTS),
        round(frame.number("EffectiveEchoTime", 0.0), 3),
        tuple(round(value, 3) for value in diffusion),
    )


def _warn_of_components(path: Path, volumes: list[Frame]) -> None:
    components = dict.fromkeys(frame.text("ComplexImageComponent").lower() for frame in volumes)
    if len(components) > 1:
        warn(
            f"{path}: its {' and '.join(filter(None, components))} volumes are read as separate"
            f" channels, and not as one complex image; to split them, {_stack.CONVERT}"
        )


def _stored_pixels(dataset: pydicom.Dataset) -> Array:
    """The values of all frames before any rescaling."""
    if not dataset.file_meta.TransferSyntaxUID.is_compressed:
        return dataset.pixel_array
    # SimpleITK has the codecs that pydicom lacks. It gets a copy with nothing to rescale by.
    bare = dataset.group_dataset(_IMAGE_PIXEL_GROUP)
    for keyword in _TOP_LEVEL_RESCALING:
        bare.pop(keyword, None)
    bare.add(dataset["PixelData"])
    bare.SOPClassUID = uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage
    bare.SOPInstanceUID = uid.generate_uid()
    bare.file_meta = pydicom.FileMetaDataset()
    bare.file_meta.TransferSyntaxUID = dataset.file_meta.TransferSyntaxUID
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "frames.dcm")
        bare.save_as(copy, enforce_file_format=True)
        name = itk_name(copy)
        with quiet_itk():
            image = sitk.ReadImage(name, imageIO=_stack.READER)
    return np.asarray(sitk.GetArrayFromImage(image))


def _scan(voxels: Array, affine: Array) -> Scan:
    """A scan from `(K, J, I, C)` voxels and their LPS affine, as if SimpleITK had read it."""
    spacing = Grid.of(affine, voxels.shape[2::-1]).spacing
    has_channels = voxels.shape[3] > 1
    image = sitk.GetImageFromArray(voxels if has_channels else voxels[..., 0], has_channels)
    image.SetSpacing(spacing.tolist())
    image.SetOrigin(affine[:3, 3].tolist())
    image.SetDirection((affine[:3, :3] / spacing).ravel().tolist())
    return as_scan(image, _stack.READER)
