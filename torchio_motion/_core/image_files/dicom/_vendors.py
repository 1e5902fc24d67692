"""The parts of a protocol that Siemens, GE and Philips keep in private attributes."""

import contextlib
import re
from collections.abc import Iterator

from pydicom import Dataset, Sequence

from .headers import Frame

_Field = tuple[str, object]

# Siemens stores its whole protocol as lines of `name = value`.
_SIEMENS_NAMES = {
    "ParallelReductionFactorInPlane": "sPat.lAccelFactPE",
    "ParallelReductionFactorOutOfPlane": "sPat.lAccelFact3D",
    "RefLinesPE": "sPat.lRefLinesPE",
    "PhaseOversampling": "sKSpace.dPhaseOversamplingForDialog",
}
_SIEMENS_PARTIAL_FOURIER = {1.0: 4 / 8, 2.0: 5 / 8, 4.0: 6 / 8, 8.0: 7 / 8}
_SIEMENS_LINE = re.compile(r"^([\w.]+)[ \t]*=[ \t]*(0x[0-9a-fA-F]+|\d+\.?\d*)\s", re.MULTILINE)
_POLARITY = b"PhaseEncodingDirectionPositive\0"
_CSA_VALUE_OFFSET = 100  # bytes from the start of an entry's name to its first value


def philips_copies(dataset: Dataset) -> list[Dataset]:
    """The attributes of an enhanced file that Philips also puts into a classic one."""
    return _items(dataset, 0x2005, "Philips MR Imaging DD 005", 0x0F)


def private_fields(frame: Frame) -> Iterator[_Field]:
    """The private fields of a frame, by their BIDS names."""
    side = frame.text("InPlanePhaseEncodingDirection")[:3]
    for place in frame.places:
        yield from _siemens_protocol(place)
        yield from _siemens_polarity(place, side)
        yield from _ge_fields(place)


def _siemens_protocol(place: Dataset) -> Iterator[_Field]:
    stored = _value(place, 0x0029, "SIEMENS CSA HEADER", 0x20)
    for item in _items(place, 0x0021, "SIEMENS MR SDS 01", 0xFE):
        stored = _value(item, 0x0021, "SIEMENS MR SDS 01", 0x19) or stored
    if not isinstance(stored, bytes):
        return
    text = stored.decode("latin-1").rpartition("### ASCCONV BEGIN")[2]
    values = {
        name: float.fromhex(value) if value.startswith("0x") else float(value)
        for name, value in _SIEMENS_LINE.findall(text)
    }
    for field, name in _SIEMENS_NAMES.items():
        if values.get(name):
            yield field, values[name]
    if share := _SIEMENS_PARTIAL_FOURIER.get(values.get("sKSpace.ucPhasePartialFourier", 0)):
        yield "PartialFourier", share
    # The total covers all measurements, of which an image is only one.
    if values.get("lTotalScanTimeSec") and not values.get("lRepetitions"):
        yield "AcquisitionDuration", values["lTotalScanTimeSec"]


def _siemens_polarity(place: Dataset, side: str) -> Iterator[_Field]:
    flag = ""
    header = _value(place, 0x0029, "SIEMENS CSA HEADER", 0x10)
    if isinstance(header, bytes) and _POLARITY in header:
        start = header.index(_POLARITY) + _CSA_VALUE_OFFSET
        flag = header[start : start + 1].decode("latin-1")
    for item in _items(place, 0x0021, "SIEMENS MR SDI 02", 0xFE):
        flag = str(_value(item, 0x0021, "SIEMENS MR SDI 02", 0x1C))
    # dcm2niix stores the rows in reverse, so its j runs against DICOM's columns.
    names = {("ROW", "1"): "i", ("ROW", "0"): "i-", ("COL", "1"): "j-", ("COL", "0"): "j"}
    if (side, flag) in names:
        yield "PhaseEncodingDirection", names[side, flag]


def _ge_fields(place: Dataset) -> Iterator[_Field]:
    name = _value(place, 0x0019, "GEMS_ACQU_01", 0x9C)
    if name and isinstance(name, str):
        yield "PulseSequenceName", name
    microseconds = _value(place, 0x0019, "GEMS_ACQU_01", 0x5A)
    if isinstance(microseconds, float) and microseconds > 0:
        yield "AcquisitionDuration", microseconds / 1e6
    # These are the shares of the lines that are read, in the plane and across it.
    shares = re.findall(r"\d*\.?\d+", str(_value(place, 0x0043, "GEMS_PARM_01", 0x83)))
    fields = ("ParallelReductionFactorInPlane", "ParallelReductionFactorOutOfPlane")
    for field, share in zip(fields, map(float, shares), strict=False):
        if 0 < share <= 1:
            yield field, round(1 / share, 3)


def _value(place: Dataset, group: int, creator: str, offset: int) -> object:
    """A private attribute, or `None` if it is absent or cannot be parsed."""
    with contextlib.suppress(Exception):
        return place.get_private_item(group, offset, creator).value
    return None


def _items(place: Dataset, group: int, creator: str, offset: int) -> list[Dataset]:
    value = _value(place, group, creator, offset)
    return list(value) if isinstance(value, Sequence) else []
