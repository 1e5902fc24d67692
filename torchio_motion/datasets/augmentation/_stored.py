"""The files of earlier runs: whether they are current, and which of them are ours to remove."""

import contextlib
import gzip
import re
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import nibabel as nib
from nibabel.filebasedimages import ImageFileError
from nibabel.spatialimages import HeaderDataError

from ..._core.errors import FileError
from ..._core.files import file_digest, read_json, remove, target_of_partial
from ..digests import is_from_other_code
from ..series_files import paths_beside
from ..sidecars import KEY
from ._outcome import Outcome, Status
from ._participants import copies_by_person
from ._settings import Run

TRAJECTORY = "_trajectory.tsv"
SIDECAR = ".json"
_IMAGES = (".nii.gz", ".nii")
_TABLES = r"\.bval|\.bvec|_mcf\.par|_(?:trajectory|slices|volumes|confounds)\.tsv"
_ENDING = rf"(\.nii\.gz|\.nii|\.json|{_TABLES})"
_COPY_NAME = re.compile(r"(.*(?:_desc-motion|Motion))([1-9][0-9]*)(_[^_]*?)??" + _ENDING)
_TRAJECTORY_START = b"# torchio-motion trajectory"
_NIFTI_HEADER_BYTES = 348
_WRITTEN_TYPES = ("float32", "complex64")


class StoredCopy:
    """What the output folder holds under the names of one copy of one scan."""

    def __init__(self, run: Run, scan: Path, copy: int) -> None:
        self._run = run
        self._stem = run.output / run.stem(scan, copy)
        self._entry: dict[str, object] = {}
        self._listed: dict[Path, object] = {}
        with contextlib.suppress(FileError):
            sidecar = read_json(self.path(SIDECAR))
            match sidecar.get(KEY):
                case {"files": dict(digests), "fingerprint": _}:
                    self._entry = sidecar[KEY]
                    # Whatever a sidecar says, it speaks only for the names of its own copy.
                    own = [self.path(ending) for ending in (*_IMAGES, TRAJECTORY)]
                    own += paths_beside(self._stem).values()
                    self._listed = {
                        path: digests[path.name] for path in own if path.name in digests
                    }

    def path(self, ending: str) -> Path:
        """The copy's file with this ending."""
        return self._stem.with_name(self._stem.name + ending)

    @property
    def is_from_first_release(self) -> bool:
        """Whether release 0.1.0 wrote the sidecar. It left files that no sidecar lists."""
        return bool(self._entry) and "settings" not in self._entry

    def status(self, fingerprint: str) -> Status:
        """What a run has to do to make this the copy with that fingerprint."""
        if not self._listed or not all(path.exists() for path in self._listed):
            return "written"
        is_current = self._entry["fingerprint"] == fingerprint
        return "kept" if is_current and all(map(self._is_intact, self._listed)) else "replaced"

    @property
    def is_outdated(self) -> bool:
        """Whether another state of this package made the copy."""
        return bool(self._entry) and is_from_other_code(self._entry["fingerprint"])

    @property
    def has_settings_of_run(self) -> bool:
        """Whether the copy was made with this run's code, recipe, seed and ending."""
        return self._entry.get("settings") == self._run.digest and not self.is_outdated

    def clearance(self, rewritten: Iterable[Path] = ()) -> Outcome:
        """Say which files go with this copy, and which stay because someone has changed them.

        Args:
            rewritten: The files that a new copy is about to replace, which are left out.
        """
        replaced = set(rewritten)
        outcome = Outcome(removed=self.leftovers(beside_new_copy=bool(replaced)))
        for path in self._listed:
            if path in replaced or not path.exists():
                continue
            (outcome.removed if self._is_intact(path) else outcome.spared).append(path)
        # The sidecar goes last, so that an interrupted removal can be taken up again.
        if self._entry:
            outcome.removed.append(self.path(SIDECAR))
        outcome.removed = [path for path in outcome.removed if path not in replaced]
        return outcome

    def leftovers(self, *, beside_new_copy: bool = False) -> list[Path]:
        """The files that no sidecar lists, but whose name and content show that we wrote them."""
        if self._entry and not self.is_from_first_release:
            return []
        images = [path for path in map(self.path, _IMAGES) if path not in self._listed]
        trajectory = self.path(TRAJECTORY)
        tables = []
        if trajectory not in self._listed and _start(trajectory).startswith(_TRAJECTORY_START):
            tables.append(trajectory)
        if self._entry:
            # A run with the other ending wrote the same header.
            headers = {_start(path) for path in self._listed} - {b""}
            return [path for path in images if _start(path) in headers] + tables
        # A run that ended before the sidecar left the image with its trajectory.
        halves = [path for path in images if tables and _has_written_type(path)]
        return halves + tables if halves or beside_new_copy else []

    def _is_intact(self, path: Path) -> bool:
        try:
            return file_digest(path) == self._listed[path]
        except FileError:
            return False


def carry_out(clearance: Outcome, *, dry: bool) -> Outcome:
    """Remove the files of a clearance, unless `dry`, and return it."""
    if not dry:
        for path in clearance.removed:
            remove(path)
    return clearance


def stored_copies(run: Run, scans: Iterable[Path]) -> dict[Path, list[int]]:
    """For each scan, the numbers of the copies that have a file in the output folder."""
    numbers: dict[Path, set[int]] = defaultdict(set)
    for scan, number, path in _files_of(run, scans):
        if target_of_partial(path) is None:
            numbers[scan].add(number)
    return {scan: sorted(found) for scan, found in numbers.items()}


def remove_partials(run: Run, scans: Iterable[Path]) -> None:
    """Clear what a killed run left of these scans. Those of others may belong to a running one."""
    for _, _, path in _files_of(run, scans):
        if target_of_partial(path) is not None:
            with contextlib.suppress(OSError):
                path.unlink()


def _files_of(run: Run, scans: Iterable[Path]) -> Iterator[tuple[Path, int, Path]]:
    """The scan, the copy's number and the path of each whole or partial file of these scans."""
    if run.layout == "participants":
        return _files_in_own_folders(run, scans)
    return _files_side_by_side(run, scans)


def _files_side_by_side(run: Run, scans: Iterable[Path]) -> Iterator[tuple[Path, int, Path]]:
    by_first_stem = {run.output / run.stem(scan, 1): scan for scan in scans}
    for name, path in _files_beside(by_first_stem):
        found = _COPY_NAME.fullmatch(name)
        if found is None:
            continue
        scan = by_first_stem.get(path.parent / f"{found[1]}1{found[3] or ''}")
        if scan is not None:
            yield scan, int(found[2]), path


def _files_in_own_folders(run: Run, scans: Iterable[Path]) -> Iterator[tuple[Path, int, Path]]:
    numbers = copies_by_person(run.output)
    by_stem = {
        run.output / run.stem(scan, number): (scan, number)
        for scan in scans
        for number in numbers.get(scan.parts[0], ())
    }
    for name, path in _files_beside(by_stem):
        stem = path.parent / re.sub(f"{_ENDING}$", "", name)
        if stem in by_stem:
            yield *by_stem[stem], path


def _files_beside(stems: Iterable[Path]) -> Iterator[tuple[str, Path]]:
    """Each file in the folders of these stems, after the name that it has once it is whole."""
    for folder in {stem.parent for stem in stems}:
        try:
            paths = list(folder.iterdir())
        except OSError:
            continue
        for path in paths:
            yield (target_of_partial(path) or path).name, path


def _start(path: Path) -> bytes:
    """As many bytes as a NIfTI header has, unpacked, or none if they cannot be read."""
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as stream:
            return stream.read(_NIFTI_HEADER_BYTES)
    except (OSError, EOFError, zlib.error):
        return b""


def _has_written_type(path: Path) -> bool:
    try:
        image = nib.load(path)
    except (OSError, EOFError, zlib.error, ImageFileError, HeaderDataError):
        return False
    return isinstance(image, nib.Nifti1Image) and image.get_data_dtype().name in _WRITTEN_TYPES
