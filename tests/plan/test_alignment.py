import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation
from scipy.special import k1

import torchio_motion as tm
from torchio_motion.motion import pose_math
from torchio_motion.plan import alignment


@pytest.mark.parametrize("size", [0.05, 1, 6])
def test_the_apparent_pose_maximises_the_documented_correlation(size):
    affine = np.diag([2.0, 3, 2.5, 1])
    walk = size * np.random.default_rng(0).normal(size=(12, 6)).cumsum(axis=0) / 3
    motion = tm.Trajectory(np.linspace(0, 316, 12), walk[:, :3], walk[:, 3:])
    plan = tm.plan_scan(affine, (101, 70, 90), motion)
    poses = plan.true_poses[:, 0]
    points = 70 * alignment._SPHERE + plan.grid.center
    # The planes are read from anterior to posterior, and the sum is even in k.
    k = 2 * np.pi * (plan.lines.planes[:, None] - 35) / (70 * 3)
    a = np.hypot(k, 2 / 70)

    def cost(change):
        turn = Rotation.from_rotvec(change[:3] / 70).as_matrix()
        extra = pose_math.rigid(turn, change[3:], plan.grid.center)
        moved = pose_math.apply(poses @ plan.alignment @ extra, points) - points
        z = a * np.sqrt(moved[..., 0] ** 2 + moved[..., 2] ** 2 + (0.4 * 2.5) ** 2)
        return -np.mean(np.cos(k * moved[..., 1]) * z * k1(z) / a**2)

    assert np.abs(minimize(cost, np.zeros(6)).x).max() < 0.02
