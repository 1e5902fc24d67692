"""Images side by side."""

import numpy as np
import pytest

import torchio_motion as tm
from tests.evaluation.phantoms import IMAGE
from tests.support import wander
from torchio_motion import evaluation as ev

IDENTITY = np.eye(4)


def test_all_images_share_the_grey_scale_of_the_first():
    figure = ev.plot_comparison({"first": IMAGE[None], "brighter": 3 * IMAGE[None]}, IDENTITY)
    first, brighter = (axes.images[0] for axes in figure.axes[:2])
    assert brighter.get_clim() == first.get_clim()
    np.testing.assert_allclose(brighter.get_array(), 3 * first.get_array())


@pytest.mark.parametrize(
    ("images", "cause"),
    [
        ({}, "nothing to plot"),
        ({"bare": IMAGE}, r"bare must have shape \(C, I, J, K\)"),
        ({"whole": IMAGE[None], "cut": IMAGE[None, 2:]}, "cut has .* one grid"),
        ({"row": IMAGE[None, :, :1, :1]}, "no slice"),
    ],
)
def test_images_that_cannot_be_drawn_are_refused(images, cause):
    with pytest.raises(tm.MotionError, match=cause):
        ev.plot_comparison(images, IDENTITY)


def test_a_motion_without_an_image_gets_a_warning():
    motions = {"nods": (wander(), tm.Acquisition("AP", 316))}
    with pytest.warns(tm.MotionWarning, match="'nods' is not drawn"):
        ev.plot_comparison({"Nods": IMAGE[None]}, IDENTITY, motions)
