"""A moved scan and the still scan of the same head, measured over one region."""

import math
from functools import cached_property
from typing import Literal, TypeAlias, get_args

import numpy as np

from .._core import checks
from .._core.checks import Array
from .._core.errors import MotionError, warn
from .._core.volumes import Volume, on_grid
from ._registration import displacement, move_labels
from .examination import Examination, MaskedScan
from .metrics.line_errors import Direction, LineErrors, errors_by_line
from .metrics.overlap import dice, dice_per_label
from .metrics.ripple import ripple_added
from .metrics.similarity import nrmse, psnr, ssim
from .metrics.tissue import Convention
from .segmentation.segmenters import Segmenter

__all__ = ["MASKS", "Masks", "Pair", "label_dice"]

Masks: TypeAlias = Literal["own", "reference"]
MASKS: tuple[Masks, ...] = get_args(Masks)
# A white-matter MAD that is lower by less than this share is not worth a warning.
_RIPPLE_TOLERANCE = 0.02


class Pair:
    """Two scans of one head, each blanked wherever the other is blank or has no voxels.

    Each scan stays on its own grid, and masks are brought to it, so no interpolation damps the
    noise and ripple that `quality` and `added_ripple` measure. All results are computed on demand.

    Args:
        moved: The scan with motion.
        still: The reference. One examination can serve many pairs, and is segmented only once
            unless a moved scan blanks more of it.
        registered: The head has the same world position in both, as after a simulation.
        masks: `"own"` measures each scan in its own tissues, and `"reference"` both in those of
            the still scan. The default is `"own"`, unless only the still scan has given labels.

    Attributes:
        moved: The moved scan within the common region. Give this one to segmenters.
        still: The still scan within the common region.
        movement: The `(4, 4)` world movement from the still head to the moved one, or `None`.
        masks: The choice of masks in effect.
    """

    def __init__(
        self,
        moved: Examination,
        still: Examination,
        *,
        registered: bool = False,
        masks: Masks | None = None,
    ) -> None:
        self.masks = _choose_masks(masks, moved.given is not None, still.given is not None)
        self.movement: Array | None = None
        if not checks.flag("registered", registered):
            self.movement = displacement(moved.volume, still.volume)
        self._whole_moved = moved.volume
        self._inverse = None if self.movement is None else np.linalg.inv(self.movement)
        in_moved = moved.volume.holding(~moved.frame)
        in_still = still.volume.holding(~still.frame)
        shared_in_still = on_grid(in_moved, still.volume, moved.name, self.movement, order=0)
        shared_in_moved = on_grid(in_still, moved.volume, still.name, self._inverse, order=0)
        self.moved = moved.without(~shared_in_moved, still.volume)
        self.still = still.without(~shared_in_still, moved.volume)

    def quality(self, convention: Convention = "mriqc") -> dict[str, float]:
        """The metrics of the moved scan, under MRIQC's column names."""
        return self._masked_moved.quality(convention)

    def still_quality(self, convention: Convention = "mriqc") -> dict[str, float]:
        """The metrics of the still scan that `quality` is to be compared with."""
        return self._masked_still.quality(convention)

    def added_ripple(self) -> float:
        """`sqrt(MAD_moved² - MAD_still²)` in white matter, per mille; 0 for a cleaner scan."""
        moved = self._masked_moved.ripple()
        still = self._masked_still.ripple()
        if moved < (1 - _RIPPLE_TOLERANCE) * still:
            warn(
                f"the added ripple is given as 0: the white matter of {self.moved.name} is smoother"
                f" than that of {self.still.name} (a MAD of {moved:.1f} against {still:.1f})"
            )
        return ripple_added(moved, still)

    def similarity(self) -> dict[str, float]:
        """`ssim`, `psnr` and `nrmse` on the still scan's grid."""
        return {
            "ssim": ssim(self._aligned, self.still.volume),
            "psnr": psnr(self._aligned, self.still.volume),
            "nrmse": nrmse(self._aligned, self.still.volume),
        }

    def dice(self, segmenter: Segmenter) -> float:
        """The overlap of the two scans' segmentations. The segmenter's errors pass through."""
        still = self.still.segment(segmenter)
        return label_dice(still, self.moved.segment(segmenter), self.movement)

    def compare(self, segmenter: Segmenter) -> dict[str, float]:
        """`dice` and `similarity`. A failed segmentation gives a warning and a Dice of NaN."""
        scores = self.similarity()
        try:
            overlap = self.dice(segmenter)
        except MotionError as error:
            warn(f"Dice is undefined: the segmentation failed ({error})")
            overlap = math.nan
        return {"dice": overlap, **scores}

    def line_errors(
        self, direction: Direction = "AP", field_of_view: float | None = None
    ) -> LineErrors:
        """The error of each k-space line along a direction of the moved scan."""
        return errors_by_line(
            self._aligned,
            self.still.volume,
            direction,
            acquired=self.moved.volume.grid,
            movement=self.movement,
            field_of_view=field_of_view,
        )

    @cached_property
    def _aligned(self) -> Volume:
        """The moved scan on the still one's grid. Cubic splines keep most of its fine detail."""
        still = self.still.volume
        voxels = on_grid(self._whole_moved, still, self.moved.name, self.movement, order=3)
        aligned = voxels.astype(np.result_type(voxels, np.float32))
        # The frame must add no error, whatever level each scan's blank voxels have.
        frame = self.still.frame
        aligned[frame] = still.data[frame]
        return still.holding(aligned)

    @cached_property
    def _masked_still(self) -> MaskedScan:
        own = self.still.masked
        if self.masks == "own" or self.still.given is not None:
            return own
        # The bias field is fitted again, so that both scans are corrected in the same way.
        return self.still.under(own.labels, own.masks)

    @cached_property
    def _masked_moved(self) -> MaskedScan:
        if self.masks == "own":
            return self.moved.masked
        still = self.still.masked
        masks = {name: self._to_moved(mask) for name, mask in still.masks.items()}
        return self.moved.under(self._to_moved(still.labels), masks)

    def _to_moved(self, labels: Array) -> Array:
        source = self.still.volume.holding(labels)
        return on_grid(source, self.moved.volume, self.still.name, self._inverse, order=0)


def _choose_masks(masks: Masks | None, moved_labelled: bool, still_labelled: bool) -> Masks:
    """The masks to use, refusing a choice that would measure two scans in different ways."""
    if masks is not None:
        checks.choice("masks", masks, MASKS)
    if moved_labelled and not still_labelled:
        raise MotionError(
            "only the moved scan has labels, so the two would be measured in different ways: give"
            " the reference's labels too, or those alone"
        )
    if masks == "reference" and moved_labelled:
        raise MotionError("the moved scan's labels have no effect under the reference's masks")
    if still_labelled and not moved_labelled:
        if masks == "own":
            raise MotionError("each scan's own masks were asked for, but only one scan has labels")
        return "reference"
    return masks or "own"


def label_dice(still: Volume, moved: Volume, movement: Array | None = None) -> float:
    """The mean Dice over labels."""
    if not still.data.any():
        raise MotionError("the segmentation of the still scan is empty")
    labels = moved if movement is None else move_labels(moved, still, movement)
    if still.data.dtype == bool:
        return dice(still, labels)
    overlaps = dice_per_label(still, labels)
    return float(np.mean(list(overlaps.values())))
