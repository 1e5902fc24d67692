"""PET of an awake rat's head, with and without motion compensation (Kyme et al.)."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from .. import pet as tomography
from .._core import maps
from .._core.checks import Array
from .._core.errors import collected_notes
from .._core.extras import require
from .._core.files import PathLike
from ..evaluation import nrmse, plot_trajectory
from ..evaluation.plots.figures import new_figure
from ..evaluation.report import Report
from ..motion.scores import ball_rms
from ..phantoms import RatScene, restless_rat
from ..tracking import track_head
from ._output import write_demo

_SHAPE = (32, 44, 30)
_SECONDS = 4
_FRAME_RATE = 15
_EVENTS = 250_000
_SMOOTHING = 0.7
_AFFINE = np.vstack([np.column_stack([np.eye(3), -(np.array(_SHAPE) - 1) / 2]), [0, 0, 0, 1]])
# Centre, radii and activity of the head, brain, striata, cerebellum and Harderian glands.
_ORGANS = (
    ((0, 0, 0), (13, 19, 12), 0.3),
    ((0, -2, 3), (7.5, 9, 5.5), 2),
    ((3.5, 1, 3), (2, 2.5, 2), 4),
    ((0, -13, 3), (5, 2.5, 3.5), 3),
    ((5, 12, 3), (2, 2, 2), 6),
)


def pet(output: PathLike) -> Path:
    """Write `demo.png` and `report.html`, and return the picture's path."""
    frame = require("pandas", "demo").DataFrame
    activity = _rat_head()
    motion = restless_rat(_SECONDS)
    scanner = tomography.Scanner(axis="AP")
    scene = RatScene()
    times = np.arange(_SECONDS * _FRAME_RATE + 1) / _FRAME_RATE
    with collected_notes() as notes:
        tracked = track_head(
            list(zip(*scene.film(motion, times), strict=True)), scene.cameras, _FRAME_RATE
        )
    still, moving = (
        tomography.simulate_events(activity, _AFFINE, m, scanner, count=_EVENTS, duration=_SECONDS)
        for m in (None, motion)
    )
    grid = _AFFINE, _SHAPE
    results = {
        "Still": tomography.reconstruct_rebinned(still, *grid),
        "Uncorrected": tomography.reconstruct_rebinned(moving, *grid),
    }
    for name, poses in (("true", motion), ("tracked", tracked)):
        results[f"Rebinned,\n{name} poses"] = tomography.reconstruct_rebinned(moving, *grid, poses)
        results[f"List mode,\n{name} poses"] = tomography.reconstruct_list_mode(
            moving, *grid, poses, subsets=8, iterations=2
        )
    truth = _shown(activity)
    images = {name: _shown(result.image[0].numpy()) for name, result in results.items()}
    rows = [
        (name.replace("\n", " "), 100 * results[name].lost, nrmse(image, truth))
        for name, image in images.items()
    ]
    picture = _plot(images, float(truth.max()))
    report = Report("Motion-compensated PET of a rendered rat")
    report.figure(
        picture, f"{_EVENTS:,} simulated events, smoothed by a Gaussian of {_SMOOTHING} mm SD."
    )
    columns = ["Reconstruction", "Events lost (%)", "NRMSE against the activity"]
    report.table(
        frame(rows, columns=columns),
        "Kyme et al. lost about 65% of events in rebinning, with a real rat.",
    )
    gaps = tracked.matrices() - motion.matrices(tracked.times)
    error = np.sqrt(np.mean(ball_rms(gaps[:, :3, :3], gaps[:, :3, 3], 15) ** 2))
    report.section(
        "Motion", f"The markerless tracker is off by {error:.2f} mm RMS over a ball of 15 mm."
    )
    report.figure(plot_trajectory(tracked), "The poses that it found in four rendered views.")
    report.notes(notes)
    report.section(
        "Methods",
        "Rebinned: each line of response is moved back by its pose, binned and normalised for the"
        " time in which its bin could be measured, then Fourier rebinning and 2-D OSEM (16 subsets,"
        " 4 iterations). List mode: 3-D OSEM (8 subsets, 2 iterations) with a motion-averaged"
        " sensitivity. The share lost depends on how far the head turns and leaves the scanner.",
        "Everything is simulated. Attenuation, scatter, randoms, positron range, non-collinearity,"
        " depth of interaction, dead time and decay are left out.",
    )
    return write_demo(output, picture, report)


def _rat_head() -> Array:
    points = maps.world_points(_AFFINE, _SHAPE)
    activity = np.zeros(_SHAPE)
    points[..., 0] = np.abs(points[..., 0])
    for centre, radii, level in _ORGANS:
        activity[np.linalg.norm((points - centre) / radii, axis=-1) < 1] = level
    return activity


def _shown(volume: Array) -> Array:
    return ndimage.gaussian_filter(volume, _SMOOTHING) / volume.sum()


def _plot(images: dict[str, Array], top: float) -> Any:
    figure = new_figure(2 * len(images), 5.3)
    panels = figure.subplots(2, len(images), height_ratios=_SHAPE[1:])
    for (above, below), (name, image) in zip(panels.T, images.items(), strict=True):
        for axes, picture in (
            (above, image[:, :, 17:19].mean(2)),
            (below, image[:, 22:24].mean(1)),
        ):
            axes.imshow(picture.T, "inferno", vmin=0, vmax=top, origin="lower")
            axes.set(xticks=[], yticks=[])
        above.set_title(name, fontsize=10)
    return figure
