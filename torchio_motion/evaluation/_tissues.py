"""The built-in segmentation of a bare T1-weighted scan: bias field, brain and three tissues."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import SimpleITK as sitk
from numpy.polynomial import legendre
from scipy import ndimage

from .._core.checks import Array
from .._core.errors import ImageError
from .._core.volumes import Volume, as_volume
from ._head_masks import air_mask, brain_mask, coarse, fine, foreground, head_mask, to_sitk

# Centroid and standard deviations (mm) of the MNI152 brain, and the slope of its height along y.
_MNI_CENTRE, _MNI_SPREAD, _MNI_SLOPE = (0, -22, 10), (33.5, 40.7, 31.5), 0.075
# Goes up whenever the method's results change, so that stored measurements are made again.
METHOD_VERSION = 2


@dataclass(frozen=True, eq=False)
class Tissues:
    """Arrays on the grid of the image.

    Attributes:
        corrected: The image without its bias field, scaled to a white-matter median of 1000.
        labels: 0 outside the brain, 1 for CSF, 2 for grey and 3 for white matter.
        affine: The image's.
    """

    corrected: Array
    labels: Array
    affine: Array

    def masks(self) -> dict[str, Array]:
        """`head` and `air`, and the cores of `csf`, `gm` and `wm` that the metrics use.

        A core is the tissue eroded once, as in MRIQC 0.16, where that leaves 100 voxels.
        """
        found = {}
        for label, name in enumerate(("csf", "gm", "wm"), 1):
            whole = self.labels == label
            core = ndimage.binary_erosion(whole)
            found[name] = core if core.sum() >= 100 else whole
        volume = Volume(self.corrected, self.affine)
        head = head_mask(volume) | (self.labels > 0)
        return {**found, "head": head, "air": air_mask(volume, head)}

    def cortex(self) -> Array:
        """Grey matter, less the cerebellum, brain stem and deep nuclei."""
        return (self.labels == 2) & cortical_region(self.labels > 0, self.affine)


def segment_tissues(image: Any) -> Tissues:
    """Correct and segment a human T1-weighted scan, whole-head or stripped.

    After a rough N4 correction, morphology finds the brain. The bias field is then fitted to its
    tissues, and k-means on the lightly smoothed intensities gives three classes.
    No atlas or trained model is used.
    """
    volume = as_volume(image)
    if min(volume.data.shape) < 8 or volume.data.min() == volume.data.max():
        raise ImageError(f"no brain found: the image is constant or thin {volume.data.shape}")
    data = volume.data.astype(np.float32)
    if (air := np.median(data[[0, -1]])) < 0:  # z-scored
        data -= air
    data = np.maximum(data, 0)
    small = coarse(volume.holding(data), 2)
    rough = small.data / _n4_bias_field(small, foreground(small))
    return tissues_within(volume.holding(data), small, brain_mask(small.holding(rough)))


def tissues_from_labels(volume: Volume, labels: Array) -> Tissues:
    """Remove the bias field of a scan whose tissues (0 to 3, on its grid) are already known."""
    data = np.maximum(volume.data.astype(np.float32), 0)
    small = coarse(volume.holding(data), 2)
    brain = coarse(volume.holding(labels > 0), 2).data > 0.5
    data /= fine(_tissue_bias_field(small.data, brain), data.shape)
    return Tissues(data * (1000 / np.median(data[labels == 3])), labels, volume.affine)


def tissues_within(volume: Volume, small: Volume, brain: Array) -> Tissues:
    """Correct and classify, given the brain on the coarse grid of `small`."""
    data = volume.data.copy()
    data /= fine(_tissue_bias_field(small.data, brain), data.shape)
    inside = (fine(brain, data.shape) > 0.5) & (data > 0)
    values = ndimage.gaussian_filter(data, 0.5 / volume.grid.spacing)[inside]
    labels = np.zeros(data.shape, np.uint8)
    labels[inside] = 1 + np.digitize(values, _class_borders(values, pure_csf=True))
    if not (labels == 3).any():
        raise ImageError("no white matter found: the brain has no contrast")
    return Tissues(data * (1000 / np.median(data[labels == 3])), labels, volume.affine)


def _n4_bias_field(small: Volume, mask: Array) -> Array:
    # Every other voxel and not their mean, which would blur the peaks that N4 sharpens.
    steps = np.maximum(np.rint(4 / small.grid.spacing), 1).astype(int)
    picked = tuple(slice(None, None, step) for step in steps)
    tiny = Volume(small.data[picked], small.affine @ np.diag([*steps, 1]))
    inside = mask[picked] & (tiny.data > 0)
    if inside.sum() < 100:
        return np.ones(small.data.shape, np.float32)
    n4 = sitk.N4BiasFieldCorrectionImageFilter()
    n4.SetMaximumNumberOfIterations([10, 10])
    n4.SetNumberOfWorkUnits(1)  # the same sums, and so the same labels, on any machine
    image = to_sitk(tiny)
    n4.Execute(image, sitk.Cast(to_sitk(tiny.holding(inside)), sitk.sitkUInt8))
    return np.exp(fine(sitk.GetArrayFromImage(n4.GetLogBiasFieldAsImage(image)).T, mask.shape))


def _tissue_bias_field(data: Array, brain: Array) -> Array:
    """The cubic polynomial whose exponential best evens out grey and white matter, refitted as
    the classes settle (Van Leemput et al., 1999)."""
    where = np.argwhere(ndimage.binary_erosion(brain & (data > 0)))
    low, high = where.min(axis=0), where.max(axis=0)
    # Beyond the brain's box the field stays level, where a cubic would run away.
    axes = [
        np.interp(np.arange(n), (a, b), (-1, 1))
        for n, a, b in zip(data.shape, low, high, strict=True)
    ]
    sample = tuple(where[:: max(len(where) // 30_000, 1)].T)
    used = np.indices((4, 4, 4)).sum(axis=0) <= 3
    x, y, z = (axis[index] for axis, index in zip(axes, sample, strict=True))
    design = legendre.legvander3d(x, y, z, (3, 3, 3))[:, used.ravel()]
    logs, weights = np.log(data[sample]), np.zeros(used.sum())
    for _ in range(12):
        values = np.exp(logs - design @ weights)
        classes = np.digitize(values, _class_borders(values))
        levels = np.array(
            [np.log(values[classes == c]).mean() if c in classes else 0 for c in range(3)]
        )
        tissue = classes > 0
        weights = np.linalg.lstsq(design[tissue], (logs - levels[classes])[tissue])[0]
    coefficients = np.zeros(used.shape)
    coefficients[used] = weights
    return np.exp(np.clip(legendre.leggrid3d(axes[0], axes[1], axes[2], coefficients), -1, 1))


def _class_borders(values: Array, *, pure_csf: bool = False) -> Array:
    """The two thresholds of k-means with three classes.

    Most voxels that look like CSF are partly grey, so `pure_csf` takes their tenth percentile.
    """
    top = float(np.percentile(values, 99.8))
    counts, edges = np.histogram(values, 512, (top / 8, top))  # darker is skull or air
    levels, means = (
        (edges[1:] + edges[:-1]) / 2,
        np.percentile(values[values > top / 8], [5, 45, 85]),
    )
    for _ in range(100):
        classes = np.digitize(levels, (means[1:] + means[:-1]) / 2)
        sizes = np.bincount(classes, counts, 3)
        means = np.sort(np.bincount(classes, counts * levels, 3) / np.maximum(sizes, 1))
    if pure_csf:
        means[0] = levels[np.searchsorted(counts.cumsum(), sizes[0] / 10)]
    return (means[1:] + means[:-1]) / 2


def cortical_region(brain: Array, affine: Array) -> Array:
    """Where grey matter is cerebral cortex, by simple shapes in MNI space.

    The brain is placed there by its centroid, spread and pitch, so the borders are approximate.
    """
    world = np.argwhere(brain) @ affine[:3, :3].T
    x, y, z = (world - world.mean(axis=0)).T
    pitch = np.arctan2(2 * np.mean(y * z), y.var() - z.var()) / 2
    pitch -= np.arctan2(2 * _MNI_SLOPE, 1 - (_MNI_SPREAD[2] / _MNI_SPREAD[1]) ** 2) / 2
    y, z = y * np.cos(pitch) + z * np.sin(pitch), z * np.cos(pitch) - y * np.sin(pitch)
    x, y, z = (
        axis * spread / axis.std() + centre
        for axis, spread, centre in zip((x, y, z), _MNI_SPREAD, _MNI_CENTRE, strict=True)
    )
    tentorium = -24 + 26 * np.maximum(1 - np.hypot(x / 48, (y + 52) / 38), 0)
    cerebellum = (y < -35) & (z < tentorium)
    stem = (np.abs(x) < 17) & (y < -10) & (y > -45) & (z < 0)
    nuclei = (x / 34) ** 2 + ((y + 6) / 32) ** 2 + ((z - 2) / 22) ** 2 < 1
    region = np.zeros_like(brain)
    region[brain] = ~(cerebellum | stem | nuclei)
    return region
