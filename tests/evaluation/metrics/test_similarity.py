"""An image against a reference."""

import pytest

from tests.evaluation.phantoms import IMAGE
from torchio_motion import evaluation as ev


def test_similarity_in_closed_form():
    assert ev.nrmse(1.1 * IMAGE, IMAGE) == pytest.approx(0.1)
    assert ev.psnr(IMAGE + 10, IMAGE, data_range=1000) == pytest.approx(40)
    assert ev.ssim(IMAGE[:, :, 0], IMAGE[:, :, 0]) == pytest.approx(1)
    assert ev.ssim(IMAGE[:, ::-1], IMAGE) < 0.95
