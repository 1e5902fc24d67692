"""A series against closed forms: Gaussian blobs, the recovery of spins, and a dephased slab."""

import nibabel as nib
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf

import torchio_motion as tm
from tests.support import centre, error, make_affine, noise, restore, rotation, wander

AFFINE = make_affine((2.5, 2, 3), (12, -7, 20), (-30, 14, 5))
SHAPE = (27, 34, 24)
TIMING = np.argsort(np.r_[0:24:2, 1:24:2]) / 12
SCAN = tm.Acquisition("AP", sequence="epi", repetition_time=2, slice_axis="k", slice_timing=TIMING)
PLAIN = tm.Acquisition(sequence="epi", repetition_time=2, slice_axis="k", extend_stack=True)
SLAB = np.diag([2.0, 2, 3, 1])
BLOBS = (((6, -5, 3), 4.5, 1.0), ((-8, 6, -6), 4.0, 0.7))  # place, SD and height


def points_of(affine, shape):
    return nib.affines.apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1))


def blobs(points):
    local = points - centre(AFFINE, SHAPE)
    return sum(top * np.exp(-((local - at) ** 2).sum(-1) / (2 * sd**2)) for at, sd, top in BLOBS)


STILL = torch.tensor(blobs(points_of(AFFINE, SHAPE)), dtype=torch.float32)[None]


def closed_form(pose):
    return blobs(nib.affines.apply_affine(np.linalg.inv(pose), points_of(AFFINE, SHAPE)))


def jump(time, degrees=(0, 0, 0), translation=(0, 0, 0)):
    rest = (0, 0, 0)
    return tm.Trajectory([0, time], [rest, degrees], [rest, translation], interpolation="hold")


def test_a_jump_between_two_slices_shows_in_those_that_are_read_after_it():
    pose = np.eye(4)
    pose[:3, :3] = rotation((7, -4, 9))
    pose[:3, 3] = (np.eye(3) - pose[:3, :3]) @ centre(AFFINE, SHAPE) + (2, -1.5, 2.2)
    motion = jump(3.04, (7, -4, 9), (2, -1.5, 2.2))
    moved = tm.simulate(STILL.expand(3, -1, -1, -1), AFFINE, motion, SCAN, "none")
    assert torch.equal(moved[0], STILL[0])
    assert error(moved[1], np.where(TIMING > 1.04, closed_form(pose), STILL[0])) < 1e-3
    assert error(moved[2], closed_form(pose)) < 1e-3


@given(st.integers(0, 99))
def test_each_slice_shows_the_pose_that_the_plan_gives_it(seed):
    plan = tm.plan_scan(AFFINE, SHAPE, wander(6, 3, 2, seed), SCAN, "none")
    moved = tm.kspace.simulate_plan(STILL, plan)[0]
    number = 8 + seed % 8
    expected = closed_form(plan.series.poses[0, number])[..., number]
    assert error(moved[..., number], expected) < 2e-3


def test_a_shift_in_the_slices_is_that_of_the_fourier_theorem_even_for_noise():
    data = torch.zeros(1, 48, 48, 2, dtype=torch.complex64)
    data[:, 20:28, 20:28] = torch.complex(noise(8, 8, 2), noise(8, 8, 2, seed=1))
    shift = tm.Trajectory([0], translation=[[0.7, -1.1, 0]])
    rows, columns = (
        np.sinc(np.subtract.outer(np.arange(48) - by, np.arange(48))) for by in (0.35, -0.55)
    )
    expected = np.einsum("ia,jb,abk->ijk", rows, columns, data[0].numpy())
    assert error(tm.simulate(data, SLAB, shift, PLAIN, "none")[0], expected) < 2e-3


@pytest.mark.parametrize("axis", range(3))
def test_what_leaves_is_gone(axis):
    data = noise(1, 8, 8, 8) + 1
    shift = tm.Trajectory([0], translation=[3 * SLAB[axis, :3]])
    moved = tm.simulate(data, SLAB, shift, PLAIN.replace(extend_stack=False), "none")[0]
    assert moved.narrow(axis, 0, 3).max() < 0.01
    assert error(moved.narrow(axis, 3, 5), data[0].narrow(axis, 0, 5)) < 2e-3


def test_an_extended_stack_brings_in_its_last_slice():
    data = noise(1, 8, 8, 8) + 1
    moved = tm.simulate(data, SLAB, tm.Trajectory([0], translation=[[0, 0, 30]]), PLAIN, "none")
    assert error(moved, data[..., :1].expand_as(data)) < 2e-3


@pytest.mark.parametrize("codes", ["LIA", "PSR"])
def test_storage_does_not_matter(codes):
    scan = tm.Acquisition(sequence="epi", repetition_time=2, multiband=2, t1=1.2, snr=30)
    motion = wander(6, 3, 2)
    expected, _ = restore(tm.simulate(STILL, AFFINE, motion, scan), AFFINE, codes)
    assert error(tm.simulate(*restore(STILL, AFFINE, codes), motion, scan), expected) < 1e-3


def test_repeats_read_one_volume_again_and_keep_its_offset():
    motion = wander(6, 2, 6)
    expected = tm.simulate(STILL.expand(3, -1, -1, -1), AFFINE, motion, SCAN)
    assert (
        error(tm.simulate(2 * STILL - 1, AFFINE, motion, SCAN.replace(repeats=3)), 2 * expected - 1)
        < 1e-4
    )


def test_aligning_removes_a_constant_pose_and_a_tracker_removes_the_rest():
    tilt = tm.Trajectory([0], [[3, 2, 1]], [[1, 2, 3]])
    assert torch.equal(tm.simulate(STILL, AFFINE, tilt, SCAN), STILL)
    tracker = tm.ProspectiveCorrection(update_interval=0.001, latency=0)
    followed = tm.simulate(STILL, AFFINE, wander(3, 3, 2), SCAN, "none", compensation=tracker)
    assert error(followed, STILL) < 2e-3


def gains(scan, motion):
    """What spin history does to the middle of each slice of a uniform slab, in three volumes."""
    slab = torch.ones(3, 4, 4, 8)
    return tm.simulate(slab, SLAB, motion, scan, "none")[:, 1, 1].numpy()


@pytest.mark.parametrize("flip", [90, 40])
@pytest.mark.parametrize("share", [1, 0.3])
def test_tissue_that_moves_into_the_next_slice_has_recovered_for_another_time(flip, share):
    scan = PLAIN.replace(t1=1.3, flip_angle=flip, slice_order="sequential")
    found = gains(scan, jump(1.9, translation=(0, 0, 3 * share)))
    left = np.cos(np.radians(flip))
    decay = np.exp(-2 / 1.3)
    steady = (1 - decay) / (1 - left * decay)
    # Slice 3 now holds some of what slice 2 excited, which was one slice's time earlier.
    late = 1 - (1 - steady * left) * np.exp(-2.25 / 1.3)
    assert found[0] == pytest.approx(1, abs=1e-4)
    assert found[1, 3] == pytest.approx(1 - share + share * late / steady, abs=1e-3)
    # The first slice takes in tissue that was never excited.
    assert found[1, 0] == pytest.approx(1 - share + share / steady, abs=1e-3)
    if flip == 90:
        assert found[2] == pytest.approx(1, abs=1e-3)


def test_tissue_that_is_excited_twice_in_a_row_is_dark_and_that_from_a_gap_is_bright():
    scan = PLAIN.replace(t1=1.3, slice_order="sequential")
    twice = gains(scan, jump(2.6, translation=(0, 0, 3)))[1, 3]
    assert twice == pytest.approx(np.expm1(-0.25 / 1.3) / np.expm1(-2 / 1.3), abs=1e-3)
    from_gap = gains(scan.replace(slice_thickness=2.4), jump(1.9, translation=(0, 0, 0.6)))[1, 3]
    assert from_gap == pytest.approx(0.75 - 0.25 / np.expm1(-2 / 1.3), abs=1e-3)


def test_a_tilt_changes_the_history_in_proportion_to_the_distance_from_its_axis():
    slab = torch.ones(2, 4, 25, 7)
    scan = PLAIN.replace(t1=1.3, slice_order="sequential")
    motion = jump(1.9, degrees=(3, 0, 0))
    ratio = tm.simulate(slab, SLAB, motion, scan, "none") / tm.simulate(
        slab, SLAB, motion, PLAIN, "none"
    )
    lifted = np.arange(-12, 13) * 2 * np.tan(np.radians(3)) / 3
    change = np.expm1(-(2 + np.sign(lifted) * 2 / 7) / 1.3) / np.expm1(-2 / 1.3) - 1
    assert ratio[1, 1, :, 3].numpy() == pytest.approx(1 + np.abs(lifted) * change, abs=2e-3)


def diffusion(direction):
    return PLAIN.replace(b_values=[0, 1000], b_vectors=[[0, 0, 0], direction], diffusion_time=0.04)


def turning(rates):
    """A head that passes through rest at 2 s, at these degrees per second."""
    return tm.Trajectory([1.9, 2.1], np.outer([-0.1, 0.1], rates))


def test_a_slice_that_turns_while_it_is_encoded_dephases_as_a_sinc():
    data = noise(2, 16, 16, 3) + 1
    moved = tm.simulate(data, SLAB, turning((8, 0, 0)), diffusion([0, 1, 0]), "none")
    ramp = np.sqrt(1000 / 0.04) * np.radians(8 * 0.04)
    assert error(moved[1, ..., 0], data[1, ..., 0] * np.sinc(ramp * 3 / (2 * np.pi))) < 5e-3
    along_the_axis = tm.simulate(data, SLAB, turning((8, 0, 0)), diffusion([1, 0, 0]), "none")
    assert error(along_the_axis[1, ..., 0], data[1, ..., 0]) < 1e-4


@pytest.mark.parametrize(("rate", "kept"), [(10, 1), (20, 0)])
def test_a_slice_is_lost_once_its_echo_leaves_kspace(rate, kept):
    # The edge is at pi / 2 radians per mm, which 14.2 degrees per second reach.
    moved = tm.simulate(
        torch.ones(2, 16, 16, 3), SLAB, turning((0, 0, rate)), diffusion([0, 1, 0]), "none"
    )
    assert moved[1, ..., 0].numpy() == pytest.approx(kept, abs=1e-3)


@pytest.mark.parametrize("first_axis", [2, -2])
def test_b_vectors_turn_with_the_head_in_the_axes_of_fsl(first_axis):
    affine = np.diag([first_axis, 2, 3, 1])
    left_turn = tm.Trajectory([0], [[0, 0, 30]])
    plan = tm.plan_scan(affine, (2, 4, 4, 3), left_turn, diffusion([0, 1, 0]), "none")
    # The nose goes to the left, and FSL's first axis points there however the image is stored.
    assert plan.series.b_vectors[1] == pytest.approx([0.5, np.sqrt(0.75), 0])


def test_noise_is_rician_and_as_strong_in_a_dark_volume_as_in_the_brightest():
    data = torch.zeros(2, 24, 24, 8)
    data[:, 6:18] = torch.tensor([20.0, 100]).view(2, 1, 1, 1)
    noisy = tm.simulate(data, SLAB, None, PLAIN.replace(snr=25))
    assert noisy[:, :6].mean((1, 2, 3)).numpy() == pytest.approx(4 * np.sqrt(np.pi / 2), rel=0.05)
    assert float(noisy[1, 6:18].std()) == pytest.approx(4, rel=0.05)
    assert not torch.equal(noisy[0, :6], noisy[1, :6])


@pytest.mark.parametrize("profile", ["gaussian", "rectangular"])
@pytest.mark.parametrize("orientation", ["coronal", rotation((40, 25, -60))])
def test_a_thick_slice_is_the_mean_of_the_moved_volume_over_its_profile(profile, orientation):
    options = {"orientation": orientation, "profile": profile, "resolution": 3}
    motion = wander(5, 12, 8)
    stack = tm.simulate_stack(
        STILL, AFFINE, motion, thickness=6, gap=1, shape=(22, 22, 8), **options
    )
    normal = stack.affine[:3, 2] / 7
    points = points_of(stack.affine, (22, 22, 8))
    expected = np.zeros(points.shape[:3])
    for at, sd, top in BLOBS:
        places = stack.plan.series.poses[0, :, :3] @ np.append(centre(AFFINE, SHAPE) + at, 1)
        depth = (points - places) @ normal
        in_plane = top * np.exp((depth**2 - ((points - places) ** 2).sum(-1)) / (2 * sd**2))
        wider = np.hypot(sd, 6 / 2.3548)
        across = sd / wider * np.exp(-(depth**2) / (2 * wider**2))
        if profile == "rectangular":
            ends = [erf((depth + side) / (sd * np.sqrt(2))) for side in (3, -3)]
            across = sd * np.sqrt(np.pi / 2) * (ends[0] - ends[1]) / 6
        expected += in_plane * across
    assert error(stack.data[0], expected) < 2e-3


def test_a_coarse_stack_covers_the_volume_and_does_not_alias_its_detail():
    stripes = 2 + torch.cos(0.8 * np.pi * torch.arange(40.0)).expand(1, 12, 40, 40)
    stack = tm.simulate_stack(stripes, np.eye(4), orientation="sagittal", thickness=2, resolution=2)
    assert nib.aff2axcodes(stack.affine) == ("A", "S", "R")
    assert stack.data.shape == (1, 20, 20, 6)
    assert stack.data[0, 10, 6:14, 3].std() < 0.05


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trajectory": wander(3, 1, 2, recorded=True)}, "too short"),
        ({"acquisition": SCAN.replace(slice_timing=[0, 1])}, "2 times, and the image has 24"),
        ({"acquisition": PLAIN.replace(multiband=5)}, "does not divide"),
        ({"acquisition": diffusion([1, 0, 0])}, "2 b-values for 3 volumes"),
        ({"acquisition": PLAIN.replace(repeats=5)}, "repeats is 5"),
        ({"acquisition": PLAIN.replace(duration=5)}, "3 volumes take 6 s"),
        ({"acquisition": PLAIN.replace(t1=1, slice_thickness=4)}, "overlap"),
        ({"compensation": tm.Gating()}, "Gating is not simulated"),
        ({"backend": "torch"}, "backend"),
    ],
)
def test_what_does_not_fit_is_refused(changes, message):
    with pytest.raises(tm.MotionError, match=message):
        tm.simulate(STILL.expand(3, -1, -1, -1), AFFINE, **{"acquisition": SCAN} | changes)
