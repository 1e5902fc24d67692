"""`outputs.tsv`, which all runs into one folder keep up together."""

import contextlib
import csv
import os
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ..._core.errors import warn
from ..._core.files import PARTIAL_PREFIX, read_json, target_of_partial, write_text
from ...evaluation.tables import rows_as_text
from .. import bids
from ..digests import is_from_other_code
from ..sidecars import KEY
from . import _participants
from ._finding import Selection
from ._lock import locked
from ._outcome import Outputs
from ._settings import Run

_NAME = "outputs.tsv"
_SHARED_FILES = (_NAME, _participants.TABLE, _participants.TABLE_SIDECAR, *bids.DERIVATIVE_FILES)
_LABEL_MAP = "a label map, which is left alone"
# A sidecar's path, inode, size and time, which together change whenever it is replaced.
_Version: TypeAlias = tuple[Path, int, int, int]


class _Row(NamedTuple):
    source: str
    output: str | None
    status: str
    recipe: str | None = None
    copy: int | None = None
    seed: int | None = None
    nrmse: float | None = None
    message: str = ""
    is_outdated: bool = False


# Whether other code made a copy depends on who asks, so the table does not store it.
_COLUMNS = _Row._fields[:-1]


def write_table(run: Run, selection: Selection, outputs: Outputs) -> None:
    """List every finished output, and the failures and label maps of this and of other runs."""
    own = [
        _Row(output.source.as_posix(), output.path.as_posix(), "failed", message=output.error)
        for output in outputs
        if output.error
    ]
    own.extend(
        _Row(path.as_posix(), None, "skipped", message=_LABEL_MAP) for path in outputs.label_maps
    )
    handled = {output.source for output in outputs}
    table = run.output / _NAME
    # Reading all sidecars is slow, so others wait only while the newest ones are read.
    known = _finished_rows(run.output, {})
    with locked(run.output):
        _remove_shared_partials(run.output)
        unfinished = own + [
            row
            for row in _unfinished_rows(table)
            if Path(row.source) not in handled and not selection.covers(Path(row.source))
        ]
        failed = {_place(row) for row in unfinished}
        finished = [row for row in _finished_rows(run.output, known).values() if row is not None]
        finished = [row for row in finished if _place(row) not in failed]
        rows = sorted(unfinished + finished, key=_place)
        cells = [row[: len(_COLUMNS)] for row in rows]
        write_text(table, rows_as_text([_COLUMNS, *cells], "\t"))
        if run.layout == "participants":
            _participants.write_participants(run.output)
    _warn_of(sorted(finished, key=_place), run, selection, outputs)


def _warn_of(finished: list[_Row], run: Run, selection: Selection, outputs: Outputs) -> None:
    noted = [row.message for row in finished if row.message]
    if noted:
        warn(f"{len(noted)} outputs have warnings in outputs.tsv, such as: {noted[0]}")
    outdated = [row.output for row in finished if row.is_outdated]
    if outdated:
        warn(
            f"{len(outdated)} outputs that this run did not cover come from another version of"
            f" torchio-motion, such as {outdated[0]}; run augment for their scans too"
        )
    handled = {output.source for output in outputs}
    others = [row for row in finished if handled.isdisjoint(_lineage(Path(row.source)))]
    orphans = [
        row.output
        for row in others
        if selection.covers(Path(row.source)) and not os.path.lexists(run.root / row.source)
    ]
    if orphans:
        warn(
            f"{len(orphans)} outputs come from scans that are no longer in {run.root}, and are"
            f" left as they are, such as {orphans[0]}"
        )


def _lineage(path: Path) -> list[Path]:
    return [path, *path.parents]


def _unquoted(cell: str | None) -> str:
    """A cell without the quote that keeps a spreadsheet from running it."""
    return (cell or "").lstrip("'")


def _place(row: _Row) -> tuple[str, str]:
    return _unquoted(row.source), _unquoted(row.output)


def _remove_shared_partials(folder: Path) -> None:
    """Only the lock's holder writes the shared files, so their partials are a killed run's."""
    for path in folder.glob(f"{PARTIAL_PREFIX}*"):
        target = target_of_partial(path)
        if target is not None and target.name in _SHARED_FILES:
            with contextlib.suppress(OSError):
                path.unlink()


def _unfinished_rows(table: Path) -> list[_Row]:
    """The failures and label maps in the table, which have no sidecar to remember them."""
    try:
        with table.open(encoding="utf-8", errors="replace", newline="") as stream:
            lines = list(csv.reader(stream, delimiter="\t"))
    except (OSError, csv.Error):
        return []
    rows = []
    for cells in lines:
        match cells:
            case [source, output, "failed" | "skipped" as status, _, _, _, _, message]:
                rows.append(_Row(source, output, status, message=message))
    return rows


def _finished_rows(folder: Path, known: dict[_Version, _Row | None]) -> dict[_Version, _Row | None]:
    """The row of each sidecar in the folder. Those that are `known` are not read again."""
    rows = {}
    for sidecar in folder.rglob("*otion*.json"):
        if target_of_partial(sidecar) is not None:
            continue
        try:
            status = sidecar.stat()
        except OSError:
            continue
        version = (sidecar, status.st_ino, status.st_size, status.st_mtime_ns)
        rows[version] = known[version] if version in known else _finished_row(sidecar, folder)
    return rows


def _finished_row(sidecar: Path, folder: Path) -> _Row | None:
    """The row for a sidecar, or `None` for a JSON file that is damaged or is not ours."""
    try:
        entry = read_json(sidecar).get(KEY)
        if not isinstance(entry, dict):
            return None
        image_name = next(iter(entry["files"]))
        if not image_name.startswith(f"{sidecar.stem}."):
            # It is someone's copy of a sidecar, under another name.
            return None
        return _Row(
            source=str(entry["source"]),
            output=sidecar.with_name(image_name).relative_to(folder).as_posix(),
            status="done",
            recipe=entry["recipe"],
            copy=entry["copy"],
            seed=entry["seed"],
            nrmse=entry["nrmse"],
            message="; ".join(entry["notes"]),
            is_outdated=is_from_other_code(entry.get("fingerprint")),
        )
    except (AttributeError, KeyError, StopIteration, TypeError, ValueError):
        return None
