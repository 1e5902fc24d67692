"""Nods with random number, size, length and timing."""

from typing import Any

import numpy as np

from .._core import checks
from .._core.checks import Array
from .._core.errors import TrajectoryError
from ..acquisition import Acquisition
from ..acquisition.acquisition import as_acquisition
from ..motion import evenly_spaced
from ..motion.paradigms import PROFILES
from ..motion.schedules import MAX_EVENTS
from ._random import _DrawnMotion
from .fixed import NodMotion
from .torchio_base import torch_seeded_generator

__all__ = ["RandomNodMotion", "jittered"]


def jittered(
    onsets: Array, length: float, duration: float, jitter: float, rng: np.random.Generator
) -> Array:
    """Move each onset by up to `jitter` of the room that it has without meeting a neighbour."""
    spacing = np.diff(onsets, prepend=0, append=duration).min()
    return onsets + jitter * max(spacing - length, 0) / 2 * rng.uniform(-1, 1, len(onsets))


class RandomNodMotion(_DrawnMotion):
    """Draw a `NodMotion` for each subject. A range is `(low, high)`; a number is kept fixed.

    Args:
        num_nods: How many nods, both ends included.
        degrees: Peak pitch.
        nod_duration: Seconds per nod.
        acquisition: The sequence; by default anterior to posterior in 316 s.
        jitter: From 0 (evenly spaced) to 1 (as far from that as nods can be without overlap).
        profile: `"steps"` or `"smooth"`.
        shared: Whether a subject's images share one motion.
        **kwargs: The keywords of `TrajectoryMotion`.
    """

    def __init__(
        self,
        num_nods: int | tuple[int, int] = (1, 10),
        degrees: float | tuple[float, float] = (5, 15),
        nod_duration: float | tuple[float, float] = (1, 5),
        acquisition: Acquisition | dict[str, Any] | None = None,
        *,
        jitter: float = 1.0,
        profile: str = "steps",
        **kwargs: Any,
    ) -> None:
        super().__init__(acquisition=as_acquisition(acquisition), **kwargs)
        self.num_nods = checks.bounds("num_nods", num_nods, whole=True, maximum=MAX_EVENTS)
        self.degrees = checks.bounds("degrees", degrees, minimum=-180, maximum=180)
        self.nod_duration = checks.bounds("nod_duration", nod_duration, above=0)
        self.jitter = checks.number("jitter", jitter, minimum=0, maximum=1)
        self.profile = checks.choice("profile", profile, PROFILES)
        self.args_names += ["num_nods", "degrees", "nod_duration", "jitter", "profile"]
        most = self.num_nods[1]
        longest = self.nod_duration[1]
        if most and (most + 1) * longest > self.acquisition.known_duration:
            raise TrajectoryError(
                f"nods could overlap: num_nods {most} with nod_duration {longest:g} s do not fit"
                f" in a scan of {self.acquisition.duration:g} s; lower either"
            )

    def sample(self, **kwargs: Any) -> NodMotion:
        """Draw one deterministic transform, to look at its `.trajectory` or to apply it."""
        return self._draw(torch_seeded_generator(), **kwargs)

    def _draw(self, rng: np.random.Generator, *image: Any, **kwargs: Any) -> NodMotion:
        count = int(rng.integers(*self.num_nods, endpoint=True))
        degrees = rng.uniform(*self.degrees)
        length = rng.uniform(*self.nod_duration)
        duration = self.acquisition.known_duration
        drawn = NodMotion(
            count,
            degrees,
            length,
            onsets=jittered(evenly_spaced(count, duration), length, duration, self.jitter, rng),
            profile=self.profile,
            **self._passed_on(rng),
            **kwargs,
        )
        # Among random nods, one that falls between two lines is no mistake of the user's.
        drawn._reports_missed_nods = False
        return drawn
