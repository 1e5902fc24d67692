import numpy as np
import pytest

pytest.importorskip("nnunetv2")

from torchio_motion.nnunet.plans import described_scans, patch_affine


@pytest.mark.parametrize(
    ("transpose", "shape", "spacing", "original", "expected"),
    [
        ((0, 1, 2), (90, 80, 70), (1, 1, 1), (1, 1, 1), "a 3-D volume"),
        ((0, 1, 2), (24, 80, 70), (5, 1, 1), (5, 1, 1), "a stack of 24 axial slices"),
        ((2, 0, 1), (24, 80, 70), (3, 2, 2), (3, 1, 1), "a stack of 24 sagittal slices"),
        ((1, 0, 2), (80, 70), (1, 1), (5, 1, 1), "one coronal slice"),
        ((0, 1, 2), (80, 70), (1, 1), (1, 1, 1), "a 3-D volume"),
    ],
)
def test_the_spacing_before_resampling_tells_the_kind(
    transpose, shape, spacing, original, expected
):
    affine = patch_affine(np.eye(3), transpose, spacing)
    assert str(described_scans(affine, shape, original)).startswith(expected)
