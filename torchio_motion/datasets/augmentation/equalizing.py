"""Add motion to the stiller scans of a dataset, until its groups are alike in a metric."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import scipy

from ..._core import checks
from ..._core.errors import FileError, MotionError, warn
from ..._core.files import PARTIAL_PREFIX, PathLike, json_text, write_text
from ..._core.imports.extras import require
from ..._core.text_files.tables import Table
from ...transforms import MotionTransform, load_recipe
from ...transforms.adapters.options import as_motion
from .. import bids
from ..digests import seed_for
from ..jobs import run_jobs
from ..sidecars import check_storable
from ._finding import Selection, find
from ._matching import Matcher, Metric, MetricFunction

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = ["Equalization", "equalize"]

REPORT = "equalization.json"
_FORMAT_VERSION = 1
_COLUMNS = ("scan", "group", "before", "target", "after", "moved")


@dataclass(frozen=True, eq=False)
class Equalization:
    """The result of `equalize`.

    Attributes:
        metric: The name of the metric.
        scans: A row for each scan, with its relative path under `scan`, its `group`, the metric
            `before` and `after`, its `target`, and whether it was `moved`.
    """

    metric: str
    scans: DataFrame

    def summary(self) -> DataFrame:
        """Compare the groups before and after.

        Returns:
            A row for each group, with the number of `scans` and of those that were `moved`. For
            each of `before` and `after` it has the `median` of the metric, and `ks`, the statistic
            of Kolmogorov and Smirnov against all other groups, which is 0 for equal distributions.
        """
        rows = {}
        for group, own in self.scans.groupby("group"):
            others = self.scans.drop(own.index)
            rows[group] = {"scans": len(own), "moved": own["moved"].sum()}
            for when in ("before", "after"):
                distance = scipy.stats.ks_2samp(own[when], others[when], method="asymp").statistic
                rows[group] |= {f"median_{when}": own[when].median(), f"ks_{when}": distance}
        return require("pandas", "evaluation").DataFrame.from_dict(rows, orient="index")


def equalize(
    root: PathLike,
    output: PathLike,
    groups: str | Mapping[str, object],
    *,
    metric: str | MetricFunction = "cjv",
    recipe: PathLike | MotionTransform = "train-strong",
    table: PathLike | None = None,
    suffix: str = "T1w",
    tolerance: float = 0.02,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> Equalization:
    """Write a copy of a dataset in which the groups have equal motion (Olsson et al., 2024).

    Motion can only be added. So each scan aims at the worst value that any group has at the scan's
    own quantile, and keeps its rank within its group. One drawn motion is scaled until the metric
    reaches that value. A scan that is already there is written as it is.

    Args:
        root: A BIDS dataset, or a folder of scans whose paths hold `sub-<label>`. It is only read.
        output: A new or empty folder. It appears whole, with the report `equalization.json`.
        groups: The name of a column in `table`, or the group of each participant by label.
        metric: A metric of `evaluation.quality`, such as `"cjv"` or `"cnr"`, or `"ripple"`. Or a
            function of a nibabel image that rises with motion, which several workers must be able
            to pickle.
        recipe: A recipe's name or path, or a transform, which gives the kind of motion.
        table: A TSV file with the column `participant_id`. The default is `participants.tsv`.
        suffix: The BIDS suffix of the scans.
        tolerance: The relative distance from its target at which a scan's metric is near enough.
        seed: The seed that, together with a scan's relative path, gives that scan's motion.
        workers: The number of local processes. The default is one for each core.
        progress: Whether to show progress bars.

    Returns:
        The metric of each scan before and after, which also gives a summary.

    Warns:
        MotionWarning: A scan has no group or cannot be measured, and is left out. Or it misses its
            target.

    Raises:
        FileError: The output is not empty, or the scans or the table cannot be read.
        MotionError: The metric is unknown, or there are fewer than two groups.
    """
    pandas = require("pandas", "evaluation")
    root = Path(root).absolute()
    output = Path(output).absolute()
    if output.exists() and (not output.is_dir() or any(output.iterdir())):
        raise FileError(f"{output}: is not empty; choose a new folder")
    motion = load_recipe(recipe) if isinstance(recipe, str | os.PathLike) else recipe
    check_storable(as_motion(motion, "equalize"))
    if "acquisition" not in motion.keywords():
        raise MotionError("equalize scales a trajectory, which TorchIO's own motion does not have")
    tolerance = checks.number("tolerance", tolerance, above=0)
    matcher = Matcher(root, Metric.of(metric), motion, tolerance)
    group_of = _grouped_scans(root, output, suffix, _labels(root, groups, table))
    _require_two(group_of)

    measured = _run({scan: _Measure(matcher, scan) for scan in group_of}, workers, progress)
    before = {scan: value for scan, (value, _) in measured.items()}
    group_of = {scan: group_of[scan] for scan in before}
    _require_two(group_of)
    targets = _targets(before, group_of, matcher.metric.sign)

    output.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=PARTIAL_PREFIX, dir=output.parent) as scratch:
        folder = Path(scratch, output.name)
        jobs = {
            scan: _Match(
                matcher, scan, before[scan], target, seed_for(seed, scan.as_posix()), folder
            )
            for scan, target in targets.items()
        }
        results = _run(jobs, workers, progress)
        rows = [
            (scan.as_posix(), group_of[scan], before[scan], targets[scan], *results[scan])
            for scan in sorted(results)
        ]
        scans = pandas.DataFrame(rows, columns=_COLUMNS)
        report = {"version": _FORMAT_VERSION, "metric": matcher.metric.name}
        write_text(folder / REPORT, json_text(report | {"scans": scans.to_dict("records")}))
        _copy_descriptions(root, folder)
        if output.exists():
            output.rmdir()
        folder.rename(output)
    missed = scans[(scans["after"] - scans["target"]).abs() > tolerance * scans["target"].abs()]
    if len(missed):
        warn(f"{len(missed)} scans missed their target, such as {missed['scan'].iloc[0]}")
    return Equalization(matcher.metric.name, scans)


@dataclass(frozen=True, eq=False)
class _Measure:
    matcher: Matcher
    scan: Path

    def __call__(self) -> tuple[float, bool]:
        return self.matcher.measure(self.scan), False


@dataclass(frozen=True, eq=False)
class _Match:
    matcher: Matcher
    scan: Path
    before: float
    target: float
    seed: int
    folder: Path

    def __call__(self) -> tuple[float, bool]:
        return self.matcher.write(self.scan, self.before, self.target, self.seed, self.folder)


def _run(
    jobs: Mapping[Path, Callable[[], tuple[float, bool]]], workers: int | None, progress: bool
) -> dict[Path, tuple[float, bool]]:
    """For each scan that does not fail, its metric and whether it was moved."""
    scans = {job: scan for scan, job in jobs.items()}
    results = {}
    for job, result in run_jobs(list(scans), workers, None, progress, "scan"):
        if isinstance(result, MotionError):
            warn(f"{scans[job]} is left out: {result}")
        else:
            results[scans[job]] = result
    return results


def _labels(
    root: Path, groups: str | Mapping[str, object], table: PathLike | None
) -> dict[str, str]:
    """The group of each participant, by the label without `sub-`."""
    if isinstance(groups, str):
        path = root / "participants.tsv" if table is None else Path(table)
        people = Table(path, key="participant_id")
        pairs = list(zip(people.texts("participant_id"), people.texts(groups), strict=True))
        if len(set(pairs)) > len(dict(pairs)):
            raise FileError(f"{path}: gives a participant more than one {groups!r}")
        groups = dict(pairs)
    elif table is not None:
        raise MotionError("table goes with the name of a column as groups")
    known = {label: str(group) for label, group in groups.items() if group not in ("", "n/a", None)}
    return {str(label).removeprefix("sub-"): group for label, group in known.items()}


def _grouped_scans(
    root: Path, output: Path, suffix: str, labels: Mapping[str, str]
) -> dict[Path, str]:
    is_bids = bids.is_bids(root)
    selection = Selection.of((), [suffix], is_bids, of_series=False)
    found = find(root, output, selection, is_bids)
    scans = [scan for scan in found.scans if selection.covers(scan) and scan not in found.dicom]
    groups = {scan: labels.get(bids.participant_of(scan) or "") for scan in scans}
    unknown = [*found.unreadable, *(scan for scan, group in groups.items() if group is None)]
    if unknown:
        warn(f"{len(unknown)} scans have no group or cannot be listed, such as {unknown[0]}")
    return {scan: group for scan, group in groups.items() if group is not None}


def _require_two(group_of: Mapping[Path, str]) -> None:
    names = sorted(set(group_of.values()))
    if len(names) < 2:
        raise MotionError(f"equalize needs usable scans of two groups or more, and has {names}")


def _targets(
    values: Mapping[Path, float], group_of: Mapping[Path, str], sign: int
) -> dict[Path, float]:
    members: dict[str, list[Path]] = {}
    for scan in sorted(values, key=lambda scan: (sign * values[scan], scan)):
        members.setdefault(group_of[scan], []).append(scan)
    harms = [[sign * values[scan] for scan in scans] for scans in members.values()]
    targets: dict[Path, float] = {}
    for scans in members.values():
        worst = np.max([np.quantile(each, _ranks(scans), method="hazen") for each in harms], axis=0)
        targets |= dict(zip(scans, (sign * worst).tolist(), strict=True))
    return targets


def _ranks(scans: Sequence[Path]) -> list[float]:
    return [(number + 0.5) / len(scans) for number in range(len(scans))]


def _copy_descriptions(root: Path, folder: Path) -> None:
    for name in ("dataset_description.json", "participants.tsv", "participants.json"):
        if (root / name).is_file():
            shutil.copyfile(root / name, folder / name)
    write_text(folder / ".bidsignore", f"{REPORT}\n")
    write_text(
        folder / "README", f"torchio-motion added motion to some of these scans; see {REPORT}.\n"
    )
