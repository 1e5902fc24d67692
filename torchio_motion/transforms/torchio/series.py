"""The random transform for time series."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

import torch

from ..._core import checks
from ..._core.checks import ArrayLike, PlainData
from ..._core.errors import AcquisitionError, MotionError, warn
from ...acquisition import Acquisition
from ...acquisition.acquisition import AcquisitionLike, as_acquisition
from ...motion import Trajectory
from ..drawing.series import SERIES_KINDS, USUAL_PERIODS, SeriesKind, SeriesMotions
from ..drawing.simulation import Seed
from .drawn import RandomMotionTransform
from .fixed import TrajectoryMotion
from .options import DrawOptions
from .random import checked_choices, checked_traces

__all__ = ["RandomSeriesMotion"]


class RandomSeriesMotion(RandomMotionTransform):
    """Draw the motion of an fMRI or a diffusion run, and read each slice at its own moment.

    The channels of an image are its volumes in time. The first volume is at rest on average. With
    `targets=True`, the entry `shot_poses` has the `(T, S, 6)` pose of each slice, and `poses` that
    of each volume.

    Args:
        framewise_displacement: The mean of Power's framewise displacement between the volumes in
            mm, as a number or a range. A draw falls short if it would need over 15° or 15 mm.
        kinds: Any of `"drift"`, `"breathing"`, `"spikes"` and `"steps"`. Each draw mixes them all,
            in random shares.
        traces: Recorded trajectories, of which a window is drawn and scaled in place of `kinds`.
        repetition_time: The seconds for each volume, as a number or a range. The order of the
            slices is drawn too, with multiband in fast volumes.
        acquisition: One sequence with `sequence="epi"`, in place of a drawn one. It also turns on
            spin history, dropout and noise.
        **kwargs: The keywords in `DrawOptions`, such as `p`, `include`, `exclude`, `targets`,
            `shared`, `slice_axis` and `compensation`. The default `reference` is `"none"`.

    Raises:
        MotionError: An argument is out of range, or the acquisition is no series.

    Examples:
        >>> import numpy as np
        >>> import torch
        >>> import torchio_motion as tm
        >>> run = torch.rand(20, 16, 16, 6)
        >>> affine = np.diag([3, 3, 4, 1])
        >>> drawn = tm.RandomSeriesMotion(framewise_displacement=0.3).draw(run, affine, rng=0)
        >>> volumes = drawn.plan(affine, run.shape).series.by_volume
        >>> round(float(tm.motion.framewise_displacement(volumes).mean()), 2)
        0.3
    """

    _DRAWER = SeriesMotions
    acquisition: Acquisition | None
    framewise_displacement: tuple[float, float]
    kinds: list[SeriesKind]
    traces: list[Trajectory]
    repetition_time: tuple[float, float]

    def __init__(
        self,
        framewise_displacement: float | tuple[float, float] = (0.05, 0.5),
        *,
        kinds: SeriesKind | Sequence[SeriesKind] = SERIES_KINDS,
        traces: Trajectory | Sequence[Trajectory | PlainData] = (),
        repetition_time: float | tuple[float, float] = USUAL_PERIODS,
        acquisition: AcquisitionLike = None,
        **kwargs: Unpack[DrawOptions],
    ) -> None:
        drawer = SeriesMotions(
            acquisition=None if acquisition is None else as_acquisition(acquisition),
            framewise_displacement=checks.bounds(
                "framewise_displacement", framewise_displacement, minimum=0
            ),
            kinds=checked_choices("kinds", kinds, SERIES_KINDS),
            traces=checked_traces(traces),
            repetition_time=checks.bounds("repetition_time", repetition_time, above=0),
        )
        super().__init__(drawer, **kwargs)
        if self.acquisition is not None and not self.acquisition.is_series:
            raise AcquisitionError("RandomSeriesMotion needs an acquisition with sequence='epi'")
        if self.slice_axis == "none" or self.scan_shape is not None:
            raise MotionError("a series is whole slices: it takes no scan_shape, nor a 3-D volume")
        if self.traces and tuple(self.kinds) != SERIES_KINDS:
            warn("kinds has no effect beside traces")
        if self.acquisition is not None and self.repetition_time != USUAL_PERIODS:
            warn("repetition_time has no effect beside acquisition, which has its own")

    if TYPE_CHECKING:

        def draw(
            self, data: torch.Tensor, affine: ArrayLike, rng: Seed = None
        ) -> TrajectoryMotion: ...
