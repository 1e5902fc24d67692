"""Dice and surface distances."""

import numpy as np
import pytest
import torchio as tio

from tests.evaluation.phantoms import GM, LABELS
from tests.support import make_affine, noise
from torchio_motion import evaluation as ev


def test_dice_agrees_with_monai():
    metrics = pytest.importorskip("monai.metrics")
    first = noise(1, 1, 9, 9, 9, seed=0) > 0.5
    second = noise(1, 1, 9, 9, 9, seed=1) > 0.5
    assert ev.dice(first, second) == pytest.approx(float(metrics.compute_dice(first, second)))


def test_slabs_shifted_by_a_quarter_overlap_by_three_quarters():
    shifted = np.roll(LABELS, 2, axis=0)
    assert ev.dice_per_label(LABELS, shifted) == {1: 0.75, 2: 0.75, 3: 0.75}


def test_surface_distances_are_in_millimetres():
    pytest.importorskip("monai.metrics")
    affine = make_affine((2, 1, 1))
    slab = tio.LabelMap(tensor=GM[None], affine=affine)
    shifted = tio.LabelMap(tensor=np.roll(GM, 3, axis=0)[None], affine=affine)
    assert ev.hausdorff_distance(slab, shifted) == pytest.approx(6)
    assert 2 < ev.surface_distance(slab, shifted) < 6
