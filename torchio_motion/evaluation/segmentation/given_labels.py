"""Tissues that the user gives: an aseg, a map of three labels, or probability maps."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import ndimage

from ..._core import checks
from ..._core.checks import Array
from ..._core.errors import ImageError, MotionError
from ..._core.volumes import ImageLike, Volume, as_volume, is_fractional, on_grid
from .cortex import FREESURFER_CORTEX

__all__ = ["GivenTissues", "Labels", "given_tissues"]

Labels: TypeAlias = ImageLike | Mapping[str, ImageLike]

_NUMBERS = {"csf": 1, "gm": 2, "wm": 3}
# FreeSurfer's colour table. White matter includes the corpus callosum and the parcels of wmparc.
_ASEG = {
    "csf": (4, 5, 14, 15, 24, 43, 44),
    "gm": FREESURFER_CORTEX,
    "wm": (2, 41, *range(251, 256), *range(3000, 3036), *range(4000, 4036), 5001, 5002),
}
_ASEG_LEFT_WHITE = (2, 5001)
_ASEG_RIGHT_WHITE = (41, 5002)
# MRIQC 0.16 measures the voxels whose probability is over this.
_PURE = 0.85
_FEWEST_VOXELS = 100
# Two maps may share this much of one's voxels, as resampled maps do along their border.
_MOST_OVERLAP = 0.2


@dataclass(frozen=True, eq=False)
class GivenTissues:
    """Arrays on the grid of a scan.

    Attributes:
        labels: 1 for CSF, 2 for grey matter, 3 for white matter and 0 for all else.
        cores: The masks that are measured, under `csf`, `gm` and `wm`.
    """

    labels: Array
    cores: dict[str, Array]


def given_tissues(labels: Labels, scan: Volume, name: str = "labels") -> GivenTissues:
    """Read the user's tissues, and bring them onto the grid of their scan.

    Args:
        labels: A label image, or probability maps under `gm`, `wm` and optionally `csf`.
        scan: The scan that they were made from.
        name: What errors call them.
    """
    if isinstance(labels, Mapping):
        tissues = _from_maps(labels, scan, name)
    else:
        tissues = _from_label_image(as_volume(labels, name), scan, name)
    for tissue in ("gm", "wm"):
        if not tissues.cores[tissue].any():
            raise ImageError(f"{name}: no voxel of the scan is marked as {tissue}")
    return tissues


def _from_label_image(image: Volume, scan: Volume, name: str) -> GivenTissues:
    if is_fractional(image.data):
        raise ImageError(
            f"{name} holds fractions, so it is not a label image. Give probability maps as one"
            " map each for grey and white matter"
        )
    erosions = dict.fromkeys(_NUMBERS, 1)
    if image.data.min() >= 0 and image.data.max() <= 3:
        numbered = image.data.astype(np.uint8)
    elif _is_aseg(image.data):
        numbered = np.zeros(image.data.shape, np.uint8)
        for tissue, values in _ASEG.items():
            numbered[np.isin(image.data, values)] = _NUMBERS[tissue]
        erosions["wm"] = 2
    else:
        raise ImageError(
            f"{name} holds values from {image.data.min():g} to {image.data.max():g}, and is neither"
            " a FreeSurfer aseg nor a map of 1 (CSF), 2 (grey matter) and 3 (white matter)"
        )
    labels = on_grid(image.holding(numbered), scan, name, order=0)
    cores = {
        tissue: _core(labels == number, erosions[tissue]) for tissue, number in _NUMBERS.items()
    }
    return GivenTissues(labels, cores)


def _is_aseg(data: Array) -> bool:
    """Whether grey and white matter fill the labels as in a brain.

    An 8-bit scan also holds the numbers of an aseg, but not in these shares.
    """
    values = data[data != 0]
    left = np.isin(values, _ASEG_LEFT_WHITE).mean()
    right = np.isin(values, _ASEG_RIGHT_WHITE).mean()
    tissue = np.isin(values, (*_ASEG["gm"], *_ASEG["wm"])).mean()
    return bool(min(left, right) > 0.01 and tissue > 0.4)


def _from_maps(maps: Mapping[str, ImageLike], scan: Volume, name: str) -> GivenTissues:
    checks.known_keys(name, maps, _NUMBERS)
    for tissue in ("gm", "wm"):
        if tissue not in maps:
            raise MotionError(f"{name} has no {tissue!r}: maps of both 'gm' and 'wm' are needed")
    labels = np.zeros(scan.data.shape, np.uint8)
    cores = {"csf": np.zeros(scan.data.shape, bool)}
    for tissue, image in maps.items():
        probability = _probability(image, scan, f"the {tissue} map of {name}")
        whole = probability > 0.5
        if np.count_nonzero(labels[whole]) > _MOST_OVERLAP * whole.sum():
            raise ImageError(f"the {tissue} map of {name} covers the same voxels as another map")
        labels[whole] = _NUMBERS[tissue]
        cores[tissue] = _core(probability > _PURE, erosions=1)
    return GivenTissues(labels, cores)


def _probability(image: ImageLike, scan: Volume, name: str) -> Array:
    """A map from 0 to 1 on the grid of the scan, whether it was stored up to 1, 100 or 255."""
    volume = as_volume(image, name)
    data = volume.data.astype(np.float32)
    top = max(float(data.max()), 1)
    if data.min() < -0.01 * top or top > 256:
        raise ImageError(
            f"{name} runs from {data.min():g} to {data.max():g}; it must lie within 0 to 1, or"
            " 0 to 255"
        )
    return on_grid(volume.holding(data / top), scan, name, order=1)


def _core(mask: Array, erosions: int) -> Array:
    """The mask eroded so many times, or less often if too few voxels would be left."""
    for _ in range(erosions):
        eroded = ndimage.binary_erosion(mask)
        if eroded.sum() < _FEWEST_VOXELS:
            break
        mask = eroded
    return mask
