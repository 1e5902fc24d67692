"""The three experiments of Reischl et al. (2019)."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from .._core.files import PathLike
from .._core.imports.extras import require
from ..evaluation.report import Report
from ..phantoms import imageable
from ..phantoms.worm_imaging import LONGEST_HORIZON, REPETITION_TIME
from ._output import write_demo
from ._worm_plots import NAMES, plot_scores, plot_slices
from ._worm_scan import WormScan

if TYPE_CHECKING:
    from pandas import DataFrame

_POSITION = "Position s (0 = head)"
_RATIO = "MR pixels per video pixel"
_HORIZON = "Horizon (frames)"

_POSITIONS = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 1)
_S_FOR_RATIO = 0.72
_S_FOR_HORIZON = 0.52
_COARSER = (2, 4)
_SHORTEST_WORM = 40  # pixels, in a coarser video
_ENOUGH = 0.5  # the SSIM down to which motion counts as predicted
_CITED_BY_HORIZON = {1: 0.57, LONGEST_HORIZON: 0.30}
_METHODS = (
    "After Reischl et al., PLoS Comput Biol 15(12):e1006997, 2019. Each of 64 lines is read in"
    " one frame, where the prediction puts the slice. The miss, across and along the body and"
    " in tilt, is that line's pose in a phantom of 50 slices. The worm counts as 1.2 mm.",
    "The phantom is procedural, and so is the video unless you gave one. The paper used real"
    " videos and electron micrographs, so its values are context and not a target. For a real"
    " video the tracker's own centre lines count as the truth, and the camera must be fixed:"
    " one that follows the worm, or frames cropped to it, make every method fail.",
)


def worm(output: PathLike, video: PathLike | None = None) -> Path:
    """Scan a crawling worm at several body positions, video resolutions and horizons.

    Args:
        output: The folder in which to write `demo.png` and `report.html`.
        video: A real video from a fixed camera. By default the worm is procedural.

    Returns:
        The picture's path.

    Raises:
        TrackingError: The video is too short, or the worm is coiled in too much of it.
    """
    pandas = require("pandas", "demo")
    require("matplotlib", "demo")
    require("skimage", "demo")
    scan = WormScan.of(video)
    tables = {label: pandas.DataFrame(rows) for label, rows in _experiments(scan).items()}
    picture = plot_slices(scan, positions=(0.02, 0.5, 0.9), horizon=3)

    subject = Path(video).name if video else "a procedural video"
    report = Report(f"MRI of a crawling worm: {subject}")
    report.figure(
        picture, "One frame, and three slices with a horizon of three frames. The dot is the head."
    )
    _add_experiments(report, tables)
    _add_verdict(report, scan, tables[_HORIZON])
    report.section("Methods", *_METHODS)
    return write_demo(output, picture, report)


def _experiments(scan: WormScan) -> dict[str, list[dict[str, float]]]:
    """For each quantity that is varied, rows of its value and of every method's SSIM."""
    by_position = [{_POSITION: s, **_scores(scan, s, horizon=1)} for s in _POSITIONS]

    by_ratio = [{_RATIO: scan.ratio, **_scores(scan, _S_FOR_RATIO, horizon=1)}]
    for factor in _COARSER:
        if scan.truth.length / factor > _SHORTEST_WORM:
            scores = _scores(scan.coarser(factor), _S_FOR_RATIO, horizon=1)
            by_ratio.append({_RATIO: scan.ratio * factor, **scores})

    by_horizon = [
        {_HORIZON: horizon, **_scores(scan, _S_FOR_HORIZON, horizon)}
        for horizon in range(1, LONGEST_HORIZON + 1)
    ]
    return {_POSITION: by_position, _RATIO: by_ratio, _HORIZON: by_horizon}


def _scores(scan: WormScan, s: float, horizon: int) -> dict[str, float]:
    return {name: scan.score(s, horizon, method) for method, name in NAMES.items()}


def _add_experiments(report: Report, tables: dict[str, DataFrame]) -> None:
    report.section("Three experiments")
    report.figure(
        plot_scores(tables),
        f"At a horizon of 1; at s = {_S_FOR_RATIO} and a horizon of 1; at s = {_S_FOR_HORIZON}.",
    )
    by_horizon = tables[_HORIZON].copy()
    by_horizon["Reischl et al."] = by_horizon[_HORIZON].map(_CITED_BY_HORIZON)
    report.table(by_horizon, f"SSIM at s = {_S_FOR_HORIZON}, beside the paper's.")
    for label in (_POSITION, _RATIO):
        report.table(tables[label], "SSIM at a horizon of one frame.")


def _add_verdict(report: Report, scan: WormScan, by_horizon: DataFrame) -> None:
    good_enough = by_horizon[NAMES["track"]] >= _ENOUGH
    frames_ahead = int(good_enough.cummin().sum())  # up to the first horizon that fails
    seconds_ahead = REPETITION_TIME * frames_ahead
    verdict = imageable(seconds_ahead, REPETITION_TIME, scan.seconds_per_frame)
    height, width = scan.frames[0].shape
    report.section(
        "Can it be imaged?",
        f"SSIM stays over {_ENOUGH} for {seconds_ahead:.2f} s ahead, TR is {REPETITION_TIME} s, and"
        f" tracking takes {1000 * scan.seconds_per_frame:.1f} ms for a frame of"
        f" {width}x{height} (the paper: 76 ms). By the paper's rule: {verdict}.",
    )
