"""Motion: trajectories and deformations, and how to make, edit and score them."""

from ._deformation import Deformation
from ._editing import bridge, change_frame, despike, loop, rereference, smooth, stretch, window
from ._waveform import Waveform, semi_periodic
from .paradigms import breathing, drift, from_waveform, nod, shake, step, tilt, tremor
from .schedules import evenly_spaced, periodic
from .scores import framewise_displacement, rms_displacement
from .trajectory import Trajectory

__all__ = [
    "Deformation",
    "Trajectory",
    "Waveform",
    "breathing",
    "bridge",
    "change_frame",
    "despike",
    "drift",
    "evenly_spaced",
    "framewise_displacement",
    "from_waveform",
    "loop",
    "nod",
    "periodic",
    "rereference",
    "rms_displacement",
    "semi_periodic",
    "shake",
    "smooth",
    "step",
    "stretch",
    "tilt",
    "tremor",
    "window",
]
