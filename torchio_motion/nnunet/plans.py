"""What nnU-Net's plans say about the patches that it trains on."""

import dataclasses
import re
from collections.abc import Mapping, Sequence

import numpy as np

from .._core.checks import Array, ArrayLike
from .._core.grid import Grid
from ..acquisition import ScanDescription, describe_scan
from ..acquisition.directions import Direction

__all__ = ["axes_of_case", "in_plane_directions", "mri_channels", "patch_affine"]

_MRI_NORMALIZATIONS = ("ZScoreNormalization", "RescaleTo01Normalization")
_OTHER_WORDS = {"ct", "cta", "cbct", "pet", "suv", "spect", "us", "ultrasound", "xray"}
_LABEL_WORDS = {"mask", "seg", "segmentation", "label", "labels"}
_LPS_TO_RAS = np.diag([-1, -1, 1])


def mri_channels(names: Mapping[str, str], normalizations: Sequence[str]) -> list[int]:
    """The channels that are normalised as MRI is, and whose names suggest nothing else.

    Args:
        names: The `channel_names` of `dataset.json`.
        normalizations: The plan's `normalization_schemes`.
    """
    channels = []
    for index, scheme in enumerate(normalizations):
        words = set(re.findall("[a-z]+", names[str(index)].casefold()))
        if scheme in _MRI_NORMALIZATIONS and not words & (_OTHER_WORDS | _LABEL_WORDS):
            channels.append(index)
    return channels


def axes_of_case(properties: Mapping[str, Mapping[str, ArrayLike]]) -> Array:
    """The `(3, 3)` RAS direction of each voxel axis of a case's file, in columns.

    A format that stores no orientation counts as RAS.
    """
    from_nibabel = properties.get("nibabel_stuff", {})
    affine = from_nibabel.get("reoriented_affine", from_nibabel.get("original_affine"))
    if affine is not None:
        return np.asarray(affine)[:3, :3]
    cosines = np.asarray(properties.get("sitk_stuff", {}).get("direction", ()))
    if cosines.size != 9:
        return np.eye(3)
    axes: Array = _LPS_TO_RAS @ cosines.reshape(3, 3)
    return axes


def patch_affine(file_axes: Array, transpose: Sequence[int], spacing: Sequence[float]) -> Array:
    """The `(4, 4)` affine of a patch.

    Args:
        file_axes: From `axes_of_case`. nnU-Net reads these axes in reverse order.
        transpose: The plan's `transpose_forward`, which it then applies.
        spacing: The plan's voxel size in mm. A 2-D patch lacks the first axis, which goes last.
    """
    directions = (file_axes / np.linalg.norm(file_axes, axis=0))[:, ::-1][:, list(transpose)]
    sizes = list(spacing)
    if len(sizes) == 2:
        directions = directions[:, [1, 2, 0]]
        sizes.append(max(sizes))
    affine = np.eye(4)
    affine[:3, :3] = directions * sizes
    return affine


def in_plane_directions(directions: Sequence[Direction], affine: Array) -> list[Direction]:
    """Those phase-encode directions that do not cross thick slices, or all if each one does."""
    scan = describe_scan(affine, (2, 2, 2))
    return [name for name in directions if not scan.crosses_slices(name)] or list(directions)


def described_scans(
    affine: Array, shape: Sequence[int], original_spacing: Sequence[float]
) -> ScanDescription:
    """What kind of scans the patches come from.

    Args:
        affine: From `patch_affine`.
        shape: The median size of a scan. Two lengths stand for slices across the plan's first axis.
        original_spacing: The median voxel sizes before resampling, in the plan's order of axes.
    """
    is_2d = len(shape) == 2
    spacing = np.roll(original_spacing, -1) if is_2d else np.array(original_spacing)
    axes = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    original = np.eye(4)
    original[:3, :3] = axes * spacing
    scan = describe_scan(original, (2, 2, 2))
    return dataclasses.replace(scan, grid=Grid.of(affine, [*shape, 1][:3]))
