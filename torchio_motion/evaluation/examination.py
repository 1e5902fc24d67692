"""One scan with its tissues, which are found once for all that is measured on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.checks import Array
from .._core.errors import warn
from .._core.volumes import ImageLike, Volume, as_volume
from .metrics.background import efc, entropy, fber, qi1, qi2
from .metrics.ripple import ripple
from .metrics.tissue import Convention, tissue_metrics
from .regions.blank import blank_frame, blanked
from .segmentation.given_labels import GivenTissues, Labels, given_tissues
from .segmentation.segmenters import BuiltinSegmenter, Segmenter
from .segmentation.tissues import Tissues, segment_tissues, tissues_from_labels

__all__ = ["Examination"]

# Less than this share of the space around the head is a rim that blanking missed, not air.
_LEAST_AIR = 0.02


@dataclass(frozen=True, eq=False)
class MaskedScan:
    """All that the metrics of one scan are computed from.

    Attributes:
        corrected: The scan without its bias field, with white matter at 1000.
        labels: The tissues, from 0 to 3, that the bias field was fitted to.
        masks: The voxels that are measured, under `csf`, `gm`, `wm`, `head` and `air`.
        frame: The blanked voxels, which are left out.
    """

    corrected: Volume
    labels: Array
    masks: dict[str, Array]
    frame: Array

    def quality(self, convention: Convention = "mriqc") -> dict[str, float]:
        """The metrics under MRIQC's column names."""
        head = self.masks["head"]
        air = self.masks["air"] & ~self.frame
        if air.sum() < _LEAST_AIR * np.count_nonzero(~head):
            air = np.zeros_like(air)
        tissues = {name: self.masks[name] for name in ("csf", "gm", "wm")}
        return {
            **tissue_metrics(self.corrected, {**tissues, "air": air}, convention),
            "efc": efc(self.corrected, self.frame),
            "fber": fber(self.corrected, head, air),
            "qi_1": qi1(self.corrected, head, air),
            "qi_2": qi2(self.corrected, head, air),
            "entropy": entropy(self.corrected),
        }

    def ripple(self) -> float:
        """The MAD of white matter, scaled to an SD, per mille of its median."""
        return ripple(self.corrected.data[self.masks["wm"]])


class Examination:
    """One scan, whose tissues are found once for both its metrics and its built-in cortex.

    Args:
        image: The scan.
        name: What segmenters and messages call it.
        labels: The user's tissues of this scan. The metrics then use them, and the built-in
            cortex does not.
    """

    def __init__(self, image: ImageLike, name: str = "image", labels: Labels | None = None) -> None:
        self.volume = as_volume(image, name)
        self.name = name
        self.given: GivenTissues | None = None
        if labels is not None:
            self.given = given_tissues(labels, self.volume, f"the labels of {name}")

    @cached_property
    def tissues(self) -> Tissues:
        """The built-in segmentation, of the scan without any dust that is left in its frame."""
        return segment_tissues(blanked(self.volume, self.frame))

    @cached_property
    def frame(self) -> Array:
        """The voxels that stripping, defacing or padding blanked."""
        return blank_frame(self.volume)

    @cached_property
    def masked(self) -> MaskedScan:
        """The scan under its own masks: the user's if there are any, or else the built-in ones."""
        if self.given is None:
            tissues = self.tissues
            masks = tissues.masks()
        else:
            tissues = tissues_from_labels(self.volume, self.given.labels * ~self.frame)
            cores = {name: core & ~self.frame for name, core in self.given.cores.items()}
            masks = tissues.masks() | cores
            self._check_contrast(masks)
        return MaskedScan(self.volume.holding(tissues.corrected), tissues.labels, masks, self.frame)

    def under(self, labels: Array, masks: dict[str, Array]) -> MaskedScan:
        """The scan under another scan's labels and masks, which are already on its grid."""
        corrected = tissues_from_labels(self.volume, labels).corrected
        return MaskedScan(self.volume.holding(corrected), labels, masks, self.frame)

    def without(self, frame: Array, other: Volume) -> "Examination":
        """The same scan with `frame` blanked as it is in `other`; itself if nothing changes."""
        if not (frame & ~self.frame).any():
            return self
        result = Examination(blanked(self.volume, frame, other), self.name)
        result.given = self.given
        result.frame = frame | self.frame
        return result

    def quality(self, convention: Convention = "mriqc") -> dict[str, float]:
        """The metrics under MRIQC's column names."""
        return self.masked.quality(convention)

    def segment(self, segmenter: Segmenter) -> Volume:
        """The segmenter's labels on the grid of the scan."""
        if isinstance(segmenter, BuiltinSegmenter):
            return self.volume.holding(self.tissues.cortex())
        return self.volume.holding(segmenter(self.volume, self.name))

    def _check_contrast(self, masks: dict[str, Array]) -> None:
        grey = self.volume.data[masks["gm"]]
        white = self.volume.data[masks["wm"]]
        if grey.size and white.size and np.median(white) <= np.median(grey):
            warn(
                f"under the labels of {self.name}, white matter is no brighter than grey matter:"
                " they are swapped or belong to another scan, or the scan is not T1-weighted"
            )
