"""The cerebral cortex in the output of the six tools of Olsson et al. (2024)."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import FileError
from ..._core.files import PathLike
from ..._core.volumes import Volume, as_volume, on_grid

__all__ = ["read_cortex"]

# Left and right cortex in FreeSurfer's colour table, and its Desikan and Destrieux parcels.
FREESURFER_CORTEX = (3, 42, *range(1000, 1036), *range(2000, 2036))
FREESURFER_CORTEX += (*range(11100, 11176), *range(12100, 12176))
# FastSurfer's parcellation, and the asegs in which it merges the parcels into labels 3 and 42.
_FASTSURFER_FILES = (
    "aparc.DKTatlas+aseg.deep.mgz",
    "aseg.auto_noCCseg.mgz",
    "aseg.mgz",
    "*_aseg.mgz",
)
# Tool: the files to look for in its folder, and their cortical labels.
_TOOLS = {
    "freesurfer": (("aseg.mgz", "aparc+aseg.mgz"), FREESURFER_CORTEX),
    "fastsurfer": (_FASTSURFER_FILES, FREESURFER_CORTEX),
    "samseg": (("seg.mgz",), FREESURFER_CORTEX),
    "synthseg": (("*synthseg.*", "seg.nii.gz"), FREESURFER_CORTEX),
    "ants": (("*BrainSegmentation.nii*",), (2,)),
    "brainsuite": (("*.pvc.frac.nii.gz",), ()),
}
TOOLS = tuple(_TOOLS)


def read_cortex(path: PathLike, tool: str) -> Any:
    """The cerebral cortex as a nibabel mask, from a tool's output folder or its label file.

    `tool` is `"freesurfer"`, `"fastsurfer"`, `"samseg"`, `"synthseg"`, `"ants"` or `"brainsuite"`.
    For BrainSuite the file is `*.pvc.frac.nii.gz`, with its other two masks beside it.
    """
    return cortex_volume(Path(path), tool).nifti()


def cortex_volume(path: Path, tool: str) -> Volume:
    patterns, labels = _TOOLS[checks.choice("tool", tool, TOOLS)]
    if path.is_dir():
        path = _find(path, patterns, tool)
    volume = as_volume(path)
    if labels:
        # Given labels that the voxels' type cannot hold, `isin` sorts the whole volume.
        present = np.intersect1d(np.unique(volume.data), labels).astype(volume.data.dtype)
        return volume.holding(np.isin(volume.data, present))
    stem = path.name.removesuffix(".pvc.frac.nii.gz")
    inner, cerebrum = (
        on_grid(path.with_name(f"{stem}.{part}.mask.nii.gz"), volume, part) > 0
        for part in ("cortex.dewisp", "cerebrum")
    )
    # The fraction runs from 1 (CSF) through 2 (grey) to 3 (white).
    return volume.holding((np.abs(volume.data - 2) < 0.5) & cerebrum & ~inner)


def _find(folder: Path, patterns: tuple[str, ...], tool: str) -> Path:
    for pattern in patterns:
        found = sorted(folder.rglob(pattern))
        if len(found) > 1:
            raise FileError(f"{folder}: holds {len(found)} files named {pattern}; name one")
        if found:
            return found[0]
    raise FileError(f"{folder}: holds no {patterns[0]}, which {tool} writes")
