"""The copies of one acquisition. A sidecar takes its name last, and vouches for its files."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import torch

from ..._core.errors import FileError, ImageError, MotionError, collected_notes
from ..._core.files import atomic_together, file_digest, json_text
from ..._core.image_files.writing import write_image
from ..._core.text_files.decoding import read_text
from ...acquisition.gradients import gradient_files
from ...traces.writing import trajectory_text
from ...transforms import FixedMotionTransform, TrajectoryMotion
from ...transforms.drawing.severity import relative_error
from .. import series_files
from ..digests import fingerprint_of
from ..sidecars import describe, no_motion, warn_if_series
from ._families import Family, Signal
from ._inputs import Source
from ._motion import SharedMotion
from ._outcome import Outcome, Output, Status
from ._settings import Run
from ._stored import SIDECAR, TRAJECTORY, StoredCopy, carry_out


@dataclass(frozen=True, eq=False)
class ScanJob:
    """The work on one acquisition.

    Attributes:
        run: The settings.
        family: All of the acquisition's images, so that its motion does not depend on a filter.
        signals: Those that are to be copied.
        stored: For each of their files, the numbers of the copies that earlier runs left.
    """

    run: Run
    family: Family
    signals: Sequence[Signal]
    stored: Mapping[Path, Sequence[int]]

    @property
    def scans(self) -> list[Path]:
        """The files that are to be copied, relative to the input folder."""
        return [path for signal in self.signals for path in signal.files]

    def __call__(self, *, dry: bool = False) -> Outcome:
        """Write each copy that is not there yet and remove stale ones, or only plan it if `dry`."""
        motion = SharedMotion(self.run, self.family)
        outcome = Outcome()
        for signal in self.signals:
            source = motion.leader if signal == self.family.leader else Source(self.run, signal)
            outcome.add(self._copies(source, motion, dry))
            outcome.add(self._clear_surplus(signal, dry))
        return outcome

    def _copies(self, source: Source, motion: SharedMotion, dry: bool) -> Outcome:
        outcome = Outcome()
        failure: MotionError | None = None
        for number in range(1, self.run.copies + 1):
            copy = _Copy(self.run, source, motion, number)
            try:
                outcome.add(copy.update(dry, failure))
            except MotionError as error:
                failure = error
                outcome.add(copy.give_up(error, dry))
        return outcome

    def _clear_surplus(self, signal: Signal, dry: bool) -> Outcome:
        outcome = Outcome()
        for path in signal.files:
            for number in self.stored.get(path, ()):
                if number > self.run.copies:
                    outcome.add(carry_out(StoredCopy(self.run, path, number).clearance(), dry=dry))
        return outcome


@dataclass(frozen=True)
class _Simulated:
    """A signal under the motion of one copy. `is_skipped` says that `p` left it still."""

    transform: FixedMotionTransform
    moved: torch.Tensor
    is_skipped: bool
    notes: list[str]


class _Copy:
    """One copy of one signal, numbered from 1. The files of a complex pair change together."""

    def __init__(self, run: Run, source: Source, motion: SharedMotion, number: int) -> None:
        self._run = run
        self._source = source
        self._motion = motion
        self._number = number
        self._seed = motion.seed(number)
        self._files = source.signal.files
        self._stored = [StoredCopy(run, path, number) for path in self._files]

    def update(self, dry: bool, failure: MotionError | None) -> Outcome:
        """Make the copy current. After the `failure` of an earlier copy, none is tried."""
        if self._source.signal.form == "phase":
            raise ImageError("is a phase without its magnitude, and cannot be simulated alone")
        fingerprint = self._fingerprint()
        statuses = {stored.status(fingerprint) for stored in self._stored}
        if statuses == {"kept"}:
            leftovers = [path for stored in self._stored for path in stored.leftovers()]
            return carry_out(Outcome(self._outputs("kept"), leftovers), dry=dry)
        if failure is not None:
            raise failure
        outcome = self._planned_clearance() if dry else self._write(fingerprint)
        outcome.outputs = self._outputs("written" if statuses == {"written"} else "replaced")
        outcome.outdated = sum(stored.is_outdated for stored in self._stored)
        return outcome

    def give_up(self, error: MotionError, dry: bool) -> Outcome:
        """Report a failure, and remove an earlier copy unless this run would have made the same."""
        outcome = Outcome(self._outputs("failed", str(error)))
        is_possible = self._source.signal.form != "phase"
        if is_possible and all(stored.has_settings_of_run for stored in self._stored):
            return outcome
        for stored in self._stored:
            try:
                outcome.add(carry_out(stored.clearance(), dry=dry))
            except FileError:
                # The folder cannot be changed, which the failure already says.
                break
        return outcome

    def _outputs(self, status: Status, error: str = "") -> list[Output]:
        return [
            Output(path, self._run.image_path(path, self._number), status, error)
            for path in self._files
        ]

    def _fingerprint(self) -> str:
        """It stands for all that the copy depends on."""
        run = self._run
        digest, *partner_digest = self._source.digests
        metadata, *partner_metadata = self._source.metadata
        own = (digest, metadata, run.recipe, run.recipe_digest, self._seed, run.ending)
        others = (*partner_digest, *partner_metadata, *self._motion.inputs_beside(self._source))
        return fingerprint_of(*own, *others)

    def _planned_clearance(self) -> Outcome:
        """Nothing is drawn in a dry run, so it goes by the kind of recipe."""
        has_trajectory = "acquisition" in self._run.transform.keywords()
        return self._clearance(self._targets(has_trajectory))

    def _targets(self, has_trajectory: bool) -> list[Path]:
        """The files to write, in the order in which they take their names."""
        endings = [self._run.ending, SIDECAR]
        if has_trajectory:
            endings.insert(0, TRAJECTORY)
        return [stored.path(ending) for ending in endings for stored in self._stored]

    def _clearance(self, targets: list[Path]) -> Outcome:
        outcome = Outcome()
        for stored in self._stored:
            outcome.add(stored.clearance(targets))
        return outcome

    def _simulate(self) -> _Simulated:
        voxels = self._source.voxels
        scan = voxels.scans[0]
        with collected_notes() as notes:
            drawn = self._motion.transform(self._source, self._number)
            transform = no_motion(scan) if drawn is None else drawn
            if drawn is not None:
                warn_if_series(scan, drawn)
            moved = transform.apply_to(voxels.data, scan.affine)
        return _Simulated(transform, moved, drawn is None, [*self._source.notes, *notes])

    def _write(self, fingerprint: str) -> Outcome:
        simulated = self._simulate()
        transform = simulated.transform
        voxels = self._source.voxels
        beside = [self._texts_beside(stored, transform) for stored in self._stored]
        has_trajectory = isinstance(transform, TrajectoryMotion)
        targets = [*itertools.chain(*beside), *self._targets(has_trajectory)]
        clearance = self._clearance(targets)
        images = voxels.split(simulated.moved)
        with atomic_together(targets, stale=clearance.removed) as partials:
            for index, stored in enumerate(self._stored):
                written = [stored.path(self._run.ending)]
                write_image(partials[written[0]], images[index], voxels.scans[index])
                if isinstance(transform, TrajectoryMotion):
                    written.append(stored.path(TRAJECTORY))
                    _write_text(partials[written[1]], trajectory_text(transform.trajectory))
                for path, text in beside[index].items():
                    written.append(path)
                    _write_text(partials[path], text)
                digests = {path.name: file_digest(partials[path]) for path in written}
                sidecar = self._sidecar(index, simulated, fingerprint, digests)
                _write_text(partials[stored.path(SIDECAR)], json_text(sidecar))
        return clearance

    def _texts_beside(self, stored: StoredCopy, transform: FixedMotionTransform) -> dict[Path, str]:
        """The true motion of a series. Any other scan keeps the gradients that it has."""
        scan = self._source.voxels.scans[0]
        # The simulation has given the same warnings.
        with collected_notes():
            series = series_files.motion_of(transform, scan)
        if series is None:
            gradients = gradient_files(self._source.path).items()
            return {stored.path(ending): read_text(path) for ending, path in gradients}
        if len(series.times) != len(scan.data):
            raise ImageError("augment keeps each scan's shape, so a recipe cannot have repeats")
        return series_files.texts_beside(stored.path(""), series, scan)

    def _sidecar(
        self, index: int, simulated: _Simulated, fingerprint: str, digests: dict[str, str]
    ) -> dict[str, object]:
        """The sidecar of the signal's first or second file."""
        voxels = self._source.voxels
        details = {
            "source": self._files[index].as_posix(),
            "recipe": self._run.recipe,
            "copy": self._number,
            "seed": self._seed,
            "settings": self._run.digest,
            "fingerprint": fingerprint,
            "nrmse": self._error(index, simulated.moved),
            "notes": simulated.notes,
            "files": digests,
        }
        fields = {"SkullStripped": False, **self._source.metadata[index]}
        if simulated.is_skipped:
            details["skipped"] = True
        if self._source is not self._motion.leader:
            details["drawn_for"] = self._motion.leader.signal.files[0].as_posix()
        if voxels.scale is not None:
            details["phase_range"] = [voxels.scale.low, voxels.scale.low + voxels.scale.turn]
            if index == 1:
                fields["Units"] = "rad" if voxels.scale.is_radians else "arbitrary"
        fields["Sources"] = [f"bids:raw:{path.as_posix()}" for path in self._source.signal.sources]
        return {**fields, **describe(simulated.transform, voxels.scans[index], details)}

    def _error(self, index: int, moved: torch.Tensor) -> float:
        """The relative error of a magnitude, or for any other part that of the complex image."""
        voxels = self._source.voxels
        still = voxels.data
        if voxels.form == "polar" and index == 0:
            still = still.abs()
            moved = moved.abs()
        return round(relative_error(moved, still), 5)


def _write_text(partial: Path, text: str) -> None:
    partial.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")
