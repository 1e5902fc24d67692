import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import torchio_motion as tm
from tests.support import centre, make_affine, rotation, wander

seeds = st.integers(0, 10_000)
PIVOT = (3.0, -20.0, 11.0)


def test_a_pose_turns_about_its_pivot_then_translates():
    pose = tm.Trajectory([0], [[20, -35, 50]], [[1, 2, 3]], PIVOT).matrices()[0]
    point = np.array([5.0, 6, 7])
    expected = rotation([20, -35, 50]) @ (point - PIVOT) + PIVOT + [1, 2, 3]
    np.testing.assert_allclose(pose @ [*point, 1], [*expected, 1])


def test_positive_pitch_lifts_the_nose():
    pose = tm.Trajectory([0], [[15, 0, 0]], center=(0, 0, 0)).matrices()[0]
    assert (pose @ [0, 100, 0, 1])[2] == pytest.approx(100 * np.sin(np.radians(15)))


def test_rotations_take_the_short_arc_and_the_ends_hold():
    turn = tm.Trajectory([0, 2], [[0, 0, 170], [0, 0, -170]], center=PIVOT)
    turns = turn.matrices([-5, 1, 9])[:, :3, :3]
    np.testing.assert_allclose(turns, [rotation([0, 0, a]) for a in (170, 180, -170)], atol=1e-12)


def test_half_way_is_the_square_root_of_the_turn():
    half = tm.Trajectory([0, 1], [[0, 0, 0], [80, 40, -70]], center=PIVOT).matrices(0.5)[:3, :3]
    np.testing.assert_allclose(half @ half, rotation([80, 40, -70]), atol=1e-12)


def test_hold_changes_pose_at_the_sample():
    held = tm.Trajectory([0, 1], translation=[[0, 0, 0], [4, 0, 0]], interpolation="hold")
    assert held.at([0.999, 1]).translation[:, 0].tolist() == [0, 4]


def test_image_frame_follows_the_grid_however_it_is_stored():
    affine = make_affine((1, 2, 3), (10, -5, 20), (7, 8, 9))
    motion = tm.Trajectory([0], [[15, 0, 0]], [[0, 2, 0]], frame="image")
    for stored in (affine, affine[:, [2, 0, 1, 3]] * [-1, 1, -1, 1]):
        resolved = motion.resolve(stored, (9, 9, 9))
        axes = rotation([10, -5, 20])
        np.testing.assert_allclose(
            resolved.matrices()[0, :3, :3], axes @ rotation([15, 0, 0]) @ axes.T, atol=1e-12
        )
        np.testing.assert_allclose(resolved.translation[0], 2 * axes[:, 1])
        np.testing.assert_allclose(resolved.center, centre(stored, (9, 9, 9)))


@given(seeds, st.sampled_from(["linear", "hold"]))
def test_composition_is_the_matrix_product(seed, interpolation):
    outer = wander(4, 80, seed=seed, center=PIVOT)
    inner = wander(7, 80, seed=seed + 1, center=(0, 1, 2), interpolation=interpolation)
    both = outer @ inner
    expected = outer.matrices(both.times) @ inner.matrices(both.times)
    np.testing.assert_allclose(both.matrices(), expected, atol=1e-9)


def test_a_step_stays_sudden_when_combined_with_a_drift():
    both = tm.motion.step([50], 10) @ tm.motion.drift(100, 2)
    np.testing.assert_allclose(both.at([49.99, 50]).degrees[:, 0], [1, 11], atol=1e-3)


@given(seeds)
def test_inverse_undoes_and_matrices_round_trip(seed):
    motion = wander(5, 179, seed=seed, center=PIVOT)
    np.testing.assert_allclose((motion.invert() @ motion).matrices(), [np.eye(4)] * 5, atol=1e-9)
    again = tm.Trajectory.from_matrices(motion.times, motion.matrices())
    np.testing.assert_allclose(again.matrices(), motion.matrices(), atol=1e-9)


def test_gimbal_lock_round_trips():
    poses = tm.Trajectory([0, 1], [[30, 90, 10], [5, -90, 70]], center=PIVOT).matrices()
    np.testing.assert_allclose(
        tm.Trajectory.from_matrices([0, 1], poses).matrices(), poses, atol=1e-9
    )


def test_scale_shift_and_cut():
    motion = wander(5, 30, duration=40, center=PIVOT)
    turns = motion.matrices()[:, :3, :3]
    np.testing.assert_allclose(motion.scale(2).matrices()[:, :3, :3], turns @ turns, atol=1e-12)
    np.testing.assert_allclose(motion.scale(2).translation, 2 * motion.translation)
    np.testing.assert_allclose(motion.shift(7).matrices(20), motion.matrices(13))
    part = motion.cut(5, 25)
    assert part.times.tolist() == [5, 10, 20, 25]
    np.testing.assert_allclose(part.matrices([0, 7, 99]), motion.matrices([5, 7, 25]), atol=1e-12)


@pytest.mark.parametrize("other", [{"frame": "image"}, {"center": PIVOT}])
def test_different_frames_or_pivots_need_resolve(other):
    with pytest.raises(tm.TrajectoryError, match="resolve"):
        wander() @ wander(**other)
    grid = np.eye(4), (5, 5, 5)
    assert len(wander().resolve(*grid) @ wander(**other).resolve(*grid)) == 12


def test_matrices_need_resolve():
    with pytest.raises(tm.TrajectoryError, match="resolve"):
        wander().matrices()


def test_immutable_also_after_pickling():
    degrees = np.ones((1, 3))
    motion = tm.Trajectory([0], degrees)
    degrees[:] = 5
    copy = pickle.loads(pickle.dumps(motion))
    assert copy == motion == tm.Trajectory([0], [[1, 1, 1]]) != tm.Trajectory([0])
    with pytest.raises(ValueError, match="read-only"):
        copy.degrees[0, 0] = 2
    with pytest.raises(AttributeError):
        motion.frame = "image"


def test_plain_data_is_lossless_and_versioned():
    motion = wander(center=PIVOT, interpolation="hold")
    assert tm.Trajectory.from_dict(json.loads(json.dumps(motion.to_dict()))) == motion
    with pytest.raises(tm.TrajectoryError, match="upgrade"):
        tm.Trajectory.from_dict({**motion.to_dict(), "version": 99})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"times": [0, 2, 1]}, r"times\[2\] = 1 follows 2"),
        ({"times": []}, "empty"),
        ({"times": [0], "degrees": [[np.nan, 0, 0]]}, "degrees must be finite"),
        ({"times": [0, 1], "translation": [[0, 0, 0]]}, r"shape \(2, 3\)"),
        ({"times": [0], "frame": "scanner"}, "frame"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(tm.TrajectoryError, match=cause):
        tm.Trajectory(**arguments)


def test_a_reflection_is_not_a_pose():
    with pytest.raises(tm.TrajectoryError, match="not rigid"):
        tm.Trajectory.from_matrices([0], [np.diag([-1, 1, 1, 1])])
