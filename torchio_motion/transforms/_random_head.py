"""Plausible head motion of a stated severity."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from .._core import checks
from .._core.checks import Array
from .._core.errors import MotionError, TrajectoryError
from .._core.grid import Grid
from ..acquisition import Acquisition
from ..acquisition.directions import DIRECTIONS, voxel_direction
from ..acquisition.lines import Lines
from ..compensation import Gating
from ..kspace.harm import HarmModel
from ..kspace.intensity import as_image
from ..motion import Trajectory
from ..motion.trajectory import as_trajectory
from ..plan.encoding import Encoding
from ._gestures import KINDS, gesture
from ._random import _DrawnMotion
from ._severity import reach
from .fixed import TrajectoryMotion
from .torchio_base import affine_of, torch_seeded_generator

_FINE_STEP = 0.04  # seconds between poses, for a sequence that gives each line a time


class RandomHeadMotion(_DrawnMotion):
    """Draw a kind of motion, a direction and a timing, and scale the motion to a severity.

    Severity `s` aims at a relative L2 error of `0.3 s^1.5`, predicted from the image's own
    spectrum. The result stays aligned with the input and its labels.

    Args:
        severity: From 0 (none) to 1 (unusable); a number or a `(low, high)` range.
        kinds: Drawn with equal chance from `"nod"`, `"shake"`, `"step"`, `"drift"`, `"tremor"`
            and `"trace"`. By default all, with `"trace"` if there are `traces`.
        traces: Recorded trajectories, from which windows are drawn and scaled.
        phase_encode: The directions to draw from. One along an axis of length 1 is left out.
        duration: The range of scan times in seconds.
        acquisition: One sequence, in place of `phase_encode` and `duration`.
        shared: Whether a subject's images share the motion that is drawn for the first of them.
        **kwargs: `targets=True` adds `<name>_clean` and `<name>_motion` for each image. Also
            the keywords of `TrajectoryMotion`, such as `p` and `preserve_zeros`.
    """

    def __init__(
        self,
        severity: float | tuple[float, float] = (0.2, 0.8),
        *,
        kinds: str | Sequence[str] | None = None,
        traces: Sequence[Trajectory] = (),
        phase_encode: str | Sequence[str] = ("AP", "PA", "RL", "LR"),
        duration: float | tuple[float, float] = (180, 420),
        acquisition: Acquisition | dict[str, Any] | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(acquisition=acquisition, **kwargs)
        self.severity = checks.bounds("severity", severity, minimum=0, maximum=1)
        listed = [traces] if isinstance(traces, Trajectory) else traces
        self.traces = [as_trajectory(trace) for trace in listed]
        if any(len(trace) < 2 for trace in self.traces):
            raise TrajectoryError("each of traces needs at least two poses")
        possible = (*KINDS, "trace") if self.traces else KINDS
        self.kinds = _choices("kinds", possible if kinds is None else kinds, possible)
        gated = any(isinstance(method, Gating) for method in self.compensation or ())
        if gated and set(self.kinds) - {"nod", "shake"}:
            raise MotionError(
                "a gate needs a head that returns to rest: give kinds=('nod', 'shake')"
            )
        self.phase_encode = _choices("phase_encode", phase_encode, DIRECTIONS)
        self.duration = checks.bounds("duration", duration, above=0)
        self.args_names += ["severity", "kinds", "traces", "phase_encode", "duration"]

    def sample(self, image: Any) -> TrajectoryMotion:
        """Draw one fixed transform for a TorchIO image or a tensor, without applying it."""
        return self._draw(torch_seeded_generator(), image.data, affine_of(image))

    def _draw(
        self, rng: np.random.Generator, data: torch.Tensor, affine: Array
    ) -> TrajectoryMotion:
        grid = Grid.of(affine, data.shape)
        kind = self.kinds[rng.integers(len(self.kinds))]
        severity = rng.uniform(*self.severity)
        usable = [d for d in self.phase_encode if grid.shape[voxel_direction(d, grid)[0]] > 1]
        direction = str(rng.choice(usable or self.phase_encode))
        acquisition = self.acquisition or Acquisition(direction, rng.uniform(*self.duration))
        lines = Lines.of(acquisition, grid)
        times = known = lines.per_plane(lines.times)
        if lines.times.size != lines.count or (np.diff(times) <= 0).any():
            known = np.arange(0, lines.duration, _FINE_STEP)
        trajectory = Trajectory([0], frame="image")
        if severity:
            encoding = Encoding.of(grid, acquisition.phase_encode)
            trajectory = reach(
                severity,
                lambda attempt: gesture(kind, rng, attempt, known, lines.duration, self.traces),
                HarmModel(as_image(data[:1])[0], encoding),
                encoding,
                times[encoding.centred_index(0)],
            )
        return TrajectoryMotion(trajectory, reference="none", **self._passed_on(rng, acquisition))


def _choices(name: str, value: Any, options: Sequence[str]) -> list[str]:
    listed = value if isinstance(value, list | tuple) else [value]
    if not listed:
        raise MotionError(f"{name} is empty")
    return [checks.choice(name, item, options) for item in listed]
