import numpy as np
import pytest

from tests.support import error
from torchio_motion.phantoms import WormScan, imageable
from torchio_motion.tracking import WormTrack

LENGTH = 750  # video pixels, so that each of them is one MR pixel


def straight(offset):
    line = np.column_stack([np.linspace(0, LENGTH, 50), np.zeros(50)]) + offset
    return WormTrack(np.tile(line, (80, 1, 1)), coiled=np.zeros(80, bool))


def missed_by(along, across):
    """A scan of a still worm that the tracker places wrongly, by this many pixels."""
    return WormScan([], straight((0, 0)), straight((along, across)), seconds_per_frame=0)


def test_a_miss_across_the_body_shifts_the_image():
    scan = missed_by(along=0, across=5)
    assert error(scan.image(0.5), np.roll(scan.true_image(0.5), -5, axis=0)) < 0.01


def test_a_miss_along_the_body_shows_another_slice():
    scan = missed_by(along=3 / 49 * LENGTH, across=0)
    assert error(scan.image(20 / 49), scan.true_image(23 / 49)) < 0.01


@pytest.mark.parametrize(
    ("motion_time", "prediction_time", "verdict"),
    [(0.05, 0.01, "no"), (1, 0.1, "restricted"), (1, 0.076, "yes")],
)
def test_the_papers_rule(motion_time, prediction_time, verdict):
    assert imageable(motion_time, 0.083, prediction_time) == verdict
