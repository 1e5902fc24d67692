"""Tell a motion file's format from its content and the name that its tool gives it."""

import re

import numpy as np

from ._formats import bids, fsl, named, native
from .source import Source

_MARKS = {
    "torchio-motion": re.escape(native.TITLE),
    "itk": r"#\s*Insight Transform File",
    "xpace": r"libXPACE|^\s*\d+\s+\d+(\s+\S+){3}\s+\(",
    "tracoline": r"^Reference.*\n(.*\n)*?\W*Frame Number",
}
# Only names that the tools write themselves: a user's "spm_motion.txt" proves nothing.
_NAMES = {
    "afni-matrix": r".*aff12(\.1d)?",
    "fsl": r".*\.par",
    "spm": r"rp_.*\.txt",
    "hcp": r".*movement_regressors(_dt)?\.txt",
    "eddy": r".*\.eddy_parameters",
}


def detect(source: Source) -> str:
    name = source.name
    if source.path.is_dir() or fsl.MAT_NAME.fullmatch(source.path.name):
        return "fsl-matrix"
    if name.endswith((".tsp", ".tsm", ".tst", ".tsa")):
        return "tracoline"
    if name.endswith(".mat"):
        with source.path.open("rb") as stream:
            if stream.read(6) == b"MATLAB":
                return "fatnav"
    for kind, mark in _MARKS.items():
        if re.search(mark, source.text[:4000], re.I | re.M):
            return kind
    table = source.table
    if "motion.tsv" in name and bids.beside(source.path, "channels.tsv").is_file():
        return "fmriprep" if table.has(*fsl.FMRIPREP) else "bids"
    if source.columns:
        return "table"
    if table.has(*fsl.FMRIPREP[:1]) or table.has("X", "RotX") or table.has(*fsl.FMRIPREP[3:]):
        return "fmriprep"
    if table.names and table.names[-6:] == ["roll", "pitch", "yaw", "ds", "dl", "dp"]:
        return "afni"
    if named.roles(source):
        return "table"
    for kind, pattern in _NAMES.items():
        if re.fullmatch(pattern, name):
            return kind
    return _from_numbers(source)


def _from_numbers(source: Source) -> str:
    table = source.table
    if table.names:
        raise source.error(
            f"has no columns that we know among {', '.join(table.names[:12])}: map them with"
            " columns= (--columns), or give format="
        )
    rows = table.numbers()[:200]
    if table.width == 12:
        turns = rows.reshape(-1, 3, 4)[:, :, :3]
        if np.allclose(turns @ turns.swapaxes(1, 2), np.eye(3), atol=1e-3):
            if source.name.endswith(".1d") or "3dvolreg" in source.text[:4000]:
                return "afni-matrix"
        elif len(rows) > 2 and np.allclose(np.diff(rows[:, :6], axis=0), rows[1:, 6:], atol=2e-5):
            return "hcp"
    counted = table.width == 9 and np.array_equal(rows[:, 0], np.arange(len(rows)))
    if counted or (table.width == 6 and source.name.endswith(".1d")):
        return "afni"
    likely = {6: "fsl, spm, afni or eddy", 12: "hcp, afni-matrix or table"}.get(
        table.width, "table"
    )
    raise source.error(
        f"has {table.width} bare columns, whose order and units are ambiguous: give format="
        f" (--format), which could be {likely}"
    )
