"""Add motion to every scan of a dataset."""

import contextlib
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from ..._core import checks
from ..._core.errors import FileError, MotionError, warn
from ..._core.files import PARTIAL_PREFIX, PathLike
from ...transforms import MotionTransform, load_recipe
from ...transforms.adapting import as_motion
from .. import bids
from ..digests import text_digest
from ..jobs import run_jobs
from ..sidecars import check_storable
from ._scan import Run, ScanJob, Status
from ._table import Output, write_table

__all__ = ["Output", "augment"]

# A job, with the status of each of its copies or with the error that ended it.
_Result: TypeAlias = tuple[ScanJob, list[Status] | MotionError]


def augment(
    root: PathLike,
    output: PathLike,
    recipe: PathLike | MotionTransform,
    *,
    copies: int = 1,
    seed: int = 0,
    participants: Sequence[str] = (),
    suffixes: Sequence[str] = (),
    sidecars: bool = False,
    compress: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    dry_run: bool = False,
    progress: bool = False,
) -> list[Output]:
    """Write a derivative of a BIDS dataset or a plain folder. Run it again to resume.

    A scan that fails is listed with its cause, and the rest go on.

    Args:
        root: The scans, which are only read.
        output: A new or empty folder, or one that this function wrote.
        recipe: A recipe's name or path, or one of this package's transforms. A copy that its `p`
            skips is written without motion.
        copies: The number of copies of each scan.
        seed: With a scan's relative path, it gives each output's own seed.
        participants: The labels to keep, with or without `sub-`.
        suffixes: The suffixes to keep, such as `"T1w"`. The default is BIDS's anatomical images,
            or all but label maps in a plain folder.
        sidecars: Whether each scan's sequence comes from its JSON sidecar instead of the recipe.
        compress: Whether to write `.nii.gz` instead of `.nii`.
        workers: The number of local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, whose workers see the same paths.
        dry_run: Whether to write nothing, and only return what would happen.
        progress: Whether to show a progress bar.

    Returns:
        What became of each copy, in the order of the scans' paths.

    Raises:
        FileError: There are no scans, or the output folder is not one that may be written to.
        MotionError: A sidecar cannot hold the transform, as with a user's own compensation step.
    """
    transform, recipe_name = _transform_and_name(recipe)
    root = Path(root).absolute()
    output = Path(output).absolute()
    run = Run(
        root=root,
        output=output,
        is_bids=bids.is_bids(root),
        transform=transform,
        recipe=recipe_name,
        recipe_digest=_digest(transform, sidecars),
        seed=checks.integer("seed", seed),
        copies=checks.integer("copies", copies, minimum=1),
        ending=".nii.gz" if compress else ".nii",
        sidecars=sidecars,
    )
    _check_settings(run)
    _check_output(root, output)
    scans = bids.find_scans(root, output, _listed(participants), _listed(suffixes))
    jobs, results = _without_clashes([ScanJob(run, scan) for scan in scans])
    if dry_run:
        results.extend(_planned(job) for job in jobs)
        return _outputs(results)
    _remove_partials(output, jobs)
    bids.start_derivative(root, output)
    results.extend(run_jobs(jobs, workers, scheduler, progress, "scan"))
    _remove_partials(output, jobs)
    outputs = _outputs(results)
    write_table(output, outputs)
    return outputs


def _transform_and_name(recipe: PathLike | MotionTransform) -> tuple[MotionTransform, str]:
    if isinstance(recipe, str | os.PathLike):
        return as_motion(load_recipe(recipe), "augment"), Path(recipe).stem
    return as_motion(recipe, "augment"), type(recipe).__name__


def _listed(names: Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _digest(transform: MotionTransform, sidecars: bool) -> str:
    """It changes with any setting that changes the voxels."""
    check_storable(transform)
    settings = [type(transform).__name__, transform.arguments(), sidecars]
    if transform.chance < 1:
        settings.append(transform.chance)
    return text_digest(json.dumps(settings))


def _check_settings(run: Run) -> None:
    transform = run.transform
    if run.sidecars and "acquisition" not in transform.keywords():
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
    if not output.exists() or bids.is_ours(output):
        return
    is_empty = output.is_dir() and all(path.name.startswith(".") for path in output.iterdir())
    if not is_empty:
        raise FileError(f"{output}: is not empty and was not written by augment; choose another")


def _without_clashes(jobs: list[ScanJob]) -> tuple[list[ScanJob], list[_Result]]:
    """Two scans such as `a.nii` and `a.mgz` must not write to one name, so the second fails."""
    by_output: dict[Path, ScanJob] = {}
    clashes: list[_Result] = []
    for job in jobs:
        first = by_output.setdefault(job.name(1), job)
        if first is not job:
            clashes.append((job, FileError(f"its output would replace that of {first.scan}")))
    return list(by_output.values()), clashes


def _planned(job: ScanJob) -> _Result:
    try:
        return job, job(dry=True)
    except MotionError as error:
        return job, error


def _outputs(results: list[_Result]) -> list[Output]:
    outputs = []
    for job, statuses in sorted(results, key=lambda result: result[0].scan):
        for index in range(job.run.copies):
            path = job.name(index + 1)
            if isinstance(statuses, MotionError):
                outputs.append(Output(job.scan, path, "failed", str(statuses)))
            else:
                outputs.append(Output(job.scan, path, statuses[index]))
    return outputs


def _remove_partials(output: Path, jobs: list[ScanJob]) -> None:
    """Clear what a killed run left. Other participants' folders may belong to a running one."""
    folders = {(output / job.scan).parent for job in jobs}
    for folder in folders | {output}:
        for path in folder.glob(f"{PARTIAL_PREFIX}*"):
            with contextlib.suppress(OSError):
                path.unlink()
