"""The metrics of signal outside the head."""

import math

import numpy as np
import pytest

from tests.evaluation.phantoms import AIR
from torchio_motion import evaluation as ev


def test_entropies_and_fber_in_closed_form():
    assert ev.efc(np.ones((4, 5, 6))) == pytest.approx(1)
    assert ev.efc(~AIR, frame=AIR) == pytest.approx(1)
    assert ev.entropy(np.eye(4)) == pytest.approx(2 * math.log(2))
    assert ev.fber(np.where(AIR, 2, 20), ~AIR) == 100


def test_quality_indices_see_a_ghost_in_the_air():
    clean = np.random.default_rng(0).rayleigh(size=(60, 30, 30))
    head = np.zeros(clean.shape, bool)
    head[:10] = True
    ghost = clean.copy()
    ghost[40:50, 5:25, 5:25] += 30
    assert ev.qi1(clean, head) == 0
    assert ev.qi1(ghost, head) == pytest.approx(4000 / 45000, rel=0.06)
    assert ev.qi2(ghost, head) > 1.5 * ev.qi2(clean, head)
