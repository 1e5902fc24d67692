"""Why the tissues of an image cannot be trusted, if there is a reason.

The built-in segmentation gives labels for nearly anything, and metrics from wrong labels look as
plausible as right ones. Each function here returns a cause in words, or `None`.
"""

import numpy as np
from scipy import ndimage

from ..._core.checks import Array
from ..._core.volumes import Volume
from ..regions.head import foreground
from ..regions.morphology import closed, litres
from ..regions.resolution import coarse
from ..robust import scaled_mad
from ._brain_mask import centre_of_brain
from ._classification import GREY, WHITE, deep_part

_SMALLEST_BRAIN = 0.7  # litres; a child's is larger from its first birthday on
_MOST_NOISE = 0.16  # of white matter's level; twice that of a bad scan with ten nods
# The brain stem's cross-section is under 6 cm².
_WHITE_AT_EDGE = 8.0  # cm²
_WHITE_BESIDE_ZEROS = 12.0  # cm²
_LEAST_DEEP_WHITE = 0.005  # litres
_STRONG_BIAS = 3  # the ratio of the field's brightest part to its darkest
_FEWEST_VOXELS = 100
_MOST_LABELS = 8


def wrong_kind(volume: Volume, small: Volume) -> str | None:
    """Why an image is not a T1-weighted MR scan.

    Args:
        volume: The image, with its air at zero.
        small: The same with voxels of about 2 mm.
    """
    if _is_piecewise_constant(volume.data):
        return "it looks like a label map or a mask, since its regions are each of one value"
    relative = _relative_to_white_matter(small)
    if relative.size < _FEWEST_VOXELS:
        return None
    brighter = float(np.mean(relative > 1.08))
    darker = float(np.mean((relative > 0.5) & (relative < 0.92)))
    # In the T1-weighted scans that we know, under 10% is brighter and over 25% is darker.
    if brighter < 0.1 and darker < 0.18:
        return "grey and white matter hardly differ in it, as in a CT, BOLD or PD image"
    if brighter > 0.6 * darker:
        return (
            "its white matter is darker than the tissue around it, as in a T2w, FLAIR, PD, BOLD,"
            " DWI or CT image"
        )
    return None


def _is_piecewise_constant(data: Array) -> bool:
    """Runs of three equal voxels are rare in a scan, even in one of 8 bits or enlarged twice."""
    middle = data[1:-1, 1:-1:2, ::2]
    runs = (middle == data[:-2, 1:-1:2, ::2]) & (middle == data[2:, 1:-1:2, ::2])
    runs &= (middle == data[1:-1, :-2:2, ::2]) & (middle == data[1:-1, 2::2, ::2])
    if not middle.any():
        return False
    # The air of an 8-bit scan can be of one value too, so only the brighter half is judged.
    content = middle > np.median(middle[middle != 0])
    if len(np.unique(middle[content])) <= _MOST_LABELS:
        return True
    return bool(np.count_nonzero(runs & content) > 0.25 * np.count_nonzero(content))


def _relative_to_white_matter(small: Volume) -> Array:
    """The voxels in the middle of the brain, each over the white matter near it.

    In every contrast, white matter is the widest even stretch of the upper brain. It can thus be
    found without knowing whether it is bright or dark, and under any bias field.
    """
    spacing = small.grid.spacing
    bright = foreground(small)
    region = centre_of_brain(small, bright, radius=50) & (small.data > 0)
    if not region.any():
        return np.empty(0)
    box = ndimage.find_objects(region.astype(np.uint8))[0]
    region = region[box]
    data = ndimage.gaussian_filter(small.data[box], 1 / spacing)
    calm = ndimage.gaussian_filter(data, 2 / spacing)  # without the ripple of motion
    mean = ndimage.gaussian_filter(calm, 2.5 / spacing)
    variance = ndimage.gaussian_filter((calm - mean) ** 2, 2.5 / spacing)
    unevenness = variance / np.maximum(mean, 1e-6 * mean.max()) ** 2
    even = region & (unevenness <= np.percentile(unevenness[region], 12))
    weight = ndimage.gaussian_filter(even.astype(np.float32), 15 / spacing)
    total = ndimage.gaussian_filter(data * even, 15 / spacing)
    region &= total > 0
    return np.asarray(data[region] * weight[region] / total[region])


def damage(labels: Array, relative: Array, bias: Array, affine: Array) -> str | None:
    """Why the tissues that were found in a T1-weighted scan are not those of a whole brain.

    Args:
        labels: The tissues, in a box that has a margin wherever the field of view allows one.
        relative: Each voxel's corrected intensity over that of white matter.
        bias: The bias field.
        affine: Of the three.
    """
    spacing = Volume(labels, affine).grid.spacing
    white = labels == WHITE
    area = _area_at_edge(white, spacing)
    if area > _WHITE_AT_EDGE:
        return f"the brain is cut off: the field of view ends in {area:.0f} cm² of white matter"
    area = _area_beside_zeros(white, relative, affine)
    if area > _WHITE_BESIDE_ZEROS:
        return f"the brain is cut off: zeroed voxels lie against {area:.0f} cm² of white matter"
    return _hidden_tissue(labels, relative, bias, spacing)


def _hidden_tissue(labels: Array, relative: Array, bias: Array, spacing: Array) -> str | None:
    """How noise, ripple or a bias field hides the tissues. The arguments are those of `damage`."""
    deep_white = deep_part(labels == WHITE, spacing)
    grey = labels == GREY
    if litres(deep_white, spacing) < _LEAST_DEEP_WHITE or not grey.any():
        return "noise or ripple hides the tissues: no solid white matter was found"

    tissue = labels >= GREY
    darkest, brightest = np.percentile(bias[tissue], (1, 99))
    strongly_biased = brightest > _STRONG_BIAS * darkest
    uneven = f"a bias field that varies {brightest / darkest:.1f}-fold across the brain"
    noise = scaled_mad(relative[deep_white])
    contrast = 1 - float(np.median(relative[grey]))
    if noise > min(0.6 * contrast, _MOST_NOISE):
        cause = f"noise or ripple, with {uneven}," if strongly_biased else "noise or ripple"
        return f"{cause} hides the tissues: white matter varies by {noise:.0%} of its level"
    found = litres(tissue, spacing)
    if found < _SMALLEST_BRAIN:
        cause = "it may be cut off, or hidden by noise or a bias field"
        if strongly_biased:
            cause = f"the rest may be lost in {uneven}"
        return f"only {found:.2f} litres of brain were found; {cause}"
    return None


def _area_at_edge(mask: Array, spacing: Array) -> float:
    """The largest area in cm² that a mask covers on one face of its grid."""
    areas = []
    for axis in range(3):
        voxel_area = spacing.prod() / spacing[axis] / 100
        for end in (0, -1):
            areas.append(np.count_nonzero(mask.take(end, axis)) * voxel_area)
    return float(max(areas))


def _area_beside_zeros(white: Array, relative: Array, affine: Array) -> float:
    """The area in cm² of white matter that borders on a wide zeroed region."""
    content = coarse(Volume(relative > 0, affine), 3)
    spacing = content.grid.spacing
    hull = closed(content.data > 0.5, millimetres=7, spacing=spacing)
    surface = hull & ~ndimage.binary_erosion(hull, border_value=1)
    share = coarse(Volume(white, affine), 3).data / np.maximum(content.data, 0.5)
    # Coarse voxels can take a gyrus for white up to its crown, so only thick parts count.
    thick = ndimage.binary_opening(share > 0.7, np.ones((2, 2, 2)))
    bare = np.argwhere(surface & thick)
    right, _, up = content.affine[:3, :3] @ (bare - ndimage.center_of_mass(hull)).T
    # A tight mask bares the brain stem of a whole brain too.
    stem = (np.abs(right) < 25) & (up < 0)
    return float(np.count_nonzero(~stem) * spacing.prod() ** (2 / 3) / 100)
