"""The `.bval` and `.bvec` files of a diffusion series, and the axes that they use."""

from pathlib import Path

import numpy as np

from .._core.checks import Array
from .._core.errors import FileError
from .._core.files import PathLike
from .._core.grid import Grid
from .._core.image_files.names import sidecar_path
from .._core.text_files.decoding import read_text
from .._core.text_files.inheritance import applicable_files, dataset_root
from .settings import Settings

__all__ = ["gradient_axes", "gradient_files", "gradients_beside"]


def gradient_axes(grid: Grid) -> Array:
    """The `(3, 3)` matrix whose columns are the world directions of a b-vector's components.

    They are the voxel axes, with the first reversed if the affine's determinant is positive.
    """
    left, _, right = np.linalg.svd(grid.affine[:3, :3] / grid.spacing)
    axes: Array = left @ right
    if np.linalg.det(axes) > 0:
        axes[:, 0] *= -1
    return axes


def gradient_files(path: PathLike) -> dict[str, Path]:
    """By their endings, the files that an image or its JSON sidecar has or inherits."""
    sidecar = Path(path) if Path(path).suffix == ".json" else sidecar_path(path)
    found = {}
    for ending in (".bval", ".bvec"):
        own = sidecar.with_suffix(ending)
        if files := applicable_files(own, dataset_root(own)):
            found[ending] = files[-1]
    return found


def gradients_beside(path: PathLike) -> Settings:
    """The `b_values` and `b_vectors` in an image's `gradient_files`, as far as it has them."""
    files = gradient_files(path)
    settings: Settings = {}
    if ".bval" in files:
        settings["b_values"] = _by_volume(files[".bval"], 1)[:, 0]
    if ".bvec" in files:
        settings["b_vectors"] = _by_volume(files[".bvec"], 3)
    return settings


def _by_volume(path: Path, components: int) -> Array:
    """`(T, components)`, from a file with a column for each volume as in FSL, or else a row."""
    lines = (line.partition("#")[0].split() for line in read_text(path).splitlines())
    try:
        table = np.array([words for words in lines if words], float, ndmin=2)
    except ValueError:
        raise FileError(f"{path}: must hold rows of equally many numbers, with spaces") from None
    if components not in table.shape or not table.size:
        raise FileError(f"{path}: must have {components} rows, and has {len(table)}")
    # Some converters give a volume without a gradient a direction of NaN.
    table[np.isnan(table) & (components == 3)] = 0
    return table.T if len(table) == components else table
