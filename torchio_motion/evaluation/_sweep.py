"""How much motion a segmenter can take."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from tqdm import tqdm

from .._core import checks
from .._core.errors import MotionError, warn
from .._core.imports.extras import require
from .._core.volumes import ImageLike, Volume
from ..acquisition.description import described_volume
from ..motion import Trajectory
from ..transforms import MotionTransform, NodMotion, TrajectoryMotion
from ..transforms.adapters.options import for_scan
from ._repeats import Transform, repeated_scans
from .examination import Examination
from .metrics.similarity import nrmse
from .pairs import MASKS, Masks, Pair, label_dice
from .segmentation.segmenters import Segmenter, SegmenterLike, as_segmenter, describe_failure
from .statistics import RATIO_METRICS, RIPPLE

if TYPE_CHECKING:
    from pandas import DataFrame

STILL = "still"
Motion: TypeAlias = int | Trajectory | Transform
Segmenters: TypeAlias = SegmenterLike | Sequence[SegmenterLike] | Mapping[str, SegmenterLike]
_Row: TypeAlias = dict[str, str | float | None]
_Item = TypeVar("_Item")


def sweep(
    image: ImageLike,
    segmenters: Segmenters = "builtin",
    motions: Mapping[str, Motion] | Sequence[Motion] = (2, 5, 10),
    *,
    repeats: int = 1,
    quality: bool = False,
    masks: Masks | None = None,
    progress: bool = False,
) -> DataFrame:
    """Segment a scan under each motion, and score it against its own still segmentation.

    What is stripped, defaced or padded in the still scan is blanked in each moved one. A stack of
    slices gets a 2-D sequence, unless a transform states another.

    Args:
        image: A still scan.
        segmenters: One segmenter, a list of them, or a mapping from their names. Each is a
            `Segmenter`, `"builtin"`, `"ants"`, a function of a `(1, I, J, K)` tensor, or a network.
        motions: A list of motions, or a mapping from their names. Each is a number of nods, a
            trajectory or a transform.
        repeats: The number of scans for each motion. Nods and trajectories are shifted in time by
            evenly spread amounts that keep them inside the scan, and a random transform is drawn
            again. A motion that cannot be varied in either way is measured once, with a warning.
        quality: Whether to measure `cjv`, `cnr`, `snr_total`, `efc` and `added_ripple` too, which
            need a T1-weighted scan.
        masks: The tissues in which `quality` measures. `"own"`, the default, uses each scan's own,
            and `"reference"` uses those of the still scan.
        progress: Whether to show a progress bar.

    Returns:
        A table with a row for each scan and segmenter, starting with the still scan. Its columns
        are `motion`, `segmenter`, `nrmse` of the image, `dice`, and `error`, which is the cause of
        a failed segmentation or else empty. With several repeats there are also `repeat`, from 0,
        and `shift` in seconds.

    Raises:
        MotionError: There is no segmenter, a motion is named `"still"`, or `masks` is given without
            `quality`.
        MissingExtraError: The extra `evaluation` is not installed.

    Examples:
        >>> import numpy as np
        >>> import torchio_motion as tm
        >>> scan = np.full((24, 48, 24), 0.1)
        >>> scan[6:18, 12:36, 6:18] = 1
        >>> motions = {"jump": tm.motion.step([150], degrees=10)}
        >>> table = tm.evaluation.sweep(scan, {"threshold": lambda x: x > 0.9}, motions)
        >>> table["motion"].tolist(), (table["dice"] < 1).tolist()
        (['still', 'jump'], [False, True])
    """
    pandas = require("pandas", "evaluation")
    repeats = checks.integer("repeats", repeats, minimum=1)
    quality = checks.flag("quality", quality)
    if masks is not None:
        checks.choice("masks", masks, MASKS)
        if not quality:
            raise MotionError("masks only applies to the tissue metrics: give quality=True too")
    transforms = _named_motions(motions)
    tools = _named_segmenters(segmenters)
    volume, description = described_volume(image)
    still = Examination(volume, STILL)
    scorer = _Scorer(still, tools, quality, masks)
    with tqdm(total=1 + repeats * len(transforms), unit="scan", disable=not progress) as bar:
        rows = scorer.rows(still, {"repeat": 0, "shift": 0.0})
        bar.update()
        for name, transform in transforms.items():
            bar.set_postfix_str(name)
            level_end = bar.n + repeats
            suited = transform
            if isinstance(transform, MotionTransform):
                suited = for_scan(transform, description)
            scans = repeated_scans(name, suited, still.volume, repeats)
            for repeat, (shift, scan) in enumerate(scans):
                rows += scorer.rows(Examination(scan, name), {"repeat": repeat, "shift": shift})
                bar.update()
            bar.update(level_end - bar.n)
    failed = [row["error"] for row in rows if row["error"]]
    if failed:
        warn(f"{len(failed)} of {len(rows)} segmentations failed; the first: {failed[0]}")
    table = pandas.DataFrame(rows)
    return table if repeats > 1 else table.drop(columns=["repeat", "shift"])


class _Scorer:
    """Scores scans against the still one, which each segmenter sees once."""

    def __init__(
        self, still: Examination, tools: dict[str, Segmenter], quality: bool, masks: Masks | None
    ) -> None:
        self._still = still
        self._tools = tools
        self._quality = quality
        self._masks = masks
        self._truths: dict[str, Volume] = {}

    def rows(self, scan: Examination, extra: _Row) -> list[_Row]:
        """A row for each segmenter. The still scan must be the first to be scored."""
        pair = Pair(scan, self._still, registered=True, masks=self._masks)
        harm = nrmse(pair.moved.volume, pair.still.volume)
        measures = _tissue_measures(pair) if self._quality else {}
        rows = []
        for tool in self._tools:
            row: _Row = {"motion": scan.name, "segmenter": tool, "nrmse": harm}
            try:
                row |= {"dice": self._dice(tool, scan, pair), "error": ""}
            except Exception as error:
                row |= {"dice": math.nan, "error": describe_failure(error)}
            rows.append({**row, **extra, **measures})
        return rows

    def _dice(self, tool: str, scan: Examination, pair: Pair) -> float:
        segmenter = self._tools[tool]
        if scan is self._still:
            self._truths[tool] = scan.segment(segmenter)
            return label_dice(self._truths[tool], self._truths[tool])
        if tool not in self._truths:
            raise MotionError("the still scan could not be segmented")
        if pair.still is not self._still:
            return pair.dice(segmenter)
        return label_dice(self._truths[tool], pair.moved.segment(segmenter))


def _tissue_measures(pair: Pair) -> dict[str, float]:
    try:
        metrics = pair.quality() | {RIPPLE: pair.added_ripple()}
    except MotionError as error:
        warn(f"the tissue metrics of {pair.moved.name} are left out: {error}")
        metrics = {}
    return {name: metrics.get(name, math.nan) for name in (*RATIO_METRICS, RIPPLE)}


def _named_segmenters(segmenters: Segmenters) -> dict[str, Segmenter]:
    named: Mapping[str, object]
    if isinstance(segmenters, Mapping):
        named = segmenters
    else:
        listed = segmenters if isinstance(segmenters, list | tuple) else [segmenters]
        named = _distinct_names([(_segmenter_name(tool), tool) for tool in listed])
    if not named:
        raise MotionError("segmenters is empty: at least one is needed")
    return {str(name): as_segmenter(tool) for name, tool in named.items()}


def _segmenter_name(segmenter: object) -> str:
    if isinstance(segmenter, str):
        return segmenter
    return getattr(segmenter, "__name__", type(segmenter).__name__)


def _distinct_names(items: list[tuple[str, _Item]]) -> dict[str, _Item]:
    """The items by name. A name that several share gets each one's place in the list."""
    names = [name for name, _ in items]
    named = {}
    for place, (name, item) in enumerate(items, start=1):
        if names.count(name) == 1:
            named[name] = item
        else:
            named[f"{name} ({place})"] = item
    return named


def _named_motions(motions: Mapping[str, Motion] | Sequence[Motion]) -> dict[str, Transform]:
    if isinstance(motions, str) or not isinstance(motions, Iterable):
        raise MotionError(f"motions must be a list or a mapping from names, not {motions!r}")
    if isinstance(motions, Mapping):
        named = {str(name): _transform(motion) for name, motion in motions.items()}
    else:
        transforms = [_transform(motion) for motion in motions]
        named = _distinct_names([(_motion_name(motion), motion) for motion in transforms])
    if STILL in named:
        raise MotionError(f"motions must not name {STILL!r}: the still scan is always included")
    return named


def _motion_name(transform: Transform) -> str:
    if isinstance(transform, NodMotion):
        return f"{transform.num_nods} nods"
    return type(transform).__name__


def _transform(motion: Motion) -> Transform:
    if isinstance(motion, Trajectory):
        return TrajectoryMotion(motion)
    return motion if callable(motion) else NodMotion(motion)
