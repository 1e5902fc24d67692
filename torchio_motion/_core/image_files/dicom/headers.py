"""The attributes of a DICOM image by keyword, wherever its file keeps them.

A classic file has them at its top. An enhanced file nests them in functional groups, which belong
to one frame or are shared by all. SimpleITK shows nothing that is nested, so pydicom reads them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pydicom import Dataset
from pydicom.datadict import dictionary_has_tag, dictionary_VR

from ...checks import Array
from ...errors import FileError

__all__ = ["Frame", "frames_of", "is_enhanced"]

_OWN_GROUPS = "PerFrameFunctionalGroupsSequence"
_SHARED_GROUPS = "SharedFunctionalGroupsSequence"


@dataclass(frozen=True, eq=False)
class Frame:
    """The header of one picture.

    Attributes:
        name: What a message calls it, such as `frame 3`.
        places: Where an attribute is looked for, in turn.
    """

    name: str
    places: tuple[Dataset, ...]

    def text(self, keyword: str) -> str:
        """An attribute such as `"ComplexImageComponent"`, or `""` if it is absent."""
        return "\\".join(str(value) for value in self._values(keyword))

    def numbers(self, keyword: str) -> tuple[float, ...]:
        """The values of an attribute such as `"PixelSpacing"`, or none if it is absent."""
        return tuple(float(str(value)) for value in self._values(keyword))

    def number(self, keyword: str, default: float) -> float:
        """The first value of an attribute, or `default` if it is absent."""
        return next(iter(self.numbers(keyword)), default)

    def vector(self, keyword: str, length: int) -> Array:
        """An attribute that must be there, as `length` finite numbers."""
        values = np.array(self.numbers(keyword))
        if len(values) != length or not np.isfinite(values).all():
            raise FileError(
                f"the {keyword} of {self.name} is {values.tolist()}, and must be {length} numbers"
            )
        return values

    def _values(self, keyword: str) -> list[object]:
        for place in self.places:
            if keyword in place and not place[keyword].is_empty:
                element = place[keyword]
                return list(element.value) if element.VM > 1 else [element.value]
        return []


def is_enhanced(dataset: Dataset) -> bool:
    """Whether a file has functional groups."""
    return _OWN_GROUPS in dataset or _SHARED_GROUPS in dataset


def frames_of(dataset: Dataset) -> list[Frame]:
    """The frames of a file as they are stored. A classic slice is one frame."""
    count = int(dataset.get("NumberOfFrames") or 1)
    own_groups = dataset.get(_OWN_GROUPS) or [Dataset()] * count
    if len(own_groups) != count:
        raise FileError(f"has {count} frames, but describes {len(own_groups)}")
    shared = [item for groups in dataset.get(_SHARED_GROUPS) or () for item in _nested(groups)]
    return [
        Frame(f"frame {number}", (*_nested(groups), *shared, dataset))
        for number, groups in enumerate(own_groups, 1)
    ]


def _nested(item: Dataset) -> Iterator[Dataset]:
    """An item and all within it, except for a vendor's private copies, which may disagree."""
    yield item
    # Going by the tags leaves all other values unparsed.
    for tag in sorted(item.keys()):
        if dictionary_has_tag(tag) and dictionary_VR(tag) == "SQ":
            for inner in item[tag].value or ():
                yield from _nested(inner)
