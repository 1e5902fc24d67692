"""PET of an awake rat's head, with and without motion compensation (Kyme et al.)."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from .._core.checks import Array
from .._core.errors import collected_notes
from .._core.extras import require
from .._core.files import PathLike
from ..evaluation import nrmse, plot_trajectory
from ..evaluation.plots.figures import new_figure
from ..evaluation.report import Report
from ..motion import Trajectory
from ..motion.scores import ball_rms
from ..pet import (
    Reconstruction,
    Scanner,
    reconstruct_list_mode,
    reconstruct_rebinned,
    simulate_events,
)
from ..phantoms import RatScene, rat_activity, restless_rat
from ..tracking import track_head
from ._output import write_demo

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SECONDS = 4
_FRAME_RATE = 15
_EVENTS = 250_000
_SMOOTHING = 0.7  # the SD in voxels, which are 1 mm
_HEAD_RADIUS = 15  # mm
# The slabs that are shown, both through the striata.
_AXIAL = slice(17, 19)
_CORONAL = slice(22, 24)
_COLUMNS = ["Reconstruction", "Events lost (%)", "NRMSE against the activity"]
_METHODS = (
    "Rebinned: each line of response is moved back by its pose, binned and normalised for the"
    " time in which its bin could be measured, then Fourier rebinning and 2-D OSEM (16 subsets,"
    " 4 iterations). List mode: 3-D OSEM (8 subsets, 2 iterations) with a motion-averaged"
    " sensitivity. The share lost depends on how far the head turns and leaves the scanner.",
    "Everything is simulated. Attenuation, scatter, randoms, positron range, non-collinearity,"
    " depth of interaction, dead time and decay are left out.",
)


def pet(output: PathLike) -> Path:
    """Track a rendered rat, scan it with PET, and compensate for its motion in two ways.

    Args:
        output: The folder in which to write `demo.png` and `report.html`.

    Returns:
        The picture's path.
    """
    pandas = require("pandas", "demo")
    activity, affine = rat_activity()
    motion = restless_rat(_SECONDS)
    with collected_notes() as notes:
        tracked = _tracked(motion)
    results = _reconstructions(activity, affine, motion, tracked)

    truth = _smoothed(activity)
    images = {}
    rows = []
    for title, result in results.items():
        images[title] = _smoothed(result.image[0].numpy())
        rows.append((title.replace("\n", " "), 100 * result.lost, nrmse(images[title], truth)))
    picture = _plot(images, brightest=float(truth.max()))

    report = Report("Motion-compensated PET of a rendered rat")
    report.figure(
        picture, f"{_EVENTS:,} simulated events, smoothed by a Gaussian of {_SMOOTHING} mm SD."
    )
    report.table(
        pandas.DataFrame(rows, columns=_COLUMNS),
        "Kyme et al. lost about 65% of events in rebinning, with a real rat.",
    )
    report.section(
        "Motion",
        f"The markerless tracker is off by {_tracking_error(tracked, motion):.2f} mm RMS over a"
        f" ball of {_HEAD_RADIUS} mm.",
    )
    report.figure(plot_trajectory(tracked), "The poses that it found in four rendered views.")
    report.notes(notes)
    report.section("Methods", *_METHODS)
    return write_demo(output, picture, report)


def _tracked(motion: Trajectory) -> Trajectory:
    scene = RatScene()
    times = np.arange(_SECONDS * _FRAME_RATE + 1) / _FRAME_RATE
    videos = list(zip(*scene.film(motion, times), strict=True))
    return track_head(videos, scene.cameras, _FRAME_RATE)


def _tracking_error(tracked: Trajectory, motion: Trajectory) -> float:
    gaps = tracked.matrices() - motion.matrices(tracked.times)
    errors = ball_rms(gaps[:, :3, :3], gaps[:, :3, 3], _HEAD_RADIUS)
    return float(np.sqrt(np.mean(errors**2)))


def _reconstructions(
    activity: Array, affine: Array, motion: Trajectory, tracked: Trajectory
) -> dict[str, Reconstruction]:
    """Each reconstruction, by the title of its panel."""
    scanner = Scanner(axis="AP")
    shape = activity.shape
    still = simulate_events(activity, affine, None, scanner, count=_EVENTS, duration=_SECONDS)
    moving = simulate_events(activity, affine, motion, scanner, count=_EVENTS, duration=_SECONDS)
    results = {
        "Still": reconstruct_rebinned(still, affine, shape),
        "Uncorrected": reconstruct_rebinned(moving, affine, shape),
    }
    for name, poses in (("true", motion), ("tracked", tracked)):
        results[f"Rebinned,\n{name} poses"] = reconstruct_rebinned(moving, affine, shape, poses)
        results[f"List mode,\n{name} poses"] = reconstruct_list_mode(
            moving, affine, shape, poses, subsets=8, iterations=2
        )
    return results


def _smoothed(volume: Array) -> Array:
    """As it is shown and scored: smoothed, and with a sum of 1."""
    return np.asarray(ndimage.gaussian_filter(volume, _SMOOTHING) / volume.sum())


def _plot(images: dict[str, Array], brightest: float) -> "Figure":
    _, length, height = images["Still"].shape
    figure = new_figure(2 * len(images), 5.3)
    panels = figure.subplots(2, len(images), height_ratios=(length, height), squeeze=False)
    for column, (title, image) in zip(panels.T, images.items(), strict=True):
        slabs = (image[:, :, _AXIAL].mean(axis=2), image[:, _CORONAL].mean(axis=1))
        for axes, slab in zip(column, slabs, strict=True):
            axes.imshow(slab.T, "inferno", vmin=0, vmax=brightest, origin="lower")
            axes.set(xticks=[], yticks=[])
        column[0].set_title(title, fontsize=10)
    return figure
