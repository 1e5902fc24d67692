"""CJV, SNR and CNR, from the intensities within tissues.

`"mriqc"` uses medians, and MADs in CJV. `"textbook"` uses means and standard deviations, as in
equations 1 to 4 of Olsson et al. (2024). A probability map weights its voxels.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from ..._core import checks
from ..._core.checks import Array
from ..._core.errors import ImageError, MotionError, warn
from ..._core.volumes import Volume, as_volume, on_grid, undefined
from ..segmentation.tissues import segment_tissues

__all__ = [
    "CONVENTIONS",
    "MAD_TO_SD",
    "Convention",
    "cjv",
    "cnr",
    "metrics_from_summary",
    "snr",
    "snr_per_tissue",
    "tissue_metrics",
]

Convention: TypeAlias = Literal["mriqc", "textbook"]
CONVENTIONS = ("mriqc", "textbook")
TISSUES = ("csf", "gm", "wm")
MAD_TO_SD = 1.482602218505602


@dataclass(frozen=True)
class _Summary:
    """One tissue, under the names of MRIQC's `summary_*` columns."""

    n: float
    mean: float = math.nan
    median: float = math.nan
    stdv: float = math.nan
    mad: float = math.nan

    def level(self, convention: str) -> float:
        return self.median if convention == "mriqc" else self.mean


def cjv(image: Any, gm: Any = None, wm: Any = None, *, convention: str = "mriqc") -> float:
    """The coefficient of joint variation, `(spread_wm + spread_gm) / |wm - gm|`. Lower is better.

    Without masks, the image is bias-corrected and segmented first.
    """
    return _cjv(_summaries(image, convention, ("gm", "wm"), gm=gm, wm=wm), convention)


def cnr(
    image: Any, gm: Any = None, wm: Any = None, air: Any = None, *, convention: str = "mriqc"
) -> float:
    """The contrast-to-noise ratio, `|wm - gm| / sqrt(SD_air^2 + SD_wm^2 + SD_gm^2)`.

    The air term is left out if `air` is not given, and with a warning if it is empty or zeroed.
    """
    return _cnr(_summaries(image, convention, ("gm", "wm"), gm=gm, wm=wm, air=air), convention)


def snr(
    image: Any, gm: Any = None, wm: Any = None, csf: Any = None, *, convention: str = "mriqc"
) -> float:
    """The mean of `snr_per_tissue` over the masks given: with all three, MRIQC's `snr_total`."""
    return float(np.mean(list(snr_per_tissue(image, gm, wm, csf, convention=convention).values())))


def snr_per_tissue(
    image: Any, gm: Any = None, wm: Any = None, csf: Any = None, *, convention: str = "mriqc"
) -> dict[str, float]:
    """`level / (SD sqrt(n / (n - 1)))` within each mask given."""
    found = _summaries(image, convention, (), csf=csf, gm=gm, wm=wm)
    return {name: _snr(name, found[name], convention) for name in TISSUES if name in found}


def metrics_from_summary(row: Mapping[str, float], convention: str = "mriqc") -> dict[str, float]:
    """CJV, CNR and SNR from the `summary_*` values in one row of an MRIQC table."""
    checks.choice("convention", convention, CONVENTIONS)
    try:
        found = {
            name: _Summary(*(row[f"summary_{column}_{key}"] for key in _Summary.__annotations__))
            for name, column in {**{tissue: tissue for tissue in TISSUES}, "air": "bg"}.items()
        }
    except KeyError as error:
        raise MotionError(f"row has no {error}, which MRIQC's tables hold") from None
    return _all(found, convention)


def tissue_metrics(image: Volume, masks: Mapping[str, Any], convention: str) -> dict[str, float]:
    return _all(_summaries(image, convention, TISSUES, **masks), convention)


def _all(found: dict[str, _Summary], convention: str) -> dict[str, float]:
    each = {f"snr_{name}": _snr(name, found[name], convention) for name in TISSUES}
    total = sum(each.values()) / len(each)
    contrast = {"cjv": _cjv(found, convention), "cnr": _cnr(found, convention)}
    return {**contrast, "snr_total": total, **each}


def _cjv(found: dict[str, _Summary], convention: str) -> float:
    gm = found["gm"]
    wm = found["wm"]
    if not gm.n or not wm.n:
        return undefined("CJV", f"the {'wm' if gm.n else 'gm'} mask is empty")
    contrast = abs(wm.level(convention) - gm.level(convention))
    if not contrast:
        return undefined("CJV", "grey and white matter have the same intensity")
    return (wm.mad + gm.mad if convention == "mriqc" else wm.stdv + gm.stdv) / contrast


def _cnr(found: dict[str, _Summary], convention: str) -> float:
    gm = found["gm"]
    wm = found["wm"]
    air = found.get("air")
    if not gm.n or not wm.n:
        return undefined("CNR", f"the {'wm' if gm.n else 'gm'} mask is empty")
    if air and not air.stdv > 0:
        warn("CNR drops its air term: the air is empty or zeroed, as after defacing or stripping")
        air = None
    noise = math.hypot(gm.stdv, wm.stdv, air.stdv if air else 0)
    if not noise:
        return undefined("CNR", "the tissues have no variance")
    return abs(wm.level(convention) - gm.level(convention)) / noise


def _snr(name: str, tissue: _Summary, convention: str) -> float:
    if tissue.n <= 1:
        return undefined("SNR", f"the {name} mask is empty or holds one voxel")
    if not tissue.stdv:
        return undefined("SNR", f"the {name} has no variance")
    return tissue.level(convention) / (tissue.stdv * math.sqrt(tissue.n / (tissue.n - 1)))


def _summaries(
    image: Any, convention: str, needed: tuple[str, ...], **masks: Any
) -> dict[str, _Summary]:
    checks.choice("convention", convention, CONVENTIONS)
    volume = as_volume(image)
    given = {name: mask for name, mask in masks.items() if mask is not None}
    if not given:
        tissues = segment_tissues(volume)
        volume = volume.holding(tissues.corrected)
        found = tissues.masks()
        given = {name: found[name] for name in masks}
    if absent := [name for name in needed if name not in given]:
        raise MotionError(f"{absent[0]} is missing: give {' and '.join(needed)}, or no mask at all")
    return {name: _summarise(volume, mask, name) for name, mask in given.items()}


def _summarise(volume: Volume, mask: Any, name: str) -> _Summary:
    weights = on_grid(mask, volume, name)
    if weights.min() < -1e-3:
        raise ImageError(f"{name} has negative values; it must be a mask or a probability map")
    inside = weights > 0
    if not inside.any():
        return _Summary(0)
    values = volume.data[inside].astype(float)
    weights = weights[inside].astype(float)
    weights /= max(weights.max(), 1)  # maps stored as 0 to 255
    median = _median(values, weights)
    offset = np.average(values - median, weights=weights)
    stdv = math.sqrt(np.average((values - median - offset) ** 2, weights=weights))
    mad = MAD_TO_SD * _median(np.abs(values - median), weights)
    return _Summary(float(weights.sum()), float(median + offset), median, stdv, mad)


def _median(values: Array, weights: Array) -> float:
    if weights.min() == weights.max():
        return float(np.median(values))
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
