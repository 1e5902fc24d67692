"""One head: still, nodding, and under TorchIO's own motion."""

import dataclasses
from pathlib import Path

from scipy import ndimage

from .._core import checks
from .._core.checks import Array
from .._core.errors import MotionError, collected_notes
from .._core.files import PathLike
from .._core.image_files.reading import read_image
from .._core.imports.extras import require
from .._core.volumes import Volume, as_volume
from ..evaluation import BuiltinSegmenter
from ..evaluation import report_parts as parts
from ..evaluation.examination import Examination
from ..evaluation.metrics.line_errors import errors_by_line
from ..evaluation.metrics.ripple import ripple, ripple_added
from ..evaluation.paired_results import PairedResults, measure_pairs
from ..evaluation.pairs import Pair
from ..evaluation.report import Report
from ..phantoms import synthetic_head
from ._head_picture import draw_scans
from ._head_scans import HeadScans
from ._output import write_demo

_WHITE_MATTER = 3
_SYNTHETIC = (
    "This head is synthetic. To see a real one, run: torchio-motion demo --image T1w.nii.gz"
)
_CAPTION = (
    "From the top: the pitch of the head during the scan, one slice, an enlarged part of it, and"
    " its difference from the still scan."
)
_NOD_METHOD = (
    "The nods are those of one person drawn from the recipe mr-art-population, which was calibrated"
    " on the real nodding scans of MR-ART (Nárai et al., 2022). Each nod is about 5° of pitch for"
    " about 5 s, and ends a little off its start. The scan has MR-ART's timing, with phase encoding"
    " from front to back. Each k-space line samples the still image's spectrum at the pose of its"
    " time. The third of five nods falls on the centre of k-space, and ten nods miss it."
)
_BASELINE_METHOD = (
    "TorchIO's motion has its defaults, which are two sudden moves of up to 10° and 10 mm. It is"
    " given the same phase-encode axis as the nods, and turns the head about the image's centre."
)
_SYNTHETIC_METHOD = (
    "The brain is the MNI ICBM152 2009 template with sharpened tissue borders. The skull, scalp,"
    " face and noise are made up. Ripple is measured in the known white matter, 2 mm or more from"
    " its border. Tissue metrics such as CJV are left out, because this head's tissues are more"
    " even than a person's. The report on a scan of your own has them."
)


def head(
    output: PathLike,
    image: PathLike | None = None,
    *,
    series: str | None = None,
    nan_as_empty: bool = False,
    progress: bool = False,
) -> Path:
    """Show and measure one head when still, with five and ten nods, and with TorchIO's motion.

    This is what `torchio-motion demo` runs. It needs the extra `demo`, and downloads nothing.

    Args:
        output: The folder in which to write `demo.png` and `report.html`.
        image: The path of a T1-weighted scan without motion. It and the two nodded scans are
            segmented for the report's quality metrics, which takes most of the time. By default
            the head is `synthetic_head()`, and the report gives only its ripple and its k-space
            errors.
        series: The number, description or UID of its series, if it is a DICOM folder with several.
        nan_as_empty: Whether its NaN voxels count as zero.
        progress: Whether to print each step as it starts.

    Returns:
        The picture's path.

    Raises:
        MotionError: If `series` or `nan_as_empty` is given without `image`, if the scan cannot be
            read, or if the files cannot be written.
        MissingExtraError: If the extra `demo` is not installed.
    """
    progress = checks.flag("progress", progress)
    if image is None and (series is not None or nan_as_empty):
        raise MotionError("a series or a NaN background needs an image of your own (--image)")
    for module in ("matplotlib", "pandas", "skimage"):
        require(module, "demo")

    def announce(step: int, text: str) -> None:
        if progress:
            print(f"[{step}/4] {text}", flush=True)

    tissues = None
    if image is None:
        announce(1, "Building a synthetic head")
        subject = synthetic_head()
        still = as_volume(subject["t1"])
        tissues = as_volume(subject["tissues"]).data
        name = "a synthetic head"
        source = _SYNTHETIC
    else:
        name = Path(image).name
        announce(1, f"Reading {name}")
        scan = read_image(image, nan_as_empty=nan_as_empty, series=series)
        still = as_volume(dataclasses.replace(scan, data=scan.data[:1]))
        source = f"The still scan is {name}, and all motion is simulated."

    announce(2, "Simulating 5 nods, 10 nods and TorchIO's motion (a first run also compiles)")
    scans = HeadScans.of(still)
    figure = draw_scans(scans, source)
    report = Report(f"Simulated nodding: {name}")
    report.text(source)
    report.figure(figure, _CAPTION)

    if tissues is None:
        announce(3, "Segmenting and measuring three scans (the longest step)")
        _add_all_metrics(report, scans)
    else:
        announce(3, "Measuring the ringing")
        _add_ringing(report, scans, tissues)
    announce(4, "Writing the picture and the report")
    return write_demo(output, figure, report)


def _add_ringing(report: Report, scans: HeadScans, tissues: Array) -> None:
    """Add the measures that need no segmentation of a head whose tissues are known."""
    still = scans.still
    white = ndimage.binary_erosion(tissues == _WHITE_MATTER, iterations=2)
    still_ripple = ripple(still.data[white])
    ripples = {}
    lines = {}
    for name, moved in scans.nodded.items():
        ripples[name] = ripple_added(ripple(moved.data[white]), still_ripple)
        lines[name] = errors_by_line(
            moved, still, "AP", acquired=still.grid, movement=None, field_of_view=None
        )
    parts.add_paired(report, ripples, lines, scans.acquisition)
    report.section("Methods", _NOD_METHOD, _BASELINE_METHOD, _SYNTHETIC_METHOD)


def _add_all_metrics(report: Report, scans: HeadScans) -> None:
    with collected_notes() as notes:
        results = _measured(scans.still, scans.nodded)
    rows = results.rows
    still = rows["Still"]
    if still:
        parts.add_metrics(report, rows)
        ratios = {f"{name}, simulated": parts.ratio(rows[name], still) for name in results.ripples}
        parts.add_real_changes(report, ratios)
    else:
        report.text("The metrics need a T1-weighted scan of a human head. The notes say more.")
    parts.add_paired(report, results.ripples, results.lines, scans.acquisition)
    report.notes(notes)
    parts.add_methods(report, "mriqc", _NOD_METHOD, _BASELINE_METHOD, parts.ONE_REGION)


def _measured(still: Volume, nodded: dict[str, Volume]) -> PairedResults:
    reference = Examination(still, "Still")
    pairs = {
        name: Pair(Examination(volume, name), reference, registered=True)
        for name, volume in nodded.items()
    }
    return measure_pairs(pairs, BuiltinSegmenter())
