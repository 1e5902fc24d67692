import nibabel as nib
import numpy as np
import pytest

import torchio_motion as tm
from tests.support import make_affine, wander
from torchio_motion import motion

RAMP = tm.Trajectory([10, 14], [[0, 0, 0], [8, 0, 0]], [[0, 0, 0], [0, 4, 0]])


def test_window_stretch_and_loop():
    assert motion.window(RAMP, 11, 2).translation[:, 1].tolist() == [1, 3]
    assert motion.stretch(RAMP, 100).at([25]).translation[0, 1] == 1
    assert motion.loop(RAMP, 11).at([3, 5, 8, 11]).translation[:, 1].tolist() == [3, 3, 0, 3]


@pytest.mark.parametrize(
    ("ramp", "level"),
    [
        (tm.Waveform([10, 14], [0, 4], recorded=True), lambda waveform: waveform.values),
        (tm.FieldChange([10, 14], [0, 4]), lambda field: field.hertz[:, 0]),
    ],
)
def test_waveforms_and_fields_are_edited_as_trajectories_are(ramp, level):
    assert ramp.duration == 4
    assert ramp.shift(-10).times.tolist() == [0, 4]
    assert level(ramp.cut(11, 20)).tolist() == [1, 4, 4]
    assert motion.stretch(ramp, 100).times.tolist() == [0, 100]
    part = motion.window(ramp, 11, 2)
    assert part.times.tolist() == [0, 2]
    assert level(part).tolist() == [1, 3]
    looped = motion.loop(ramp, 11)
    assert looped.times.tolist() == [0, 4, 8, 11]
    assert level(looped).tolist() == [0, 4, 0, 3]
    assert looped.recorded


def test_only_a_series_can_be_looped():
    with pytest.raises(tm.TrajectoryError, match="Waveform or FieldChange, not list"):
        motion.loop([0, 1], 10)


def test_rereference_and_change_of_frame_are_matrix_products():
    trace = wander(5, 40, center=(3, 4, 5))
    poses = trace.matrices()
    mirror = make_affine((-1, 1, 1), (20, 30, 40), (7, 8, 9))
    np.testing.assert_allclose(
        motion.rereference(trace, 79).matrices(), poses @ np.linalg.inv(poses[1]), atol=1e-9
    )
    np.testing.assert_allclose(
        motion.change_frame(trace, mirror).matrices(),
        mirror @ poses @ np.linalg.inv(mirror),
        atol=1e-9,
    )
    assert motion.rereference(RAMP, "mean").degrees[:, 0] == pytest.approx([-4, 4])


def test_a_nod_carried_to_another_head_is_still_a_nod_about_its_neck():
    old = make_affine(tilt=(0, 0, 20))
    new = make_affine(tilt=(5, 30, 0), origin=(80, 0, 9))
    cube = np.pad(np.ones((3, 3, 3)), 1)
    source = nib.Nifti1Image(cube, old)
    target = nib.Nifti1Image(cube, new)
    neck = (2, 0, -90)
    carried = tm.tracking.carry(
        motion.nod([1], center=nib.affines.apply_affine(old, neck)), source, target
    )
    expected = motion.nod([1], center=nib.affines.apply_affine(new, neck)).resolve(new, (5, 5, 5))
    np.testing.assert_allclose(carried.matrices(), expected.matrices(), atol=1e-5)


def test_cleaning():
    times = np.arange(100) / 10
    shifts = np.zeros((100, 3))
    shifts[50:, 0] = 5
    shifts[20, 1] = 9
    clean = motion.despike(tm.Trajectory(times, None, shifts))
    assert len(clean) == 99
    assert clean.translation[:, 1].max() == 0
    assert clean.translation[:, 0].sum() == 250
    np.testing.assert_allclose(motion.bridge(clean).times, times, atol=1e-9)
    with pytest.raises(tm.TrajectoryError, match=r"gap of 0\.2 s"):
        motion.bridge(clean, max_gap=0.15)
    smoothed = motion.smooth(motion.tremor(10, 1, frequency=1), 0.2).cut(2, 8)
    assert smoothed.degrees.max() == pytest.approx(np.exp(-((2 * np.pi * 0.2) ** 2) / 2), rel=0.01)


def test_scores_in_closed_form():
    turn = tm.Trajectory([0, 1], [[0, 0, 0], [0, 0, 60]])
    assert motion.framewise_displacement(turn) == pytest.approx([50 * np.pi / 3])
    # A turn of 60 degrees moves each point by its distance from the axis.
    assert motion.rms_displacement(turn) == pytest.approx([0, 80 * np.sqrt(2 / 5)])
    half = motion.step([158], 0, translation=(2, 0, 0))
    assert tm.acquisition.weighted_displacement(half) == pytest.approx(1, rel=0.05)
    early = tm.acquisition.weighted_displacement(motion.nod([20]))
    central = tm.acquisition.weighted_displacement(motion.nod([157]))
    assert central > 20 * early
