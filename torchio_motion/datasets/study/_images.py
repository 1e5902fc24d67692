"""A study's simulated scans on disk: a BIDS dataset, and a record of what made each image.

Other tools make segmentations and metrics from these images. The record therefore also says when
an image last got other voxels, since whatever is older than that describes another image.
"""

import contextlib
import hashlib
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from ..._core.errors import MotionError, warn
from ..._core.files import atomic, file_digest, json_text, read_json, remove, write_text
from ..._core.volumes import Volume, as_volume
from .. import bids
from ..digests import is_from_other_code
from .design import Group

_FORMAT_VERSION = 1
_IMAGES = "images"
_ENDING = ".nii.gz"


@dataclass(frozen=True)
class _ImageRecord:
    """What is known of an image. An empty text stands for what is not known.

    Attributes:
        fingerprint: It stands for all that the image depends on.
        voxels: A digest of its voxels.
        file: A digest of its file, if it was saved.
        changed: When its voxels last changed, in nanoseconds on the file system's clock, or 0.
    """

    fingerprint: str = ""
    voxels: str = ""
    file: str = ""
    changed: int = 0


class SavedImage:
    """The place of one simulated scan in a study's folder."""

    def __init__(self, output: Path, group: Group, subject: str) -> None:
        name = group.image_name(subject)
        folder = output / _IMAGES
        self.path = folder / f"sub-{bids.valid_label(subject)}" / "anat" / f"{name}{_ENDING}"
        # Release 0.1.0 did not make the labels valid.
        self._old_path = folder / f"sub-{subject}" / "anat" / f"{group.scan_name(subject)}{_ENDING}"
        self._record_path = _record_path(output, self.path)

    def is_current(self, fingerprint: str, *, save: bool) -> bool:
        """Whether `update` has nothing to do."""
        record = _read_record(self._record_path)
        if record.fingerprint != fingerprint:
            return False
        return file_digest(self.path) == record.file if self.path.is_file() else not save

    def is_newer_than(self, time: int) -> bool:
        """Whether the voxels have changed since a modification time, in nanoseconds."""
        return _read_record(self._record_path).changed > time

    def discard(self) -> None:
        """Remove a stale image, and remember what it held."""
        for path in {self._old_path, self.path}:
            if not path.is_file():
                continue
            if not _read_record(self._record_path).voxels:
                with contextlib.suppress(MotionError):
                    self._write_record(_ImageRecord(voxels=_voxel_digest(as_volume(path))))
            remove(path)
            for folder in path.parents[:2]:
                with contextlib.suppress(OSError):
                    folder.rmdir()

    def update(self, volume: Volume, fingerprint: str, *, save: bool) -> None:
        """Record a scan that has just been simulated, and write it if `save`."""
        earlier = _read_record(self._record_path)
        voxels = _voxel_digest(volume)
        changed = earlier.changed
        if earlier.voxels and earlier.voxels != voxels:
            self._record_path.touch()
            changed = self._record_path.stat().st_mtime_ns
        file = ""
        if save:
            image = volume.nifti()
            image.header.set_xyzt_units("mm")
            with atomic(self.path) as partial:
                image.to_filename(partial)
            file = file_digest(self.path)
        self._write_record(_ImageRecord(fingerprint, voxels, file, changed))

    def _write_record(self, record: _ImageRecord) -> None:
        write_text(self._record_path, json_text({"version": _FORMAT_VERSION, **asdict(record)}))


def describe_images(output: Path) -> None:
    """Make the folder of images a BIDS dataset, if there is one, and warn of stale ones in it."""
    folder = output / _IMAGES
    if not folder.is_dir():
        return
    bids.describe_study_images(folder)
    stale = [
        path
        for path in sorted(folder.glob(f"sub-*/anat/sub-*{_ENDING}"))
        if is_from_other_code(_read_record(_record_path(output, path)).fingerprint)
    ]
    if stale:
        warn(
            f"{len(stale)} images that this run did not simulate come from another version of"
            f" torchio-motion, such as {stale[0]}; run the study for them too, or remove them"
        )


def _record_path(output: Path, image: Path) -> Path:
    return output / "records" / _IMAGES / f"{image.name.removesuffix(_ENDING)}.json"


def _read_record(path: Path) -> _ImageRecord:
    with contextlib.suppress(MotionError):
        match read_json(path):
            case {
                "version": 1,
                "fingerprint": str(fingerprint),
                "voxels": str(voxels),
                "file": str(file),
                "changed": int(changed),
            }:
                return _ImageRecord(fingerprint, voxels, file, changed)
    return _ImageRecord()


def _voxel_digest(volume: Volume) -> str:
    return hashlib.sha256(np.ascontiguousarray(volume.data, "<f4").data).hexdigest()
