"""What a tracker measured drives the scanner, and methods that meet."""

import json

import numpy as np
import pytest

import torchio_motion as tm
from torchio_motion import Gating, ProspectiveCorrection
from torchio_motion.compensation import CompensationError, Kalman, Method

GRID = np.eye(4), (40, 64, 40)
SCAN = tm.Acquisition("j", 64)
BREATHING = tm.motion.breathing(900, 2, period=4.1, translation=(0, 1, 3))


def plan(trajectory, compensation):
    return tm.plan_scan(*GRID, trajectory, SCAN, "none", compensation=compensation)


def test_a_gate_obeys_its_waveform_and_not_the_truth():
    signal = tm.Waveform([0, 9.99, 10, 20, 20.01, 200], [0, 0, 1, 1, 0, 0], recorded=True)
    unseen = tm.motion.nod([40], duration=6)
    gated = plan(unseen, Gating(0.2, 0, signal=signal))
    np.testing.assert_allclose(gated.times[9:12, 0], [9, 20.01, 21.01], atol=0.011)
    assert gated.report().residual_motion == pytest.approx(gated.report().motion)


def test_a_waveform_is_judged_from_its_reference():
    signal = tm.Waveform([0, 200], [5, 5], recorded=True)
    assert plan(None, Gating(signal=signal, reference=3)).lines_rejected == 0
    with pytest.raises(CompensationError, match="never opens"):
        plan(None, Gating(signal=signal))


def test_a_lagging_tracker_gates_the_wrong_moments():
    ideal = plan(BREATHING, Gating(0.2, 0))
    exact = plan(BREATHING, Gating(0.2, 0, signal=BREATHING))
    lagging = plan(BREATHING, Gating(0.2, 0, signal=BREATHING.shift(2)))
    np.testing.assert_array_equal(exact.times, ideal.times)
    assert lagging.report().residual_motion > 10 * ideal.report().residual_motion


def test_a_short_signal_is_refused_until_it_is_looped():
    wave = tm.motion.semi_periodic(20)
    short = tm.Waveform(wave.times, wave.values, recorded=True)
    with pytest.raises(CompensationError, match="trace ends at 20 s"):
        plan(None, Gating(signal=short))
    assert plan(None, Gating(signal=tm.motion.loop(short, 300))).duration > 64


def test_the_encoding_follows_measured_poses():
    truth = tm.Trajectory([0], translation=[[4, 0, 0]])
    measured = tm.Trajectory([0], translation=[[3, 1, 0]])
    followed = plan(truth, ProspectiveCorrection(poses=measured))
    np.testing.assert_allclose(followed.seen_poses[:, 0, :3, 3] - (1, -1, 0), 0, atol=1e-9)


def test_measured_poses_that_end_early_get_a_warning():
    short = tm.Trajectory([0, 1, 2], recorded=True)
    with pytest.warns(tm.MotionWarning, match="ends at 2 s"):
        plan(None, ProspectiveCorrection(poses=short))


def test_measured_signals_are_stored():
    nod = tm.motion.nod([5])
    wave = tm.motion.semi_periodic(9)
    for method in (Gating(signal=wave), Gating(signal=nod), ProspectiveCorrection(poses=nod)):
        assert Method.from_dict(json.loads(json.dumps(method.to_dict()))) == method


def test_a_gate_looks_at_what_the_correction_leaves():
    step = tm.motion.step([30], 2)
    perfect = plan(step, [Gating(), ProspectiveCorrection(0.01, 0)])
    assert perfect.duration == pytest.approx(64, abs=0.1)
    # The correction arrives 3 s late, and the gate waits for it.
    late = plan(step, [Gating(latency=0), ProspectiveCorrection(0.01, 3)])
    assert late.duration == pytest.approx(67, abs=0.03)
    assert late.report().residual_motion < 1e-6


def test_the_kalman_filter_knows_the_trackers_noise():
    def left(prediction):
        method = ProspectiveCorrection(0.05, 0.1, noise=0.2, prediction=prediction)
        return tm.compensation_report(*GRID, BREATHING, compensation=method).residual_motion

    assert left("kalman") == pytest.approx(left(Kalman(noise=0.2)))
    assert left("kalman") < 0.6 * left(Kalman())


def test_options_without_effect_say_so():
    with pytest.raises(CompensationError, match="point has no effect"):
        Gating(signal=tm.motion.semi_periodic(9), point=(0, 0, 0))
    with pytest.warns(tm.MotionWarning, match="reference has no effect"):
        plan(None, [Gating(reference=1), ProspectiveCorrection()])


def test_a_field_that_ends_early_gets_a_warning():
    scan = tm.Acquisition(echo_time=0.02)
    with pytest.warns(tm.MotionWarning, match="ends at"):
        tm.plan_scan(*GRID, None, scan, field=tm.FieldChange.breathing(30))
