"""Reading the files of one signal as one real or complex image, and splitting it again."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import torch

from ..._core.errors import FileError, ImageError, collected_notes, warn
from ..._core.files import file_digest, read_json
from ..._core.image_files.names import image_files
from ..._core.image_files.reading import Scan, read_image
from ...acquisition.description import voxel_limit, with_implied
from ...acquisition.gradients import gradient_files
from ...transforms.adapters.options import stated_kind
from .. import bids
from ._families import Form, Signal
from ._phase import PhaseScale, phase_scale
from ._settings import Run

_SAME_PLACE = 1e-3  # mm


@dataclass(frozen=True, eq=False)
class Voxels:
    """A signal's image.

    Attributes:
        form: How the files make up the image.
        scans: What each file holds.
        data: The `(C, I, J, K)` image, which is complex if there are two files.
        scale: The scale of the phase file, if there is one.
    """

    form: Form
    scans: list[Scan]
    data: torch.Tensor
    scale: PhaseScale | None = None

    def magnitude(self) -> torch.Tensor:
        """The voxels by which the severity of a motion is judged."""
        return self.data.abs() if self.form == "cartesian" else self.scans[0].tensor()

    def split(self, moved: torch.Tensor) -> list[torch.Tensor]:
        """The voxels of each file, from a simulation of `data`."""
        if len(self.scans) == 1:
            return [moved]
        if torch.equal(moved, self.data):
            return [scan.tensor() for scan in self.scans]
        if self.scale is None:
            return [moved.real, moved.imag]
        return [moved.abs(), self.scale.to_stored(moved.angle())]


class Source:
    """The files of one signal. Each thing is read once, when it is first needed."""

    def __init__(self, run: Run, signal: Signal) -> None:
        self.signal = signal
        self.notes: list[str] = []
        self._run = run

    @cached_property
    def digests(self) -> list[str]:
        """For each file, a digest that changes with its image."""
        if self.signal.series:
            return [self.signal.series.digest(self._run.root)]
        return [_image_digest(self._run.root / path) for path in self.signal.files]

    @cached_property
    def metadata(self) -> list[dict[str, object]]:
        """For each file, the fields of its sidecars or its DICOM header."""
        if self.signal.series:
            return [self.signal.series.protocol(self._run.root)]
        return [self._metadata(path) for path in self.signal.files]

    @property
    def path(self) -> Path:
        """The whole path of the first file."""
        return self._run.root / self.signal.files[0]

    @property
    def fields(self) -> dict[str, object]:
        """The first file's `metadata`, with what its name implies."""
        return dict(with_implied(self.metadata[0], self.path))

    @cached_property
    def voxels(self) -> Voxels:
        """The image. What reading it had to assume is then in `notes`."""
        with collected_notes() as notes:
            scans = [self._read(self._run.root / path) for path in self.signal.files]
            voxels = self._joined(scans)
        self.notes = notes
        return voxels

    def _read(self, path: Path) -> Scan:
        if self.signal.series:
            return self.signal.series.read(self._run.root, self._run.nan_as_empty)
        limit = voxel_limit(self.fields, stated_kind(self._run.transform))
        return read_image(path, limit, nan_as_empty=self._run.nan_as_empty)

    def _metadata(self, path: Path) -> dict[str, object]:
        run = self._run
        fields = bids.metadata(run.root, path, run.is_bids)
        for key, value in fields.items():
            try:
                json.dumps(value, allow_nan=False)
            except ValueError:
                sidecars = bids.sidecars_of(run.root, path, run.is_bids)
                holders = [sidecar for sidecar in sidecars if key in read_json(sidecar)]
                raise FileError(
                    f"{holders[-1]}: {key} holds NaN or infinity, which JSON does not allow;"
                    " correct or remove the field"
                ) from None
        return fields

    def _joined(self, scans: list[Scan]) -> Voxels:
        form = self.signal.form
        first = scans[0].tensor()
        if form == "component":
            warn("its other part, real or imaginary, is missing, so it is moved as an intensity")
        if len(scans) == 1:
            return Voxels(form, scans, first)
        self._check_pair(*scans)
        second = scans[1].tensor()
        if form == "cartesian":
            return Voxels(form, scans, torch.complex(first, second))
        scale = phase_scale(scans[1].data, self.metadata[1].get("Units"))
        return Voxels(form, scans, torch.polar(first, scale.to_radians(second)), scale)

    def _check_pair(self, first: Scan, second: Scan) -> None:
        names = " and ".join(path.name for path in self.signal.files)
        if not on_one_grid(first, second) or len(first.data) != len(second.data):
            raise ImageError(f"{names} are parts of one image, but differ in shape or affine")
        if np.iscomplexobj(first.data) or np.iscomplexobj(second.data):
            raise ImageError(f"{names} are parts of one image, but one is complex by itself")
        if self.signal.form == "polar" and first.data.min() < 0:
            raise ImageError(f"{names} are a magnitude and a phase, but the magnitude is negative")


def _image_digest(path: Path) -> str:
    """It covers the voxels too where they lie in a file of their own, as in Analyze."""
    own = file_digest(path)
    others = [*image_files(path), *gradient_files(path).values()]
    return own + "".join(file_digest(file) for file in others if file != path)


def on_one_grid(first: Scan, second: Scan) -> bool:
    """Whether the voxels of two scans lie in the same places."""
    same_shape = first.data.shape[1:] == second.data.shape[1:]
    return same_shape and np.allclose(first.affine, second.affine, rtol=0, atol=_SAME_PLACE)
