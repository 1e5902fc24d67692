"""Still and moved scans of the same people, for training and testing."""

import copy
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import torchio as tio
from torch.utils.data import Dataset

from .._core.errors import FileError, warn
from .._core.files import PathLike
from .study.definition import read_design
from .study.design import Design
from .study.run import find_subjects

SubjectTransform: TypeAlias = Callable[[tio.Subject], tio.Subject]


def paired_subjects(
    root: PathLike, transform: SubjectTransform | None = None, definition: PathLike = "mr-art"
) -> Dataset[tio.Subject]:
    """A dataset with one subject for each real moved scan of an MR-ART-style tree.

    Args:
        root: The dataset's folder.
        transform: Applied to each subject when it is loaded.
        definition: A study's file, which says where the scans are.

    Returns:
        A `tio.SubjectsDataset` or, since TorchIO 2 has none, a plain torch dataset. Each subject
        holds the images `still` and `moved`, which are not registered, and `subject` and `nods`.

    Raises:
        FileError: If nobody has both a still and a moved scan.
    """
    design = read_design(definition, root)
    subjects = []
    unpaired = []
    for label in find_subjects(design, root):
        pairs = _pairs_of(design, Path(root), label)
        subjects += pairs
        if not pairs:
            unpaired.append(label)
    if not subjects:
        raise FileError(f"{root}: has no subject with both a still and a moved scan")
    if unpaired:
        warn(f"{len(unpaired)} subjects have no pair of scans and are left out: {unpaired[:5]}")
    dataset_class = getattr(tio, "SubjectsDataset", _Subjects)
    dataset: Dataset[tio.Subject] = dataset_class(subjects, transform)
    return dataset


def _pairs_of(design: Design, root: Path, label: str) -> list[tio.Subject]:
    """One person's still scan with each of their moved scans on disk."""
    still = root / design.still.path(label, root)
    if not still.is_file():
        return []
    pairs = []
    for group in design.moved:
        if not group.on_disk:
            continue
        moved = root / group.path(label, root)
        if moved.is_file():
            images = {"still": tio.ScalarImage(still), "moved": tio.ScalarImage(moved)}
            pairs.append(tio.Subject(**images, subject=label, nods=group.nods))
    return pairs


class _Subjects(Dataset[tio.Subject]):
    def __init__(self, subjects: list[tio.Subject], transform: SubjectTransform | None) -> None:
        self._subjects = subjects
        self._transform = copy.deepcopy if transform is None else transform

    def __len__(self) -> int:
        return len(self._subjects)

    def __getitem__(self, index: int) -> tio.Subject:
        return self._transform(self._subjects[index])
