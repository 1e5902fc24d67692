"""Add motion to every scan of a dataset."""

import contextlib
import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..._core import checks
from ..._core.errors import FileError, MotionError, warn
from ..._core.files import PARTIAL_PREFIX, PathLike, read_json, write_text
from ...evaluation.tables import rows_as_text
from ...transforms import load_recipe
from ...transforms.module import as_motion
from .. import bids
from ..digests import text_digest
from ..jobs import run_jobs
from ..sidecars import KEY
from ._scan import Run, ScanJob

__all__ = ["Output", "augment"]

_COLUMNS = ("source", "output", "status", "recipe", "copy", "seed", "nrmse", "message")


@dataclass(frozen=True)
class Output:
    """One copy of one scan, with paths relative to the two folders.

    `status` is `"written"`, `"replaced"` (its input or recipe had changed), `"kept"` (it was
    already done) or `"failed"`, with the cause in `error`.
    """

    source: Path
    path: Path
    status: str
    error: str = ""


def augment(
    root: PathLike,
    output: PathLike,
    recipe: Any,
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
        recipe: A recipe's name or path, or one of this package's transforms.
        copies: How many for each scan.
        seed: With a scan's relative path, it gives each output's own seed.
        participants: Labels to keep, with or without `sub-`.
        suffixes: Such as `"T1w"`. By default BIDS's anatomical images, or all but label maps.
        sidecars: Take each scan's sequence from its JSON sidecar, in place of the recipe's.
        compress: Write `.nii.gz` instead of `.nii`.
        workers: Local processes; by default one for each core.
        scheduler: The address of a Dask scheduler, whose workers see the same paths.
        dry_run: Write nothing, and return what would happen.
        progress: Show a progress bar.
    """
    root = Path(root).absolute()
    output = Path(output).absolute()
    named = isinstance(recipe, str | os.PathLike)
    transform = load_recipe(recipe) if named else as_motion(recipe)
    if getattr(transform, "probability", getattr(transform, "p", 1)) < 1 or transform.targets:
        raise MotionError("augment moves every scan and adds no targets: leave out p and targets")
    settings = json.dumps(
        [type(transform).__name__, transform._arguments(), sidecars], default=_no_arrays
    )
    run = Run(
        root, output, bids.is_bids(root), transform,
        Path(recipe).stem if named else type(transform).__name__,
        text_digest(settings), checks.integer("seed", seed),
        checks.integer("copies", copies, minimum=1), ".nii.gz" if compress else ".nii", sidecars,
    )  # fmt: skip
    _check_output(root, output)
    lists = ([value] if isinstance(value, str) else value for value in (participants, suffixes))
    jobs, results = _distinct([ScanJob(run, s) for s in bids.find_scans(root, output, *lists)])
    if dry_run:
        results += [(job, _planned(job)) for job in jobs]
    else:
        _remove_partials(output, jobs)
        bids.start_derivative(root, output)
        results += run_jobs(jobs, workers, scheduler, progress, "scan")
        _remove_partials(output, jobs)
    outputs = [
        Output(job.scan, job.name(i + 1), "failed", str(result))
        if isinstance(result, Exception)
        else Output(job.scan, job.name(i + 1), result[i])
        for job, result in sorted(results, key=lambda pair: pair[0].scan)
        for i in range(copies)
    ]
    if not dry_run:
        rows = sorted(_rows(output, outputs), key=lambda row: (row[0], row[1]))
        write_text(output / "outputs.tsv", rows_as_text([_COLUMNS, *rows], "\t"))
        if noted := [row[-1] for row in rows if row[2] == "done" and row[-1]]:
            warn(f"{len(noted)} outputs have warnings in outputs.tsv, such as: {noted[0]}")
    return outputs


def _no_arrays(value: Any) -> None:
    raise MotionError("a sidecar cannot hold coil maps: give sensitivities as the path of a .npy")


def _check_output(root: Path, output: Path) -> None:
    inside = output.resolve().is_relative_to(root.resolve())
    if root.resolve().is_relative_to(output.resolve()):
        raise FileError(f"{output}: the output folder is or holds the input; choose another")
    if inside and output.resolve().relative_to(root.resolve()).parts[0].startswith("sub-"):
        raise FileError(f"{output}: lies in a participant's folder; use derivatives/ instead")
    if (
        output.exists()
        and not bids.is_ours(output)
        and (not output.is_dir() or any(not p.name.startswith(".") for p in output.iterdir()))
    ):
        raise FileError(f"{output}: is not empty and was not written by augment; choose another")


def _distinct(jobs: list[ScanJob]) -> tuple[list[ScanJob], list[tuple[ScanJob, Any]]]:
    """Two scans such as `a.nii` and `a.mgz` must not write to one name."""
    first: dict[Path, ScanJob] = {}
    clashes: list[tuple[ScanJob, Any]] = []
    for job in jobs:
        if (other := first.setdefault(job.name(1), job)) is not job:
            clashes.append((job, FileError(f"its output would replace that of {other.scan}")))
    return list(first.values()), clashes


def _planned(job: ScanJob) -> Any:
    try:
        return job(dry=True)
    except MotionError as error:
        return error


def _remove_partials(output: Path, jobs: list[ScanJob]) -> None:
    """What a killed run left. Other participants' folders may belong to a run that is going on."""
    for folder in {output, *((output / job.scan).parent for job in jobs)}:
        for path in folder.glob(f"{PARTIAL_PREFIX}*"):
            with contextlib.suppress(OSError):
                path.unlink()


def _rows(output: Path, outputs: list[Output]) -> Iterator[tuple[Any, ...]]:
    """This run's failures, and every finished output of this and earlier runs."""
    failed = {o.source.as_posix() for o in outputs if o.error}
    for each in (o for o in outputs if o.error):
        yield each.source.as_posix(), each.path.as_posix(), "failed", *[None] * 4, each.error
    for path in output.rglob("*otion*.json"):
        with contextlib.suppress(FileError, KeyError, TypeError):
            entry = read_json(path)[KEY]
            image = path.with_name(next(iter(entry["files"]))).relative_to(output).as_posix()
            if entry["source"] not in failed:
                details = (entry[key] for key in _COLUMNS[3:-1])
                yield entry["source"], image, "done", *details, "; ".join(entry["notes"])
