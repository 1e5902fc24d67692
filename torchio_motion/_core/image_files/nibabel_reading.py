"""Read NIfTI, MGH and Analyze images, and say so where TorchIO would place them elsewhere."""

import itertools
import math
from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel.arrayproxy import ArrayProxy
from nibabel.openers import ImageOpener
from nibabel.spatialimages import SpatialImage
from nibabel.volumeutils import apply_read_scaling

from ..checks import Array
from ..errors import FileError, warn
from ..grid import Grid
from .itk_calls import ItkError
from .scan import Scan, channels_first, check_voxel_count

__all__ = ["affine_in_mm", "read_voxels"]

# The low three bits of `xyzt_units` give the unit of length. Converters leave junk in the others.
_LENGTH_BITS = 0b111
_MILLIMETRES = {1: 1000.0, 3: 0.001}  # metres and microns
_CHUNK = 1 << 22  # bytes
_SAME_PLACE = 0.1  # voxels


def affine_in_mm(image: SpatialImage) -> Array:
    """A nibabel image's affine, converted if its header states another unit."""
    scale = 1.0
    if isinstance(image, nib.Nifti1Pair):
        scale = _MILLIMETRES.get(int(image.header["xyzt_units"]) & _LENGTH_BITS, 1.0)
    affine: Array = np.diag([scale, scale, scale, 1.0]) @ image.affine
    return affine


def read_voxels(path: Path, image: SpatialImage, max_voxels: int) -> Scan:
    """Read an image whose header nibabel has loaded from `path`."""
    check_voxel_count(math.prod(int(size) for size in image.shape), max_voxels)
    if isinstance(image, nib.Minc1Image) and len(image.shape) > 3:
        # MINC keeps time before the axes of space.
        series = np.moveaxis(np.asarray(image.dataobj), (-3, -2, -1), (0, 1, 2))
        image = SpatialImage(series, image.affine)
    grid = Grid.of(affine_in_mm(image), (*image.shape, 1, 1)[:3])
    kind = np.complex64 if image.get_data_dtype().kind == "c" else np.float32
    voxels = _stored_voxels(image, kind)
    affine = affine_in_mm(image)
    if isinstance(image, nib.Nifti1Pair):
        _warn_of_two_grids(path, image, grid)
    elif isinstance(image, nib.AnalyzeImage):
        affine = _analyze_affine(path, image)
    return Scan(channels_first(voxels), affine, image)


def _stored_voxels(image: SpatialImage, kind: type[np.generic]) -> Array:
    """The scaled voxels. Memory grows with what the file holds, and not with what it claims."""
    proxy = image.dataobj
    if type(proxy) is not ArrayProxy:
        return np.asarray(proxy).astype(kind)
    count = math.prod(int(size) for size in proxy.shape)
    needed = proxy.offset + count * proxy.dtype.itemsize
    content = bytearray()
    with ImageOpener(proxy.file_like) as stream:
        # gzip checks its checksum only at the end, so the loop goes on past the voxels.
        while chunk := stream.read(_CHUNK):
            if len(content) < needed:
                content += chunk
    if len(content) < needed:
        raise FileError(
            f"cut short: it has {len(content):,} of the {needed:,} bytes that it claims"
        )
    stored = np.frombuffer(content, proxy.dtype, count, proxy.offset)
    # Scaling gives double precision, for which a long series has no room.
    scaled = np.empty(count, kind)
    for start in range(0, count, _CHUNK):
        piece = slice(start, start + _CHUNK)
        scaled[piece] = apply_read_scaling(stored[piece], proxy.slope, proxy.inter)
    return scaled.reshape(proxy.shape, order="F")


def _warn_of_two_grids(path: Path, image: nib.Nifti1Pair, grid: Grid) -> None:
    """nibabel prefers the sform, and ITK mostly the qform. With neither, each has its own guess."""
    has_sform = bool(image.header["sform_code"])
    has_qform = bool(image.header["qform_code"])
    if has_sform != has_qform:
        return
    if has_sform and _forms_agree(image, grid.shape):
        return
    theirs = _affine_in_itk(path)
    if theirs is None:
        return
    distance = _distance(grid.affine, theirs, grid.shape)
    if distance <= _SAME_PLACE * grid.spacing.min():
        return
    if has_sform:
        warn(
            f"{path}: its sform and qform are up to {distance:.3g} mm apart. The sform is used,"
            " but TorchIO 1 and ITK use the qform, so the image that they load lies elsewhere;"
            " make the two equal, or load every image in the same way"
        )
    else:
        warn(
            f"{path}: has neither an sform nor a qform, so its axes are taken to point left,"
            " anterior and up. TorchIO 1 and ITK guess otherwise; give the file an sform"
        )


def _forms_agree(image: nib.Nifti1Pair, shape: tuple[int, ...]) -> bool:
    sform = image.header.get_sform()
    try:
        qform = image.header.get_qform()
    except (ValueError, nib.spatialimages.HeaderDataError):
        return False
    smallest_voxel = float(np.linalg.norm(sform[:3, :3], axis=0).min())
    return _distance(sform, qform, shape) <= _SAME_PLACE * smallest_voxel


def _analyze_affine(path: Path, image: nib.AnalyzeImage) -> Array:
    """Analyze 7.5 has no affine. SPM keeps one in a `.mat` file; without it, ITK's guess holds."""
    spm_file = image.file_map.get("mat")
    if spm_file is not None and Path(str(spm_file.filename)).is_file():
        warn(
            f"{path}: its place is taken from SPM's {Path(str(spm_file.filename)).name}, which"
            " TorchIO ignores; convert it to NIfTI to have one grid in both"
        )
        return affine_in_mm(image)
    theirs = _affine_in_itk(path)
    affine = affine_in_mm(image) if theirs is None else theirs
    warn(
        f"{path}: Analyze 7.5 does not say reliably how the head lies. Its axes are taken as"
        f" {''.join(nib.aff2axcodes(affine))}, as in TorchIO; if that is wrong, convert it to NIfTI"
    )
    return affine


def _affine_in_itk(path: Path) -> Array | None:
    """The affine that ITK reads, or `None` if it refuses the file and TorchIO turns to nibabel."""
    # Few files need SimpleITK, which is slow to import.
    from .itk_reading import itk_affine, open_header

    try:
        header = open_header(path)
    except (ItkError, FileError):
        return None
    return None if header is None else itk_affine(header)


def _distance(first: Array, second: Array, shape: tuple[int, ...]) -> float:
    """How far apart two affines put the same voxel, at most."""
    corners = np.array(list(itertools.product(*((0, size - 1) for size in shape), (1,))))
    return float(np.linalg.norm(corners @ (first - second).T, axis=1).max())
