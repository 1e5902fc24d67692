"""A drawn motion is known between the k-space planes whenever something looks at it there."""

import numpy as np
import pytest

import torchio_motion as tm
from tests.support import head_image
from torchio_motion.transforms.drawing.gestures import _looped_at

FOLLOW = tm.ProspectiveCorrection(0.05, 0.1)
SCAN = tm.Acquisition("AP", 61.7)
SEEDS = range(4)


def draw(seed, acquisition=SCAN, **options):
    transform = tm.RandomHeadMotion(0.4, acquisition=acquisition, **options)
    return transform.draw(*head_image(4), seed)


def share_left(drawn):
    """The motion that the correction leaves, seen densely so that no beat with the lines shows."""
    data, affine = head_image(4)
    dense = tm.Acquisition("AP", SCAN.duration, sequence="gre3d")
    report = drawn.replace(acquisition=dense).plan(affine, data.shape).report()
    return report.residual_motion / report.motion


def share_left_of_a_sine(frequency, phase_diffusion=0):
    """`sin(t) - sin(t - delay)`, where an update is 0.1 to 0.15 s old."""
    delays = np.linspace(0.1, 0.15, 100)
    correlation = np.cos(2 * np.pi * frequency * delays) * np.exp(-phase_diffusion * delays / 2)
    return np.sqrt(2 * (1 - correlation.mean()))


def spectrum(trajectory):
    """The frequencies and the power of the largest angle."""
    times = np.arange(0, SCAN.duration, 0.002)
    degrees = trajectory.at(times).degrees
    angle = degrees[:, degrees.std(axis=0).argmax()]
    return np.fft.rfftfreq(len(times), 0.002), np.abs(np.fft.rfft(angle - angle.mean())) ** 2


@pytest.mark.parametrize("seed", SEEDS)
def test_late_correction_of_a_drawn_tremor_leaves_what_the_delay_predicts(seed):
    drawn = draw(seed, kinds="tremor", compensation=FOLLOW)
    frequencies, power = spectrum(drawn.trajectory)
    frequency = frequencies[power.argmax()]
    assert 2.8 < frequency < 7.2
    assert share_left(drawn) == pytest.approx(share_left_of_a_sine(frequency, 1), rel=0.1)


def test_late_correction_of_a_5_hertz_trace_nearly_doubles_it():
    trace = tm.motion.tremor(20, frequency=5)
    drawn = draw(0, kinds="trace", traces=trace, compensation=FOLLOW)
    assert np.median(np.diff(drawn.trajectory.times)) == pytest.approx(trace.times[1])
    assert share_left(drawn) == pytest.approx(share_left_of_a_sine(5), rel=0.03)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_tremor_under_line_timing_has_no_aliases(seed):
    lines = tm.Acquisition("AP", SCAN.duration, sequence="gre3d")
    trajectory = draw(seed, lines, kinds="tremor").trajectory
    frequencies, power = spectrum(trajectory)
    # A sine's mean square is half of its peak's square. Coarse chords would cut below that.
    peak = np.abs(trajectory.degrees).max()
    dense = trajectory.at(np.arange(0, SCAN.duration, 0.002)).degrees
    assert (dense**2).sum(axis=1).mean() / peak**2 == pytest.approx(0.5, rel=0.04)
    assert 2.8 < frequencies[power.argmax()] < 7.2


@pytest.mark.parametrize("kind", ["tremor", "drift", "trace", "nod"])
def test_motion_goes_on_while_lines_are_read_again(kind):
    traces = [tm.motion.tremor(20, frequency=0.3)] if kind == "trace" else []
    drawn = draw(0, kinds=kind, traces=traces, compensation=tm.Reacquisition(70))
    late = drawn.trajectory.at(np.linspace(SCAN.duration + 5, SCAN.duration + 69, 2000))
    early = drawn.trajectory.at(np.linspace(0, SCAN.duration, 2000))
    assert np.ptp(late.degrees, axis=0).max() > 0.3 * np.ptp(early.degrees, axis=0).max()


@pytest.mark.parametrize("kind", ["tremor", "drift"])
def test_a_plain_draw_has_one_pose_for_each_plane(kind):
    data, _ = head_image(4)
    assert len(draw(0, kinds=kind).trajectory) == data.shape[2]


def test_a_short_trace_is_played_back_and_forth_as_loop_plays_it():
    rng = np.random.default_rng(0)
    times = 5 + rng.uniform(0.5, 2, 9).cumsum()
    trace = tm.Trajectory(times, rng.normal(size=(9, 3)), rng.normal(size=(9, 3)), frame="image")
    moments = np.sort(rng.uniform(0, 80, 50))
    expected = tm.motion.loop(trace, 80).at(moments)
    found = _looped_at(trace, moments)
    np.testing.assert_allclose(found.degrees, expected.degrees, atol=1e-10)
    np.testing.assert_allclose(found.translation, expected.translation, atol=1e-10)
