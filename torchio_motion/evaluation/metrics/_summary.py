"""The statistics of the intensities in one tissue, from which the tissue metrics follow."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._core.errors import ImageError, MotionError
from ..._core.volumes import ImageLike, Volume, on_grid
from ..robust import median, scaled_mad

# Resampling leaves a probability map this far below zero.
_UNDERSHOOT = 1e-3


@dataclass(frozen=True)
class Summary:
    """One tissue, as in MRIQC's `summary_*` columns. `count` is the sum of the voxels' weights."""

    count: float
    mean: float = math.nan
    median: float = math.nan
    sd: float = math.nan
    mad: float = math.nan


def summarise(volume: Volume, mask: ImageLike, name: str) -> Summary:
    """The statistics under a mask or a probability map, which errors call `name`."""
    weights = on_grid(mask, volume, name)
    if weights.min() < -_UNDERSHOOT:
        raise ImageError(f"{name} has negative values; it must be a mask or a probability map")
    inside = weights > 0
    if not inside.any():
        return Summary(count=0)
    values = volume.data[inside].astype(float)
    weights = weights[inside].astype(float)
    weights /= max(weights.max(), 1)  # maps stored as 0 to 255
    middle = median(values, weights)
    # Working from the median gives a constant tissue an SD of exactly zero.
    deviations = values - middle
    offset = np.average(deviations, weights=weights)
    variance = np.average((deviations - offset) ** 2, weights=weights)
    return Summary(
        count=float(weights.sum()),
        mean=float(middle + offset),
        median=middle,
        sd=math.sqrt(variance),
        mad=scaled_mad(values, weights, centre=middle),
    )


def summary_in_row(row: Mapping[str, float], tissue: str) -> Summary:
    """The statistics of `csf`, `gm`, `wm` or `bg` in one row of an MRIQC table."""
    try:
        return Summary(
            count=row[f"summary_{tissue}_n"],
            mean=row[f"summary_{tissue}_mean"],
            median=row[f"summary_{tissue}_median"],
            sd=row[f"summary_{tissue}_stdv"],
            mad=row[f"summary_{tissue}_mad"],
        )
    except KeyError as error:
        raise MotionError(f"row has no {error}, which MRIQC's tables hold") from None
