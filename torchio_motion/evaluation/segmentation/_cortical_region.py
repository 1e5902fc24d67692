"""Where in a brain grey matter is cerebral cortex, by simple shapes in a standard space."""

import numpy as np

from ..._core.checks import Array

# Centroid and standard deviations (mm) of the MNI152 brain, and the slope of its height along y.
_MNI_CENTRE = np.array([0, -22, 10])
_MNI_SPREAD = np.array([33.5, 40.7, 31.5])
_MNI_SLOPE = 0.075


def cortical_region(brain: Array, affine: Array, among: Array | None = None) -> Array:
    """The brain less its cerebellum, stem, deep nuclei, hippocampi and amygdalae.

    The brain is placed in MNI space by its centroid, spread and pitch, so the borders are
    approximate.

    Args:
        brain: An `(I, J, K)` mask.
        affine: Of its grid.
        among: The voxels to decide on; by default the whole brain.
    """
    if among is None:
        among = brain
    region = np.zeros_like(brain)
    if among.any():
        x, y, z = _in_mni_space(np.argwhere(among), brain, affine).T
        region[among] = ~_is_subcortical(np.abs(x), y, z)
    return region


def cerebellum(brain: Array, affine: Array) -> Array:
    """The part of a brain's mask that lies behind the stem and under the tentorium."""
    region = np.zeros_like(brain)
    x, y, z = _in_mni_space(np.argwhere(brain), brain, affine).T
    region[brain] = _is_cerebellar(x, y, z)
    return region


def _in_mni_space(voxels: Array, brain: Array, affine: Array) -> Array:
    """The approximate `(N, 3)` MNI coordinates of `(N, 3)` voxels of a brain."""
    to_world = affine[:3, :3].T
    world = np.argwhere(brain) @ to_world
    covariance = np.cov(world.T)
    pitch = np.arctan2(2 * covariance[1, 2], covariance[1, 1] - covariance[2, 2]) / 2
    usual_pitch = np.arctan2(2 * _MNI_SLOPE, 1 - (_MNI_SPREAD[2] / _MNI_SPREAD[1]) ** 2) / 2
    cos = np.cos(pitch - usual_pitch)
    sin = np.sin(pitch - usual_pitch)
    level = np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]])
    spread = np.sqrt(np.maximum(np.diag(level @ covariance @ level.T), 1e-6))
    centred = voxels @ to_world - world.mean(axis=0)
    levelled: Array = centred @ level.T
    return np.asarray(levelled * (_MNI_SPREAD / spread) + _MNI_CENTRE)


def _is_cerebellar(x: Array, y: Array, z: Array) -> Array:
    # The tentorium is a tent whose top is 27 mm above its rim.
    tentorium: Array = -26 + 27 * np.maximum(1 - np.hypot(x / 42, (y + 52) / 36), 0)
    return (y < -35) & (z < tentorium)


def _is_subcortical(x: Array, y: Array, z: Array) -> Array:
    """`x` is the distance from the midline. All are in mm."""
    stem = (x < 17) & (y < -10) & (y > -45) & (z < 0)
    nuclei = (x / 33) ** 2 + ((y + 3) / 31) ** 2 + ((z - 7) / 21) ** 2 < 1
    # The amygdala and hippocampus form a tube that rises and narrows towards the back.
    back = np.clip((-4 - y) / 32, 0, 1)
    off_axis = (x - 25 - 2 * back) ** 2 + (y + 4 + 32 * back) ** 2 + (z + 21 - 17 * back) ** 2
    hippocampus = off_axis < (9 - 3 * back) ** 2
    return np.asarray(_is_cerebellar(x, y, z) | stem | nuclei | hippocampus)
