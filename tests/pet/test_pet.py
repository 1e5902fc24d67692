import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import torchio_motion as tm
from tests.support import make_affine, noise, point_width
from torchio_motion import pet
from torchio_motion.pet._projector import Projector

SHAPE = (25, 25, 25)
AFFINE = make_affine((0.6,) * 3, origin=(4, -9, -4))
MOTION = tm.phantoms.restless_rat(30)
ROUTES = pytest.mark.parametrize(
    "reconstruct", [pet.reconstruct_rebinned, pet.reconstruct_list_mode]
)


def chance_on_axis(height):
    """That the default scanner, of radius 129 mm and half length 38.4 mm, detects a decay."""
    room = 38.4 - np.abs(height)
    return room / np.hypot(room, 129)


def point_source(trajectory, count=30_000, **options):
    activity = np.zeros(SHAPE)
    activity[12, 12, 12] = 1
    return pet.simulate_events(activity, AFFINE, trajectory, count=count, duration=30, **options)


@given(st.integers(0, 99), st.tuples(*[st.integers(1, 9)] * 3))
def test_the_projector_has_an_adjoint(seed, shape):
    rng = np.random.default_rng(seed)
    projector = Projector(rng.uniform(0, shape, (40, 3)), rng.normal(size=(40, 3)), shape)
    volume = noise(*shape, seed=seed)
    values = noise(40, seed=seed + 1)
    over_lines = float(projector.forward(volume) @ values)
    over_voxels = float((projector.adjoint(values) * volume).sum())
    assert over_lines == pytest.approx(over_voxels, rel=1e-4)


def test_a_line_integral_through_a_gaussian():
    width = 3
    squares = ((np.indices(SHAPE) - 12) ** 2).sum(axis=0)
    gaussian = torch.from_numpy(np.exp(-squares / (2 * width**2))).float()
    headings = np.random.default_rng(0).normal(size=(9, 3))
    headings /= np.linalg.norm(headings, axis=1, keepdims=True)
    sums = Projector(np.full((9, 3), 12.0), headings, SHAPE).forward(gaussian)
    np.testing.assert_allclose(sums, width * np.sqrt(2 * np.pi), rtol=0.025)


def test_events_are_seeded():
    first = point_source(MOTION, 500, seed=1)
    assert np.array_equal(first.crystals, point_source(MOTION, 500, seed=1).crystals)
    assert not np.array_equal(first.crystals, point_source(MOTION, 500, seed=2).crystals)


def test_events_follow_the_solid_angle():
    step = tm.Trajectory([0, 1], translation=[[0, 0, 0], [0, 0, 25]], interpolation="hold")
    tiny_voxel = make_affine((0.01, 0.01, 0.01))
    events = pet.simulate_events(np.ones((1, 1, 1)), tiny_voxel, step, count=60_000, duration=2)
    expected = chance_on_axis(25) / (chance_on_axis(0) + chance_on_axis(25))
    assert (events.times > 1).mean() == pytest.approx(expected, abs=0.006)


@ROUTES
def test_a_moving_point_returns_to_its_still_width(reconstruct):
    moving = point_source(MOTION)
    options = {"subsets": 4, "iterations": 3}
    still = reconstruct(point_source(None), AFFINE, SHAPE, **options)
    corrected = reconstruct(moving, AFFINE, SHAPE, MOTION, **options)
    blurred = reconstruct(moving, AFFINE, SHAPE, **options)
    np.testing.assert_allclose(point_width(corrected.image), point_width(still.image), rtol=0.15)
    middle = np.ravel_multi_index((12, 12, 12), SHAPE)
    assert corrected.image.argmax() == middle
    assert still.image.argmax() == middle
    assert blurred.image.max() < 0.2 * corrected.image.max()
    assert still.lost == 0
    assert (corrected.lost > 0.1) == (reconstruct is pet.reconstruct_rebinned)


@ROUTES
def test_equal_sources_stay_equal_when_one_spends_time_near_the_edge(reconstruct):
    shape = (12, 12, 28)
    affine = make_affine((2, 2, 2), origin=(-11, -11, -27))
    activity = np.zeros(shape)
    activity[4:8, 4:8, 6:9] = 1
    activity[4:8, 4:8, 19:22] = 1
    motion = tm.Trajectory(
        [0, 1], [[0, 0, 0], [10, 0, 0]], [[0, 0, 0], [0, 0, 18]], interpolation="hold"
    )
    events = pet.simulate_events(activity, affine, motion, count=80_000, duration=2)
    image = reconstruct(events, affine, shape, motion, iterations=2).image
    low = float(image[..., :14].sum())
    high = float(image[..., 14:].sum())
    heights = np.array([-13, 13, -13 + 18, 13 + 18])  # of both sources, before and after the step
    chance = chance_on_axis(heights).mean()
    assert low == pytest.approx(high, rel=0.08)
    assert low + high == pytest.approx(80_000 / chance, rel=0.1)


def test_activity_outside_the_scanner_is_an_error():
    with pytest.raises(tm.ImageError, match="outside the scanner"):
        point_source(None, scanner=pet.Scanner(center=(0, 0, 200)))
