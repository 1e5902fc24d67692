"""The plan as a record, and users' own steps on it."""

import dataclasses
import pickle

import numpy as np
import pytest
import torch

import torchio_motion as tm
from tests.support import error, make_affine, noise, wander
from torchio_motion.compensation import CompensationError, CrossTalk, Method

AFFINE = make_affine((9, 8, 10), (5, 9, -14))
SHAPE = (10, 24, 12)
NOD = tm.motion.nod([100], duration=40)


def follow_perfectly(plan):
    return plan.replace(correction=plan.trajectory)


@dataclasses.dataclass(frozen=True, eq=False)
class Delay(Method):
    seconds: float = 0.0

    def __call__(self, plan):
        return plan.replace(times=plan.times + self.seconds)


def test_the_plan_holds_what_each_line_sees():
    scan = tm.Acquisition("j", 24, echo_time=0.02)
    motion = tm.Trajectory([0, 24], translation=[[0, 0, 0], [24, 0, 0]])
    plan = tm.plan_scan(
        AFFINE,
        SHAPE,
        motion,
        scan,
        "none",
        compensation=tm.ProspectiveCorrection(1, 0),
        field=tm.FieldChange([0, 24], [0, 48]),
        deformation=tm.Deformation((0, 1, 0), tm.Waveform([0, 24], [0, 72])),
    )
    times = np.arange(24)[:, None] + 0.5
    np.testing.assert_allclose(plan.times, times)
    np.testing.assert_allclose(plan.true_poses[..., 0, 3], times)
    np.testing.assert_allclose(plan.applied_poses[..., 0, 3], times - 0.5, atol=1e-9)
    np.testing.assert_allclose(plan.seen_poses[..., 0, 3], 0.5)
    np.testing.assert_allclose(plan.field_offsets[..., 0], 2 * times)
    np.testing.assert_allclose(plan.levels, 3 * times)


def test_alignment_undoes_a_constant_pose():
    plan = tm.plan_scan(AFFINE, SHAPE, wander(1, 20))
    np.testing.assert_allclose(plan.true_poses[0, 0] @ plan.alignment, np.eye(4), atol=1e-9)


def test_a_plan_cannot_change_even_after_pickling():
    methods = [tm.ProspectiveCorrection(), tm.FieldControl(), CrossTalk(0.1, 0.1)]
    first = tm.plan_scan(AFFINE, SHAPE, NOD, tm.Acquisition(echo_time=0.01), compensation=methods)
    second = pickle.loads(pickle.dumps(first))
    np.testing.assert_array_equal(second.seen_poses, first.seen_poses)
    for plan in (first, second):
        with pytest.raises(dataclasses.FrozenInstanceError):
            plan.duration = 1
        for name in ("times", "true_poses", "applied_poses", "seen_poses", "field_offsets"):
            assert not getattr(plan, name).flags.writeable


def test_simulate_is_a_wrapper_of_the_plan():
    data = noise(2, *SHAPE)
    plan = tm.plan_scan(AFFINE, SHAPE, wander())
    assert torch.equal(tm.kspace.simulate_plan(data, plan), tm.simulate(data, AFFINE, wander()))
    with pytest.raises(tm.ImageError, match="the plan is for"):
        tm.kspace.simulate_plan(data[:, 1:], plan)


def test_a_function_is_a_step():
    data = noise(1, *SHAPE)
    assert error(tm.simulate(data, AFFINE, wander(), compensation=follow_perfectly), data) < 1e-6


def test_a_method_of_ones_own_runs_and_is_stored():
    data = noise(1, *SHAPE)
    delayed = tm.simulate(data, AFFINE, NOD, compensation=Delay(30).to_dict())
    assert error(delayed, tm.simulate(data, AFFINE, NOD.shift(-30))) < 1e-6 < error(delayed, data)


def test_a_subclass_of_a_built_in_method_is_not_ignored():
    class Slow(tm.ProspectiveCorrection):
        pass

    reports = [
        tm.compensation_report(AFFINE, SHAPE, wander(), compensation=kind(1, 2))
        for kind in (Slow, tm.ProspectiveCorrection)
    ]
    assert reports[0] == reports[1]
    assert reports[0].residual_motion < 0.2 * reports[0].motion


def test_steps_see_what_earlier_ones_did():
    step = tm.motion.step([100], 2)
    gated = tm.plan_scan(AFFINE, SHAPE, step, compensation=[follow_perfectly, tm.Gating()])
    assert gated.lines_rejected == 0
    # The loop has to run on past the end of the scan as it first was.
    drift = tm.motion.drift(2000, 40)
    late = tm.plan_scan(AFFINE, SHAPE, drift, compensation=[tm.ProspectiveCorrection(), Delay(900)])
    assert late.report().residual_motion < 0.01


def test_the_order_of_built_in_methods_does_not_matter():
    methods = [tm.Gating(0.5), tm.Reacquisition(), tm.ProspectiveCorrection(0.5, 1)]
    forth = tm.plan_scan(AFFINE, SHAPE, NOD, compensation=methods)
    back = tm.plan_scan(AFFINE, SHAPE, NOD, compensation=methods[::-1])
    np.testing.assert_array_equal(forth.seen_poses, back.seen_poses)


@pytest.mark.parametrize(
    ("compensation", "cause"),
    [
        (lambda plan: None, "must return a ScanPlan"),
        (Method(), "does nothing"),
        (tm.Gating, "not the class itself"),
        (3, "a function from plan to plan"),
        ([Delay(1), tm.Gating()], "Gating would discard"),
        ([follow_perfectly, tm.ProspectiveCorrection()], "would discard"),
        (lambda plan: plan.replace(times=[1, 2]), "times must have shape"),
    ],
)
def test_steps_that_cannot_work(compensation, cause):
    with pytest.raises(CompensationError, match=cause):
        tm.plan_scan(AFFINE, SHAPE, NOD, compensation=compensation)


def test_an_unknown_effect_is_refused():
    with pytest.raises(TypeError, match="fields"):
        tm.simulate(noise(1, *SHAPE), AFFINE, fields=None)
