"""Scores of a series and of its correction."""

import nibabel as nib
import numpy as np
import pytest

import torchio_motion as tm
from tests.support import ROOT, noise, wander

TRUE = wander(8, 3, 14, center=(5, 20, -10))


def test_the_error_is_the_rms_distance_of_points_in_a_ball():
    estimate = wander(8, 3, 14, seed=1, center=(0, 0, 0))
    points = np.random.default_rng(0).uniform(-80, 80, (40_000, 3))
    points = points[np.linalg.norm(points, axis=1) < 80] + TRUE.center
    gaps = nib.affines.apply_affine(TRUE.matrices()[3] - estimate.matrices()[3], points)
    found = tm.evaluation.trace_errors(TRUE, estimate, reference="none")[3]
    assert found == pytest.approx(np.sqrt(np.mean(np.sum(gaps**2, axis=1))), rel=0.01)


def test_another_reference_volume_costs_nothing_but_a_wrong_sign_does():
    from_the_middle = tm.motion.rereference(TRUE, 8)
    assert tm.evaluation.trace_distance(TRUE, from_the_middle) < 1e-9
    assert tm.evaluation.trace_distance(TRUE, from_the_middle, reference=2) < 1e-9
    assert tm.evaluation.trace_distance(TRUE, from_the_middle, reference="none") > 1
    assert tm.evaluation.trace_distance(TRUE, TRUE.invert()) > 1
    with pytest.raises(tm.TrajectoryError, match="check its interval"):
        tm.evaluation.trace_distance(TRUE, TRUE.cut(0, 7))


def test_dvars_is_the_rms_change_in_the_mask_and_the_carpet_shows_the_spike():
    series = np.full((5, 4, 4, 2), 200.0)
    series[2, :2] += 10
    mask = np.ones((4, 4, 2))
    step = 10 / np.sqrt(2)
    assert tm.evaluation.dvars(series, mask, relative=False) == pytest.approx([0, step, step, 0])
    image = nib.Nifti1Image(np.moveaxis(series, 0, -1), np.eye(4))
    assert tm.evaluation.dvars(image) == pytest.approx([0, 5, 5, 0])
    figure = tm.evaluation.plot_carpet(series, wander(5))
    assert figure.axes[2].images[0].get_array().mean(axis=0).argmax() == 2
    with pytest.raises(tm.ImageError, match="two volumes"):
        tm.evaluation.dvars(noise(1, 4, 4, 4))


def test_a_stored_table_of_slices_opens_in_order_of_time():
    trace = tm.read_trajectory(ROOT / "tests/samples/trajectory-v2.tsv")
    assert trace.times.tolist() == [0, 0.5, 1, 1.5]
    assert trace.degrees[:, 0].tolist() == [0, 1, 2, 3]
