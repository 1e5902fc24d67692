"""Tables of confounds, in which pipelines put different conventions under the same six names."""

import re
from typing import Literal, NamedTuple

import numpy as np

from ..._core.checks import Array
from ..._core.errors import FileError, warn
from ..._core.files import read_json
from ...motion.scores import HEAD_RADIUS
from ..source import Source
from ..units import headings

_USUAL = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")
_SHORT = ("X", "Y", "Z", "RotX", "RotY", "RotZ")  # of fMRIPrep before 1.2, and of ABCD
_ABCD = (*(f"trans_{axis}_mm" for axis in "xyz"), *(f"rot_{axis}_degrees" for axis in "xyz"))

# Columns that only one pipeline writes.
_OF_ABCD = r"(rot)?[xyz]dt|(trans_._mm|rot_._degrees)_dt"
_OF_FMRIPREP = r".*dvars|rmsd|._?comp_?cor_?\d+|cosine_?\d+|csf|white_?matter"
_OF_EDDY = r"eddy_stdevs|eddy_ec_\d+"
_OF_OTHER_QSIPREP = r"hmc_r2|hmc_xcorr|diffprep_ec_\d+"
_OF_ANY_QSIPREP = r"bval|grad_[xyz]"

_DEEPEST = 4  # folders from a file up to its dataset: func, session, subject and the root
# Heads turn by about 0.02 radians, or one degree, for each mm that they shift.
_MOST_RADIANS_PER_MM = 0.2


class Origin(NamedTuple):
    """The format whose numbers a table holds, and what was assumed if that is not certain."""

    format: Literal["fmriprep", "hcp", "spm", "eddy"]
    assumption: str | None = None


def pose_names(source: Source) -> tuple[str, ...] | None:
    """The names of the three translations and three rotations, if this is such a table."""
    for names in (_SHORT, _USUAL, _ABCD):
        if source.table.has(*names):
            return names
    return None


def has_column(source: Source, pattern: str) -> bool:
    """Whether the simple name of any column matches a regular expression."""
    return any(re.fullmatch(pattern, name) for name in source.table.names or [])


def origin(source: Source) -> Origin | None:
    """Tell the pipeline by the other columns, and then by the dataset that the file lies in."""
    names = pose_names(source)
    if names is None:
        return None
    if has_column(source, _OF_ABCD):
        return Origin("hcp")
    if names == _ABCD:
        if _time_column(source) is not None:
            return None
        return Origin("hcp", "its names are ABCD's, so it is read as HCP's corrections")
    if _unit_conflict(source, names, "rad"):
        return None
    if has_column(source, _OF_FMRIPREP):
        return Origin("fmriprep")
    if has_column(source, _OF_EDDY):
        return Origin("eddy")
    if has_column(source, _OF_OTHER_QSIPREP):
        return Origin(
            "fmriprep",
            "it is QSIPrep's but not from eddy, so its signs are unknown and taken as fMRIPrep's",
        )
    if has_column(source, _OF_ANY_QSIPREP):
        return Origin("eddy", "it has diffusion gradients, so it is read as QSIPrep's, from eddy")
    return _from_dataset(source) or Origin(
        "fmriprep",
        "no other column says which program wrote it, so it is read with fMRIPrep's signs and"
        " radians",
    )


def check_origin(source: Source, kind: str, *, chosen: bool) -> None:
    """Say what was assumed, or that columns contradict a format that the user has `chosen`."""
    found = origin(source)
    if found is None:
        return
    if chosen:
        if found.assumption is None and found.format != kind.replace("fsl", "fmriprep"):
            warn(f"{source.path}: is read as {kind}, although it looks like {found.format}")
    elif found.assumption is not None:
        if pose_names(source) == _SHORT and _looks_like_degrees(source):
            raise source.error(
                "its RotX to RotZ are too large for radians, and no other column says which"
                " program wrote it: give format= (--format) as hcp for ABCD's degrees, or as"
                " fmriprep for radians"
            )
        warn(
            f"{source.path}: {found.assumption}; give format= (--format) as fmriprep, spm"
            " (bidspm), eddy (QSIPrep), hcp (ABCD) or table (the movement in RAS)"
        )


def parameters(source: Source, kind: str, angle: Literal["rad", "deg"]) -> Array:
    """The six columns by name, as `(N, 6)` mm and degrees. `angle` is the unit that `kind` has."""
    names = pose_names(source) or _USUAL
    rows = source.table.numbers(names)
    conflict = _unit_conflict(source, names, angle)
    if conflict:
        raise source.error(f"has {conflict}, unlike {kind} files; try format='table'")
    if angle == "rad":
        rows[:, 3:] = source.degrees(rows[:, 3:])
    return rows


def times(source: Source) -> Array | None:
    """The seconds in a column `time`, unless the user gave an interval."""
    place = _time_column(source)
    if place is None:
        return None
    if source.interval is not None:
        warn(f"{source.path}: its column of times is not used, since interval is given")
        return None
    unit = headings(source.table)[place].unit
    return source.seconds(source.table.numbers([place])[:, 0], unit)


def fmriprep_text(mcflirt: Array, rms_steps: Array) -> str:
    """The motion columns of fMRIPrep's table, from `(N, 6)` rows of MCFLIRT and `(N - 1,)` mm."""
    rows = np.roll(mcflirt, 3, axis=1)
    power = np.abs(np.diff(rows, axis=0)) @ np.repeat([1, HEAD_RADIUS], 3)
    steps = [["n/a", "n/a"], *np.column_stack([power, rms_steps]).tolist()]
    body = [[*pose, *step] for pose, step in zip(rows.tolist(), steps, strict=True)]
    lines = [[*_USUAL, "framewise_displacement", "rmsd"], *body]
    return "".join("\t".join(map(str, line)) + "\n" for line in lines)


def _time_column(source: Source) -> int | None:
    for place, heading in enumerate(headings(source.table)):
        if heading.name in ("time", "timestamp", "t"):
            return place
    return None


def _unit_conflict(source: Source, names: tuple[str, ...], angle: str) -> str | None:
    """The first of the six columns that states another unit than mm or `angle`, in words."""
    header = headings(source.table)
    for name, expected in zip(names, ["mm"] * 3 + [angle] * 3, strict=True):
        unit = header[source.table.index(name)].unit
        if unit not in (None, expected):
            return f"{name} in {unit}"
    return None


def _looks_like_degrees(source: Source) -> bool:
    rows = source.table.numbers(_SHORT)
    whole = rows[np.isfinite(rows).all(axis=1)]
    if not len(whole):
        return False
    ranges = np.ptp(whole, axis=0)
    return bool(ranges[3:].max() > _MOST_RADIANS_PER_MM * ranges[:3].max())


def _from_dataset(source: Source) -> Origin | None:
    """The pipeline that the nearest `dataset_description.json` names, for a file of a subject."""
    if not source.name.startswith("sub-"):
        return None
    for folder in source.path.absolute().parents[:_DEEPEST]:
        try:
            description = read_json(folder / "dataset_description.json")
        except FileError:
            continue
        pipelines = description.get("GeneratedBy") or [description.get("PipelineDescription")]
        first = pipelines[0] if isinstance(pipelines, list) else pipelines
        name = str(first.get("Name")).lower() if isinstance(first, dict) else ""
        if re.match(r"bidspm|cpp.spm", name):
            return Origin("spm")
        return Origin("fmriprep") if name == "fmriprep" else None
    return None
