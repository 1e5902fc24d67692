"""Images whose tissues are known exactly."""

import nibabel as nib
import numpy as np

from tests.support import make_affine

# Four slabs of 8 slices each. The noise is skewed, so that means and medians differ.
LABELS = np.repeat(np.arange(4), 8)[:, None, None] * np.ones((1, 20, 22), int)
IMAGE = np.array([5, 300, 700, 1000])[LABELS] + np.random.default_rng(0).gamma(2, 20, LABELS.shape)
AIR = LABELS == 0
CSF = LABELS == 1
GM = LABELS == 2
WM = LABELS == 3

THREE_MM = make_affine((3, 3, 3))


def nifti(data, affine=THREE_MM):
    return nib.Nifti1Image(np.asarray(data, np.float32), affine)


def ellipsoids():
    """The labels of nested ellipsoids of white matter, grey matter and CSF."""
    offsets = np.indices((60, 68, 56)).T - np.array([29.5, 33.5, 27.5])
    radius = np.linalg.norm(offsets / [24, 28, 21], axis=-1).T
    return 3 - np.digitize(radius, [0.6, 0.85, 1])


def phantom(labels, noise, seed=0):
    """A stripped scan with CSF at 300, grey matter at 600 and white matter at 1000."""
    levels = np.array([0, 300, 600, 1000])[labels]
    noisy = levels + np.random.default_rng(seed).normal(0, noise, labels.shape)
    return noisy * (labels > 0)
