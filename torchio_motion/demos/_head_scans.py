"""The scans that the head demo compares."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import cast

import numpy as np

from .._core.checks import Array
from .._core.volumes import Volume
from ..acquisition import Acquisition
from ..evaluation.plots.slices import as_ras
from ..transforms import TrajectoryMotion, load_recipe
from ..transforms.torchio.baseline import torchio_motion
from ..transforms.torchio.images import VERSION

_NOD_COUNTS = (5, 10)
_PERSON = 1  # the seed
_FRONT_TO_BACK = 1
# The voxel axis along which each version of TorchIO splits k-space.
_TORCHIO_PHASE_AXIS = 2 if VERSION == 1 else 0


@dataclass(frozen=True, eq=False)
class HeadScans:
    """One head, still and moved.

    Attributes:
        still: The scan as it was given.
        nods: Each simulation of nodding, by its name.
        nodded: The results of those, by the same names and on the grid of `still`.
        baseline: The `(I, J, K)` result of TorchIO's motion, with its axes towards R, A and S.
    """

    still: Volume
    nods: dict[str, TrajectoryMotion]
    nodded: dict[str, Volume]
    baseline: Array

    @classmethod
    def of(cls, still: Volume) -> "HeadScans":
        """Simulate five and ten nods, and TorchIO's own motion."""
        nods = {f"{count} nods": _typical_nods(still, count) for count in _NOD_COUNTS}
        data = still.tensor()
        nodded = {}
        # A first run compiles on one core, which leaves another free for TorchIO.
        with ThreadPoolExecutor(max_workers=1) as pool:
            baseline = pool.submit(_under_torchio, still)
            for name, nodding in nods.items():
                nodded[name] = still.holding(nodding.apply_to(data, still.affine)[0].numpy())
            return cls(still, nods, nodded, baseline.result())

    @property
    def acquisition(self) -> Acquisition:
        """The sequence that all the nods share."""
        return next(iter(self.nods.values())).acquisition


def _typical_nods(still: Volume, count: int) -> TrajectoryMotion:
    """The nods of a person with the median amplitude and duration of the MR-ART population."""
    population = load_recipe("mr-art-population", num_nods=count, spread=0)
    drawn = population.draw(still.tensor(), still.affine, _PERSON)
    return cast("TrajectoryMotion", drawn)


def _under_torchio(still: Volume) -> Array:
    """TorchIO's motion at its defaults, along our phase-encode axis and about the centre.

    TorchIO takes a fixed voxel axis for phase encoding, and turns the head about the world's
    origin. So it gets a scan whose front-to-back axis is that one, and whose centre is the origin.
    """
    upright = as_ras(still.data, still.grid)
    spacing = still.grid.extent / upright.shape
    order = [0, 1, 2]
    order[_FRONT_TO_BACK] = _TORCHIO_PHASE_AXIS
    order[_TORCHIO_PHASE_AXIS] = _FRONT_TO_BACK
    swapped = Volume(np.ascontiguousarray(upright.transpose(order)))
    affine = np.diag([*spacing[order], 1])
    affine[:3, 3] = -spacing[order] * np.subtract(swapped.data.shape, 1) / 2
    moved = torchio_motion(swapped.tensor(), affine, seed=0)
    return moved[0].numpy().transpose(order)
