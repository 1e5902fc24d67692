"""The fields of a sidecar, under the names and in the spellings that converters give them."""

import re
from typing import Literal, TypeAlias

from .._core import checks
from .._core.checks import PlainData
from .._core.errors import AcquisitionError

Vendor: TypeAlias = Literal["siemens", "philips", "ge", "other"]

_LONGEST_SEQUENCE_TIME = 100.0  # seconds; a larger TR, TI or TE is in milliseconds
# What older versions of dcm2niix, and converters that copy DICOM's keywords, call a field.
_OTHER_NAMES = {
    "AcquisitionDuration": ("TotalScanTimeSec",),
    "InPlanePhaseEncodingDirectionDICOM": ("InPlanePhaseEncodingDirection",),
    "ImageOrientationPatientDICOM": ("ImageOrientationPatient",),
    "ParallelReductionFactorInPlane": ("AccelerationFactorPE",),
    "ParallelReductionFactorOutOfPlane": ("ParallelReductionOutOfPlane", "AccelFact3D"),
    "PhaseEncodingSteps": ("NumberOfPhaseEncodingSteps",),
    "RefLinesPE": ("AccelNumReferenceLines",),
    "RepetitionTimePreparation": ("RepetitionTimeInversion",),
}


class Fields:
    """A sidecar's content. A field that is `null` or empty counts as absent.

    Attributes:
        assumed: How fields that depart from BIDS were understood.
    """

    def __init__(self, content: PlainData) -> None:
        self._content = dict(content)
        self.assumed: list[str] = []
        if self.is_bruker:
            self._translate_bruker()

    def get(self, key: str) -> object:
        """A field's value, or `None`."""
        return self._content.get(self._name(key))

    def has(self, *keys: str) -> bool:
        """Whether any of these fields is present."""
        return any(self.text(key) for key in keys)

    def number(self, key: str) -> float | None:
        """A positive number, or `None`. Converters write 0 for "does not apply"."""
        if not self.has(key):
            return None
        name = self._name(key)
        value = self.get(key)
        if isinstance(value, list | tuple) and value:
            values = [checks.number(name, each, minimum=0) for each in value]
            note = f"the first of the {len(values)} values of {name}"
            if len(set(values)) > 1 and note not in self.assumed:
                self.assumed.append(note)
            value = values[0]
        return checks.number(name, value, minimum=0) or None

    def seconds(self, key: str) -> float | None:
        """A repetition, inversion or echo time."""
        value = self.number(key)
        if value and value > _LONGEST_SEQUENCE_TIME:
            raise AcquisitionError(
                f"{self._name(key)} is {value:g}, which looks like milliseconds; BIDS has it in"
                " seconds"
            )
        return value

    def text(self, *keys: str) -> str:
        """These fields as one text."""
        values = [self.get(key) for key in keys]
        return " ".join(str(value) for value in values if value is not None).strip()

    def words(self, *keys: str) -> set[str]:
        """The codes in these fields, whether they are listed or joined by any separator."""
        return set(re.findall(r"[A-Z0-9]+", self.text(*keys).upper()))

    @property
    def names(self) -> str:
        """What the vendor calls the sequence, in lower case. Operators' own labels are left out."""
        keys = ["SequenceName", "PulseSequenceName", "PulseSequenceType"]
        if self.is_bruker:
            keys.append("ScanningSequence")
        return self.text(*keys).lower()

    @property
    def vendor(self) -> Vendor:
        maker = self.words("Manufacturer")
        if "SIEMENS" in maker:
            return "siemens"
        if "PHILIPS" in maker:
            return "philips"
        if maker & {"GE", "GEMS", "GENERAL"} or "GEMS" in self.words("ScanOptions"):
            return "ge"
        if not maker and re.match(r"[*_]?(tfl|fl\dd|spc|tse\w*\dd|tir\dd)", self.names):
            return "siemens"
        return "other"

    @property
    def is_bruker(self) -> bool:
        return "BRUKER" in self.words("Manufacturer", "ScanningSequence")

    def _translate_bruker(self) -> None:
        """Give their BIDS meaning to the ParaVision parameters that BrkRaw copies."""
        factors = self.get("PartialFourier")
        if isinstance(factors, list | tuple) and len(factors) > 1:
            # There is one for each axis, readout first, and each is a gain in speed.
            factor = checks.number("PartialFourier", factors[1], minimum=0)
            self._content["PartialFourier"] = 1 / factor if factor > 1 else factor
        key = "ParallelReductionFactorInPlane"
        train = self.number(key)
        if "rare" in self.names and train and self.number("EchoTrainLength") in (None, train):
            self._content["EchoTrainLength"] = self._content.pop(self._name(key))
            self.assumed.append(f"that {key} is the RARE factor, as BrkRaw writes it")

    def _name(self, key: str) -> str:
        for name in (key, *_OTHER_NAMES.get(key, ())):
            if self._content.get(name) is not None:
                return name
        return key
