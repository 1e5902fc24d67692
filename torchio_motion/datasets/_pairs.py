"""Still and moved scans of the same people, for training and testing."""

import copy
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import torchio as tio
from torch.utils.data import Dataset

from .._core.errors import FileError, warn
from .._core.files import PathLike
from .study.definition import read_design
from .study.design import Design
from .study.run import find_subjects

SubjectTransform: TypeAlias = Callable[[tio.Subject], tio.Subject]


class ScanFile(NamedTuple):
    path: Path
    nods: int
    name: str


def paired_subjects(
    root: PathLike, transform: SubjectTransform | None = None, definition: PathLike = "mr-art"
) -> Dataset[tio.Subject]:
    """Pair each real moved scan of a dataset such as MR-ART with the same person's still scan.

    Args:
        root: The dataset's folder.
        transform: A transform that is applied to each subject when it is loaded.
        definition: A study's TOML file, `"mr-art"` or `"mr-art-fastsurfer"`. It says where the
            scans are.

    Returns:
        A `tio.SubjectsDataset` or, since TorchIO 2 has none, a plain torch dataset. It has a
        subject for each moved scan, with the images `still` and `moved`, which are not registered,
        the person's label under `subject`, and the number of `nods`.

    Raises:
        FileError: Nobody has both a still and a moved scan.
    """
    subjects = []
    for label, (still, *moved_files) in paired_files(root, definition).items():
        for moved in moved_files:
            images = {"still": tio.ScalarImage(still.path), "moved": tio.ScalarImage(moved.path)}
            subjects.append(tio.Subject(**images, subject=label, nods=moved.nods))
    dataset_class = getattr(tio, "SubjectsDataset", _Subjects)
    dataset: Dataset[tio.Subject] = dataset_class(subjects, transform)
    return dataset


def paired_files(
    root: PathLike, definition: PathLike, wanted: Sequence[str] | None = None
) -> dict[str, list[ScanFile]]:
    """For each person with a pair, the still scan and then the moved ones. Others get a warning."""
    design = read_design(definition, root)
    labels = find_subjects(design, root, wanted=wanted)
    files = {label: _files_of(design, Path(root), label) for label in labels}
    unpaired = [label for label in labels if len(files[label]) < 2]
    if unpaired == labels:
        raise FileError(f"{root}: has no subject with both a still and a moved scan")
    if unpaired:
        warn(f"{len(unpaired)} subjects have no pair of scans and are left out: {unpaired[:5]}")
    return {label: files[label] for label in labels if label not in unpaired}


def _files_of(design: Design, root: Path, label: str) -> list[ScanFile]:
    """One person's scans on disk, or none if the still one is absent."""
    groups = [group for group in design.groups if group.kind in ("still", "Real")]
    files = [
        ScanFile(root / group.path(label, root), group.nods, group.scan_name(label))
        for group in groups
    ]
    if not files[0].path.is_file():
        return []
    return [file for file in files if file.path.is_file()]


class _Subjects(Dataset[tio.Subject]):
    def __init__(self, subjects: list[tio.Subject], transform: SubjectTransform | None) -> None:
        self._subjects = subjects
        self._transform = copy.deepcopy if transform is None else transform

    def __len__(self) -> int:
        return len(self._subjects)

    def __getitem__(self, index: int) -> tio.Subject:
        return self._transform(self._subjects[index])
