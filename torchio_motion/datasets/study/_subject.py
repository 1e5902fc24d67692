"""One subject's part of a study, kept as one record per scan so that a run can resume."""

from dataclasses import dataclass, field
from pathlib import Path

import torchio as tio

from ..._core.errors import MotionError, collected_notes
from ..._core.files import file_digest, json_text, shipped, write_text
from ...evaluation import StoredSegmenter
from ...evaluation.segmentation import tissues
from ...evaluation.segmentation.programs import check_cancelled
from ...evaluation.segmentation.segmenters import describe_failure
from ..digests import fingerprint_of, text_digest
from ._images import SavedImage
from ._measures import Measures
from ._progress import STARTED, ProgressLog
from ._records import RECORD_VERSION, Overlap, Record, blank_record, reusable_record
from ._scans import POPULATION_RECIPE, SubjectScans
from .design import Design, Group


@dataclass(frozen=True)
class SubjectJob:
    """All the work on one subject, as a callable that can be sent to another process.

    Attributes:
        design: The study.
        root: The dataset.
        output: The folder for records and images.
        subject: The subject's label.
        log: Where progress is told.
    """

    design: Design
    root: Path
    output: Path
    subject: str
    log: ProgressLog = field(default_factory=ProgressLog)

    def __call__(self) -> list[Record]:
        """The records of all the subject's scans. Only what is missing or stale is computed."""
        scans = self.scans()
        records = []
        for group in self.design.groups:
            check_cancelled()
            name = group.scan_name(self.subject)
            self.log.tell(self.subject, group.name, name, STARTED)
            record, outcome = self._record(scans, group)
            self.log.tell(self.subject, group.name, name, outcome)
            records.append(record)
        return records

    def scans(self) -> SubjectScans:
        """A fresh reader of the subject's scans."""
        return SubjectScans(self.design, self.root, self.subject)

    def image_path(self, group: Group) -> Path:
        """Where a simulated scan is saved."""
        return SavedImage(self.output, group, self.subject).path

    def record_path(self, group: Group) -> Path:
        """Where the record of a scan is kept."""
        return self.output / "records" / f"{group.scan_name(self.subject)}.json"

    def records(self, result: list[Record] | Exception) -> list[Record]:
        """The job's result, or one failed record for each scan if the job as a whole failed."""
        if not isinstance(result, Exception):
            return result
        records = [blank_record(group, self.subject) for group in self.design.groups]
        for record in records:
            _fail(record, result)
            self.log.tell(self.subject, record["group"], record["name"], "failed")
        return records

    def _record(self, scans: SubjectScans, group: Group) -> tuple[Record, str]:
        """A scan's record, and a few words on how it came about."""
        record = blank_record(group, self.subject)
        source = scans.source(group)
        if not source.is_file():
            origin = self.design.origin_of(group)
            record["status"] = "missing"
            record["error"] = f"{origin.path(self.subject)} is absent"
            return record, "missing"
        design = self.design
        scan_fingerprint = self._fingerprint(scans, group)
        method = (RECORD_VERSION, tissues.METHOD_VERSION, design.convention, design.masks)
        record["fingerprint"] = fingerprint_of(scan_fingerprint, method)
        path = self.record_path(group)
        earlier = reusable_record(path, record["fingerprint"])
        record = earlier or record
        setups = {tool: self._setup(tool, group) for tool in self.design.segmenters_of(group)}
        record["segmenters"] = _current_overlaps(record, setups)
        image = SavedImage(self.output, group, self.subject)
        save = design.save_images
        is_stale = not group.on_disk and not image.is_current(scan_fingerprint, save=save)
        if is_stale:
            image.discard()
        elif earlier and len(record["segmenters"]) == len(setups):
            return record, "kept from an earlier run"
        with collected_notes() as notes:
            try:
                measures = Measures(scans, group)
            except MotionError as error:
                _fail(record, error)
                return record, "failed"
            if is_stale:
                image.update(measures.scan.volume, scan_fingerprint, save=save)
            if not earlier:
                _measure(measures, record)
            record["segmenters"] = {
                tool: record["segmenters"].get(tool) or self._overlap(measures, group, tool, setup)
                for tool, setup in setups.items()
            }
        record["notes"] = list(dict.fromkeys(record["notes"] + notes))
        write_text(path, json_text(record))
        return record, _outcome(record)

    def _fingerprint(self, scans: SubjectScans, group: Group) -> str:
        """It stands for all that a scan's voxels depend on, and those of the still scan."""
        files = [scans.source(group), scans.source(self.design.still), scans.sidecar(group)]
        inputs = [file_digest(file) for file in files if file is not None and file.is_file()]
        if group.source == "population":
            inputs.append(file_digest(shipped("transforms") / f"{POPULATION_RECIPE}.toml"))
        if group.source == "torchio":
            inputs.append(tio.__version__)
        return fingerprint_of(group, self.design.seed, inputs)

    def _overlap(self, measures: Measures, group: Group, tool: str, setup: str) -> Overlap:
        entry = Overlap(setup=setup, error="")
        try:
            self._check_stored_result(group, tool)
            measures.fill_overlap(tool, entry)
        except Exception as error:
            entry["error"] = describe_failure(error)
        return entry

    def _check_stored_result(self, group: Group, tool: str) -> None:
        """Refuse a segmentation on disk that was made before its simulated scan last changed."""
        segmenter = self.design.segmenters[tool]
        if group.on_disk or not isinstance(segmenter, StoredSegmenter):
            return
        place = segmenter.path_of(group.scan_name(self.subject))
        times = _modification_times(place)
        image = SavedImage(self.output, group, self.subject)
        if times and image.is_newer_than(max(times)):
            raise MotionError(
                f"{place}: is older than the last change of {image.path.name}; segment that again"
            )

    def _setup(self, tool: str, group: Group) -> str:
        """What a stored Dice depends on, including the age of results on disk."""
        segmenters = [self.design.segmenters[tool]]
        if group.kind == "still":
            segmenters.append(next(iter(self.design.segmenters.values())))
        text = repr(segmenters)
        for segmenter in segmenters:
            if isinstance(segmenter, StoredSegmenter):
                for each in (self.design.still, group):
                    place = segmenter.path_of(each.scan_name(self.subject))
                    text += repr(_modification_times(place))
        return text_digest(text)[:16]


def _modification_times(place: Path) -> list[int]:
    """When a file, or a folder and all within it, last changed."""
    if not place.exists():
        return []
    files = [place, *sorted(place.rglob("*"))]
    # A link to a result may be older than the result.
    return [(file.stat() if file.exists() else file.lstat()).st_mtime_ns for file in files]


def _current_overlaps(record: Record, setups: dict[str, str]) -> dict[str, Overlap]:
    """The segmenters' results in a record that succeeded, and whose setup has not changed."""
    return {
        tool: entry
        for tool, entry in record["segmenters"].items()
        if entry["setup"] == setups.get(tool) and not entry["error"]
    }


def _measure(measures: Measures, record: Record) -> None:
    try:
        record["metrics"] = measures.metrics()
    except MotionError as error:
        _fail(record, error)
        return
    record["tissue_method"] = tissues.METHOD_VERSION
    record["line_errors"] = measures.line_errors()


def _fail(record: Record, error: Exception) -> None:
    record["status"] = "failed"
    record["error"] = str(error)


def _outcome(record: Record) -> str:
    if record["status"] != "done":
        return record["status"]
    failed = [tool for tool, entry in record["segmenters"].items() if entry["error"]]
    if failed:
        return f"measured, but {', '.join(failed)} failed"
    return "measured"
