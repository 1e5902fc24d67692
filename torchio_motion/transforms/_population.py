"""People who are all told to nod, and all do it differently."""

from typing import Any

import numpy as np

from .._core import checks
from ..motion import evenly_spaced
from ._random import _DrawnMotion
from ._severity import Gesture
from .fixed import TrajectoryMotion
from .torchio_base import torch_seeded_generator

_PHASE = np.linspace(0, 1, 17)


class PopulationNodMotion(_DrawnMotion):
    """Draw a person, who then nods on evenly spaced cues.

    Amplitude, nod duration and imperfect return are log-normal between people, and vary by a
    further 20% between nods. Reaction delay (0.3 to 1.2 s) and the pivot in the neck differ too.
    The recipe `mr-art-population` has values calibrated on MR-ART.

    Args:
        num_nods: A number, or several to draw from.
        degrees: The median person's peak pitch.
        nod_duration: The median person's seconds per nod.
        slip: The median SD of the pitch at which a nod ends, as a share of its amplitude.
        spread: The SD of the logarithm of each of those three between people.
        acquisition: The sequence; by default anterior to posterior in 316 s.
        **kwargs: `shared`, and the keywords of `TrajectoryMotion`.
    """

    def __init__(
        self,
        num_nods: int | tuple[int, ...] = (5, 10),
        degrees: float = 8,
        nod_duration: float = 4,
        slip: float = 0.05,
        spread: float = 0.4,
        acquisition: Any = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(acquisition=acquisition, **kwargs)
        counts: Any = num_nods if isinstance(num_nods, list | tuple) else [num_nods]
        self.num_nods = [checks.integer("num_nods", n, maximum=1000) for n in counts or [None]]
        self.degrees = checks.number("degrees", degrees, minimum=0, maximum=45)
        self.nod_duration = checks.number("nod_duration", nod_duration, above=0)
        self.slip = checks.number("slip", slip, minimum=0, maximum=1)
        self.spread = checks.number("spread", spread, minimum=0, maximum=2)
        self.args_names += ["num_nods", "degrees", "nod_duration", "slip", "spread"]

    def sample(self) -> TrajectoryMotion:
        """Draw one person's scan as a fixed transform."""
        return self._draw(torch_seeded_generator())

    def _draw(self, rng: np.random.Generator, *image: Any) -> TrajectoryMotion:
        options = self._passed_on(rng)
        duration = options["acquisition"].known_duration
        amplitude, length, slip = np.exp(self.spread * rng.normal(size=3))
        delay = rng.uniform(0.3, 1.2)
        neck = rng.normal((0, -15, -60), (0, 8, 15))
        count = self.num_nods[rng.integers(len(self.num_nods))]
        room = duration / (count + 1)
        sizes = np.minimum(self.degrees * amplitude * rng.lognormal(0, 0.2, count), 45)
        lengths = np.minimum(self.nod_duration * length * rng.lognormal(0, 0.2, count), room / 2)
        onsets = evenly_spaced(count, duration) + np.minimum(
            delay * rng.lognormal(0, 0.2, count), room / 4
        )
        rests = np.append(0, self.slip * slip * sizes * rng.normal(size=count))
        settling = rests[:-1, None] + np.diff(rests)[:, None] * np.sin(np.pi / 2 * _PHASE) ** 2
        pitch = np.append(0, settling + sizes[:, None] * np.sin(np.pi * _PHASE) ** 2)
        vectors = np.outer(np.radians(pitch), (1, 0, 0))
        times = np.append(0, onsets[:, None] + lengths[:, None] * _PHASE)
        return TrajectoryMotion(Gesture(times, vectors, 0 * vectors, neck).trajectory(1), **options)
