"""Checks of an acquisition's settings, alone and together."""

import os

import numpy as np

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.errors import AcquisitionError, warn
from .._core.files import PathLike
from .._core.imports.extras import is_tensor
from . import series
from .settings import (
    DEFAULT_CALIBRATION_LINES,
    SERIES_SEQUENCE,
    SLICED_SEQUENCES,
    SPIN_ECHO_SEQUENCES,
    VIEW_ORDERS,
    CheckedSettings,
    SequenceName,
    ViewOrder,
)

_LARGEST_COUNT = 1024
_OF_SERIES = (
    *("slice_timing", "multiband", "repeats", "slice_thickness", "t1", "flip_angle"),
    *("b_values", "b_vectors", "diffusion_time"),
)
ONLY_FOR: dict[str, tuple[SequenceName, ...]] = {
    "inversion_time": ("mprage", *SPIN_ECHO_SEQUENCES),
    "echo_spacing": ("mprage", *SPIN_ECHO_SEQUENCES),
    "echo_train": SPIN_ECHO_SEQUENCES,
    "slice_order": (*SLICED_SEQUENCES, SERIES_SEQUENCE),
    "passes": SLICED_SEQUENCES,
    "extend_stack": (*SLICED_SEQUENCES, SERIES_SEQUENCE),
    **dict.fromkeys(_OF_SERIES, (SERIES_SEQUENCE,)),
}


def optional_positive(name: str, value: object) -> float | None:
    if value is None:
        return None
    return checks.number(name, value, above=0, error=AcquisitionError)


def count(name: str, value: object) -> int:
    return checks.integer(name, value, minimum=1, maximum=_LARGEST_COUNT, error=AcquisitionError)


def view_order(value: object) -> ViewOrder | tuple[int, ...]:
    if isinstance(value, str):
        return checks.choice("view_order", value, VIEW_ORDERS, AcquisitionError)
    order = checks.array("view_order", value, (None,), AcquisitionError)
    if not np.array_equal(np.sort(order), np.arange(len(order))):
        raise AcquisitionError("view_order must hold each plane number from 0 up exactly once")
    return tuple(order.astype(int).tolist())


def calibration_lines(value: object, acceleration: int) -> int | None:
    if value is None:
        if acceleration == 1:
            return None
        value = DEFAULT_CALIBRATION_LINES
    # GRAPPA learns from two planes that are read and the gap between them.
    fewest = acceleration + 1 if acceleration > 1 else 0
    return checks.integer("calibration_lines", value, minimum=fewest, error=AcquisitionError)


def sensitivity_maps(value: ArrayLike | PathLike) -> Array:
    """A read-only complex copy of coil maps, given as an array or as the path of one."""
    try:
        if isinstance(value, str | os.PathLike):
            given = np.load(value)
        elif is_tensor(value):
            given = value.detach().cpu().numpy()
        else:
            given = value
        maps = np.array(given, np.complex64)
    except (OSError, EOFError, TypeError, ValueError) as error:
        raise AcquisitionError(f"sensitivities cannot be read as an array ({error})") from None
    if maps.ndim != 4 or not maps.any() or not np.isfinite(maps).all():
        raise AcquisitionError(f"sensitivities must be finite (coils, I, J, K) maps: {maps.shape}")
    maps.flags.writeable = False
    return maps


def check_together(acquisition: CheckedSettings) -> None:
    """Refuse settings that contradict each other."""
    changed = acquisition._changed()
    for name, sequences in ONLY_FOR.items():
        if name in changed and acquisition.sequence not in sequences:
            raise AcquisitionError(f"{name} needs sequence={' or '.join(map(repr, sequences))}")
    if acquisition.is_series:
        series.check_together(acquisition)
    elif acquisition.slice_order == "simultaneous":
        raise AcquisitionError("slice_order='simultaneous' needs sequence='epi'")
    _check_train(acquisition)
    if 1 < acquisition.coils < acquisition.acceleration:
        raise AcquisitionError(
            f"an acceleration of {acquisition.acceleration} needs as many coils, not"
            f" {acquisition.coils}; with coils=1, only its timing is simulated"
        )


def _check_train(acquisition: CheckedSettings) -> None:
    spacing = acquisition.echo_spacing or acquisition.echo_time or 0
    first_echo = acquisition.echo_time or spacing
    if acquisition.sequence == "mprage":
        first_echo = acquisition.inversion_time or first_echo
    else:
        first_echo += acquisition.inversion_time or 0
    last_echo = first_echo + (acquisition.echo_train - 1) * spacing
    if acquisition.repetition_time and last_echo > acquisition.repetition_time:
        raise AcquisitionError(
            f"the echo train runs until {last_echo:g} s, longer than the repetition_time (TR) of"
            f" {acquisition.repetition_time:g} s"
        )


def warn_of_idle_settings(acquisition: CheckedSettings) -> None:
    """Warn of each setting that the others leave without an effect on the image."""
    accelerated = acquisition.acceleration > 1
    uses_grappa = accelerated and acquisition.coils > 1
    if acquisition.calibration_lines and not accelerated:
        warn("calibration_lines has no effect, as every plane is read: give an acceleration too")
    if acquisition.seed and not (acquisition.snr or acquisition.phase):
        warn("the acquisition's seed has no effect, as it only seeds snr and phase: give either")
    if acquisition.slice_axis and acquisition.sequence == "planes" and not uses_grappa:
        warn(
            "slice_axis has no effect on the image, as sequence='planes' reads all slices at one"
            " moment: choose another sequence"
        )
    single_echo = acquisition.sequence in SPIN_ECHO_SEQUENCES and acquisition.echo_train == 1
    if single_echo and acquisition.echo_spacing and acquisition.echo_time:
        warn("echo_spacing has no effect on a train of one echo: give a longer echo_train")
