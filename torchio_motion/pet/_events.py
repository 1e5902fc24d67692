"""List-mode events, and their lines of response with the head at rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._core.checks import Array
from ._detection import point_on
from ._poses import PoseTable
from ._scanner import Scanner

CHUNK = 2**16  # events that are worked on at once


@dataclass(frozen=True, eq=False)
class Events:
    """Coincidences in the order of time.

    Attributes:
        scanner: The scanner that saw them.
        duration: The length of the scan, in seconds.
        times: `(N,)` seconds from the start of the scan.
        crystals: `(N, 2)` crystal numbers, `ring * scanner.crystals + place in the ring`.
    """

    scanner: Scanner
    duration: float
    times: Array
    crystals: Array

    def __len__(self) -> int:
        return len(self.times)


def moved_back(
    events: Events, motion: PoseTable, chunks: Sequence[slice]
) -> Iterator[tuple[Array, Array]]:
    """For each chunk of events, a point and unit heading of each line, with the head at rest."""
    rng = np.random.default_rng(0)
    for chunk in chunks:
        first = point_on(events.scanner, events.crystals[chunk, 0], rng)
        second = point_on(events.scanner, events.crystals[chunk, 1], rng)
        headings = second - first
        headings /= np.maximum(np.linalg.norm(headings, axis=1, keepdims=True), 1e-12)
        turns, shifts = motion.at(events.times[chunk])
        yield _turned_back(turns, first - shifts), _turned_back(turns, headings)


def _turned_back(turns: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("nji,nj->ni", turns, vectors))
