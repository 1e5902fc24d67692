"""What became of each copy, for the caller and in `outputs.tsv`."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..._core.errors import FileError, warn
from ..._core.files import read_json, write_text
from ...evaluation.tables import rows_as_text
from ..sidecars import KEY
from ._scan import Status


@dataclass(frozen=True)
class Output:
    """One copy of one scan.

    Attributes:
        source: The scan, relative to the input folder.
        path: The copy, relative to the output folder.
        status: `"written"`, `"replaced"` (its input or recipe had changed), `"kept"` (it was
            already done) or `"failed"`.
        error: The cause of a failure.
    """

    source: Path
    path: Path
    status: Status
    error: str = ""


class _Row(NamedTuple):
    source: str
    output: str
    status: str
    recipe: str | None = None
    copy: int | None = None
    seed: int | None = None
    nrmse: float | None = None
    message: str = ""


def write_table(folder: Path, outputs: list[Output]) -> None:
    """List this run's failures, and every finished output of this and earlier runs."""
    rows = [
        _Row(output.source.as_posix(), output.path.as_posix(), "failed", message=output.error)
        for output in outputs
        if output.error
    ]
    failed = {row.source for row in rows}
    for sidecar in folder.rglob("*otion*.json"):
        row = _finished_row(sidecar, folder)
        if row is not None and row.source not in failed:
            rows.append(row)
    rows.sort(key=lambda row: (row.source, row.output))
    write_text(folder / "outputs.tsv", rows_as_text([_Row._fields, *rows], "\t"))
    noted = [row.message for row in rows if row.status == "done" and row.message]
    if noted:
        warn(f"{len(noted)} outputs have warnings in outputs.tsv, such as: {noted[0]}")


def _finished_row(sidecar: Path, folder: Path) -> _Row | None:
    """The row for a sidecar, or `None` for a JSON file that is damaged or is not ours."""
    try:
        entry = read_json(sidecar).get(KEY)
        if not isinstance(entry, dict):
            return None
        image_name = next(iter(entry["files"]))
        return _Row(
            source=entry["source"],
            output=sidecar.with_name(image_name).relative_to(folder).as_posix(),
            status="done",
            recipe=entry["recipe"],
            copy=entry["copy"],
            seed=entry["seed"],
            nrmse=entry["nrmse"],
            message="; ".join(entry["notes"]),
        )
    except (FileError, KeyError, StopIteration, TypeError):
        return None
