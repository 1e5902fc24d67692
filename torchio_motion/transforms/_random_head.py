"""Plausible head motion of a stated severity."""

from collections.abc import Collection, Sequence
from typing import TypeVar, Unpack

import numpy as np
import torch
import torchio as tio

from .._core import checks
from .._core.checks import ArrayLike, PlainData
from .._core.errors import MotionError, TrajectoryError, warn
from .._core.grid import Grid
from ..acquisition import Acquisition
from ..acquisition.acquisition import AcquisitionLike
from ..acquisition.directions import DIRECTIONS, Direction, voxel_direction
from ..acquisition.lines import Lines
from ..compensation import Gating, Reacquisition
from ..kspace.harm import HarmModel
from ..kspace.intensity import as_image
from ..motion import Trajectory
from ..motion.trajectory import as_trajectory
from ..plan.encoding import Encoding
from ._gestures import KINDS, Kind, Timing, draw_gesture
from ._options import DrawOptions
from ._random import RandomScanTransform, with_new_noise
from ._seeding import Seed, as_generator
from ._severity import SeveritySearch
from .fixed import TrajectoryMotion
from .torchio_base import affine_of

_Option = TypeVar("_Option", bound=str)
_DEFAULT_DIRECTIONS = ["AP", "PA", "RL", "LR"]
_DEFAULT_DURATION = (180, 420)


class HeadMotionOptions(DrawOptions, total=False):
    """The keywords of `RandomHeadMotion`, for an adapter that builds one."""

    kinds: Kind | Sequence[Kind] | None
    traces: Trajectory | Sequence[Trajectory | PlainData]
    phase_encode: Direction | Sequence[Direction]
    duration: float | tuple[float, float]
    acquisition: AcquisitionLike


class RandomHeadMotion(RandomScanTransform):
    """Draw a kind of motion, a direction and a timing, and scale the motion to a severity.

    Severity `s` aims at a relative L2 error of `0.3 s^1.5`, predicted from the image's own
    spectrum. The result stays aligned with the input and its labels.

    Args:
        severity: From 0 (none) to 1 (unusable), as a number or a `(low, high)` range.
        kinds: Drawn with equal chance from `"nod"`, `"shake"`, `"step"`, `"drift"`, `"tremor"`
            and `"trace"`. The default is all of them, with `"trace"` if there are `traces`.
        traces: Recorded trajectories, from which windows are drawn and scaled.
        phase_encode: The directions to draw from. One along an axis of length 1 is left out.
        duration: The range of scan times in seconds.
        acquisition: One sequence, in place of `phase_encode` and `duration`.
        **kwargs: See `DrawOptions`. They are `shared` and the keywords of `TrajectoryMotion`.
            The poses are aligned as they are drawn, so the default `reference` is `"none"`.
            `"aligned"` also removes what displacement is left after any compensation.

    Raises:
        MotionError: `Gating` is combined with a kind of motion that does not return to rest.
    """

    def __init__(
        self,
        severity: float | tuple[float, float] = (0.2, 0.8),
        *,
        kinds: Kind | Sequence[Kind] | None = None,
        traces: Trajectory | Sequence[Trajectory | PlainData] = (),
        phase_encode: Direction | Sequence[Direction] = ("AP", "PA", "RL", "LR"),
        duration: float | tuple[float, float] = (180, 420),
        acquisition: AcquisitionLike = None,
        **kwargs: Unpack[DrawOptions],
    ) -> None:
        super().__init__(acquisition, **kwargs)
        self.severity = checks.bounds("severity", severity, minimum=0, maximum=1)
        if isinstance(traces, Trajectory):
            traces = [traces]
        self.traces = [as_trajectory(trace) for trace in traces]
        if any(len(trace) < 2 for trace in self.traces):
            raise TrajectoryError("each of traces needs at least two poses")
        possible = [kind for kind in KINDS if kind != "trace" or self.traces]
        self.kinds = possible if kinds is None else _choices("kinds", kinds, possible)
        self.phase_encode = _choices("phase_encode", phase_encode, DIRECTIONS)
        self.duration = checks.bounds("duration", duration, above=0)
        self.args_names += ["severity", "kinds", "traces", "phase_encode", "duration"]
        self._check_combinations()

    def _check_combinations(self) -> None:
        gated = any(isinstance(step, Gating) for step in self.compensation or ())
        if gated and set(self.kinds) - {"nod", "shake"}:
            raise MotionError(
                "a gate needs a head that returns to rest: give kinds=('nod', 'shake')"
            )
        if self.traces and "trace" not in self.kinds:
            warn("traces has no effect, since kinds does not hold 'trace'")
        if self.acquisition is None:
            return
        if self.phase_encode != _DEFAULT_DIRECTIONS:
            warn("phase_encode has no effect beside acquisition, which has its own")
        if self.duration != _DEFAULT_DURATION:
            warn("duration has no effect beside acquisition, which has its own")

    def draw(self, data: torch.Tensor, affine: ArrayLike, rng: Seed = None) -> TrajectoryMotion:
        """Draw a motion that does the stated harm to this image. This does not roll `p`.

        Without compensation, and if the sequence reads one plane after another, a drift, tremor
        or trace is sampled only at the times of the planes. Such a trajectory suits no other
        sequence or compensation: give those to this transform, and draw again.

        Args:
            data: `(C, I, J, K)` voxels. The harm is predicted from the first channel.
            affine: `(4, 4)` from voxels to RAS+ mm.
            rng: A NumPy generator or a seed. The default follows `torch.manual_seed`.

        Returns:
            The fixed transform that was drawn.
        """
        generator = as_generator(rng)
        grid = Grid.of(affine, data.shape)
        kind = self.kinds[generator.integers(len(self.kinds))]
        severity = generator.uniform(*self.severity)
        acquisition = self._drawn_acquisition(grid, generator)
        lines = Lines.of(acquisition, grid)
        trajectory = Trajectory([0], frame="image")
        if severity > 0:
            encoding = Encoding.of(grid, acquisition.phase_encode)
            model = HarmModel(as_image(data[:1])[0], encoding)
            bin_times = lines.per_plane(lines.times)[encoding.centred_index(0)]
            timing = self._timing(lines)
            trajectory = SeveritySearch(severity, model, encoding, bin_times).reach(
                lambda attempt: draw_gesture(kind, generator, attempt, timing, self.traces)
            )
        acquisition = with_new_noise(acquisition, generator)
        effects = self._drawn_effects(generator)
        return self._drawn_scan(trajectory, acquisition, effects, usual_reference="none")

    def sample(self, image: tio.Image | torch.Tensor) -> TrajectoryMotion:
        """`draw` for a TorchIO image or a tensor, following `torch.manual_seed`."""
        return self.draw(image.data, affine_of(image))

    def _drawn_acquisition(self, grid: Grid, rng: np.random.Generator) -> Acquisition:
        usable = []
        for direction in self.phase_encode:
            axis, _ = voxel_direction(direction, grid)
            if grid.shape[axis] > 1:
                usable.append(direction)
        # With no usable direction, the sequence itself explains what is wrong.
        candidates = usable or self.phase_encode
        direction = candidates[rng.choice(len(candidates))]
        if self.acquisition is not None:
            return self.acquisition
        return Acquisition(direction, rng.uniform(*self.duration))

    def _timing(self, lines: Lines) -> Timing:
        steps = self.compensation or ()
        budget = sum(step.budget for step in steps if isinstance(step, Reacquisition))
        plane_times = lines.per_plane(lines.times)
        plane_by_plane = lines.times.size == lines.count and (np.diff(plane_times) > 0).all()
        # A tracker looks at the head between the planes too.
        moments = plane_times if plane_by_plane and not steps else None
        return Timing(lines.duration, lines.duration + budget, moments)


def _choices(name: str, value: object, options: Collection[_Option]) -> list[_Option]:
    listed = value if isinstance(value, list | tuple) else [value]
    if not listed:
        raise MotionError(f"{name} is empty")
    return [checks.choice(name, item, options) for item in listed]
