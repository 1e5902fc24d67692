"""Olsson et al.'s comparison of real and simulated nodding, over a dataset."""

import dataclasses
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from ..._core import checks
from ..._core.errors import FileError, MotionError, warn
from ..._core.files import PathLike
from ..._core.imports.extras import require
from ...evaluation import CommandSegmenter
from ...evaluation.pairs import MASKS, Masks
from ...evaluation.segmentation.programs import command_line
from ..bids import valid_label
from ..jobs import run_jobs
from ._images import describe_images
from ._mriqc import read_rows, with_mriqc
from ._progress import shown_progress
from ._records import Record, is_outdated
from ._report import write_report
from ._results import Study, load_study, save_records, study_of
from ._subject import SubjectJob
from .definition import read_design, shipped_designs
from .design import Design

__all__ = ["Study", "find_subjects", "load_study", "run_study"]


def run_study(
    definition: PathLike,
    root: PathLike | None = None,
    output: PathLike = "torchio-motion-study",
    *,
    mriqc: PathLike | Sequence[PathLike] = (),
    subjects: str | Sequence[str] | None = None,
    masks: Masks | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Study:
    """Compare real with simulated nodding over a dataset, and write tables and a report.

    A rerun computes only what is missing, failed, changed or made by another version of this
    package. The command of each program that the definition names is printed before it runs.

    Each person's scans are simulated, measured and segmented as the definition says. A scan that
    fails is listed in the results, with a warning, and the rest go on.

    Args:
        definition: A study's TOML file, `"mr-art"` or `"mr-art-fastsurfer"`.
        root: The dataset's folder. Without it, only the tables in `mriqc` are analysed.
        output: The folder for results.
        mriqc: One or more MRIQC group tables, whose metrics then replace ours.
        subjects: The labels of the people to keep, with or without `sub-`. The default is all.
        masks: `"own"` measures each scan in its own tissues, and `"reference"` in those of the
            subject's still scan. By default the definition decides.
        workers: The number of local processes. The default is one.
        scheduler: The address of a Dask scheduler to use in place of `workers`. Its workers must
            see the same paths.
        progress: Whether to show a progress bar, and a line for each finished scan.

    Returns:
        The results, which `load_study` reads back from `output`.

    Raises:
        FileError: The definition or a table cannot be read, or the dataset has none of the
            definition's scans.
        MotionError: Neither `root` nor `mriqc` is given, a subject is unknown, or `mriqc` is
            combined with the reference's masks.
        MissingExtraError: The extra `evaluation` is not installed.
    """
    for module in ("pandas", "matplotlib"):
        require(module, "evaluation")
    design = read_design(definition, root)
    output = Path(output)
    if masks is not None:
        design = dataclasses.replace(design, masks=checks.choice("masks", masks, MASKS))
    if isinstance(mriqc, str | os.PathLike):
        mriqc = [mriqc]
    if isinstance(subjects, str):
        subjects = [subjects]
    if root is None and not mriqc:
        raise MotionError("a study needs the dataset's root, or MRIQC tables, or both")
    if mriqc and design.masks != "own":
        raise MotionError("mriqc measures each scan in its own masks, so masks must be own")
    rows = read_rows(mriqc)
    labels = find_subjects(design, root, list(rows), subjects)
    jobs = []
    if root is not None:
        folder = Path(root).absolute()
        design = _with_logs(design, output.absolute() / "logs")
        jobs = [SubjectJob(design, folder, output.absolute(), label) for label in labels]
        _announce(design, jobs)
    records = _run(jobs, output.absolute(), workers, scheduler, progress)
    describe_images(output)
    if mriqc:
        records = with_mriqc(design, labels, records, rows, output)
    study = study_of(records)
    save_records(output, records)
    write_report(output, design, study, records, jobs, from_mriqc=bool(mriqc))
    failed = int((study.problems["problem"] != "missing").sum())
    if failed:
        warn(f"{failed} scans or segmentations failed: see {output / 'problems.tsv'}")
    return study


def find_subjects(
    design: Design,
    root: PathLike | None,
    mriqc_names: Sequence[str] = (),
    wanted: Sequence[str] | None = None,
) -> list[str]:
    """The sorted labels of the subjects in a dataset or, without one, in MRIQC's tables.

    Args:
        design: The study.
        root: The dataset, if there is one.
        mriqc_names: The names of the scans in MRIQC's tables.
        wanted: The labels to keep, with or without `sub-`; by default all.
    """
    place = root or "the MRIQC table"
    if root is None:
        groups = [group for group in design.groups if group.on_disk]
        found = {label for group in groups for label in group.subjects_among(list(mriqc_names))}
    else:
        found = design.subjects_in(root)
    if not found:
        example = " or ".join(design.still.paths)
        raise FileError(f"{place}: holds no scan like {example}{_fitting_design(root)}")
    chosen = {label.removeprefix("sub-") for label in wanted or found}
    unknown = sorted(chosen - found)
    if unknown:
        raise MotionError(f"subject {unknown[0]} has no scans in {place}")
    return sorted(chosen)


def _fitting_design(root: PathLike | None) -> str:
    """The end of an error message, which names the shipped definition that fits a dataset."""
    if root is None:
        return ""
    for name in shipped_designs():
        if read_design(name).subjects_in(root):
            return f". Its layout is that of the study {name}: give that name instead"
    return ""


def _with_logs(design: Design, folder: Path) -> Design:
    """Give each program a folder for the logs of its failures."""
    segmenters = dict(design.segmenters)
    for tool, segmenter in design.segmenters.items():
        if isinstance(segmenter, CommandSegmenter):
            segmenters[tool] = dataclasses.replace(segmenter, logs=folder / valid_label(tool))
    return dataclasses.replace(design, segmenters=segmenters)


def _announce(design: Design, jobs: list[SubjectJob]) -> None:
    """Say what is about to run. This process does so, since a worker's output may go unseen."""
    for tool, segmenter in design.segmenters.items():
        if isinstance(segmenter, CommandSegmenter):
            command = command_line(segmenter.arguments)
            print(f"The segmenter {tool!r} runs: {command}", file=sys.stderr, flush=True)
    outdated = sum(is_outdated(job.record_path(group)) for job in jobs for group in design.groups)
    if outdated:
        warn(
            f"{outdated} scans are simulated, measured and segmented again because another version"
            " of torchio-motion made their records, whose results may differ"
        )


def _run(
    jobs: list[SubjectJob], output: Path, workers: int | None, scheduler: str | None, progress: bool
) -> list[Record]:
    if workers is None and not scheduler:
        workers = 1
    total = sum(len(job.design.groups) for job in jobs)
    by_subject = {}
    with shown_progress(output, total, progress) as log:
        watched = [dataclasses.replace(job, log=log) for job in jobs]
        for job, result in run_jobs(watched, workers, scheduler, progress=False, unit="subject"):
            by_subject[job.subject] = job.records(result)
    return [record for job in jobs for record in by_subject[job.subject]]
