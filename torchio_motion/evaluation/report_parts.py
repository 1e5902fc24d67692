"""Sections that the reports of `demo`, `evaluate` and `study` share."""

from collections.abc import Mapping

from .._core.imports.extras import require
from ..acquisition import Acquisition
from .metrics.line_errors import LineErrors
from .plots.lines import plot_line_errors
from .report import Report
from .statistics import LABELS, mr_art_ratios

__all__ = [
    "NOD_METHOD",
    "ONE_REGION",
    "OWN_TISSUES",
    "add_methods",
    "add_metrics",
    "add_paired",
    "add_real_changes",
    "quartiles_text",
    "ratio",
]

NOD_METHOD = (
    "Simulated nods follow Olsson et al. (2024): 15° of pitch for 2.5 s, evenly spaced in a scan"
    " of 316 s with anterior-posterior phase encoding. Each k-space plane samples the still"
    " image's spectrum at the pose of its time."
)
OWN_TISSUES = "Each scan is bias-corrected, masked and split into three tissues on its own."
ONE_REGION = (
    "A moved scan and the still one are measured over one region: what is stripped, defaced or"
    " padded in either is blanked in both."
)


def add_metrics(report: Report, scans: Mapping[str, Mapping[str, float]]) -> None:
    """Add a table of `scans`, which holds the metrics of each scan by its name."""
    table = require("pandas", "evaluation").DataFrame(scans)
    report.section("Image quality")
    report.table(
        table.reset_index(names="metric", allow_duplicates=True),
        "Motion raises CJV, EFC, entropy, NRMSE and added ripple, and lowers CNR, SNR, Dice, SSIM"
        " and PSNR.",
    )


def add_paired(
    report: Report,
    ripples: Mapping[str, float],
    lines: Mapping[str, LineErrors],
    acquisition: Acquisition | None = None,
) -> None:
    """Add the two measures that need the still scan. A measure without scans is left out.

    Args:
        report: The report to add to.
        ripples: The added ripple of each moved scan, by name.
        lines: The line errors of each moved scan, by name.
        acquisition: The timing of those scans, if it is known.
    """
    pandas = require("pandas", "evaluation")
    if ripples:
        report.section(
            "Ripple added to white matter",
            "The added ripple is sqrt(MAD_moved² - MAD_still²) within white matter, per mille of"
            " its median, and 0 if the moved scan is the cleaner one. In MR-ART, five real nods"
            " add a median of 34 (quartiles 26.5 and 47), and ten add 51.5 (39 and 65).",
        )
        table = pandas.DataFrame({"scan": list(ripples), "added ripple": list(ripples.values())})
        report.table(table, "Per mille of the white-matter median.")
    if lines:
        report.section(
            "When the head moved",
            "Each k-space line is compared with that of the still scan. Lines that were read while"
            " the head was away form a band of error. A magnitude image cannot tell line +k from"
            " line -k, so a band stands for two moments of the scan, and the head moved at one or"
            " both.",
        )
        figure = plot_line_errors(lines, acquisition)
        report.figure(figure, "The error of each k-space line. Numbers mark the bands.")


def add_real_changes(
    report: Report, ratios: Mapping[str, Mapping[str, float | str | None]]
) -> None:
    """Add a table of our ratios to the still scan, beside those of real nods in MR-ART.

    Args:
        report: The report to add to.
        ratios: For each of our scans or groups, each metric's ratio as a number or as text.
    """
    columns = {}
    for name, ours in ratios.items():
        columns[name] = {metric: ours.get(metric) for metric in LABELS}
    for real in mr_art_ratios().itertuples():
        column = columns.setdefault(f"MR-ART, {real.nods} real nods", {})
        column[real.metric] = quartiles_text(real.q1, real.median, real.q3, decimals=2)
    table = require("pandas", "evaluation").DataFrame(columns).rename(index=LABELS)
    report.section(
        "Beside real nodding",
        "MR-ART (Nárai et al., 2022) scanned 148 people still and while nodding. Its figures are"
        " medians [quartiles] from the published MRIQC table. Our tissue masks are not MRIQC's,"
        " so compare ratios and not values.",
    )
    report.table(table.reset_index(names="metric"), "Ratio to the still scan of the same head.")


def quartiles_text(q1: float, median: float, q3: float, decimals: int) -> str:
    """The text `median [q1, q3]`."""
    return f"{median:.{decimals}f} [{q1:.{decimals}f}, {q3:.{decimals}f}]"


def ratio(scan: Mapping[str, float], still: Mapping[str, float]) -> dict[str, float]:
    """The ratio to the still scan, for each metric that both have and MR-ART reports."""
    return {name: scan[name] / still[name] for name in LABELS if still.get(name) and name in scan}


def add_methods(report: Report, convention: str, *more: str, tissues: str = OWN_TISSUES) -> None:
    """Add the section on methods.

    Args:
        report: The report to add to.
        convention: That of the tissue metrics.
        *more: Paragraphs that go first.
        tissues: A sentence on where the tissue masks came from.
    """
    report.section(
        "Methods",
        *more,
        f"{tissues} CJV, CNR and SNR follow the {convention} convention, within eroded tissues."
        " Dice compares a scan's cerebral cortex with that of the still scan, by the same"
        " segmenter.",
    )
