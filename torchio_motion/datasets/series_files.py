"""A simulated series on disk: the files of its true motion, and its header."""

import dataclasses
from pathlib import Path

import nibabel as nib
import numpy as np

from .._core.checks import Array
from .._core.errors import ImageError
from .._core.image_files.reading import Scan
from ..plan import SeriesMotion
from ..traces.reference import reference_volume
from ..traces.writing import realignment_text, slices_text, trajectory_text
from ..transforms import FixedMotionTransform, TrajectoryMotion

__all__ = ["NAMES", "motion_of", "paths_beside", "shaped_like", "texts_beside", "timing_fields"]

NAMES = {
    "slices": "{}_slices.tsv",
    "volumes": "{}_volumes.tsv",
    "fsl": "{}_mcf.par",
    "spm": "rp_{}.txt",
    "fmriprep": "{}_confounds.tsv",
    "b_values": "{}.bval",
    "b_vectors": "{}.bvec",
}
"""The name of each file, where the braces stand for the image's name without its ending."""


def motion_of(transform: FixedMotionTransform, scan: Scan) -> SeriesMotion | None:
    """The motion that a transform gives this scan, if it reads it as a series."""
    if not isinstance(transform, TrajectoryMotion) or not transform.acquisition.is_series:
        return None
    return transform.plan(scan.affine, scan.data.shape).series


def paths_beside(stem: Path) -> dict[str, Path]:
    """All files that a series may have, given its image's path without the ending."""
    return {kind: stem.with_name(name.format(stem.name)) for kind, name in NAMES.items()}


def texts_beside(stem: Path, series: SeriesMotion, still: Scan) -> dict[Path, str]:
    """The content of those files. The realignment parameters refer to the still series."""
    volumes = series.by_volume
    reference = reference_volume(still)
    texts = {
        "slices": slices_text(series.times, series.parameters, series.grid.center),
        "volumes": trajectory_text(volumes),
        "fsl": realignment_text(volumes, "fsl", reference),
        "spm": realignment_text(volumes, "spm", reference),
        "fmriprep": realignment_text(volumes, "fmriprep", reference),
    }
    if series.acquisition.b_values is not None:
        texts["b_values"] = gradient_text(series.acquisition.b_values)
    if series.b_vectors is not None:
        texts["b_vectors"] = gradient_text(series.b_vectors)
    paths = paths_beside(stem)
    return {paths[kind]: text for kind, text in texts.items()}


def gradient_text(table: Array) -> str:
    """A `.bval` or `.bvec` file, from `(T,)` or `(T, 3)` values."""
    rows = table.reshape(len(table), -1).T + 0.0  # turns -0.0 into 0.0
    return "".join(" ".join(f"{value:.9g}" for value in row) + "\n" for row in rows)


def timing_fields(series: SeriesMotion) -> dict[str, object]:
    """The BIDS fields that say when the slices were read."""
    return {
        "RepetitionTime": series.acquisition.repetition_time,
        "SliceTiming": series.times[0].round(6).tolist(),
        "SliceEncodingDirection": "ijk"[series.slice_axis],
    }


def shaped_like(still: Scan, series: SeriesMotion) -> Scan:
    """The scan whose header the series takes. A repeated volume gains an axis of time."""
    count = len(series.times)
    if count == len(still.data):
        return still
    if still.itk is not None:
        raise ImageError("only a NIfTI or MGZ volume can be repeated; convert it first")
    data = np.broadcast_to(still.data, (count, *still.data.shape[1:]))
    header = still.source.header if isinstance(still.source, nib.Nifti1Pair) else None
    source = nib.Nifti1Image(np.moveaxis(data, 0, -1), still.source.affine, header)
    source.header.set_zooms((*source.header.get_zooms()[:3], series.acquisition.repetition_time))
    source.header.set_xyzt_units(source.header.get_xyzt_units()[0], "sec")
    return dataclasses.replace(still, data=data, source=source)
