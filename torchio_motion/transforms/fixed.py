"""Deterministic transforms."""

from typing import Any

import numpy as np
import torch

from .._core import checks
from .._core.checks import ArrayLike
from .._core.errors import TrajectoryError, warn
from .._core.grid import Grid
from ..acquisition import Acquisition, FieldChange
from ..acquisition.acquisition import as_acquisition
from ..compensation import CompensationReport
from ..compensation.method import as_methods
from ..kspace import simulate
from ..kspace.readout import REFERENCES, Readout
from ..motion import Deformation, Trajectory, evenly_spaced, nod
from ..motion.schedules import MAX_EVENTS
from ..motion.trajectory import as_trajectory
from .torchio_base import _FixedMotion, affine_of

__all__ = ["NodMotion", "TrajectoryMotion", "warn_of_missed_events"]


def checked_effects(
    compensation: Any, field: Any, deformation: Any, preserve_zeros: bool
) -> dict[str, Any]:
    """The keywords of `simulate`, from objects or their plain-data forms."""
    return {
        "compensation": as_methods(compensation) or None,
        "field": None if field is None else FieldChange.coerce(field),
        "deformation": None if deformation is None else Deformation.coerce(deformation),
        "preserve_zeros": checks.flag("preserve_zeros", preserve_zeros),
    }


class TrajectoryMotion(_FixedMotion):
    """Acquire each intensity image while the head follows `trajectory`. Label maps are untouched.

    Args:
        trajectory: The motion.
        acquisition: The sequence; by default `Acquisition.mr_art()`.
        reference: `"aligned"` keeps the result on the input and its labels; `"none"` takes the
            poses as given.
        compensation: A method from `torchio_motion.compensation`, or a list of them.
        field: A `FieldChange`.
        deformation: A `Deformation`.
        preserve_zeros: Keep a defaced or stripped region at zero.
        **kwargs: `targets` as for `RandomHeadMotion`, and TorchIO's `p`, `include` and `exclude`.
    """

    def __init__(
        self,
        trajectory: Trajectory | dict[str, Any] | None = None,
        acquisition: Acquisition | dict[str, Any] | None = None,
        reference: str = "aligned",
        *,
        compensation: Any = None,
        field: Any = None,
        deformation: Any = None,
        preserve_zeros: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.trajectory = Trajectory([0]) if trajectory is None else as_trajectory(trajectory)
        self.acquisition = as_acquisition(acquisition)
        self.reference = checks.choice("reference", reference, REFERENCES)
        effects = checked_effects(compensation, field, deformation, preserve_zeros)
        self.__dict__.update(effects)
        self.args_names = ["trajectory", "acquisition", "reference", *effects]

    def _scan(self) -> dict[str, Any]:
        names = "trajectory", "acquisition", "reference", "compensation", "field", "deformation"
        return {name: getattr(self, name) for name in names}

    def apply_to(self, data: torch.Tensor, affine: Any) -> torch.Tensor:
        return simulate(data, affine, **self._scan(), preserve_zeros=self.preserve_zeros)

    def report(self, image: Any) -> CompensationReport:
        """What the compensation does on an image's grid: scan time, residual motion and more."""
        return self._readout(Grid.of(affine_of(image), image.shape)).scan.report()

    def _readout(self, grid: Grid) -> Readout:
        return Readout.of(grid, **self._scan())


class NodMotion(TrajectoryMotion):
    """Nod on a schedule during the scan, after Olsson et al. (2024). Poses are taken as given.

    The motion is in `.trajectory`. It turns about the image's own left-right axis.

    Args:
        num_nods: How many. Nod `i` (from 0) of `n` starts at `(i + 1) / (n + 1)` of the scan.
        degrees: Peak pitch; positive lifts the nose.
        nod_duration: Seconds from leaving rest to being back.
        acquisition: The sequence; by default anterior to posterior in 316 s.
        onsets: Start times in seconds, in place of `num_nods` evenly spaced ones.
        profile: `"steps"` holds half, full and half pitch for a third of the nod each;
            `"smooth"` is a raised cosine.
        translation: mm along R, A and S at the peak.
        center: The pivot in world mm; by default the centre of the field of view.
        **kwargs: `preserve_zeros` and the other arguments of `TrajectoryMotion`.

    Example:
        >>> NodMotion(num_nods=3).onsets
        [79.0, 158.0, 237.0]
    """

    def __init__(
        self,
        num_nods: int = 5,
        degrees: float = 15,
        nod_duration: float = 2.5,
        acquisition: Acquisition | dict[str, Any] | None = None,
        *,
        onsets: ArrayLike | None = None,
        profile: str = "steps",
        translation: ArrayLike = (0, 0, 0),
        center: ArrayLike | None = None,
        reference: str = "none",
        **kwargs: Any,
    ) -> None:
        error = TrajectoryError
        acquisition = as_acquisition(acquisition)
        count = checks.integer("num_nods", num_nods, maximum=MAX_EVENTS, error=error)
        length = checks.number("nod_duration", nod_duration, above=0, error=error)
        evenly = onsets is None
        if onsets is None:
            onsets = evenly_spaced(count, acquisition.known_duration)
        starts = np.atleast_1d(checks.array("onsets", onsets, None, error))
        motion = nod(
            starts, degrees, length, translation=translation, center=center, profile=profile
        )
        super().__init__(motion, acquisition, reference, **kwargs)
        self.num_nods = len(starts)
        self.degrees = float(degrees)
        self.nod_duration = length
        self.onsets = starts.tolist()
        self.profile = profile
        self.translation = np.asarray(translation, float).tolist()
        self.center = None if motion.center is None else motion.center.tolist()
        own = ["num_nods", "degrees", "nod_duration", "onsets", "profile", "translation", "center"]
        self.args_names = own + self.args_names[1:]
        self._reports_missed_nods = True
        self._evenly = evenly

    def replace(self, **changes: Any) -> "NodMotion":
        return super().replace(**changes, **({"onsets": None} if self._evenly else {}))

    def apply_to(self, data: torch.Tensor, affine: Any) -> torch.Tensor:
        moved = super().apply_to(data, affine)
        if self._reports_missed_nods and not self.compensation:
            times = self.acquisition.line_times(affine, data.shape)
            warn_of_missed_events("nod", self.onsets, self.nod_duration, times)
        return moved


def warn_of_missed_events(name: str, onsets: ArrayLike, duration: float, times: ArrayLike) -> None:
    """Warn if some events fall between the lines; the engine warns when all of them do."""
    starts = np.asarray(onsets)
    lines = np.sort(np.asarray(times)[np.isfinite(times)])
    missed = starts[np.searchsorted(lines, starts) == np.searchsorted(lines, starts + duration)]
    if 0 < len(missed) < len(starts):
        warn(
            f"{len(missed)} of {len(starts)} {name}s hit no k-space line and leave no mark (the"
            f" first starts at {missed[0]:g} s): each lasts {duration:g} s, and lines are read from"
            f" {lines[0]:.3g} to {lines[-1]:.4g} s, up to {np.diff(lines).max():.3g} s apart"
        )
