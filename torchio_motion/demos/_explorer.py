"""Controls beside a picture, in a notebook."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from .._core.errors import MotionError, collected_notes
from .._core.files import PathLike
from .._core.imports.extras import require
from .._core.volumes import ImageLike, as_volume
from ..acquisition import Acquisition
from ..acquisition.directions import Direction
from ..evaluation import plot_comparison, ssim
from ..evaluation.plots.figures import new_figure, png_bytes
from ..phantoms import WormScan, synthetic_head
from ..phantoms.worm_imaging import LINES, LONGEST_HORIZON
from ..tracking.worm.track import WormPrediction
from ..transforms import NodMotion
from ._worm_plots import NAMES, draw_frame, draw_slice

if TYPE_CHECKING:
    from ipywidgets import HBox, ValueWidget
    from matplotlib.figure import Figure


def explore_head(image: ImageLike | None = None) -> HBox:
    """Make a widget to try nods on a scan (extra `explorer`).

    The controls set the number of nods, their pitch in degrees, their length and their delay in
    seconds, and the phase-encode direction. Each change simulates the scan again.

    Args:
        image: A path, an array, a tensor, or a TorchIO, MONAI or nibabel image of one channel.
            By default it is `synthetic_head(2)`, which needs the extra `demo`.

    Returns:
        The widget, which a running notebook shows.

    Raises:
        ImageError: If the image has several channels or holds NaN.
        MissingExtraError: If ipywidgets is not installed.
    """
    widgets = require("ipywidgets", "explorer")
    still = as_volume(synthetic_head(2)["t1"] if image is None else image)
    data = still.tensor()

    def draw(
        nods: int, degrees: float, seconds: float, delay: float, direction: Direction
    ) -> tuple[Figure, float]:
        onsets = [onset + delay for onset in NodMotion(nods).onsets]
        nodding = NodMotion(nods, degrees, seconds, Acquisition(direction), onsets=onsets)
        moved = nodding.apply_to(data, still.affine)
        images = {"True": data, "Simulated": moved}
        motions = {"Simulated": (nodding.trajectory, nodding.acquisition)}
        return plot_comparison(images, still.affine, motions), ssim(moved, data)

    return _explorer(
        draw,
        nods=widgets.IntSlider(5, min=0, max=20),
        degrees=widgets.FloatSlider(15, min=0, max=30, step=1),
        seconds=widgets.FloatSlider(4, min=0.5, max=10, step=0.5),
        delay=widgets.FloatSlider(0, min=-15, max=15, step=0.5),
        direction=widgets.Dropdown(options=["AP", "PA", "RL", "LR", "SI", "IS"]),
    )


def explore_worm(video: PathLike | None = None) -> HBox:
    """Make a widget to try slices and predictions on a worm's video (extra `explorer`).

    The controls set the slice's position along the worm from 0 to 1, how many frames ahead its
    place is predicted, the method of prediction, and the frame that is shown.

    Args:
        video: The path of a real video from a fixed camera. By default the worm is procedural.

    Returns:
        The widget, which a running notebook shows.

    Raises:
        MotionError: If the video cannot be read, or no worm can be followed in it.
        MissingExtraError: If ipywidgets or OpenCV is not installed.
    """
    widgets = require("ipywidgets", "explorer")
    scan = WormScan.of(video)

    def draw(
        position: float, horizon: int, prediction: WormPrediction, frame: int
    ) -> tuple[Figure, float]:
        truth = scan.true_image(position)
        scanned = scan.image(position, horizon, prediction)
        figure = new_figure(7, 6)
        panels = figure.subplot_mosaic([["video", "video"], ["truth", "scanned"]])
        draw_frame(panels["video"], scan, frame, position, horizon, prediction)
        draw_slice(panels["truth"], truth, "True")
        draw_slice(panels["scanned"], scanned, "Simulated")
        return figure, ssim(scanned, truth, data_range=1)

    return _explorer(
        draw,
        position=widgets.FloatSlider(0.5, min=0, max=1, step=0.02),
        horizon=widgets.IntSlider(1, min=1, max=LONGEST_HORIZON),
        prediction=widgets.Dropdown(options=[(name, method) for method, name in NAMES.items()]),
        frame=widgets.IntSlider(LINES // 2, min=0, max=LINES - 1),
    )


def _explorer(draw: Callable[..., tuple[Figure, float]], **controls: ValueWidget) -> HBox:
    """Whenever a control changes, call `draw` with all their values and show its figure."""
    widgets = require("ipywidgets", "explorer")
    picture = widgets.Image(format="png")
    status = widgets.Label(layout={"max_width": "20rem"})

    def update(_change: object = None) -> None:
        values = {name: control.value for name, control in controls.items()}
        try:
            with collected_notes() as notes:
                figure, score = draw(**values)
            picture.value = png_bytes(figure)
            status.value = "; ".join([f"SSIM {score:.3f}", *notes])
        except MotionError as error:
            status.value = str(error)

    for name, control in controls.items():
        control.description = name.capitalize()
        control.continuous_update = False
        control.observe(update, "value")
    update()
    side_panel = widgets.VBox([*controls.values(), status])
    return widgets.HBox([side_panel, picture], layout={"align_items": "flex-start"})
