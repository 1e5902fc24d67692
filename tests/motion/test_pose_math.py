import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from torchio_motion import Trajectory
from torchio_motion.motion import pose_math


@pytest.mark.parametrize("angle", [0, 1e-12, 1e-5, 0.3, 2, np.pi - 1e-9])
def test_rotation_vectors_match_scipy_from_rest_to_half_a_turn(angle):
    axes = np.vstack([np.eye(3), np.random.default_rng(0).normal(size=(50, 3))])
    vectors = angle * axes / np.linalg.norm(axes, axis=1, keepdims=True)
    matrices = Rotation.from_rotvec(vectors).as_matrix()
    np.testing.assert_allclose(pose_math.from_rotation_vectors(vectors), matrices, atol=2e-15)
    np.testing.assert_allclose(pose_math.rotation_vectors(matrices), vectors, atol=1e-14 * angle)


def test_turning_vectors_matches_scipy_at_any_angle():
    rng = np.random.default_rng(0)
    degrees = np.vstack([rng.uniform(-400, 400, (50, 3)), [[180, -180, 90], [0, 360, 0]]])
    vectors = rng.normal(size=degrees.shape)
    expected = Rotation.from_euler("xyz", degrees, degrees=True).apply(vectors)
    np.testing.assert_allclose(pose_math.turned(degrees, vectors), expected, atol=1e-14)


@pytest.mark.parametrize("count", [5, 500])
def test_interpolation_matches_scipy_for_fewer_and_more_times_than_samples(count):
    rng = np.random.default_rng(0)
    samples = np.arange(20.0)
    degrees = rng.uniform(-180, 180, (20, 3))
    degrees[8] = degrees[7]
    times = rng.uniform(-2, 21, count)
    slerp = Slerp(samples, Rotation.from_euler("xyz", degrees, degrees=True))
    found = Trajectory(samples, degrees, center=(0, 0, 0)).matrices(times)
    np.testing.assert_allclose(found[:, :3, :3], slerp(times.clip(0, 19)).as_matrix(), atol=1e-14)
