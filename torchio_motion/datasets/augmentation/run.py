"""Add motion to every scan of a dataset."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import get_args

from ..._core import checks
from ..._core.errors import FileError, MotionError, warn
from ..._core.files import PathLike
from ..._core.image_files.reading import SUFFIXES, split_suffix
from ...acquisition.directions import Direction
from ...transforms import MotionTransform, load_recipe
from ...transforms.adapters.options import as_motion, stated_kind
from .. import bids
from ..jobs import run_jobs
from ._families import Family, Signal, families
from ._finding import Found, Selection, find
from ._lock import locked
from ._outcome import Outcome, Output, Outputs
from ._participants import remove_empty_folders, warn_of_derivative_names
from ._scan import ScanJob
from ._settings import Fallbacks, Run, recipe_digest
from ._stored import StoredCopy, carry_out, remove_partials, stored_copies
from ._table import write_table

__all__ = ["Output", "Outputs", "augment"]

_MOST_COPIES = 10_000
# Release 0.1.0 moved every label map in a plain folder, but these only when it was asked to.
_ALWAYS_KNOWN_AS_LABELS = ("dseg", "probseg", "mask")


def augment(
    root: PathLike,
    output: PathLike,
    recipe: PathLike | MotionTransform,
    *,
    copies: int = 1,
    layout: bids.Layout = "derivative",
    seed: int = 0,
    participants: Sequence[str] = (),
    suffixes: Sequence[str] = (),
    sidecars: bool = False,
    phase_encode: Direction | None = None,
    duration: float | None = None,
    nan_as_empty: bool = False,
    compress: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    dry_run: bool = False,
    progress: bool = False,
) -> Outputs:
    """Write moved copies of the scans in a BIDS dataset or a folder. Run it again to resume.

    The echoes, inversions and parts of one acquisition share one motion. A scan that fails is
    listed with its cause, and the rest go on. Stale copies of the selected scans are removed.

    Args:
        root: The folder of scans, which are only read. A plain folder may hold DICOM series.
        output: A new or empty folder, or one that this function wrote. Runs for different
            participants may write to it at the same time.
        recipe: A recipe's name or path, or one of this package's transforms. A copy that its `p`
            skips is written without motion.
        copies: The number of copies of each scan, up to 10,000.
        layout: `"derivative"` puts a person's copies side by side, as `sub-01_desc-motion1_T1w`.
            `"participants"` makes each copy a participant of a raw BIDS dataset, as
            `sub-01motion1_T1w`, which suits fMRIPrep and MRIQC. It needs BIDS input.
        seed: The seed that, together with a scan's relative path, gives each copy its own seed.
        participants: The labels of the people to keep, with or without `sub-`. The default is all.
        suffixes: The suffixes to keep, such as `"T1w"` or `"bold"`. The default is BIDS's
            anatomical images, or `"bold"` and `"dwi"` under a recipe for series. In a plain folder
            it is all but label maps.
        sidecars: Whether each scan's sequence comes from its JSON sidecar or DICOM header instead
            of the recipe.
        phase_encode: With `sidecars`, the direction of a scan whose sidecar does not tell it. The
            default is the recipe's, if that has one.
        duration: With `sidecars`, the scan time in seconds of a scan whose sidecar does not tell
            it.
        nan_as_empty: Whether NaN voxels stand for no signal. They are NaN in the copies too. A
            recipe's own `nan_as_empty` does the same.
        compress: Whether to write `.nii.gz` instead of `.nii`.
        workers: The number of local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler to use in place of `workers`. Its workers must
            see the same paths.
        dry_run: Whether to change nothing, and only return what would happen.
        progress: Whether to show a progress bar.

    Returns:
        A list of what became of each copy, in the order of the scans' paths. Its `label_maps` are
        the images that were left alone, and its `removed` are the stale files.

    Raises:
        FileError: There are no scans, or the output folder is not one that may be written to, or
            has another layout.
        MotionError: A sidecar cannot hold the transform, as with a user's own compensation step, or
            the scheduler is dead or has no worker.
    """
    copies = checks.integer("copies", copies, minimum=1, maximum=_MOST_COPIES)
    transform, recipe_name = _transform_and_name(recipe)
    if not sidecars and (phase_encode is not None or duration is not None):
        raise MotionError(
            "phase_encode and duration stand in for what a sidecar lacks: give sidecars=True, or"
            " set them in the recipe"
        )
    fallbacks = Fallbacks.of(transform, phase_encode, duration) if sidecars else None
    root = Path(root).absolute()
    run = Run(
        root=root,
        output=Path(output).absolute(),
        is_bids=bids.is_bids(root),
        layout=checks.choice("layout", layout, get_args(bids.Layout)),
        transform=transform,
        recipe=recipe_name,
        recipe_digest=recipe_digest(transform, fallbacks),
        seed=checks.integer("seed", seed),
        copies=copies,
        ending=".nii.gz" if compress else ".nii",
        fallbacks=fallbacks,
        nan_as_empty=checks.flag("nan_as_empty", nan_as_empty) or transform.nan_as_empty,
    )
    _check_settings(run)
    _check_output(root, run.output)
    bids.check_layout(run.output, run.layout)
    of_series = stated_kind(transform).get("sequence") == "epi"
    selection = Selection.of(participants, suffixes, run.is_bids, of_series)
    found = find(root, run.output, selection, run.is_bids)
    if found.skipped:
        warn(
            f"{len(found.skipped)} DICOM files are left out, as they are damaged or hold no MR"
            f" magnitude image, such as {found.skipped[0]}"
        )
    if run.layout == "participants":
        _check_participants(run, filter(selection.covers, found.scans))
    jobs, outcome = _jobs_and_failures(run, found, selection)
    if dry_run:
        for job in jobs:
            outcome.add(job(dry=True))
    else:
        for done in _run(run, jobs, workers, scheduler, progress):
            outcome.add(done)
    outcome.add(_clear_label_maps(run, found.label_maps, dry_run))
    outputs = _as_outputs(run, outcome, found.label_maps)
    if dry_run:
        return outputs
    if run.layout == "participants":
        failed = [output.path for output in outputs if output.error]
        remove_empty_folders(run.output, [*outputs.removed, *failed])
    write_table(run, selection, outputs)
    return outputs


def _transform_and_name(recipe: PathLike | MotionTransform) -> tuple[MotionTransform, str]:
    if isinstance(recipe, str | os.PathLike):
        return as_motion(load_recipe(recipe), "augment"), Path(recipe).stem
    return as_motion(recipe, "augment"), type(recipe).__name__


def _check_settings(run: Run) -> None:
    transform = run.transform
    if run.fallbacks is not None and "acquisition" not in transform.keywords():
        raise MotionError(f"{run.recipe} has no acquisition to take from the sidecars")
    if transform.is_random or 0 < transform.chance < 1:
        return
    if run.seed:
        warn(f"seed has no effect: {run.recipe} is not random")
    if run.copies > 1:
        warn(f"the {run.copies} copies of each scan are the same: {run.recipe} is not random")


def _check_output(root: Path, output: Path) -> None:
    real_root = root.resolve()
    real_output = output.resolve()
    if real_root.is_relative_to(real_output):
        raise FileError(f"{output}: the output folder is or holds the input; choose another")
    if real_output.is_relative_to(real_root):
        top_folder = real_output.relative_to(real_root).parts[0]
        if top_folder.startswith("sub-"):
            raise FileError(f"{output}: lies in a participant's folder; use derivatives/ instead")
    if not output.exists():
        return
    # Another run may be starting here. Its first file makes the folder ours, so that is asked last.
    is_empty = output.is_dir() and all(path.name.startswith(".") for path in output.iterdir())
    if not is_empty and not bids.is_ours(output):
        raise FileError(f"{output}: is not empty and was not written by augment; choose another")


def _check_participants(run: Run, scans: Iterable[Path]) -> None:
    if not run.is_bids:
        raise FileError(
            f"{run.root}: is not a BIDS dataset, so the layout participants cannot tell whose"
            " scans these are; put them in folders like sub-01/anat, or use the layout derivative"
        )
    warn_of_derivative_names(scans)


def _jobs_and_failures(
    run: Run, found: Found, selection: Selection
) -> tuple[list[ScanJob], Outcome]:
    """A job for each selected acquisition, and the failures that are known before any starts."""
    outcome = Outcome()
    for folder, cause in found.unreadable.items():
        outcome.outputs.append(Output(folder, folder, "failed", cause))
    # Two scans such as `a.nii` and `a.nrrd` must not write to one name, so the second fails.
    by_output: dict[Path, Path] = {}
    for scan in sorted(found.scans, key=lambda scan: split_suffix(scan)[1] not in SUFFIXES):
        first = by_output.setdefault(run.stem(scan, 1), scan)
        if first != scan and selection.covers(scan):
            outcome.add(_failed(run, [scan], f"its output would replace that of {first}"))
    selected = {}
    names = list(by_output.values())
    groups = families(run.root, [name for name in names if name not in found.dicom])
    for name in filter(found.dicom.__contains__, names):
        groups.append(Family((Signal((name,), "whole", found.dicom[name]),)))
    for family in groups:
        signals = [each for each in family.signals if any(map(selection.covers, each.files))]
        if signals:
            selected[family] = signals
    scans = [path for signals in selected.values() for each in signals for path in each.files]
    stored = stored_copies(run, scans)
    jobs = []
    for family, signals in selected.items():
        numbers = {path: stored.get(path, []) for each in signals for path in each.files}
        jobs.append(ScanJob(run, family, signals, numbers))
    return jobs, outcome


def _run(
    run: Run, jobs: list[ScanJob], workers: int | None, scheduler: str | None, progress: bool
) -> Iterator[Outcome]:
    scans = [path for job in jobs for path in job.scans]
    with locked(run.output):
        bids.start_derivative(run.root, run.output, run.layout)
    remove_partials(run, scans)
    try:
        for job, result in run_jobs(jobs, workers, scheduler, progress, "scan"):
            is_failure = isinstance(result, MotionError)
            yield _failed(run, job.scans, str(result)) if is_failure else result
    finally:
        remove_partials(run, scans)


def _failed(run: Run, scans: Iterable[Path], cause: str) -> Outcome:
    numbers = range(1, run.copies + 1)
    return Outcome(
        [
            Output(scan, run.image_path(scan, number), "failed", cause)
            for scan in scans
            for number in numbers
        ]
    )


def _clear_label_maps(run: Run, label_maps: list[Path], dry: bool) -> Outcome:
    """Remove the copies of label maps that were made because they were taken for scans."""
    mistaken = [path for path in label_maps if bids.suffix_of(path) not in _ALWAYS_KNOWN_AS_LABELS]
    outcome = Outcome()
    for path, numbers in stored_copies(run, mistaken).items():
        for number in numbers:
            stored = StoredCopy(run, path, number)
            if stored.is_from_first_release:
                outcome.add(carry_out(stored.clearance(), dry=dry))
    return outcome


def _as_outputs(run: Run, outcome: Outcome, label_maps: list[Path]) -> Outputs:
    if outcome.outdated:
        warn(
            f"{outcome.outdated} copies are made again because another version of torchio-motion"
            " made them, whose results may differ"
        )
    if outcome.spared:
        warn(
            f"{len(outcome.spared)} stale files are not removed, because they have been changed"
            f" since they were written, such as {min(outcome.spared)}"
        )
    in_order = sorted(outcome.outputs, key=lambda output: output.source)
    removed = sorted(path.relative_to(run.output) for path in outcome.removed)
    return Outputs(in_order, label_maps, removed)
