"""Write NIfTI, MGH, NRRD and MetaImage files with the header of the scan that they came from."""

import io
import zlib
from pathlib import Path
from typing import BinaryIO

import nibabel as nib
import numpy as np
import torch

from ..checks import Array
from ..errors import ImageError
from ..nan_background import with_nan
from .names import output_suffix
from .scan import Scan

__all__ = ["check_writable", "write_image"]

_MGH = (".mgz", ".mgh")
_ITK = (".nrrd", ".mha")
_GZIP_WINDOW = 16 + zlib.MAX_WBITS  # the 16 asks zlib for a gzip header


def check_writable(path: Path, like: Scan) -> None:
    """Refuse a name whose format is not written, or cannot hold voxels like those of `like`."""
    _check_format(output_suffix(path), like.data)


def write_image(path: Path, data: torch.Tensor, like: Scan) -> None:
    """Write an image in the format that its name ends in.

    Args:
        path: It ends in one of `WRITABLE_SUFFIXES`.
        data: `(C, I, J, K)` voxels.
        like: The scan that gives the shape, the geometry, any NaN background and, within one
            format, the header.
    """
    suffix = output_suffix(path)
    channels = with_nan(data, like.empty).numpy()
    _check_format(suffix, channels)
    if suffix in _ITK:
        from .itk_writing import write_with_itk

        write_with_itk(path, suffix, channels, like)
        return
    voxels = np.moveaxis(channels, 0, -1)
    image = _as_mgh(voxels, like) if suffix in _MGH else _as_nifti(voxels, like)
    image.set_data_dtype(voxels.dtype)
    if not path.name.lower().endswith("z"):
        image.to_filename(path)
        return
    with path.open("wb") as file, _Packing(file) as stream:
        image.to_stream(stream)


class _Packing(io.RawIOBase):
    """A gzip stream that packs what nibabel writes as it comes, so that no copy is held."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._written = 0
        # The low bits of floats never repeat, so searching for matches would only cost time.
        self._packer = zlib.compressobj(1, wbits=_GZIP_WINDOW, memLevel=9, strategy=zlib.Z_RLE)

    def write(self, content: bytes) -> int:  # type: ignore[override]  # nibabel gives bytes
        self._file.write(self._packer.compress(content))
        self._written += len(content)
        return len(content)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self.write(bytes(offset if whence == io.SEEK_CUR else offset - self._written))
        return self._written

    def close(self) -> None:
        if not self.closed:
            self._file.write(self._packer.flush())
        super().close()


def _check_format(suffix: str, voxels: Array) -> None:
    if np.iscomplexobj(voxels) and suffix in (*_MGH, ".mha"):
        kind = "MGH" if suffix in _MGH else "MetaImage"
        raise ImageError(f"{kind} files cannot hold complex voxels; write NIfTI or NRRD instead")


def _as_mgh(voxels: Array, like: Scan) -> nib.MGHImage:
    # MGH has three axes, and a fourth only for several volumes.
    if voxels.shape[3] == 1:
        voxels = voxels[..., 0]
    header = like.source.header if isinstance(like.source, nib.MGHImage) else None
    return nib.MGHImage(voxels, like.affine, header)


def _as_nifti(voxels: Array, like: Scan) -> nib.Nifti1Image:
    source = like.source
    voxels = voxels.reshape(source.shape, order="F")
    if isinstance(source.header, nib.Nifti2Header):
        return nib.Nifti2Image(voxels, source.affine, source.header)
    if isinstance(source, nib.Nifti1Pair):
        return nib.Nifti1Image(voxels, source.affine, source.header)
    image = nib.Nifti1Image(voxels, like.affine)
    image.header.set_xyzt_units("mm", "sec")
    return image
