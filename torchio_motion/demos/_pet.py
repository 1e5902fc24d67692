"""PET of an awake rat's head, with and without motion compensation (Kyme et al.)."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import ndimage

from .._core.checks import Array
from .._core.errors import collected_notes
from .._core.files import PathLike
from .._core.imports.extras import require
from ..evaluation import nrmse, plot_trajectory
from ..evaluation.plots.figures import new_figure
from ..evaluation.report import Report
from ..motion import Trajectory
from ..motion.scores import ball_rms
from ..pet import Scanner, reconstruct_list_mode, reconstruct_rebinned, simulate_events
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
_COLUMNS = [
    "Method",
    "Subsets",
    "Iterations",
    "Scan",
    "Events lost (%)",
    "NRMSE against the activity",
]
# Each method's function, subsets and iterations. Those of the rebinning route are the paper's.
_ROUTES = {
    "Rebinned": (reconstruct_rebinned, 16, 4),
    "List mode": (reconstruct_list_mode, 8, 2),
}
_METHODS = (
    "Rebinned: each line of response is moved back by its pose, binned and normalised for the"
    " time in which its bin could be measured. Fourier rebinning and 2-D OSEM follow. The share"
    " of events lost depends on how far the head turns and leaves the scanner.",
    "List mode: 3-D OSEM on the events themselves, with a sensitivity averaged over the motion.",
    "The two methods differ in their number of updates, and so in their noise. Compare each"
    " moving scan with the still scan of the same method.",
    "Everything is simulated. Attenuation, scatter, randoms, positron range, non-collinearity,"
    " depth of interaction, dead time and decay are left out.",
)


class _Result(NamedTuple):
    """One reconstruction: its smoothed `(I, J, K)` image, and the share of events that it lost."""

    image: Array
    lost: float


def pet(output: PathLike) -> Path:
    """Track a rendered rat, scan it with PET, and compensate for its motion in two ways.

    Args:
        output: The folder in which to write `demo.png` and `report.html`.

    Returns:
        The picture's path.

    Raises:
        MissingExtraError: The extra `demo` or `video` is not installed.
    """
    pandas = require("pandas", "demo")
    activity, affine = rat_activity()
    motion = restless_rat(_SECONDS)
    with collected_notes() as notes:
        tracked = _tracked(motion)
    results = _reconstructions(activity, affine, motion, tracked)

    truth = _smoothed(activity)
    rows = []
    for method, (_, subsets, iterations) in _ROUTES.items():
        for scan, result in results[method].items():
            error = nrmse(result.image, truth)
            rows.append((method, subsets, iterations, scan, 100 * result.lost, error))
    picture = _plot(results, brightest=float(truth.max()))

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
) -> dict[str, dict[str, _Result]]:
    """Each method's reconstruction of each scan."""
    scanner = Scanner(axis="AP")
    still = simulate_events(activity, affine, None, scanner, count=_EVENTS, duration=_SECONDS)
    moving = simulate_events(activity, affine, motion, scanner, count=_EVENTS, duration=_SECONDS)
    scans = {
        "Still": (still, None),
        "Moving, uncorrected": (moving, None),
        "Moving, true poses": (moving, motion),
        "Moving, tracked poses": (moving, tracked),
    }
    results: dict[str, dict[str, _Result]] = {}
    for method, (reconstruct, subsets, iterations) in _ROUTES.items():
        results[method] = {}
        for scan, (events, poses) in scans.items():
            found = reconstruct(
                events, affine, activity.shape, poses, subsets=subsets, iterations=iterations
            )
            results[method][scan] = _Result(_smoothed(found.image[0].numpy()), found.lost)
    return results


def _smoothed(volume: Array) -> Array:
    """As it is shown and scored: smoothed, and with a sum of 1."""
    return np.asarray(ndimage.gaussian_filter(volume, _SMOOTHING) / volume.sum())


def _plot(results: dict[str, dict[str, _Result]], brightest: float) -> "Figure":
    """A row for each method and a column for each scan, with the axial slab above the coronal."""
    figure = new_figure(8, 4.7 * len(results))
    rows = figure.subplots(len(results), len(results["Rebinned"]), squeeze=False)
    for row, (method, by_scan) in zip(rows, results.items(), strict=True):
        for axes, (scan, result) in zip(row, by_scan.items(), strict=True):
            axial = result.image[:, :, _AXIAL].mean(axis=2)
            coronal = result.image[:, _CORONAL].mean(axis=1)
            slabs = np.hstack([coronal, axial])
            axes.imshow(slabs.T, "inferno", vmin=0, vmax=brightest, origin="lower")
            axes.set(xticks=[], yticks=[])
            axes.set_title(scan, fontsize=10)
        _, subsets, iterations = _ROUTES[method]
        row[0].set_ylabel(f"{method}: {subsets} subsets, {iterations} iterations")
    return figure
