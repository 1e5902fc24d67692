"""Drawing plausible head motion of a stated severity."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from ..._core.checks import ArrayLike
from ..._core.errors import MotionError, warn
from ..._core.grid import Grid
from ...acquisition import Acquisition, ScanDescription
from ...acquisition.directions import Direction
from ...acquisition.lines import Lines
from ...compensation import Gating, Reacquisition
from ...motion import Trajectory
from .gestures import Gesture, Kind, Timing, draw_gesture
from .protocols import (
    USUAL_CALIBRATION_LINES,
    USUAL_DIRECTIONS,
    USUAL_DURATION,
    USUAL_SEQUENCES,
    DrawnSequence,
    Protocols,
)
from .search import scaled_to_severity
from .severity import error_of
from .simulation import ScanSetup, Simulation, placed_in_scan, with_tolerance
from .specimen import Meter, Specimen

_PROTOCOL_NAMES = [field.name for field in dataclasses.fields(Protocols)]
_RETURNING_KINDS = {"nod", "shake"}
# The size of the head as a share of a human one, by the longest side of the field of view in mm.
# A human head fills 200 mm. Tight crops of one are not much smaller than 110 mm.
_FIELDS_OF_VIEW = (0, 60, 110)
_HEAD_SIZES = (0, 0.3, 1)


@dataclass(frozen=True)
class HeadMotions:
    """The drawer of `RandomHeadMotion`, whose checked arguments are its attributes."""

    acquisition: Acquisition | None
    severity: tuple[float, float]
    kinds: list[Kind]
    traces: list[Trajectory]
    slip: tuple[float, float] = (0, 0)
    phase_encode: Sequence[Direction] = USUAL_DIRECTIONS
    duration: tuple[float, float] = USUAL_DURATION
    sequence: Sequence[DrawnSequence] = USUAL_SEQUENCES
    acceleration: Sequence[int] | None = None
    calibration_lines: tuple[int, int] = USUAL_CALIBRATION_LINES

    def check(self, setup: ScanSetup) -> None:
        """Refuse settings that contradict each other, and warn of those without an effect."""
        gated = any(isinstance(step, Gating) for step in setup.compensation or ())
        slips = self.slip[1] > 0
        if gated and (slips or set(self.kinds) - _RETURNING_KINDS):
            raise MotionError(
                "a gate needs a head that returns to rest: give kinds=('nod', 'shake') and no slip"
            )
        if self.traces and "trace" not in self.kinds:
            warn("traces has no effect, since kinds does not hold 'trace'")
        if slips and _RETURNING_KINDS.isdisjoint(self.kinds):
            warn("slip has no effect, since kinds holds neither 'nod' nor 'shake'")
        stated = self._protocols.stated()
        if self.acquisition is not None:
            for name in stated:
                warn(f"{name} has no effect beside acquisition, which has its own")
        elif "calibration_lines" in stated and self._protocols.reads_every_line():
            warn("calibration_lines has no effect, as every line is read: give an acceleration")

    @property
    def _protocols(self) -> Protocols:
        return Protocols(**{name: getattr(self, name) for name in _PROTOCOL_NAMES})

    def draw(
        self, data: torch.Tensor, affine: ArrayLike, setup: ScanSetup, rng: np.random.Generator
    ) -> Simulation:
        """Draw a motion that does the stated harm to `(C, I, J, K)` voxels."""
        setup, placement = placed_in_scan(data, affine, setup, rng)
        kind = self.kinds[rng.integers(len(self.kinds))]
        severity = rng.uniform(*self.severity)
        acquisition = self.drawn_acquisition(placement.scan, setup, rng)
        lines = Lines.of(acquisition, placement.scan)
        # The poses are aligned as they are drawn, so no reference is needed.
        if severity == 0:
            return setup.simulation(Trajectory([0], frame="image"), acquisition, rng, "none")
        setup = with_tolerance(setup, error_of(severity))
        specimen = Specimen.of(data, placement, setup)
        gestures = self.gestures(kind, timing_of(acquisition, lines, setup), placement.scan, rng)
        meter = Meter(specimen, acquisition, setup)
        trajectory = scaled_to_severity(gestures, severity, specimen, acquisition, lines, meter)
        if meter.rehearsed is not None and meter.rehearsed.trajectory is trajectory:
            return meter.rehearsed
        return setup.simulation(trajectory, acquisition, rng, "none")

    def drawn_acquisition(
        self, grid: Grid, setup: ScanSetup, rng: np.random.Generator
    ) -> Acquisition:
        """The sequence that was given, or one that suits this scan."""
        if self.acquisition is None:
            return self._protocols.draw(grid, setup, rng)
        # This uses up the random number of the direction, so that seeds keep their motions.
        Protocols().direction(ScanDescription(grid, None, ""), rng)
        return self.acquisition

    def gestures(
        self, kind: Kind, timing: Timing, grid: Grid, rng: np.random.Generator
    ) -> Callable[[int], Gesture]:
        """A source of gestures of one kind, which is told how restless each is to be."""
        slip = rng.uniform(*self.slip) if self.slip[1] else 0
        flat_axes = [world for world, axis in enumerate(grid.axes) if grid.shape[axis] == 1]
        size = float(np.interp(grid.extent.max(), _FIELDS_OF_VIEW, _HEAD_SIZES))

        def gesture(restlessness: int) -> Gesture:
            drawn = draw_gesture(kind, rng, restlessness, timing, self.traces, slip).resized(size)
            return drawn.in_plane(flat_axes[0]) if flat_axes else drawn

        return gesture


def timing_of(acquisition: Acquisition, lines: Lines, setup: ScanSetup) -> Timing:
    """When the motion of this scan has to be known."""
    steps = setup.compensation or ()
    budget = sum(step.budget for step in steps if isinstance(step, Reacquisition))
    moments = None
    # A tracker looks at the head between the lines too.
    if lines.sliced and not steps:
        moments = np.unique(lines.times)
    elif lines.times.size == lines.count and not steps:
        plane_times = lines.per_plane(lines.times)
        moments = plane_times if (np.diff(plane_times) > 0).all() else None
    # Each train of a 2-D spin echo crosses the centre of k-space, and so does each pass.
    has_centre = not lines.sliced or (acquisition.echo_train == 1 and not lines.passes.any())
    return Timing(lines.duration, lines.duration + budget, moments, has_centre)
