"""The three experiments of Reischl et al. (2019)."""

from pathlib import Path
from typing import Any

from .._core.extras import require
from .._core.files import PathLike
from ..evaluation.report import Report
from ..phantoms import WormScan, imageable
from ..phantoms.worm_imaging import LONGEST_HORIZON, REPETITION_TIME
from ._output import write_demo
from ._worm_plots import NAMES, plot_scores, plot_slices

_POSITION = "Position s (0 = head)"
_RATIO = "MR pixels per video pixel"
_HORIZON = "Horizon (frames)"
_ENOUGH = 0.5  # SSIM down to which motion counts as predicted


def worm(output: PathLike, video: PathLike | None = None) -> Path:
    """Write `demo.png` and `report.html` for a procedural worm, or for a real `video`, and return
    the picture's path."""
    frame = require("pandas", "demo").DataFrame
    for module in ("matplotlib", "skimage"):
        require(module, "demo")
    scan = WormScan.of(video)

    def scores(on: WormScan, s: float, horizon: int) -> dict[str, Any]:
        return {name: on.score(s, horizon, method) for method, name in NAMES.items()}

    factors = [f for f in (2, 4) if scan.truth.length / f > 40]
    coarser = {1: scan} | {factor: scan.coarser(factor) for factor in factors}
    rows = {
        _POSITION: [
            {_POSITION: s} | scores(scan, s, 1) for s in (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 1)
        ],
        _RATIO: [{_RATIO: scan.ratio * f} | scores(on, 0.72, 1) for f, on in coarser.items()],
        _HORIZON: [{_HORIZON: h} | scores(scan, 0.52, h) for h in range(1, LONGEST_HORIZON + 1)],
    }
    tables = {label: frame(found) for label, found in rows.items()}
    picture = plot_slices(scan, (0.02, 0.5, 0.9), 3)
    report = Report(
        f"MRI of a crawling worm: {Path(video).name if video else 'a procedural video'}"
    )
    report.figure(
        picture, "One frame, and three slices with a horizon of three frames. The dot is the head."
    )
    report.section("Three experiments")
    report.figure(
        plot_scores(tables), "At a horizon of 1; at s = 0.72 and a horizon of 1; at s = 0.52."
    )
    by_horizon = tables[_HORIZON]
    cited = by_horizon[_HORIZON].map({1: 0.57, LONGEST_HORIZON: 0.30})
    report.table(
        by_horizon.assign(**{"Reischl et al.": cited}), "SSIM at s = 0.52, beside the paper's."
    )
    for label in (_POSITION, _RATIO):
        report.table(tables[label], "SSIM at a horizon of one frame.")
    reach = REPETITION_TIME * int((by_horizon[NAMES["track"]] >= _ENOUGH).cumprod().sum())
    verdict = imageable(reach, REPETITION_TIME, scan.seconds_per_frame)
    height, width = scan.frames[0].shape
    report.section(
        "Can it be imaged?",
        f"SSIM stays over {_ENOUGH} for {reach:.2f} s ahead, TR is {REPETITION_TIME} s, and"
        f" tracking takes {1000 * scan.seconds_per_frame:.1f} ms for a frame of"
        f" {width}x{height} (the paper: 76 ms). By the paper's rule: {verdict}.",
    )
    report.section(
        "Methods",
        "After Reischl et al., PLoS Comput Biol 15(12):e1006997, 2019. Each of 64 lines is read in"
        " one frame, where the prediction puts the slice. The miss, across and along the body and"
        " in tilt, is that line's pose in a phantom of 50 slices. The worm counts as 1.2 mm.",
        "The phantom is procedural, and so is the video unless you gave one. The paper used real"
        " videos and electron micrographs, so its values are context and not a target. For a real"
        " video the tracker's own centre lines count as the truth, and the camera must be fixed:"
        " one that follows the worm, or frames cropped to it, make every method fail.",
    )
    return write_demo(output, picture, report)
