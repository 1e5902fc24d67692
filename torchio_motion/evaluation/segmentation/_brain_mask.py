"""Part the brain from the rest of a T1-weighted head: coarsely first, then at full resolution."""

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from ..._core import maps
from ..._core.checks import Array
from ..._core.errors import ImageError
from ..._core.volumes import Volume
from ..regions.head import foreground
from ..regions.morphology import box_around, closed, filled, interior, large_parts, largest, litres
from ._classification import CSF, GREY, WHITE
from ._cortical_region import cerebellum
from ._intensity_levels import tissue_levels

_FEWEST_LITRES = 0.2
# Fat and arteries are brighter than this, as a multiple of white matter.
_BRIGHTEST = 1.35
_CRANIUM_HEIGHT = 130  # mm below the top of the head
# The brain ends within so many mm of the white matter that is found.
_CEREBRAL_REACH = 16
_CEREBELLAR_REACH = 30


def centre_of_brain(small: Volume, bright: Array, radius: float) -> Array:
    """A ball of `radius` mm about the centroid of the top 130 mm of a head's `bright` voxels."""
    voxels = np.argwhere(largest(bright))
    height = voxels @ small.affine[2, :3]
    vertex = np.percentile(height, 99.9)
    centroid = voxels[height > vertex - _CRANIUM_HEIGHT].mean(axis=0)
    indices = np.indices(bright.shape, sparse=True)
    spacing = small.grid.spacing
    squared_distance = sum(
        ((indices[axis] - centroid[axis]) * spacing[axis]) ** 2 for axis in range(3)
    )
    return np.asarray(squared_distance < radius**2)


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

    White matter is found first, because the cortex cuts it off from all else that is as bright.
    It and the rest of the head then each spread from bright to dark (a watershed), so that they
    meet in the skull.
    """
    spacing = small.grid.spacing
    bright = foreground(small)
    centre = centre_of_brain(small, bright, radius=40)
    if not (centre & bright).any():
        return None
    box = box_around(centre, margin=80, spacing=spacing)
    smooth = ndimage.gaussian_filter(small.data[box], 1 / spacing)
    levels = tissue_levels(smooth[(centre & bright)[box]])
    relative = smooth / levels.white
    white = _white_matter(relative, centre[box], levels.grey / levels.white, spacing)
    if not white.any():
        return None

    height = maps.world_points(small.affine, bright.shape)[box][..., 2]
    found = _watershed(relative, white, _not_brain(relative, white, height, spacing))
    found = largest(ndimage.binary_opening(found & (relative > 0.2)))
    brain = np.zeros_like(bright)
    tight = box_around(found, margin=0, spacing=spacing)
    brain[box][tight] = closed(found[tight], millimetres=5, spacing=spacing)
    if not brain.any():
        return None
    return np.asarray(ndimage.binary_dilation(brain))


def _white_matter(relative: Array, centre: Array, grey: float, spacing: Array) -> Array:
    """The white matter that hangs together with the `centre` of the brain.

    `relative` is each voxel's intensity over that of white matter, and `grey` that of grey matter.
    """
    like_white = (relative > (1 + grey) / 2) & (relative < 1.25)
    parts, count = ndimage.label(interior(like_white, reach=2, share=0.8, spacing=spacing))
    votes = np.bincount(parts[centre], minlength=count + 1)
    votes[0] = 0
    # Heavy ringing or a thin corpus callosum can part the hemispheres.
    core = (votes > 0.2 * votes.max())[parts]
    return _spread_within(core, like_white, millimetres=20, spacing=spacing)


def _not_brain(relative: Array, white: Array, height: Array, spacing: Array) -> Array:
    """What is too far from white matter to be brain. `height` is in mm towards the vertex."""
    distance = ndimage.distance_transform_edt(~white, spacing)
    # The white matter of the cerebellum's leaves is too thin to be found.
    low = height < height[white].mean() - 15
    fat = (relative > _BRIGHTEST) & (distance > 5)
    far = distance > np.where(low, _CEREBELLAR_REACH, _CEREBRAL_REACH)
    return np.asarray(fat | far)


def _watershed(relative: Array, inside: Array, outside: Array) -> Array:
    """The voxels that join `inside` over brighter ground than any that leads to `outside`."""
    # Few distinct depths keep ITK's queue fast.
    depth = np.rint(100 * (1 - np.minimum(relative, 1))).astype(np.uint8)
    markers = (inside + 2 * outside).astype(np.uint8)
    basins = sitk.MorphologicalWatershedFromMarkers(
        sitk.GetImageFromArray(depth), sitk.GetImageFromArray(markers), markWatershedLine=False
    )
    return np.asarray(sitk.GetArrayFromImage(basins) == 1)


def _steps(millimetres: float, spacing: Array) -> int:
    return max(round(millimetres / float(spacing.mean())), 1)


def _spread_within(seeds: Array, allowed: Array, millimetres: float, spacing: Array) -> Array:
    """Grow `seeds` by about so many mm, along paths that stay within `allowed`."""
    steps = _steps(millimetres, spacing)
    return np.asarray(ndimage.binary_dilation(seeds, iterations=steps, mask=allowed))


def without_dura(labels: Array, relative: Array, affine: Array) -> Array:
    """Take dura, vessels, marrow and muscle out of the labels of a generous mask.

    They can be as bright as brain, but a darker gap lies between. So the brain is what can be
    reached from its white matter by going downhill in intensity.

    Args:
        labels: `CSF`, `GREY` and `WHITE`, and 0 outside.
        relative: Each voxel's intensity over that of white matter.
        affine: Of both.
    """
    spacing = Volume(labels, affine).grid.spacing
    smooth = ndimage.gaussian_filter(relative, 0.6 / spacing, truncate=3)
    tissue = (labels >= GREY) & (smooth < _BRIGHTEST)
    white = tissue & (labels == WHITE)
    trunk = large_parts(interior(white, reach=1, share=0.7, spacing=spacing))
    seeds = _spread_within(trunk, white, millimetres=12, spacing=spacing)
    # The cerebellum's leaves are too many to cross downhill, but they form a solid block.
    cerebellar = tissue & cerebellum(labels > 0, affine)
    seeds |= interior(cerebellar, reach=2.5, share=0.8, spacing=spacing)
    reached = _downhill(seeds, tissue, smooth, _steps(8, spacing))
    # Smoothing takes back the specks that the slopes led round, and drops thin strands.
    share = ndimage.gaussian_filter(reached.astype(np.float32), 2 / spacing, truncate=2.5)
    solid = filled((share > 0.55) | (reached & (share > 0.3)))
    bathed = _spread_within(solid, labels == CSF, millimetres=2, spacing=spacing)
    return np.asarray(labels * filled(bathed))


def _downhill(seeds: Array, allowed: Array, height: Array, steps: int) -> Array:
    """Grow `seeds` within `allowed`, never to a neighbour that is higher."""
    reached = seeds.copy()
    moves = []
    for axis in range(3):
        along = np.moveaxis(height, axis, 0)
        free = np.moveaxis(allowed, axis, 0)
        slope = along[1:] - along[:-1]
        forth = free[1:] & (slope <= 0)
        back = free[:-1] & (slope >= 0)
        moves.append((forth, back))
    for _ in range(steps):
        for axis, (forth, back) in enumerate(moves):
            front = np.moveaxis(reached, axis, 0)
            front[1:] |= front[:-1] & forth
            front[:-1] |= front[1:] & back
    return reached
