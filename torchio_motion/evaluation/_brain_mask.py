"""Part the brain from the rest of a T1-weighted head: coarsely first, then at full resolution."""

import numpy as np
from scipy import ndimage

from .._core.checks import Array
from .._core.errors import ImageError
from .._core.volumes import Volume
from ._classification import CSF, GREY, WHITE, interior
from ._head_masks import box_around, closed, filled, foreground, grown, largest

_FEWEST_LITRES = 0.2
_MOST_LITRES = 2.3
# Fat and arteries are brighter than this, as a multiple of white matter.
_BRIGHTEST = 1.35


def litres(mask: Array, spacing: Array) -> float:
    """The volume of a mask whose voxels measure `spacing` mm."""
    return float(np.count_nonzero(mask) * spacing.prod() / 1e6)


def centre_of_brain(small: Volume, bright: Array, radius: float) -> Array:
    """A ball of `radius` mm about the centroid of the top 130 mm of a head's `bright` voxels."""
    voxels = np.argwhere(largest(bright))
    height = voxels @ small.affine[2, :3]
    centroid = voxels[height > np.percentile(height, 99.9) - 130].mean(axis=0)
    axes = zip(np.indices(bright.shape, sparse=True), centroid, small.grid.spacing, strict=True)
    squared = sum(((index - middle) * size) ** 2 for index, middle, size in axes)
    return np.less(squared, radius**2)


def require_tissue(small: Volume) -> None:
    """Refuse an image that holds too little to be a human head."""
    found = litres(foreground(small), small.grid.spacing)
    if found < _FEWEST_LITRES:
        raise ImageError(
            f"no human brain found: the image holds {found:.2g} litres of tissue."
            " Check its voxel size, or give masks"
        )


def coarse_brain(small: Volume) -> Array | None:
    """A generous mask of the brain in a bias-corrected head of about 2 mm voxels, if one is found.

    Tissue-bright voxels are eroded until the bridges through the skull break, and the part that
    holds the middle of the head grows back.
    """
    data = small.data
    spacing = small.grid.spacing
    bright = foreground(small)
    centre = centre_of_brain(small, bright, 40)
    if not (centre & bright).any():
        return None
    white = float(np.percentile(data[centre & bright], 75))
    # Only the box round the upper head is searched, which is several times faster.
    box = box_around(centre, 75, spacing)
    found = _grown_core(data[box] / white, centre[box], spacing)
    if found is None:
        return None
    brain = np.zeros_like(bright)
    brain[box] = found
    return brain


def _grown_core(relative: Array, centre: Array, spacing: Array) -> Array | None:
    """`relative` is each voxel's intensity over that of white matter."""
    not_fat = relative < _BRIGHTEST
    tissue = not_fat & (relative > 0.48)
    depth = ndimage.distance_transform_edt(np.pad(tissue, 1), spacing)[1:-1, 1:-1, 1:-1]
    for radius in (4.1, 5.1, 6.1, 8.1):
        parts, _ = ndimage.label(depth > radius)
        votes = np.bincount(parts[centre], minlength=2)[1:]
        if not votes.any():
            return None
        # Heavy ringing or a deep fissure can part the hemispheres.
        core = np.isin(parts, 1 + np.flatnonzero(votes > 0.2 * votes.max()))
        brain = grown(core, radius, spacing)
        # Along white matter into the gyri, then through the cortex as far as the dark CSF.
        for floor, reach in ((0.6, 14), (0.3, 4)):
            allowed = not_fat & (relative > floor)
            brain = ndimage.binary_dilation(brain, iterations=_steps(reach, spacing), mask=allowed)
        brain = closed(largest(ndimage.binary_opening(brain)), 5, spacing)
        if _FEWEST_LITRES < litres(brain, spacing) < _MOST_LITRES:
            return ndimage.binary_dilation(brain, mask=relative < 0.6)
    return None


def _steps(millimetres: float, spacing: Array) -> int:
    return max(round(millimetres / spacing.mean()), 1)


def without_dura(labels: Array, relative: Array, spacing: Array) -> Array:
    """Take dura, vessels, marrow and muscle out of the labels of a generous mask.

    They can be as bright as brain, but a darker gap lies between. So the brain is what can be
    reached from its white matter by going downhill in intensity.

    Args:
        labels: `CSF`, `GREY` and `WHITE`, and 0 outside.
        relative: Each voxel's intensity over that of white matter.
        spacing: The voxel size in mm.
    """
    smooth = ndimage.gaussian_filter(relative, 0.6 / spacing, truncate=3)
    tissue = (labels >= GREY) & (smooth < _BRIGHTEST)
    white = tissue & (labels == WHITE)
    trunk = _large_parts(interior(white, 1, 0.7, spacing))
    seeds = ndimage.binary_dilation(trunk, iterations=_steps(12, spacing), mask=white)
    reached = _downhill(seeds, tissue, smooth, _steps(8, spacing))
    # Smoothing takes back the specks that the slopes led round, and drops thin strands.
    share = ndimage.gaussian_filter(reached.astype(np.float32), 2 / spacing, truncate=2.5)
    solid = filled((share > 0.55) | (reached & (share > 0.3)))
    dark = labels == CSF
    bathed = ndimage.binary_dilation(solid, iterations=_steps(2, spacing), mask=dark)
    return labels * filled(bathed)


def _large_parts(mask: Array) -> Array:
    """The connected parts that are at least a fiftieth of the largest."""
    parts, count = ndimage.label(mask)
    if not count:
        return mask
    sizes = np.bincount(parts.ravel())
    sizes[0] = 0
    return (sizes > sizes.max() / 50)[parts]


def _downhill(seeds: Array, allowed: Array, height: Array, steps: int) -> Array:
    """Grow `seeds` within `allowed`, never to a neighbour that is higher."""
    reached = seeds.copy()
    moves = []
    for axis in range(3):
        along = np.moveaxis(height, axis, 0)
        free = np.moveaxis(allowed, axis, 0)
        slope = along[1:] - along[:-1]
        moves.append((free[1:] & (slope <= 0), free[:-1] & (slope >= 0)))
    for _ in range(steps):
        for axis, (forth, back) in enumerate(moves):
            front = np.moveaxis(reached, axis, 0)
            front[1:] |= front[:-1] & forth
            front[:-1] |= front[1:] & back
    return reached
