"""One motion for each copy of an acquisition, which all its echoes, inversions and parts share."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.errors import MotionError, collected_notes, warn
from ...acquisition import Acquisition
from ...acquisition.description import Stated, describe_file, warn_if_the_header_differs
from ...acquisition.gradients import gradients_beside
from ...acquisition.settings import Settings
from ...transforms import (
    FixedMotionTransform,
    TrajectoryMotion,
)
from ...transforms.adapters.options import for_scan, stated_kind, with_sequence
from .. import bids
from ..digests import seed_for
from ..sidecars import plain_motion
from ._families import Family
from ._inputs import Source, on_one_grid
from ._settings import Fallbacks, Run

_NOISE_SEEDS = 2**31
_MP2RAGE: dict[str, object] = {"PulseSequenceType": "MP2RAGE", "MRAcquisitionType": "3D"}
# What a BIDS name says of the sequence, which the sidecar then need not repeat.
_IMPLIED_BY_SUFFIX = {"MP2RAGE": _MP2RAGE, "UNIT1": _MP2RAGE}


@dataclass(frozen=True)
class _Draw:
    """A drawn transform, or `None` if the recipe's `p` skipped it, and the warnings it gave."""

    transform: FixedMotionTransform | None
    notes: list[str]


class SharedMotion:
    """Draws for the family's leader, and fits each draw to the other signals."""

    def __init__(self, run: Run, family: Family) -> None:
        self.leader = Source(run, family.leader)
        self._run = run
        self._family = family
        self._draws: dict[int, _Draw] = {}

    def seed(self, copy: int) -> int:
        """The seed of a copy."""
        return seed_for(self._run.seed, self.leader.signal.files[0].as_posix(), copy)

    def inputs_beside(self, source: Source) -> list[object]:
        """All in other files on which the motion of `source` depends. A lone scan has none."""
        inputs: list[object] = []
        with self._blaming_the_leader(source):
            if source is not self.leader:
                inputs.append((self.leader.digests, self.leader.metadata))
            if self._run.fallbacks is not None and len(self._family.signals) > 1:
                inputs.append(self._common_fields)
        return inputs

    def transform(self, source: Source, copy: int) -> FixedMotionTransform | None:
        """The transform of one copy of `source`, or `None` if the recipe's `p` skips it."""
        if copy not in self._draws:
            with self._blaming_the_leader(source), collected_notes() as notes:
                drawn = self._draw(copy)
            self._draws[copy] = _Draw(drawn, notes)
        draw = self._draws[copy]
        transform = draw.transform
        if source is self.leader:
            for note in draw.notes:
                warn(note)
        elif isinstance(transform, TrajectoryMotion):
            transform = self._fitted(transform, source, copy)
        if len(self._family.signals) == 1:
            del self._draws[copy]
        return transform

    @contextlib.contextmanager
    def _blaming_the_leader(self, source: Source) -> Iterator[None]:
        try:
            yield
        except MotionError as error:
            if source is self.leader:
                raise
            leader = self.leader.signal.files[0].name
            raise MotionError(f"shares its motion with {leader}, which failed: {error}") from None

    def _draw(self, copy: int) -> FixedMotionTransform | None:
        rng = np.random.default_rng(self.seed(copy))
        transform = self._run.transform
        if not transform.applies(rng):
            return None
        voxels = self.leader.voxels
        if self._run.fallbacks is None:
            scan = describe_file(voxels.scans[0], self.leader.fields, **self._stated)
            transform = for_scan(transform, scan, **self._gradients(self.leader))
        else:
            sequence = self._sequence(self.leader, self._run.fallbacks, copy)
            transform = with_sequence(transform, sequence)
        acquisition = getattr(transform, "acquisition", None)
        if acquisition is not None and acquisition.is_series and acquisition.b_values is None:
            # A recipe that has its own sequence cannot know each scan's gradients.
            acquisition = acquisition.replace(**self._gradients(self.leader))
            transform = transform.replace(acquisition=acquisition)
        drawn = transform.draw(voxels.magnitude(), voxels.scans[0].affine, rng)
        if self._run.fallbacks is None and isinstance(drawn, TrajectoryMotion):
            warn_if_the_header_differs(voxels.scans[0], drawn.acquisition, "--sidecars")
        return drawn

    def _fitted(self, drawn: TrajectoryMotion, source: Source, copy: int) -> TrajectoryMotion:
        """The same movement of the head, with this signal's own echo time, grid and noise."""
        acquisition = drawn.acquisition
        if self._run.fallbacks is not None:
            acquisition = self._sequence(source, self._run.fallbacks, copy)
            seconds = drawn.acquisition.known_duration
            if not math.isclose(acquisition.known_duration, seconds):
                acquisition = acquisition.replace(duration=seconds)
        if acquisition.snr:
            noise_seed = seed_for(acquisition.seed, source.signal.files[0].name) % _NOISE_SEEDS
            acquisition = acquisition.replace(seed=noise_seed)
        trajectory = drawn.trajectory
        leading = self.leader.voxels.scans[0]
        if not on_one_grid(leading, source.voxels.scans[0]):
            trajectory = trajectory.resolve(leading.affine, leading.data.shape)
        # A fixed transform may be of a subclass, whose own arguments would give another trajectory.
        return plain_motion(drawn).replace(trajectory=trajectory, acquisition=acquisition)

    def _sequence(self, source: Source, fallbacks: Fallbacks, copy: int) -> Acquisition:
        implied = _IMPLIED_BY_SUFFIX.get(bids.suffix_of(source.signal.files[0]), {})
        changes = self._gradients(source)
        if self._stated:
            changes["sequence"] = "epi"
        sequence = Acquisition.from_metadata(
            implied | self._common_fields | source.fields,
            f"the sidecar of {source.signal.files[0]}",
            fallbacks=fallbacks.drawn(self.seed(copy)),
            **changes,
        )
        scan = source.voxels.scans[0]
        return sequence.for_image(scan.affine, scan.data.shape)

    @property
    def _stated(self) -> Stated:
        """A recipe for series says that each scan is one."""
        stated = stated_kind(self._run.transform)
        return stated if stated.get("sequence") == "epi" else {}

    def _gradients(self, source: Source) -> Settings:
        scan = describe_file(source.voxels.scans[0], source.fields, **self._stated)
        return gradients_beside(source.path) if scan.kind == "series" else {}

    @cached_property
    def _common_fields(self) -> dict[str, object]:
        """The fields that stand in for those which a signal's own sidecar lacks."""
        fields = self.leader.metadata[0]
        signals = self._family.signals
        if len(signals) > 1 and bids.suffix_of(signals[0].files[0]) == "UNIT1":
            # BIDS asks for the sequence in the inversions' sidecars, and not in UNIT1's.
            return Source(self._run, signals[1]).metadata[0] | fields
        return fields
