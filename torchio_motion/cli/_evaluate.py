"""`torchio-motion evaluate`."""

import argparse
from typing import TYPE_CHECKING

from .._core.errors import MotionError, collected_notes, warn
from .._core.image_files.names import image_stem, refuse_replacing_image
from .._core.imports.extras import require
from . import _evaluate_options as options
from ._arguments import Commands

if TYPE_CHECKING:
    from ..acquisition import Acquisition
    from ..evaluation.examination import Examination
    from ..evaluation.paired_results import PairedResults
    from ..transforms import NodMotion

_EXAMPLES = """examples:
  torchio-motion evaluate T1w.nii.gz
  torchio-motion evaluate T1w.nii.gz --labels aseg.mgz
  torchio-motion evaluate moved.nii.gz --reference still.nii.gz --sidecar --format json
  torchio-motion evaluate still.nii.gz --nods 2 5 10 --masks reference --report robustness.html"""


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "evaluate",
        help="measure a scan's quality, alone or against a still one",
        description="Print the image quality metrics of a T1-weighted scan. No masks are needed.",
        epilog=_EXAMPLES,
    )
    options.add_options(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from ..transforms import NodMotion

    require("pandas", "evaluation")
    options.check_options(arguments)
    if arguments.report:
        labels = [*(arguments.labels or ()), *(arguments.reference_labels or ())]
        inputs = [arguments.image, arguments.reference, *options.sidecars(arguments), *labels]
        refuse_replacing_image(arguments.report, *inputs)
    nodding = {f"{count} nods": NodMotion(count) for count in arguments.nods or ()}
    with collected_notes() as notes:
        scans = _scans(arguments, nodding)
        results = _measure(arguments, scans)
        acquisition = _acquisition(arguments, nodding, results) if arguments.report else None
    for note in notes:
        warn(note)
    if arguments.report:
        _write_report(arguments, scans, results, nodding, acquisition, notes)
    _print(results, arguments.format)


def _scans(arguments: argparse.Namespace, nodding: dict[str, "NodMotion"]) -> list["Examination"]:
    """The still scan, and then the moved ones."""
    from ..evaluation import load_image
    from ..evaluation.examination import Examination

    nan_as_empty = bool(arguments.nan_as_empty)
    name = image_stem(arguments.image).name
    image = load_image(arguments.image, nan_as_empty=nan_as_empty, series=arguments.series)
    labels = options.labels(arguments.labels, "--labels", nan_as_empty)
    if arguments.reference:
        still_name = image_stem(arguments.reference).name
        if still_name == name:
            still_name = "reference"
            name = "image"
        still_labels = options.labels(
            arguments.reference_labels, "--reference-labels", nan_as_empty
        )
        reference = load_image(
            arguments.reference, nan_as_empty=nan_as_empty, series=arguments.reference_series
        )
        still = Examination(reference, still_name, still_labels)
        return [still, Examination(image, name, labels)]
    still = Examination(image, "image" if name in nodding else name, labels)
    scans = [still]
    for nods_name, nods in nodding.items():
        moved = nods.apply_to(still.volume.tensor(), still.volume.affine)
        scans.append(Examination(still.volume.holding(moved[0].numpy()), nods_name))
    return scans


def _measure(arguments: argparse.Namespace, scans: list["Examination"]) -> "PairedResults":
    from ..evaluation.paired_results import PairedResults, measure_pairs
    from ..evaluation.pairs import Pair
    from ..evaluation.segmentation.segmenters import as_segmenter

    still = scans[0]
    if len(scans) == 1:
        try:
            return PairedResults({still.name: still.quality(arguments.convention)}, {})
        except MotionError as error:
            raise type(error)(f"{arguments.image}: {error}") from None
    segmenter = as_segmenter(arguments.segmenter)
    direction = options.direction(arguments)
    registered = arguments.registered or not arguments.reference
    pairs = {
        scan.name: Pair(scan, still, registered=registered, masks=arguments.masks)
        for scan in scans[1:]
    }
    return measure_pairs(pairs, segmenter, arguments.convention, direction, arguments.field_of_view)


def _acquisition(
    arguments: argparse.Namespace, nodding: dict[str, "NodMotion"], results: "PairedResults"
) -> "Acquisition | None":
    """The timing of the moved scans, if it is known."""
    if nodding:
        return next(iter(nodding.values())).acquisition
    if not results.lines:
        return None
    errors = next(iter(results.lines.values()))
    try:
        acquisition = options.timing(arguments, errors.axis)
        if acquisition is not None:
            errors.times(acquisition)
    except MotionError as error:
        warn(f"the line errors are drawn without their times: {error}")
        return None
    return acquisition


def _print(results: "PairedResults", output_format: str) -> None:
    import pandas

    from ..evaluation.report import cell_text
    from ..evaluation.tables import as_json, delimited

    table = pandas.DataFrame([{"image": name, **row} for name, row in results.rows.items()])
    peaks = {name: errors.peaks() for name, errors in results.lines.items()}
    if output_format == "json":
        tables = {"scans": table}
        if peaks:
            table["line_peaks"] = [peaks.get(name) for name in results.rows]
            tables["line_errors"] = pandas.concat(
                pandas.DataFrame({"image": name, "line": errors.lines, "error": errors.errors})
                for name, errors in results.lines.items()
            )
        print(as_json(**tables), end="")
        return
    if peaks:
        texts = {name: " ".join(map(str, lines)) or "none" for name, lines in peaks.items()}
        table["line_peaks"] = [texts.get(name) for name in results.rows]
    if output_format == "csv":
        print(delimited(table), end="")
    else:
        print(table.set_index("image").T.map(cell_text).to_string())


def _write_report(
    arguments: argparse.Namespace,
    scans: list["Examination"],
    results: "PairedResults",
    nodding: dict[str, "NodMotion"],
    acquisition: "Acquisition | None",
    notes: list[str],
) -> None:
    from .._core.volumes import on_grid
    from ..evaluation import plot_comparison
    from ..evaluation import report_parts as parts
    from ..evaluation.report import Report

    still = scans[0]
    rows = results.rows
    images = {
        scan.name: on_grid(scan.volume, still.volume, scan.name, order=1)[None] for scan in scans
    }
    motions = {name: (nods.trajectory, nods.acquisition) for name, nods in nodding.items()}
    ratios = {scan.name: parts.ratio(rows[scan.name], rows[still.name]) for scan in scans[1:]}
    methods = [parts.NOD_METHOD] if nodding else []
    if ratios:
        methods.append(parts.ONE_REGION)
    report = Report(f"Image quality: {arguments.image.name}")
    report.figure(plot_comparison(images, still.volume.affine, motions), "Before any registration.")
    parts.add_metrics(report, rows)
    parts.add_real_changes(report, ratios)
    parts.add_paired(report, results.ripples, results.lines, acquisition)
    report.notes(notes)
    tissues = _tissue_method(arguments, scans)
    parts.add_methods(report, arguments.convention, *methods, tissues=tissues)
    report.save(arguments.report)


def _tissue_method(arguments: argparse.Namespace, scans: list["Examination"]) -> str:
    from ..evaluation.report_parts import OWN_TISSUES

    if scans[-1].given is not None:
        return "Each scan is bias-corrected and measured within the labels that were given for it."
    if scans[0].given is not None:
        return "Each scan is bias-corrected and measured within the still scan's given labels."
    if arguments.masks == "reference":
        return "Each scan is bias-corrected and measured within the still scan's tissues."
    return OWN_TISSUES
