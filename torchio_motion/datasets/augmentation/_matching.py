"""Scaling the motion of one scan until a metric of it reaches a target."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

import nibabel as nib
import numpy as np
import torch

from ..._core import checks
from ..._core.errors import ImageError, MotionError, collected_notes
from ..._core.image_files.reading import Scan, read_image, split_suffix
from ..._core.volumes import Volume, as_volume
from ...acquisition.description import describe_file
from ...evaluation.examination import Examination
from ...transforms import MotionTransform, RandomHeadMotion, TrajectoryMotion
from ...transforms.adapters.options import for_scan
from .. import bids
from ..sidecars import describe, no_motion, plain_motion, write_output

MetricFunction: TypeAlias = Callable[[nib.Nifti1Image], float]

# Whether each metric rises or falls with motion.
_SIGNS = {
    **dict.fromkeys(("cjv", "efc", "entropy", "ripple"), 1),
    **dict.fromkeys(("cnr", "snr_total", "snr_gm", "snr_wm", "snr_csf", "fber"), -1),
}
# The severity at which a motion is drawn, before it is scaled down, and that of a second try.
_SEVERITIES = (0.7, 1.0)
_TRIALS = 8
_FARTHEST = 15.0  # degrees or mm


class Metric(NamedTuple):
    """A metric's name, its function if it is the user's, and +1 if it rises with motion."""

    name: str
    function: MetricFunction | None
    sign: int

    @classmethod
    def of(cls, metric: str | MetricFunction) -> "Metric":
        if callable(metric):
            return cls(getattr(metric, "__name__", type(metric).__name__), metric, 1)
        return cls(checks.choice("metric", metric, _SIGNS), None, _SIGNS[metric])

    def of_volume(self, volume: Volume) -> float:
        if self.function is not None:
            value = float(self.function(volume.nifti()))
        else:
            # Other metrics than this one may be undefined, which is no concern here.
            with collected_notes():
                scan = Examination(volume).masked
                value = scan.ripple() if self.name == "ripple" else scan.quality()[self.name]
        if not math.isfinite(value):
            raise ImageError(f"its {self.name} is undefined")
        return value


class _Trial(NamedTuple):
    transform: TrajectoryMotion
    moved: torch.Tensor
    value: float


@dataclass(frozen=True, eq=False)
class Matcher:
    """The settings that all scans under `root` share."""

    root: Path
    metric: Metric
    motion: MotionTransform
    tolerance: float

    def measure(self, path: Path) -> float:
        """The metric of a scan as it is."""
        return self.metric.of_volume(as_volume(self._read(path), str(path)))

    def write(
        self, path: Path, before: float, target: float, seed: int, folder: Path
    ) -> tuple[float, bool]:
        """Write a scan with its sidecar into `folder`. Return its metric, and whether it moved."""
        scan = self._read(path)
        fields = bids.metadata(self.root, path, bids.is_bids(self.root))
        still = _Trial(no_motion(scan), scan.tensor(), before)
        best = still
        rng = np.random.default_rng(seed)
        for severity in _SEVERITIES:
            if self._is_near(best.value, target):
                break
            motion = self.motion
            if isinstance(motion, RandomHeadMotion):
                motion = motion.replace(severity=severity)
            drawn = for_scan(motion, describe_file(scan, fields)).draw(
                scan.tensor(), scan.affine, rng
            )
            if not isinstance(drawn, TrajectoryMotion):
                raise MotionError("the recipe must give a TrajectoryMotion")
            best = self._nearest(plain_motion(drawn), scan, before, target, best)
        details = {"source": path.as_posix(), "metric": self.metric.name, "target": target}
        output = folder / f"{split_suffix(path)[0]}.nii.gz"
        write_output(output, best.moved, scan, fields | describe(best.transform, scan, details))
        return best.value, best is not still

    def _read(self, path: Path) -> Scan:
        return read_image(self.root / path, nan_as_empty=self.motion.nan_as_empty)

    def _is_near(self, value: float, target: float) -> bool:
        return abs(value - target) <= self.tolerance * abs(target)

    def _nearest(
        self, drawn: TrajectoryMotion, scan: Scan, before: float, target: float, best: _Trial
    ) -> _Trial:
        """By secants in the root of the metric's rise, since spreads add in squares."""

        def rise(value: float) -> float:
            return math.sqrt(max(self.metric.sign * (value - before), 0))

        path = drawn.trajectory
        size = max(np.abs(path.degrees).max(), np.abs(path.translation).max())
        largest = _FARTHEST / size if size else 1
        wanted = rise(target)
        tried = [(0.0, 0.0)]
        scale = min(1, largest)
        for _ in range(_TRIALS):
            transform = drawn.replace(
                trajectory=path.scale(scale), preserve_zeros=True, tolerance=0
            )
            moved = transform.apply_to(scan.tensor(), scan.affine)
            value = self.metric.of_volume(Volume(moved[0].numpy(), scan.affine))
            if abs(value - target) < abs(best.value - target):
                best = _Trial(transform, moved, value)
            if self._is_near(value, target) or (rise(value) < wanted and scale == largest):
                break
            tried.append((scale, rise(value)))
            scale = min(_next_scale(tried, wanted), largest)
        return best


def _next_scale(tried: list[tuple[float, float]], wanted: float) -> float:
    """From pairs of a scale and its rise: the last two's secant, if it stays in the bracket."""
    low = max(scale for scale, rise in tried if rise <= wanted)
    too_far = [scale for scale, rise in tried if rise > wanted]
    if not too_far:
        return 2 * low
    high = min(too_far)
    (earlier, earlier_rise), (last, last_rise) = tried[-2:]
    if last_rise != earlier_rise:
        secant = last + (wanted - last_rise) * (last - earlier) / (last_rise - earlier_rise)
        if low < secant < high:
            return secant
    return (low + high) / 2
