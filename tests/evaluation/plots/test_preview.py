import re

import numpy as np
import pytest

import torchio_motion as tm
from tests.support import error, head_image, save
from torchio_motion.cli import main
from torchio_motion.evaluation import preview
from torchio_motion.transforms.torchio.images import make_image


def titles(figure):
    return [axes.get_title() for axes in figure.axes if axes.get_title()]


def test_a_panel_gives_the_true_amplitude_and_severity():
    data, affine = head_image(4)
    nods = tm.NodMotion(4, degrees=9, nod_duration=30, p=0)
    still, title = titles(preview(nods, make_image(data, affine)))
    severity = (error(nods.apply_to(data, affine), data) / 0.3) ** (2 / 3)
    assert still == "Still"
    assert title == f"Severity {severity:.2f}\n9.0°, 0.0 mm, encoded AP"


@pytest.mark.parametrize(
    "transform",
    [
        tm.RandomHeadMotion(0.5),
        tm.BatchMotion(),
        tm.monai.RandHeadMotiond("image"),
        tm.transforms.RandomBaselineMotion(),
    ],
)
def test_any_transform_gives_different_seeded_draws(transform):
    image = make_image(*head_image(4))
    shown = titles(preview(transform, image, draws=4))
    assert len(set(shown)) == 5
    assert shown == titles(preview(transform, image, draws=4))


def test_a_slice_is_shown():
    data, affine = head_image(3)
    shown = titles(preview(tm.RandomHeadMotion(0.5), make_image(data[:, 35:36], affine), draws=2))
    severities = [float(re.search(r"\d\.\d+", title)[0]) for title in shown[1:]]
    np.testing.assert_allclose(severities, 0.5, atol=0.12)


def test_the_command(tmp_path, capsys):
    image = str(save(tmp_path / "t1.nii", *head_image(4)))
    output = tmp_path / "draws.svg"
    assert main(["preview", image, "--draws", "2", "--output", str(output)]) == 0
    assert output.read_text("utf-8").count("Severity") == 2
    assert main(["preview", image, "--recipe", "trian"]) == 1
    assert "nearest valid key is 'train'" in capsys.readouterr().err
