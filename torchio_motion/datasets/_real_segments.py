"""How alike a segmenter finds one person's still and moved scans, and how accurate it is."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._core.checks import Array
from .._core.errors import warn
from .._core.volumes import on_grid
from ..evaluation import register
from ._real_people import RealScan

_MM3_PER_ML = 1000


class Comparison:
    """One person's scans, the still one first. Each is registered once, for all segmenters.

    Args:
        scans: The scans.
        truth: The reference labels of the still scan on its grid, if there are any.
    """

    def __init__(self, scans: Sequence[RealScan], truth: Array | None) -> None:
        self._scans = scans
        self._truth = truth
        self._sources = [_nearest_voxels(scan, scans[0]) for scan in scans[1:]]

    def rows(self, name: str, found: Sequence[Array]) -> Iterator[tuple[object, ...]]:
        """For a segmenter's labels of each scan, the `SEGMENT_COLUMNS` from `nods` on."""
        still, *moved = found
        pairs = zip(moved, self._sources, strict=True)
        on_still = [still, *(np.append(0, each)[sources] for each, sources in pairs)]
        labels = np.setdiff1d(np.concatenate([np.unique(each) for each in found]), [0])
        truth = self._usable_truth(name, labels)
        for label in labels.tolist() or [1]:
            volumes = [
                _millilitres(each == label, scan)
                for each, scan in zip(found, self._scans, strict=True)
            ]
            masks = [each == label for each in on_still]
            true_mask = np.zeros((), bool) if truth is None else truth == label
            for number, scan in enumerate(self._scans):
                mask = masks[number]
                volume = volumes[number]
                consistency = _dice(mask, masks[0]) if number else np.nan
                change = 100 * (volume / volumes[0] - 1) if number and volumes[0] else np.nan
                accuracy = _dice(mask, true_mask) if true_mask.any() else np.nan
                yield scan.nods, number > 0, label, consistency, accuracy, volume, change

    def _usable_truth(self, name: str, labels: Array) -> Array | None:
        if self._truth is None or (self._truth.max() <= 1) == (labels.max(initial=0) <= 1):
            return self._truth
        warn(
            f"{name!r} gets no accuracy, as only one of it and the labels is a single mask: merge"
            " the other's labels, or give labels= that number the regions alike"
        )
        return None


def _nearest_voxels(moved: RealScan, still: RealScan) -> Array:
    """For each voxel of the still scan, the flat index from 1 of the moved scan's, or else 0."""
    shape = moved.volume.data.shape
    numbers = moved.volume.holding(np.arange(1, np.prod(shape) + 1).reshape(shape))
    movement = register(moved.volume, still.volume)
    return on_grid(numbers, still.volume, "the moved scan", movement, order=0)


def _millilitres(mask: Array, scan: RealScan) -> float:
    voxel = abs(np.linalg.det(scan.volume.affine))
    return float(np.count_nonzero(mask) * voxel / _MM3_PER_ML)


def _dice(first: Array, second: Array) -> float:
    """It is NaN if both masks are empty."""
    total = np.count_nonzero(first) + np.count_nonzero(second)
    return 2 * np.count_nonzero(first & second) / total if total else np.nan
