"""`RandomSeriesMotion`, in each adapter."""

import numpy as np
import pytest
import torch
import torchio as tio
from hypothesis import given
from hypothesis import strategies as st

import torchio_motion as tm
from tests.support import error, make_affine, noise, wander
from torchio_motion.transforms.torchio.images import make_image

AFFINE = make_affine((6, 6, 8), (10, 0, 5))
RUN = noise(12, 10, 10, 6)
KINDS = st.sampled_from(["drift", "breathing", "spikes", "steps", ("drift", "spikes")])


def volumes_of(transform, seed=0, data=RUN):
    return transform.draw(data, AFFINE, seed).plan(AFFINE, data.shape).series.by_volume


@given(KINDS, st.floats(0.02, 0.4), st.integers(0, 99))
def test_a_draw_has_the_stated_displacement_and_starts_at_rest(kinds, target, seed):
    volumes = volumes_of(tm.RandomSeriesMotion(target, kinds=kinds), seed)
    assert tm.motion.framewise_displacement(volumes).mean() == pytest.approx(target, rel=0.01)
    assert tm.motion.rms_displacement(volumes)[0] < 0.02


def test_a_window_of_a_trace_keeps_its_axes_and_a_short_trace_is_refused():
    times = np.arange(100.0)
    trace = tm.Trajectory(times, translation=np.outer(times, [0, 0, 1]), recorded=True)
    volumes = volumes_of(tm.RandomSeriesMotion(0.2, traces=trace))
    steps = np.diff(volumes.translation, axis=0)
    assert steps == pytest.approx(np.tile(steps[0], (11, 1)), abs=1e-6)
    assert np.abs(volumes.degrees).max() < 1e-6
    with pytest.raises(tm.TrajectoryError, match="too short"):
        volumes_of(tm.RandomSeriesMotion(traces=wander(duration=5)))


def test_the_targets_rebuild_each_slice_from_the_clean_series():
    subject = tio.Subject(bold=make_image(RUN, AFFINE))
    result = tm.RandomSeriesMotion(0.5, targets=True)(subject)
    targets = result.bold_motion
    assert torch.equal(result["bold_clean"].data, RUN)
    assert targets["shot_poses"].shape == (12, 6, 6)
    assert float(targets["framewise_displacement"]) == pytest.approx(0.5, rel=0.01)
    assert error(targets["poses"][:12], targets["shot_poses"].mean(dim=1)) < 1e-2
    pose = targets["shot_poses"][7, 2][None]
    held = tm.Trajectory([0], pose[:, :3], pose[:, 3:])
    scan = tm.Acquisition(sequence="epi", repetition_time=1, extend_stack=True)
    expected = tm.simulate(RUN[7:8], AFFINE, held, scan, "none")
    assert error(result["bold"].data[7, ..., 2], expected[0, ..., 2]) < 1e-4
    assert torch.equal(tm.applied_transform(result).apply_to(RUN, AFFINE), result["bold"].data)


def test_monai_collates_moved_and_skipped_runs_and_a_batch_moves_each_in_its_own_way():
    monai = pytest.importorskip("monai")
    motion = tm.RandomSeriesMotion(0.5, targets=True)
    samples = [tm.monai.RandHeadMotiond("a", prob=p, motion=motion)({"a": RUN}) for p in (0, 1)]
    batch = monai.data.list_data_collate(samples)
    assert batch["a_motion"]["shot_valid"].sum(dim=(1, 2)).tolist() == [0, 72]
    first, second = tm.BatchMotion(tm.load_recipe("train-series"))(torch.stack([RUN, RUN]))
    assert error(first, RUN) > 1e-3
    assert error(first, second) > 1e-3


def test_one_slice_moves_only_in_its_plane():
    drawn = tm.RandomSeriesMotion(0.3).draw(RUN[..., :1], np.eye(4), 0).trajectory
    assert not drawn.degrees[:, :2].any()
    assert not drawn.translation[:, 2].any()
    assert drawn.degrees[:, 2].any()


def test_each_kind_of_transform_refuses_the_other_kind_of_sequence():
    with pytest.raises(tm.MotionError, match="RandomSeriesMotion"):
        tm.RandomHeadMotion(acquisition=tm.Acquisition(sequence="epi", repetition_time=2))
    with pytest.raises(tm.AcquisitionError, match="epi"):
        tm.RandomSeriesMotion(acquisition="mr-art")
