import nibabel as nib
import numpy as np
import pytest

from torchio_motion import phantoms


def test_the_rat_starts_at_rest_and_has_the_spread_asked_for():
    motion = phantoms.restless_rat(2000, degrees=6, millimetres=2)
    np.testing.assert_allclose(motion.matrices()[0], np.eye(4))
    np.testing.assert_allclose(motion.degrees.std(axis=0), 6, rtol=0.05)
    np.testing.assert_allclose(motion.translation.std(axis=0), 2, rtol=0.05)


def test_the_activity_fills_the_rendered_head():
    activity, affine = phantoms.rat_activity()
    points = nib.affines.apply_affine(affine, np.argwhere(activity > 0))
    volume = len(points) * np.linalg.det(affine)
    assert volume == pytest.approx(4 / 3 * np.pi * 13 * 19 * 12, rel=0.01)
    np.testing.assert_allclose(points.mean(axis=0), 0, atol=0.01)
