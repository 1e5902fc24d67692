"""The same trajectories in list-mode PET, and two ways to compensate for them."""

from ._events import Events
from ._list_mode import Reconstruction, reconstruct_list_mode
from ._rebinning import reconstruct_rebinned
from ._scanner import Scanner
from ._simulation import simulate_events

__all__ = [
    "Events",
    "Reconstruction",
    "Scanner",
    "reconstruct_list_mode",
    "reconstruct_rebinned",
    "simulate_events",
]
