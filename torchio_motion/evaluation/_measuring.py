"""All metrics of a scan in one call, alone or against the still scan."""

from .._core.errors import MotionError
from .._core.volumes import ImageLike
from .examination import Examination
from .metrics.line_errors import Direction, LineErrors
from .metrics.tissue import Convention
from .pairs import Masks, Pair
from .segmentation.given_labels import Labels
from .segmentation.segmenters import SegmenterLike, as_segmenter


def quality(
    image: ImageLike,
    convention: Convention = "mriqc",
    *,
    labels: Labels | None = None,
    reference: ImageLike | None = None,
    reference_labels: Labels | None = None,
    masks: Masks | None = None,
    registered: bool = False,
) -> dict[str, float]:
    """CJV, CNR, SNR, EFC, FBER, QI1, QI2 and entropy of a bare T1-weighted scan.

    Args:
        image: The scan. Without labels, it is corrected and segmented by `segment_tissues`.
        convention: `"mriqc"` uses medians and MADs, and `"textbook"` means and SDs.
        labels: The tissues of `image`, on any grid: a FreeSurfer aseg, a map of 1 (CSF), 2 (grey
            matter) and 3 (white matter), or probability maps under `"gm"`, `"wm"` and `"csf"`.
        reference: The still scan of the same head. `image` is then measured only where neither
            scan is stripped, defaced or padded. `paired_quality` measures both.
        reference_labels: The tissues of `reference`. Given alone, they serve both scans.
        masks: `"own"` measures `image` in its own tissues, and `"reference"` in those of the still
            scan. The default is `"own"`, unless only the reference has labels.
        registered: The head is at the same place in both scans, so they are not registered.

    Returns:
        The metrics under MRIQC's column names.
    """
    if reference is not None:
        pair = _pair(image, reference, labels, reference_labels, masks, registered)
        return pair.quality(convention)
    if reference_labels is not None or registered or masks not in (None, "own"):
        raise MotionError("reference_labels, masks and registered need a reference scan")
    return Examination(image, labels=labels).quality(convention)


def paired_quality(
    image: ImageLike,
    reference: ImageLike,
    convention: Convention = "mriqc",
    *,
    labels: Labels | None = None,
    reference_labels: Labels | None = None,
    masks: Masks | None = None,
    registered: bool = False,
) -> tuple[dict[str, float], dict[str, float]]:
    """The metrics of a scan and of the same head's still scan, over one region.

    The arguments are those of `quality`.

    Returns:
        The metrics of `image`, and those of `reference`.
    """
    pair = _pair(image, reference, labels, reference_labels, masks, registered)
    return pair.quality(convention), pair.still_quality(convention)


def compare(
    image: ImageLike,
    reference: ImageLike,
    segmenter: SegmenterLike = "builtin",
    *,
    registered: bool = False,
) -> dict[str, float]:
    """Dice, SSIM, PSNR and NRMSE of a scan against the same head's still scan.

    What is stripped, defaced or padded in one scan is first blanked in the other.

    Args:
        image: The moved scan.
        reference: The still scan.
        segmenter: For Dice: a `Segmenter`, `"builtin"`, `"ants"`, a function or a network.
        registered: The head is at the same place in both scans, so they are not registered.

    Returns:
        The scores under `dice`, `ssim`, `psnr` and `nrmse`.
    """
    tool = as_segmenter(segmenter)
    return _pair(image, reference, registered=registered).compare(tool)


def added_ripple(
    image: ImageLike,
    reference: ImageLike,
    *,
    labels: Labels | None = None,
    reference_labels: Labels | None = None,
    masks: Masks | None = None,
    registered: bool = False,
) -> float:
    """The ripple that motion added to white matter, `sqrt(MAD_moved² - MAD_still²)`.

    Each MAD is that of the bias-corrected white matter, scaled by 1.4826 to match an SD. In
    MR-ART, five real nods add a median of 34 and ten add 51.5. The arguments are those of
    `quality`.

    Returns:
        The ripple per mille of the white-matter median. It is 0 if `image` is the cleaner scan,
        with a warning if its MAD is over 2% lower.
    """
    return _pair(image, reference, labels, reference_labels, masks, registered).added_ripple()


def line_errors(
    image: ImageLike,
    reference: ImageLike,
    direction: Direction = "AP",
    *,
    field_of_view: float | None = None,
    registered: bool = False,
) -> LineErrors:
    """The error of each k-space line of a scan, against the same head's still scan.

    Lines that were read while the head was away stand out as peaks.

    Args:
        image: The moved scan.
        reference: The still scan. Its intensities may have another scale.
        direction: The phase-encode direction of `image`: `"AP"`, `"RL"`, `"SI"` or their reverse
            for the nearest voxel axis, a BIDS voxel axis such as `"j-"`, or an RAS+ world vector
            for a scan that was resampled off its acquired axes.
        field_of_view: The acquired field of view along `direction` in mm, which sets the spacing
            of the lines. The default is that of `image`; give it if the scan was cropped or padded.
        registered: The head is at the same place in both scans, so they are not registered.

    Returns:
        The errors by distance from the centre of k-space, for `plot_line_errors`.
    """
    return _pair(image, reference, registered=registered).line_errors(direction, field_of_view)


def _pair(
    image: ImageLike,
    reference: ImageLike,
    labels: Labels | None = None,
    reference_labels: Labels | None = None,
    masks: Masks | None = None,
    registered: bool = False,
) -> Pair:
    moved = Examination(image, "image", labels)
    still = Examination(reference, "reference", reference_labels)
    return Pair(moved, still, registered=registered, masks=masks)
