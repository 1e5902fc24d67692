import json

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import torchio_motion as tm
from tests.support import error, head_image, noise, wander
from torchio_motion import Acquisition, FieldControl, Gating, ProspectiveCorrection, Reacquisition
from torchio_motion.compensation import CompensationError, ConstantVelocity, CrossTalk, Kalman

GRID = np.eye(4), (40, 64, 40)
TIMES = np.arange(0, 900, 0.05)
SINE = tm.motion.from_waveform(TIMES, np.sin(2 * np.pi * TIMES / 4.1), 2, translation=(0, 1, 3))
BREATHING = tm.motion.breathing(900, 2, period=4.1, translation=(0, 1, 3))


def seen(trajectory, compensation, acquisition=None):
    return tm.kspace.acquired_trajectory(
        *GRID, trajectory, acquisition, "none", compensation=compensation
    )


@pytest.mark.parametrize("motion", [SINE, BREATHING], ids=["sine", "breathing"])
def test_what_each_method_leaves_of_the_error(motion):
    data, affine = head_image(4)

    def left(method):
        return error(tm.simulate(data, affine, motion, compensation=method), data)

    whole = left(None)
    (prompt, late, later) = (left(ProspectiveCorrection(0.02, s)) for s in (0, 0.05, 0.15))
    assert prompt < 0.05 * whole
    assert prompt < late < later < whole
    for prediction in ("constant_velocity", "kalman"):
        assert left(ProspectiveCorrection(0.02, 0.15, prediction=prediction)) < 0.7 * later
    assert left(Gating(0.2, 0.043)) < 0.25 * whole


def test_the_residual_is_a_composition_of_poses():
    motion = wander(200, 40).resolve(*GRID)
    found = seen(motion, ProspectiveCorrection(0.7, 0.3))
    measured = motion.matrices(found.times // 0.7 * 0.7 - 0.3)
    np.testing.assert_allclose(
        found.matrices(), np.linalg.inv(measured) @ motion.matrices(found.times), atol=1e-9
    )


def test_tracker_errors_have_their_stated_sizes():
    still = tm.Trajectory([0])
    fine = Acquisition(sequence="gre3d")
    noisy = seen(still, ProspectiveCorrection(noise=(0.1, 0.3)), fine)
    assert (noisy.translation.std(), noisy.degrees.std()) == pytest.approx((0.1, 0.3), rel=0.05)
    drifted = seen(still, ProspectiveCorrection(drift=(0.6, 0)), fine)
    assert np.linalg.norm(drifted.translation[-1]) == pytest.approx(3.16, rel=0.01)
    misplaced = ProspectiveCorrection(calibration_error=(0, 2))
    assert np.abs(seen(still, misplaced).translation).max() < 1e-9
    shifted = seen(tm.Trajectory([0], translation=[[10, 0, 0]]), misplaced)
    assert 0.01 < np.linalg.norm(shifted.translation[0]) <= 10 * np.radians(2)


def test_perfect_correction_still_moves_the_coils():
    data, affine = head_image(4)
    step = tm.motion.step([150], 0, translation=(12, 0, 0))
    perfect = ProspectiveCorrection(0.01, 0)
    one, many = (
        tm.simulate(data, affine, step, Acquisition(coils=n), compensation=perfect) for n in (1, 4)
    )
    assert error(one, data) < 1e-5 < 0.005 < error(many, data)


@given(st.integers(1, 59), st.sampled_from([ConstantVelocity(), Kalman()]))
def test_prediction_is_causal_and_exact_on_a_line(cut, predictor):
    past = noise(60, 2).numpy().astype(float)
    other = np.vstack([past[:cut], past[cut:] + 9])
    first, second = (predictor.predict(values, 0.05, 0.1) for values in (past, other))
    np.testing.assert_array_equal(first[:cut], second[:cut])
    assert predictor.predict(np.arange(200.0), 0.05, 0.1)[-1] == pytest.approx(201)


def test_the_whole_chain_is_causal():
    methods = [
        Gating(0.5),
        ProspectiveCorrection(noise=0.05, prediction="kalman"),
        FieldControl(),
        CrossTalk(0.1, 0.1),
    ]
    first, second = (
        seen(m, methods, Acquisition(echo_time=0.02))
        for m in (BREATHING, BREATHING @ tm.motion.tremor(40, 3).shift(200))
    )
    early = first.times < 200
    np.testing.assert_allclose(first.matrices()[early], second.matrices()[: early.sum()], atol=1e-9)
    assert first.times[-1] < second.times[-1]


def test_a_gate_waits_out_a_nod():
    scan = Acquisition("j", 64)
    nod = tm.motion.nod([9.5], duration=6)
    gate = Gating(0.2, 0.04)
    np.testing.assert_allclose(
        seen(nod, gate, scan).times[8:12], [8.04, 9.04, 15.54, 16.54], atol=0.011
    )
    report = tm.compensation_report(*GRID, nod, scan, gate)
    assert (report.scan_time, report.efficiency) == pytest.approx((69.54, 64 / 69.54), abs=0.011)
    assert (report.lines_rejected, report.residual_motion) == (40, 0)
    assert tm.compensation_report(*GRID, tm.motion.nod([9.02]), scan, gate).residual_motion > 0


@pytest.mark.slow
def test_gating_local_motion():
    data = noise(1, 1, 32, 32)
    local = tm.Deformation((0, 2, 0), tm.motion.semi_periodic(900))
    free, gated = (
        tm.simulate(data, np.eye(4), deformation=local, compensation=c)
        for c in (None, Gating(0.05, point=(0, 9, 9)))
    )
    assert error(gated, data) < 0.25 * error(free, data)


@pytest.mark.parametrize(
    ("motion", "cause"),
    [
        (tm.Trajectory([0], translation=[[3, 0, 0]]), "never opens.*3 mm"),
        (tm.motion.step([100]), "never opens after"),
        (tm.motion.breathing(100, 2), "trace ends at 100 s"),
        (tm.Trajectory([0, 5, 50], recorded=True), "trace ends at 50 s"),
    ],
)
def test_a_scan_that_cannot_finish(motion, cause):
    with pytest.raises(CompensationError, match=cause):
        seen(motion, Gating())


def test_reacquisition_spends_its_budget_on_the_centre_first():
    scan = Acquisition("j", 64)
    nods = tm.motion.nod([5, 31], duration=3)
    found = seen(nods, Reacquisition(3.5), scan)
    assert found.times[found.degrees.any(axis=1)].tolist() == [5.5, 6.5, 7.5]
    report = tm.compensation_report(*GRID, nods, scan, [Reacquisition(60)])
    assert (report.scan_time, report.lines_reacquired, report.residual_motion) == (70, 240, 0)


@pytest.mark.parametrize(("frequency", "delay"), [(0.25, 0.006), (1, 0.006), (0.5, 0.15)])
def test_the_field_loop_follows_its_transfer_function(frequency, delay):
    loop = FieldControl(noise=0, calibration_error=0, delay=delay)
    times = np.arange(600) / 10
    wave = np.exp(2j * np.pi * frequency * times)
    disturbance = np.outer(wave.real, np.arange(16) / 16)
    left = disturbance + loop._in_force(loop._shims(disturbance, 0, 0), times)
    z = np.exp(2j * np.pi * frequency / 10)
    expected = 1 / (1 + 0.27 * (1 + 0.1 / 0.07 / (1 - 1 / z)) * z ** -(1 + delay // 0.1))
    assert loop.sensitivity(frequency) == pytest.approx(expected)
    np.testing.assert_allclose(
        left[400:], np.outer((expected * wave).real, np.arange(16) / 16)[400:], atol=1e-6
    )


@pytest.mark.parametrize(
    ("loop", "hertz"), [(FieldControl(), 0.73), (FieldControl.preset("thesis"), 0.27)]
)
def test_a_disturbance_at_the_bandwidth_keeps_half_of_its_power(loop, hertz):
    assert loop.bandwidth() == pytest.approx(hertz, abs=0.01)
    times = np.arange(2000) / 10
    field = tm.FieldChange(times, np.sin(2 * np.pi * hertz * times))
    quiet = loop.replace(noise=0, calibration_error=0)
    scan = Acquisition("j", 200, echo_time=0.02)
    plan = tm.plan_scan(*GRID, None, scan, field=field, compensation=quiet)
    at_probes = field.at(times) + plan.shims.at(times)
    assert np.mean(at_probes[100:, 0] ** 2) == pytest.approx(0.5 * 0.5, rel=0.03)


def test_the_preset_takes_changes_and_refuses_other_names():
    assert FieldControl.preset("thesis").noise == 0.47
    assert FieldControl.preset("thesis", noise=0.1, integral_time=0.07) == FieldControl()
    with pytest.raises(CompensationError, match="thesis"):
        FieldControl.preset("t2star")


def test_an_unstable_loop_has_no_bandwidth():
    with pytest.raises(CompensationError, match="unstable"):
        FieldControl(gain=0.62).bandwidth()


def test_kalman_by_name_is_tuned_to_the_trackers_noise():
    def left(prediction):
        follow = ProspectiveCorrection(0.02, 0.1, noise=0.2, prediction=prediction)
        return tm.compensation_report(*GRID, BREATHING, compensation=follow).residual_motion

    assert left("kalman") == left(Kalman(noise=0.2))
    assert left("kalman") < 0.7 * left(Kalman(noise=0.02))


def test_instability_is_reported_where_the_simulation_diverges():
    scan = Acquisition(echo_time=0.02)
    field = tm.FieldChange.breathing(316)
    follow = ProspectiveCorrection()
    for calm, wild in (
        ([FieldControl(gain=0.55)], [FieldControl(gain=0.62)]),
        (
            [FieldControl(), follow, CrossTalk(0.5, -1.8)],
            [FieldControl(), follow, CrossTalk(0.5, -2.2)],
        ),
    ):
        report = tm.compensation_report(*GRID, None, scan, calm, field=field)
        assert report.stable
        assert report.residual_field < 3
        with pytest.warns(tm.MotionWarning, match="unstable"):
            report = tm.compensation_report(*GRID, None, scan, wild, field=field)
        assert not report.stable
        assert report.residual_field > 10


def test_both_loops_beat_either():
    data, affine = head_image(2)
    data = data[:, 60:61]
    scan = Acquisition.preset("t2star-gre")
    field = tm.FieldChange.limb_motion([230], 6, 60)
    motion = tm.motion.step([270], 3)
    follow = ProspectiveCorrection.preset("dual-loop")
    steady = FieldControl()
    neither, *either, both = (
        error(tm.simulate(data, affine, motion, scan, compensation=c, field=field), data)
        for c in ([], follow, steady, [follow, steady])
    )
    assert both < 0.5 * min(either) < 0.5 * neither


def test_through_transforms_history_and_recipes(tmp_path):
    (tmp_path / "r.toml").write_text(
        'version = 1\ntransform = "RandomNodMotion"\n[[arguments.compensation]]\n'
        'method = "ProspectiveCorrection"\nnoise = 0.1\nprediction = { window = 3 }\n'
    )
    drawn = tm.load_recipe(tmp_path / "r.toml").sample()
    data = noise(1, 8, 30, 8)
    again = tm.NodMotion(**json.loads(json.dumps(drawn.arguments())))
    assert torch.equal(again(data), drawn(data))
    assert again.compensation[0].prediction == ConstantVelocity(3)
    assert again.report(data).residual_motion > 0.05
