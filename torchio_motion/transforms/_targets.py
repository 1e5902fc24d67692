"""What a network can learn from: the motion of one image, as tensors that collate."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeGuard

import numpy as np
import torch
from torch.utils.data._utils.collate import default_collate_fn_map

from ..acquisition.scores import weighted_spread
from ..motion import Trajectory, framewise_displacement, rms_displacement
from ..plan import ScanPlan
from .drawing.severity import severity_of

SUFFIXES = ("_clean", "_motion")
_DISPLACEMENTS = ("rms_displacement", "framewise_displacement", "weighted_displacement")
_BY_PLANE = ("poses", "times", "valid", "shots", "shot_poses", "shot_times", "shot_valid")
# No other dictionary is expected to have all of these.
_TELLING_KEYS = {"applied", "severity", "phase_axis", *_DISPLACEMENTS}


class MotionTargets(dict[str, torch.Tensor]):
    """The targets of one image, or of a batch. A whole number picks one image's from a batch.

    Attributes:
        suffixes: The endings of the names of the clean image and of these targets.
    """

    def __init__(
        self, tensors: Mapping[str, torch.Tensor], suffixes: Sequence[str] = SUFFIXES
    ) -> None:
        super().__init__(tensors)
        self.suffixes = tuple(suffixes)

    def __missing__(self, index: object) -> "MotionTargets":
        if not isinstance(index, int):
            raise KeyError(index)
        return _collating({name: batch[index] for name, batch in self.items()}, self.suffixes)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # `torch.load(weights_only=True)` fills no subclass of `dict` item by item.
        return MotionTargets, (dict(self), self.suffixes)


class PlaneRows(torch.Tensor):
    """A tensor that pads itself with zeros when it is batched with longer ones.

    Cropping gives scans of different sizes one shape, but leaves their targets as they are. The
    result of any operation on this tensor is a plain one.
    """

    # `torch.load(weights_only=True)` knows a class by its name alone, and stored targets hold this.
    __module__ = "torchio_motion.transforms._plane_rows"

    @classmethod
    def __torch_function__(
        cls,
        func: Callable[..., object],
        types: object,
        args: Sequence[object] = (),
        kwargs: Mapping[str, object] | None = None,
    ) -> object:
        with torch._C.DisableTorchFunctionSubclass():
            # TorchIO's loader stacks by itself, without torch's table of collate functions.
            if func is torch.stack and isinstance(args[0], Sequence):
                args = (list(_padded(args[0])), *args[1:])
            return func(*args, **(kwargs or {}))

    def __deepcopy__(self, memo: object) -> "PlaneRows":
        return self.clone().as_subclass(PlaneRows)


def _padded(batch: Sequence[torch.Tensor], **_: object) -> torch.Tensor:
    shape = np.max([rows.shape for rows in batch], axis=0).tolist()
    padded = batch[0].new_zeros((len(batch), *shape))
    for rows, place in zip(batch, padded, strict=True):
        place[tuple(map(slice, rows.shape))] = rows
    return padded


# This table is the way that torch documents to extend its default collation.
default_collate_fn_map[PlaneRows] = _padded
torch.serialization.add_safe_globals([MotionTargets, PlaneRows])


def are_targets(value: object) -> TypeGuard[Mapping[str, torch.Tensor]]:
    """Whether we made this entry. Collation and earlier releases leave a plain dictionary."""
    return isinstance(value, Mapping) and value.keys() >= _TELLING_KEYS


def without_motion(shape: Sequence[int], suffixes: Sequence[str]) -> MotionTargets:
    """The targets of a scan of this shape that has not moved."""
    rows = max(shape[-3:])
    scores = ("error", "severity", *_DISPLACEMENTS)
    tensors = {
        "applied": torch.tensor(False),
        "count": torch.tensor(0),
        **{name: torch.zeros((), dtype=torch.float32) for name in scores},
        "poses": torch.zeros(rows, 6, dtype=torch.float32),
        "times": torch.zeros(rows, dtype=torch.float32),
        "valid": torch.zeros(rows, dtype=torch.bool),
        "phase_axis": torch.tensor(-1),
        "phase_sign": torch.tensor(0),
        **_without_slices(rows),
    }
    return _collating(tensors, suffixes)


def after_motion(
    earlier: Mapping[str, torch.Tensor], plan: ScanPlan | None, error: float
) -> MotionTargets:
    """The targets after one more motion.

    Args:
        earlier: The targets so far, which are not changed.
        plan: The scan that was simulated. TorchIO's own motion has none.
        error: The relative error of all motions so far.
    """
    suffixes = getattr(earlier, "suffixes", SUFFIXES)
    tensors = dict(earlier)
    tensors["applied"] = torch.tensor(True)
    tensors["count"] = earlier.get("count", earlier["applied"]) + 1
    tensors["error"] = torch.tensor(error, dtype=torch.float32)
    tensors["severity"] = torch.tensor(severity_of(error), dtype=torch.float32)
    if plan is not None:
        tensors |= _of_series(plan) if plan.lines.is_series else _described(plan)
        for name in _DISPLACEMENTS:
            tensors[name] = torch.hypot(tensors[name], earlier[name])
    return _collating(tensors, suffixes)


def _collating(tensors: Mapping[str, torch.Tensor], suffixes: Sequence[str]) -> MotionTargets:
    rows = {name: tensors[name].as_subclass(PlaneRows) for name in _BY_PLANE if name in tensors}
    return MotionTargets({**tensors, **rows}, suffixes)


def _described(plan: ScanPlan) -> dict[str, torch.Tensor]:
    encoding = plan.encoding
    count = plan.lines.count
    rows = max(plan.grid.shape)
    poses = plan.lines.per_plane(plan.seen_poses)
    seen = Trajectory.from_matrices(np.arange(count), poses, plan.grid.center)
    padding = (0, rows - count)
    values = {
        "rms_displacement": np.sqrt(np.mean(rms_displacement(seen) ** 2)),
        "framewise_displacement": framewise_displacement(seen).mean(),
        "weighted_displacement": weighted_spread(poses, plan.grid, encoding.axes[0]),
        "poses": np.pad(np.hstack([seen.degrees, seen.translation]), (padding, (0, 0))),
        "times": np.pad(plan.lines.per_plane(plan.times), padding),
    }
    return {
        **{name: torch.tensor(value, dtype=torch.float32) for name, value in values.items()},
        "valid": torch.arange(rows) < count,
        "phase_axis": torch.tensor(encoding.axes[0]),
        "phase_sign": torch.tensor(encoding.signs[0]),
        **(_of_slices(plan, rows) if plan.lines.sliced else _without_slices(rows)),
    }


def _of_series(plan: ScanPlan) -> dict[str, torch.Tensor]:
    """A row is a volume here, and a shot is one slice of it."""
    series = plan.series
    volumes = series.by_volume
    count = len(volumes)
    padding = (0, max(max(plan.grid.shape) - count, 0))
    poses = np.hstack([volumes.degrees, volumes.translation])
    values = {
        "rms_displacement": np.sqrt(np.mean(rms_displacement(volumes) ** 2)),
        "framewise_displacement": framewise_displacement(volumes).mean() if count > 1 else 0,
        "weighted_displacement": 0,
        "poses": np.pad(poses, (padding, (0, 0))),
        "times": np.pad(volumes.times, padding),
        "shot_poses": series.parameters,
        "shot_times": series.times.copy(),
    }
    return {
        **{name: torch.tensor(value, dtype=torch.float32) for name, value in values.items()},
        "valid": torch.arange(count + padding[1]) < count,
        "phase_axis": torch.tensor(plan.encoding.axes[0]),
        "phase_sign": torch.tensor(plan.encoding.signs[0]),
        "slice_axis": torch.tensor(series.slice_axis),
        "shots": torch.tensor(np.pad(np.arange(count), padding)),
        "shot_valid": torch.ones(series.times.shape, dtype=torch.bool),
    }


def _without_slices(rows: int) -> dict[str, torch.Tensor]:
    return {
        "slice_axis": torch.tensor(-1),
        "shots": torch.zeros(rows, dtype=torch.int64),
        "shot_poses": torch.zeros(1, 1, 6, dtype=torch.float32),
        "shot_times": torch.zeros(1, 1, dtype=torch.float32),
        "shot_valid": torch.zeros(1, 1, dtype=torch.bool),
    }


def _of_slices(plan: ScanPlan, rows: int) -> dict[str, torch.Tensor]:
    """Each excitation of each slice, at its middle echo. The slices are in the image's order."""
    lines = plan.lines
    _, shot_of_row = np.unique(lines.shots[:, 0], return_inverse=True)
    by_shot_and_time = np.lexsort((plan.times[:, 0], shot_of_row))
    echoes = np.bincount(shot_of_row)
    middles = by_shot_and_time[echoes.cumsum() - (echoes + 1) // 2]
    as_stored = slice(None, None, plan.encoding.signs[1])
    times = plan.times[middles, as_stored]
    poses = plan.seen_poses[middles, as_stored].reshape(-1, 4, 4)
    seen = Trajectory.from_matrices(np.arange(len(poses)), poses, plan.grid.center)
    values = np.hstack([seen.degrees, seen.translation]).reshape(*times.shape, 6)
    shots = np.pad(lines.per_plane(shot_of_row[:, None]), (0, rows - lines.count))
    return {
        "slice_axis": torch.tensor(plan.encoding.axes[1]),
        "shots": torch.tensor(shots),
        "shot_poses": torch.tensor(values, dtype=torch.float32),
        "shot_times": torch.tensor(times.copy(), dtype=torch.float32),
        "shot_valid": torch.ones(times.shape, dtype=torch.bool),
    }
