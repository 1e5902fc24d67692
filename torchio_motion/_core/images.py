"""Read and write NIfTI and MGH images, keeping their headers."""

import contextlib
import gzip
import logging
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import nibabel as nib
import numpy as np
import torch
from nibabel.spatialimages import SpatialImage

from .checks import Array
from .errors import FileError, ImageError, MotionError
from .files import PathLike, existing
from .grid import Grid

MAX_VOXELS = 2**28
SUFFIXES = (".nii.gz", ".nii", ".mgz", ".mgh")
_GZIP_WINDOW = 16 + zlib.MAX_WBITS  # the 16 asks zlib for a gzip header
_MILLIMETRES = {"meter": 1000.0, "micron": 0.001}


@dataclass(frozen=True, eq=False)
class Scan:
    """Voxels as `(C, I, J, K)`, an affine in mm, and the nibabel image that they came from."""

    data: torch.Tensor
    affine: Array
    source: SpatialImage


def split_suffix(path: PathLike) -> tuple[Path, str]:
    """Split an image's path into the part before its ending, and the ending."""
    path = Path(path)
    for suffix in SUFFIXES:
        if path.name.lower().endswith(suffix) and len(path.name) > len(suffix):
            return path.with_name(path.name[: -len(suffix)]), suffix
    raise FileError(f"{path}: an image's name must end in {', '.join(SUFFIXES)}")


def sidecar_path(image: PathLike) -> Path:
    """The JSON file that BIDS keeps beside an image."""
    stem, _ = split_suffix(image)
    return stem.with_name(f"{stem.name}.json")


def affine_in_mm(image: SpatialImage) -> Array:
    """A nibabel image's affine, converted if its header states another unit."""
    unit = image.header.get_xyzt_units()[0] if isinstance(image, nib.Nifti1Pair) else "mm"
    scale = _MILLIMETRES.get(unit, 1.0)
    affine: Array = np.diag([scale, scale, scale, 1.0]) @ image.affine
    return affine


def channels_first(voxels: Array) -> Array:
    """View a 2-D to 5-D nibabel array as `(C, I, J, K)`."""
    spatial = (*voxels.shape, 1, 1)[:3]
    return np.moveaxis(voxels.reshape((*spatial, -1), order="F"), -1, 0)


def read_image(path: PathLike, max_voxels: int = MAX_VOXELS) -> Scan:
    """Read an image as float32 or complex64, refusing damage, NaN and unusable geometry."""
    path = existing(path)
    with _reading(path):
        image = nib.load(path)
        if not isinstance(image, SpatialImage):
            raise FileError("is not a volume of voxels")
        count = math.prod(int(size) for size in image.shape)
        if count > max_voxels:
            raise ImageError(
                f"its header claims {count:,} voxels, over the limit of {max_voxels:,}"
            )
        affine = affine_in_mm(image)
        Grid.of(affine, (*image.shape, 1, 1)[:3])
        voxels = _read_voxels(path, image)
        bad = voxels.size - np.count_nonzero(np.isfinite(voxels))
        if bad:
            raise ImageError(f"{bad:,} voxels are NaN or infinite; replace them first")
    return Scan(torch.from_numpy(channels_first(voxels)), affine, image)


def _read_voxels(path: Path, image: SpatialImage) -> Array:
    kind = np.complex64 if image.get_data_dtype().kind == "c" else np.float32
    if path.suffix.lower() not in (".gz", ".mgz") or not hasattr(image, "from_stream"):
        return np.array(np.asarray(image.dataobj), dtype=kind)
    with gzip.open(path) as stream:
        voxels = np.asarray(image.from_stream(stream).dataobj).astype(kind)
        # gzip checks its checksum only at the end, which nibabel never reaches.
        while stream.read(1 << 20):
            pass
    return voxels


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Turn whatever a damaged file makes nibabel raise or log into one error with its name."""
    logger = logging.getLogger("nibabel.global")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with np.errstate(all="ignore"):
            yield
    except MotionError as error:
        raise type(error)(f"{path}: {error}") from None
    except Exception as error:
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise FileError(f"{path}: cut short, damaged or not an image ({cause})") from None
    finally:
        logger.setLevel(level)


def write_image(path: Path, data: torch.Tensor, like: Scan) -> None:
    """Write `(C, I, J, K)` voxels with the shape, geometry and header of `like`."""
    voxels = np.moveaxis(data.numpy(), 0, -1).reshape(like.source.shape, order="F")
    _, suffix = split_suffix(path)
    image = _as_mgh(voxels, like) if suffix in (".mgz", ".mgh") else _as_nifti(voxels, like)
    image.set_data_dtype(voxels.dtype)
    if not path.name.lower().endswith("z"):
        image.to_filename(path)
        return
    # The low bits of floats never repeat, so searching for matches costs time and saves nothing.
    packer = zlib.compressobj(1, wbits=_GZIP_WINDOW, memLevel=9, strategy=zlib.Z_RLE)
    path.write_bytes(packer.compress(image.to_bytes()) + packer.flush())


def _as_mgh(voxels: Array, like: Scan) -> nib.MGHImage:
    if np.iscomplexobj(voxels):
        raise ImageError("MGH files cannot hold complex voxels; write NIfTI instead")
    header = like.source.header if isinstance(like.source, nib.MGHImage) else None
    return nib.MGHImage(voxels, like.affine, header)


def _as_nifti(voxels: Array, like: Scan) -> nib.Nifti1Image:
    source = like.source
    if isinstance(source.header, nib.Nifti2Header):
        return nib.Nifti2Image(voxels, source.affine, source.header)
    if isinstance(source, nib.Nifti1Pair):
        return nib.Nifti1Image(voxels, source.affine, source.header)
    image = nib.Nifti1Image(voxels, like.affine)
    image.header.set_xyzt_units("mm", "sec")
    return image
