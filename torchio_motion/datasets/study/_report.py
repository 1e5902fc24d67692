"""A study's analyses, as tables on disk and one HTML page."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from ..._core.checks import Array
from ..._core.errors import MotionError, collected_notes
from ..._core.files import write_text
from ..._core.imports.extras import require
from ..._core.volumes import Volume, on_grid
from ...evaluation import plot_comparison, statistics
from ...evaluation import report_parts as parts
from ...evaluation.plots import study as plots
from ...evaluation.report import Report
from ...evaluation.tables import delimited, rows_as_text
from ._records import Record
from ._results import Study
from ._scans import POPULATION_RECIPE, SubjectScans
from ._subject import SubjectJob
from .design import Design, Group

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_ANALYSES = (
    "agreement",
    "correlations",
    "dice",
    "dice_correlations",
    "line_errors",
    "ratios",
    "ripple",
    "tools",
)
_SIMULATORS = {
    "nod": "NodMotion",
    "torchio": "TorchIO",
    "population": f"the recipe {POPULATION_RECIPE}, which draws one person for each subject,",
}
# With fewer people than this, the report lists every scan and says that the sample is small.
_FEW_PEOPLE = 10


class _Page(Report):
    """A report that also writes tables to the study's folder."""

    def __init__(self, title: str, output: Path) -> None:
        super().__init__(title)
        self._output = output
        self._written: set[str] = set()

    def file(self, name: str, frame: DataFrame) -> None:
        """Write a table as TSV."""
        write_text(self._output / f"{name}.tsv", delimited(frame, "\t"))
        self._written.add(name)

    def analysis(self, name: str, frame: DataFrame, caption: str) -> None:
        """Write a table, and show it without its empty columns and with its notes below."""
        self.file(name, frame)
        if len(frame):
            self.table(frame.drop(columns="note").dropna(axis=1, how="all"), caption)
            self.reasons(frame)

    def reasons(self, frame: DataFrame) -> None:
        """Say why statistics of a table are left out."""
        notes = [note for note in dict.fromkeys(frame["note"]) if note]
        self.text(*(f"Left out: {note}." for note in notes))

    def finish(self) -> None:
        """Save the page, and remove the analyses of an earlier run that this one did not renew."""
        for name in set(_ANALYSES) - self._written:
            (self._output / f"{name}.tsv").unlink(missing_ok=True)
        self.save(self._output / "report.html")


def write_report(
    output: Path,
    design: Design,
    study: Study,
    records: list[Record],
    jobs: list[SubjectJob],
    *,
    from_mriqc: bool,
) -> None:
    """Write `report.html` and all tables of a study into `output`."""
    page = _Page(f"Study: {design.name}", output)
    page.file("metrics", study.metrics)
    page.file("overlaps", study.overlaps)
    page.file("problems", study.problems)
    _add_summary(page, design, study)
    _add_example(page, jobs)
    if len(study.metrics):
        _add_quality(page, study.metrics)
        _add_agreement(page, study.metrics)
        _add_ratios(page, study.metrics)
    if statistics.RIPPLE in study.metrics:
        _add_ripple(page, study.metrics)
    if study.line_errors is not None and len(study.line_errors):
        _add_line_errors(page, study.line_errors)
    if (study.overlaps["kind"] != "still").any():
        _add_overlaps(page, design, study.overlaps)
    if len(study.problems):
        page.section("Problems")
        page.table(study.problems.drop(columns=["kind", "nods"]), "Left out of the figures.")
    _add_notes(page, output, records)
    _add_methods(page, design, study, bool(jobs), from_mriqc)
    page.finish()


def _add_summary(page: _Page, design: Design, study: Study) -> None:
    counts = study.metrics["group"].value_counts()
    measured = []
    for group in design.groups:
        if group.name in counts:
            source = "on disk" if group.on_disk else "simulated"
            measured.append(f"{group.name} {counts[group.name]} ({source})")
    listed = ", ".join(measured) or "none"
    page.text(f"Scans measured: {listed}. Problems: {len(study.problems)}.")
    people = study.metrics["subject"].nunique()
    if 0 < people < _FEW_PEOPLE:
        counted = "one person" if people == 1 else f"{people} people"
        page.text(f"The figures describe {counted}, and are no estimate for a population.")
    page.text(*design.notes)


def _add_example(page: _Page, jobs: list[SubjectJob]) -> None:
    """Slices of the first readable subject, in the groups with the most nods."""
    for job in jobs:
        scans = job.scans()
        try:
            still = scans.still.volume
        except MotionError:
            continue
        design = job.design
        most_nods = max((group.nods for group in design.moved), default=0)
        images = {design.still.name: still.data[None]}
        motions = {}
        for group in design.moved:
            if group.nods != most_nods:
                continue
            try:
                images[group.name] = _example_image(job, scans, group, still)
            except MotionError:
                continue
            nods = scans.motion(group)
            if nods is not None:
                motions[group.name] = (nods.trajectory, nods.acquisition)
        page.figure(plot_comparison(images, still.affine, motions), f"Subject {job.subject}.")
        return


def _example_image(job: SubjectJob, scans: SubjectScans, group: Group, still: Volume) -> Array:
    """A group's `(1, I, J, K)` scan on the grid of the still one, simulated only if unsaved."""
    saved = job.image_path(group)
    if job.design.save_images and not group.on_disk and saved.is_file():
        return on_grid(saved, still, group.name, order=1)[None]
    # The scan's warnings are in its record already.
    with collected_notes():
        scan = scans.scan(group).volume
    return on_grid(scan, still, group.name, order=1)[None]


def _add_quality(page: _Page, metrics: DataFrame) -> None:
    page.section("Image quality")
    page.figure(plots.plot_rainclouds(metrics), "Each point is one scan.")
    if metrics["subject"].nunique() < _FEW_PEOPLE:
        wanted = ("subject", "group", *statistics.RATIO_METRICS, statistics.RIPPLE)
        page.table(metrics[[name for name in wanted if name in metrics]], "Every scan.")
    trends = [statistics.correlation_with_nods(metrics, name) for name in statistics.MAIN_METRICS]
    joined = require("pandas", "evaluation").concat(trends, ignore_index=True)
    page.analysis("correlations", joined, "Pearson's r with the number of nods, over n scans.")


def _add_agreement(page: _Page, metrics: DataFrame) -> None:
    agreement = statistics.agreement_with_real(metrics)
    if len(agreement):
        page.section(
            "Simulated against real",
            "As in Olsson et al., a person gives one point for each number of nods. These points"
            " are not independent, and a simulated scan inherits the quality of the person's still"
            " scan, which raises r² by itself. No p-values or confidence intervals are given.",
        )
        page.figure(plots.plot_agreement(metrics), "Regression above, and Bland-Altman below.")
    page.analysis("agreement", agreement, "Bias and 95% limits are of simulated minus real.")


def _add_ratios(page: _Page, metrics: DataFrame) -> None:
    ratios = statistics.ratios_to_still(metrics)
    page.file("ratios", ratios)
    by_group: dict[str, dict[str, str | None]] = {}
    for _, row in ratios.iterrows():
        by_group.setdefault(row["group"], {})[row["metric"]] = _quartiles(row, decimals=2)
    parts.add_real_changes(page, by_group)
    page.reasons(ratios)


def _add_ripple(page: _Page, metrics: DataFrame) -> None:
    ripple = statistics.quartiles_by_group(metrics, statistics.RIPPLE)
    page.file("ripple", statistics.beside_real_ripple(ripple))
    rows = []
    for _, row in ripple.iterrows():
        real = statistics.MR_ART_RIPPLE.get(row["nods"])
        published = None if real is None else parts.quartiles_text(*real, decimals=1)
        rows.append((row["group"], row["n"], _quartiles(row, decimals=1), published))
    columns = ["group", "people", "this study", "MR-ART, as many real nods"]
    page.section(
        "Ripple added to white matter",
        "The added ripple is sqrt(MAD_moved² - MAD_still²) in white matter, per mille of its"
        " median. It depends less on the masks than the ratios do. MR-ART's values come from its"
        " MRIQC table.",
    )
    table = require("pandas", "evaluation").DataFrame(rows, columns=columns)
    page.table(table, "Median [quartiles].")
    page.reasons(ripple)


def _add_line_errors(page: _Page, lines: DataFrame) -> None:
    page.file("line_errors", lines)
    page.section(
        "Error of each k-space line",
        "Lines that were read while the head was away stand out as peaks. A magnitude image cannot"
        " tell the two halves of k-space apart, so lines are counted from the centre.",
    )
    caption = "Thin lines are people, and the thick line is their median."
    page.figure(plots.plot_lines_by_group(lines), caption)
    if lines["subject"].nunique() < _FEW_PEOPLE:
        rows = []
        for keys, scan in lines.groupby(["group", "subject", "direction"], sort=False):
            peaks = ", ".join(map(str, scan.loc[scan["peak"], "line"]))
            rows.append((*keys, peaks or "none"))
        columns = ["group", "subject", "direction", "peaks"]
        table = require("pandas", "evaluation").DataFrame(rows, columns=columns)
        page.table(table.sort_values("group", kind="stable"), "The lines that stand out.")


def _add_overlaps(page: _Page, design: Design, overlaps: DataFrame) -> None:
    page.section("Segmentation of the cerebral cortex")
    real_only = [tool for tool in design.segmenters if tool in design.real_only]
    page.text(*(f"{tool} covers only the scans on disk." for tool in real_only))
    page.figure(plots.plot_dice(overlaps), "Dice with the same tool's result on the still scan.")
    page.analysis("dice", statistics.dice_by_tool(overlaps), "Dice by tool and group.")
    trend = statistics.correlation_with_nods(overlaps, "dice", "segmenter")
    page.analysis("dice_correlations", trend, "Pearson's r of Dice with the number of nods.")
    caption = f"Dice of each tool with {next(iter(design.segmenters))}, on the still scans."
    page.analysis("tools", statistics.agreement_between_tools(overlaps), caption)


def _add_notes(page: _Page, output: Path, records: list[Record]) -> None:
    rows = [(scan["subject"], scan["group"], note) for scan in records for note in scan["notes"]]
    write_text(output / "notes.tsv", rows_as_text([("subject", "group", "note"), *rows], "\t"))
    counts = Counter(note for _, _, note in rows)
    page.notes([f"{note} ({count} of {len(records)} scans)" for note, count in counts.items()])


def _add_methods(
    page: _Page, design: Design, study: Study, has_images: bool, from_mriqc: bool
) -> None:
    paragraphs = []
    if has_images:
        paragraphs += [_simulation_method(group) for group in design.groups if not group.on_disk]
        paragraphs.append(
            "Real scans are rigidly registered to the still one, labels by nearest neighbour."
            " A moved scan and its still scan are measured where neither is stripped or defaced."
        )
    if from_mriqc:
        paragraphs.append("All image quality metrics and the ripple come from MRIQC's tables.")
    else:
        tissues = "its own tissues" if design.masks == "own" else "the tissues of the still scan"
        versions = " and ".join(map(str, study.tissue_methods)) or "n/a"
        paragraphs.append(
            f"Each scan is bias-corrected and measured in {tissues} (tissue method {versions})."
            f" CJV, CNR and SNR follow the {design.convention} convention. Dice compares a scan's"
            " cerebral cortex with that of the still scan, by the same segmenter."
        )
    page.section("Methods", *paragraphs)


def _simulation_method(group: Group) -> str:
    simulator = _SIMULATORS[group.source]
    settings = f" and {group.options}" if group.options else ""
    return f"{group.name} is simulated by {simulator} with {group.nods} movements{settings}."


def _quartiles(row: Series, decimals: int) -> str | None:
    """`median [q1, q3]`, or as much of it as the sample gives."""
    if not row["n"]:
        return None
    if row["note"]:
        return f"{row['median']:.{decimals}f}"
    return parts.quartiles_text(row["q1"], row["median"], row["q3"], decimals)
