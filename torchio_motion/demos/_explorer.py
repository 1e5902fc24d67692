"""Controls beside a picture, in a notebook."""

from collections.abc import Callable
from typing import Any

from .._core.errors import MotionError, collected_notes
from .._core.extras import require
from .._core.files import PathLike
from .._core.volumes import as_volume
from ..acquisition import Acquisition
from ..evaluation import plot_comparison, ssim
from ..evaluation.plots.figures import new_figure, png_bytes
from ..phantoms import WormScan, mni_head
from ..phantoms.worm_imaging import LONGEST_HORIZON
from ..transforms import NodMotion
from ._worm_plots import NAMES, draw_frame, draw_slice


def explore_head(image: Any = None) -> Any:
    """A widget to try nods on a scan, by default the MNI template (extra `explorer`)."""
    widgets = require("ipywidgets", "explorer")
    still = as_volume(mni_head(2)["t1"] if image is None else image)
    data = still.tensor()

    def draw(nods: int, degrees: float, seconds: float, delay: float, direction: str) -> Any:
        onsets = [onset + delay for onset in NodMotion(nods).onsets]
        motion = NodMotion(nods, degrees, seconds, Acquisition(direction), onsets=onsets)
        moved = motion.apply_to(data, still.affine)
        shown = {"Simulated": (motion.trajectory, motion.acquisition)}
        return plot_comparison({"True": data, "Simulated": moved}, still.affine, shown), ssim(
            moved, data
        )

    return _explorer(
        draw,
        nods=widgets.IntSlider(5, 0, 20),
        degrees=widgets.FloatSlider(15, min=0, max=30, step=1),
        seconds=widgets.FloatSlider(4, min=0.5, max=10, step=0.5),
        delay=widgets.FloatSlider(0, min=-15, max=15, step=0.5),
        direction=widgets.Dropdown(options=["AP", "PA", "RL", "LR", "SI", "IS"]),
    )


def explore_worm(video: PathLike | None = None) -> Any:
    """A widget to try slices and predictions on a worm's video (extra `explorer`)."""
    widgets = require("ipywidgets", "explorer")
    scan = WormScan.of(video)

    def draw(position: float, horizon: int, prediction: str, frame: int) -> Any:
        figure = new_figure(7, 6)
        truth = scan.true_image(position)
        found = scan.image(position, horizon, prediction)
        panels = figure.subplot_mosaic("VV;TS")
        draw_frame(panels["V"], scan, frame, position, horizon, prediction)
        draw_slice(panels["T"], truth, "True")
        draw_slice(panels["S"], found, "Simulated")
        return figure, ssim(found, truth, data_range=1)

    return _explorer(
        draw,
        position=widgets.FloatSlider(0.5, min=0, max=1, step=0.02),
        horizon=widgets.IntSlider(1, 1, LONGEST_HORIZON),
        prediction=widgets.Dropdown(options=[(name, method) for method, name in NAMES.items()]),
        frame=widgets.IntSlider(32, 0, 63),
    )


def _explorer(draw: Callable[..., Any], **controls: Any) -> Any:
    widgets = require("ipywidgets", "explorer")
    picture = widgets.Image(format="png")
    status = widgets.Label(layout={"max_width": "20rem"})

    def update(_: Any = None) -> None:
        try:
            with collected_notes() as notes:
                figure, score = draw(**{name: control.value for name, control in controls.items()})
            picture.value = png_bytes(figure)
            status.value = "; ".join([f"SSIM {score:.3f}", *notes])
        except MotionError as error:
            status.value = str(error)

    for name, control in controls.items():
        control.description = name.capitalize()
        control.continuous_update = False
        control.observe(update, "value")
    update()
    return widgets.HBox(
        [widgets.VBox([*controls.values(), status]), picture], layout={"align_items": "flex-start"}
    )
