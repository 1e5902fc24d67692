"""Tell a motion file's format from its content and the name that its tool gives it."""

import re
from typing import Literal, TypeAlias

import numpy as np

from .._core.checks import Array
from .._core.errors import warn
from ._formats import ants, bids, confounds, fsl, native
from ._formats.roles import find_roles
from ._refusals import refuse_other_tools
from .geometry import misfit_of_rotations
from .source import Source

Format: TypeAlias = Literal[
    "torchio-motion",
    "fsl",
    "fsl-matrix",
    "eddy",
    "fmriprep",
    "itk",
    "hcp",
    "spm",
    "afni",
    "afni-matrix",
    "ants",
    "tracoline",
    "motion-database",
    "xpace",
    "fatnav",
    "bids",
    "table",
]
"""The name of a format of motion files."""
FormatAlias: TypeAlias = Literal["mcflirt", "aff12", "libxpace"]

_OPENING = 4000  # characters in which to look for a mark
_SAMPLE = 200  # rows by which bare numbers are judged
_MARKS: dict[Format, str] = {
    "torchio-motion": re.escape(native.TITLE),
    "motion-database": r'"MotionData"\s*:',
    "itk": r"#\s*Insight Transform File",
    "xpace": r"libXPACE|^\s*\d+\s+\d+(\s+\S+){3}\s+\(",
    "tracoline": r"^Reference.*\n(.*\n)*?\W*Frame Number",
}
# Only names that the tools write themselves: a user's "spm_motion.txt" proves nothing.
_NAMES: dict[Format, str] = {
    "afni-matrix": r".*aff12(\.1d)?",
    "fsl": r".*\.par",
    "spm": r"rp_.*\.txt",
    "hcp": r".*movement_regressors(_dt)?\.txt",
    "eddy": r"(.*[._])?eddy_(parameters|movement_over_time)",
    "ants": r".*mocoparams\.csv",
}
_AFNI_COLUMNS = ["roll", "pitch", "yaw", "ds", "dl", "dp"]
_SIX_PARAMETERS = ("fsl", "fmriprep", "hcp", "spm", "eddy", "afni")
# What regression scripts add to the name of a file whose numbers are poses no longer.
_NOT_POSES = re.compile(r"(?<![a-z])(deriv(ative)?s?|backdiff?|detrend(ed)?|squared?)(?![a-z])")
_LIKELY_BY_WIDTH = {6: "fsl, spm, afni or eddy", 12: "hcp, afni-matrix or table"}


def detect(source: Source) -> Format:
    """Try each kind of evidence, from the strongest to the weakest."""
    refuse_other_tools(source, as_table=bool(source.columns))
    for rule in (_from_file_type, _from_marks, _from_columns, _from_name, _from_numbers):
        kind = rule(source)
        if kind is not None:
            return kind
    width = source.table.width
    raise source.error(
        f"has {width} bare columns, whose order and units are ambiguous: give format="
        f" (--format), which could be {_LIKELY_BY_WIDTH.get(width, 'table')}"
        f"{source.hint_at_pixels}"
    )


def check_content(source: Source, kind: Format, *, chosen: bool) -> None:
    """Speak up if the file may not hold poses of this `kind`, which the user may have `chosen`."""
    if chosen and kind != "fatnav":  # whose file is no text, whatever its name
        refuse_other_tools(source, as_table=kind == "table")
    if kind == "ants" and not chosen:
        warn(
            f"{source.path}: is read as one rigid stage of antsMotionCorr with a fixed reference"
            " (-u 1), which the file does not record; give format='ants' (--format ants) to confirm"
        )
    if kind not in _SIX_PARAMETERS:
        return
    if ants.parameter_names(source):
        raise source.error(f"has the columns of ANTs, and not of {kind}: give format='ants'")
    confounds.check_origin(source, kind, chosen=chosen)
    word = _NOT_POSES.search(source.name)
    if word is None or confounds.pose_names(source):
        return
    problem = f"by the {word[0]!r} in its name, it holds derivatives or other regressors, not poses"
    if not chosen:
        raise source.error(
            f"{problem}: read the file that it was made from, such as AFNI's dfile_rall.1D, or"
            " give format= (--format) if these are poses"
        )
    warn(f"{source.path}: {problem}")


def _from_file_type(source: Source) -> Format | None:
    if source.path.is_dir() or fsl.MAT_NAME.fullmatch(source.path.name):
        return "fsl-matrix"
    if source.name.endswith((".tsp", ".tsm", ".tst", ".tsa")):
        return "tracoline"
    if source.name.endswith(".mat"):
        with source.path.open("rb") as stream:
            if stream.read(6) == b"MATLAB":
                return "fatnav"
    return None


def _from_marks(source: Source) -> Format | None:
    for kind, mark in _MARKS.items():
        if re.search(mark, source.text[:_OPENING], re.IGNORECASE | re.MULTILINE):
            return kind
    return None


def _from_columns(source: Source) -> Format | None:
    table = source.table
    if bids.is_described(source) and not table.has("trans_x", "rot_x"):
        return "bids"
    if source.columns:
        return "table"
    if ants.parameter_names(source):
        return "ants"
    origin = confounds.origin(source)
    if origin is not None:
        return origin.format
    if table.names and table.names[-6:] == _AFNI_COLUMNS:
        return "afni"
    roles = find_roles(source)
    if not roles:
        return None
    # Names without units cannot be read as a table, but may label the columns of a tool's file.
    has_units = source.units or any(column.unit for column in roles.values())
    return "table" if has_units else _from_name(source) or "table"


def _from_name(source: Source) -> Format | None:
    for kind, pattern in _NAMES.items():
        if re.fullmatch(pattern, source.name):
            return kind
    return None


def _from_numbers(source: Source) -> Format | None:
    table = source.table
    if table.names:
        raise source.error(
            f"has no columns that we know among {', '.join(table.names[:12])}: map them with"
            " columns= (--columns), or give format="
            f"{source.hint_at_pixels}"
        )
    rows = table.numbers()[:_SAMPLE]
    named_by_afni = source.name.endswith(".1d")
    if table.width == 12:
        rigid = misfit_of_rotations(rows).max() <= 1e-3
        if rigid and (named_by_afni or "3dvolreg" in source.text[:_OPENING]):
            return "afni-matrix"
        if not rigid and _ends_in_differences(rows):
            return "hcp"
    if table.width == 9 and np.array_equal(rows[:, 0], np.arange(len(rows))):
        return "afni"  # a -dfile, which numbers its rows
    if table.width == 6 and named_by_afni:
        return "afni"
    return None


def _ends_in_differences(rows: Array) -> bool:
    """Whether the last six columns are the changes of the first six, to HCP's precision."""
    return len(rows) > 2 and np.allclose(np.diff(rows[:, :6], axis=0), rows[1:, 6:], atol=2e-5)
