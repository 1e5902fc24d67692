"""Still and moved scans of the same people, for training and testing."""

import copy
from pathlib import Path
from typing import Any

import torchio as tio

from .._core.errors import FileError, warn
from .._core.files import PathLike
from .study.design import read_design
from .study.run import find_subjects


def paired_subjects(root: PathLike, transform: Any = None, definition: PathLike = "mr-art") -> Any:
    """A `tio.SubjectsDataset` with one subject for each real moved scan of an MR-ART-style tree.

    Each holds the images `still` and `moved`, which are not registered, and `subject` and `nods`.
    TorchIO 2 has no such class, and gets a plain torch dataset.

    Args:
        root: The dataset.
        transform: Applied to each subject when it is loaded.
        definition: A study's file, which says where the scans are.
    """
    design = read_design(definition)
    subjects = list[Any]()
    unpaired = []
    still, *groups = (group for group in design.groups if group.source == "path")
    for label in find_subjects(design, root, {}, None):
        rest = Path(root, still.path(label, root))
        count = len(subjects)
        for group in groups:
            if rest.is_file() and (moved := Path(root, group.path(label, root))).is_file():
                images = {"still": tio.ScalarImage(rest), "moved": tio.ScalarImage(moved)}
                subjects.append(tio.Subject(**images, subject=label, nods=group.nods))
        unpaired += [label] if len(subjects) == count else []
    if not subjects:
        raise FileError(f"{root}: has no subject with both a still and a moved scan")
    if unpaired:
        warn(f"{len(unpaired)} subjects have no pair of scans and are left out: {unpaired[:5]}")
    return getattr(tio, "SubjectsDataset", _Subjects)(subjects, transform)


class _Subjects:
    def __init__(self, subjects: list[Any], transform: Any) -> None:
        self._subjects = subjects
        self._transform = transform or copy.deepcopy

    def __len__(self) -> int:
        return len(self._subjects)

    def __getitem__(self, index: int) -> Any:
        return self._transform(self._subjects[index])
