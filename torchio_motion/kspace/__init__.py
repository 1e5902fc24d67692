"""The engine: from an image, a motion and a sequence to k-space and back."""

from ._coils.grappa import grappa
from ._operators.encoding import MotionEncoding
from ._operators.poses import simulate_poses
from ._raw_data.binning import States, bin_states
from ._raw_data.correction import MotionOperator, correct
from ._raw_data.measured import MeasuredKSpace, read_kspace
from ._raw_data.samples import KSpace, acquire, acquire_plan
from ._series.stacks import Stack, simulate_stack
from .shots import poses_from_plan, shots_from_acquisition, shots_from_mask
from .simulation import acquired_trajectory, compensation_report, simulate, simulate_plan

__all__ = [
    "KSpace",
    "MeasuredKSpace",
    "MotionEncoding",
    "MotionOperator",
    "Stack",
    "States",
    "acquire",
    "acquire_plan",
    "acquired_trajectory",
    "bin_states",
    "compensation_report",
    "correct",
    "grappa",
    "poses_from_plan",
    "read_kspace",
    "shots_from_acquisition",
    "shots_from_mask",
    "simulate",
    "simulate_plan",
    "simulate_poses",
    "simulate_stack",
]
