"""A sequence, as the time at which it reads each k-space line and the coils that receive it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypeAlias, Unpack

import numpy as np

from .._core import checks
from .._core.checks import Array, ArrayLike, PlainData, Unchecked
from .._core.errors import AcquisitionError, warn
from .._core.files import PathLike, read_json
from .._core.image_files.reading import is_dicom, read_protocol
from . import _validation, series
from ._sidecar import Sidecar
from ._sidecar_series import SeriesSidecar, describes_series
from .directions import DIRECTIONS, Direction
from .gradients import gradients_beside
from .lines import Lines
from .settings import (
    ALL_SEQUENCES,
    DEFAULT_DURATION,
    PRESET_SETTINGS,
    PRESETS,
    SLICE_ORDERS,
    CheckedSettings,
    FittedTiming,
    Preset,
    SequenceName,
    Settings,
    SliceOrder,
    ViewOrder,
)

__all__ = ["Acquisition", "AcquisitionLike", "as_acquisition"]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Acquisition(CheckedSettings):
    """A Cartesian MRI sequence, which says when each k-space line is read and by which coils.

    A plane is all of k-space at one step along `phase_encode`. With only a duration given, the `n`
    planes are read in order, plane `i` at `(i + 0.5) / n * duration`. A shot is what one trigger
    starts, such as one inversion of MPRAGE and its train of lines.

    An acquisition never changes, and each argument is also an attribute.

    Args:
        phase_encode: The slow encoding direction, along which ghosts spread: `"AP"`, `"PA"`,
            `"RL"`, `"LR"`, `"SI"` or `"IS"` for the nearest voxel axis, or a BIDS voxel axis such
            as `"j-"`.
        duration: The scan time in seconds, into which the shots of any image are fitted. Without
            it, the time follows from `repetition_time` and the image, or else is 316 s.
        sequence: `"planes"` reads each plane at one moment. `"mprage"`, `"gre3d"`, `"gre2d"`,
            `"tse"` (2-D RARE and FLAIR) and `"tse3d"` (SPACE, CUBE, VISTA and 3-D FLAIR) give each
            line the time that it has in that sequence. `"epi"` reads each slice in one shot, as in
            fMRI, diffusion and fetal stacks, and takes an image's channels for volumes in time.
        repetition_time: The time in seconds between inversions for MPRAGE, and between excitations
            of one slice or volume otherwise. If a `duration` overrules it, a warning says so. A
            series needs it.
        echo_time: The time of the first echo in seconds. Field changes act through it.
        inversion_time: The time in seconds from the inversion to the centre of MPRAGE's train, or
            to the excitation of a spin-echo train.
        echo_spacing: The time in seconds between the lines of a train.
        echo_train: The number of lines per excitation in `"tse"` and `"tse3d"`.
        slice_axis: The axis of slices or partitions, named as for `phase_encode`; its sign counts
            only in a series, whose slices are numbered along it. By default it is `"k"` beside a
            `slice_timing`, an axis of length 1 if there is one, or else the coarsest axis for a 2-D
            sequence and left-right for a 3-D one.
        view_order: The order in which the planes are read: `"linear"`, `"centric"`,
            `"interleaved"`, or a list of all plane numbers, counted from 0 at the edge of k-space.
        slice_order: The order of the slices of a 2-D sequence, `"interleaved"` or `"sequential"`.
            In a series it can also be `"simultaneous"`, which stands in for a 3-D readout.
        averages: The number of times that the whole of k-space is read.
        partial_fourier: The share of the planes that is read, from 0.5 to 1. The planes that are
            left out are the first ones, and are filled with zeros.
        coils: The number of simulated receive coils. They stay with the scanner while the head
            moves.
        sensitivities: Your own coils, as `(coils, I, J, K)` complex maps that span the image at any
            resolution, or as the path of such a `.npy` file.
        acceleration: The factor of parallel imaging. Only every so many planes are read, and GRAPPA
            fills in the rest. With one coil only the timing is simulated: a skipped plane is taken
            to be read together with its nearest neighbour.
        calibration_lines: The number of central planes that an accelerated scan reads in full. The
            default is 24.
        snr: The mean tissue signal over the noise SD of one unaccelerated average. By default no
            noise is added.
        phase: The angle in degrees by which a smooth, random object phase varies from the centre to
            the edge.
        seed: The seed of the noise and the phase.
        compress_shots: Whether the times within a shot shrink if they do not fit between two shots
            on an image, which is otherwise refused. `from_sidecar` turns it on, as an interpolated
            image has more lines than were read.
        passes: The least number of passes, or concatenations, in which a 2-D sequence reads its
            slices. There are more if the slices do not fit into `repetition_time`.
        extend_stack: Whether the anatomy goes on beyond a stack as its first and last slices show
            it. Otherwise nothing lies there, and those slices fade where the head tilts.
        slice_timing: In a series, the seconds from the start of a volume to each slice, as in BIDS.
            Equal times are multiband. Without it, the slices share `repetition_time` evenly.
        multiband: In a series without `slice_timing`, the number of slices that one shot reads.
        repeats: The number of volumes in a series. An image of one volume is read that many times.
        slice_thickness: The thickness in mm that a shot of a series excites. The default is the
            distance between the slices. It acts through `t1` and `diffusion_time`.
        t1: The tissue's T1 in seconds, which turns on spin history in a series. Grey matter has
            about 1.4 s at 3 T.
        flip_angle: The angle of excitation in degrees, for spin history.
        b_values: The `(T,)` diffusion weightings of a series in s/mm^2.
        b_vectors: The `(T, 3)` gradient directions of the still series, in the axes of FSL and
            BIDS. The plan's `series.b_vectors` are those of the moved one.
        diffusion_time: The time in seconds between the two diffusion gradients, such as 0.04. It
            turns on the loss of a slice that turns in that time.
        assumptions: What `from_sidecar` had to assume. They do not affect the scan.

    Warns:
        MotionWarning: The other settings leave one without effect.

    Raises:
        AcquisitionError: A setting is out of range, or contradicts another.

    Examples:
        >>> import numpy as np
        >>> import torchio_motion as tm
        >>> centric = tm.Acquisition("AP", duration=40, view_order="centric")
        >>> centric.plane_times(np.eye(4), (8, 4, 8)).tolist()  # plane 2 is the centre
        [35.0, 15.0, 5.0, 25.0]
    """

    _ERROR = AcquisitionError
    _VERSION = 3

    def __init__(
        self,
        phase_encode: Direction = "AP",
        duration: float | None = None,
        *,
        sequence: SequenceName = "planes",
        repetition_time: float | None = None,
        echo_time: float | None = None,
        inversion_time: float | None = None,
        echo_spacing: float | None = None,
        echo_train: int = 1,
        slice_axis: Direction | None = None,
        view_order: ViewOrder | Sequence[int] | Array = "linear",
        slice_order: SliceOrder = "interleaved",
        averages: int = 1,
        partial_fourier: float = 1.0,
        coils: int = 1,
        sensitivities: ArrayLike | PathLike | None = None,
        acceleration: int = 1,
        calibration_lines: int | None = None,
        snr: float | None = None,
        phase: float = 0.0,
        seed: int = 0,
        compress_shots: bool = False,
        passes: int = 1,
        extend_stack: bool = False,
        slice_timing: ArrayLike | None = None,
        multiband: int = 1,
        repeats: int | None = None,
        slice_thickness: float | None = None,
        t1: float | None = None,
        flip_angle: float = 90.0,
        b_values: ArrayLike | None = None,
        b_vectors: ArrayLike | None = None,
        diffusion_time: float | None = None,
        assumptions: Sequence[str] = (),
        _fitted: FittedTiming | None = None,
    ) -> None:
        error = AcquisitionError
        if duration is None and repetition_time is None:
            duration = DEFAULT_DURATION
        if slice_axis:
            checks.choice("slice_axis", slice_axis, DIRECTIONS, error)
        for name, flag in {"compress_shots": compress_shots, "extend_stack": extend_stack}.items():
            if not isinstance(flag, bool):
                raise error(f"{name} must be true or false, not {flag!r}")
        acceleration = _validation.count("acceleration", acceleration)
        if repeats is not None:
            repeats = checks.integer("repeats", repeats, minimum=1, error=error)
        b_values, b_vectors = series.gradients(b_values, b_vectors)
        self._set(
            phase_encode=checks.choice("phase_encode", phase_encode, DIRECTIONS, error),
            duration=_validation.optional_positive("duration", duration),
            sequence=checks.choice("sequence", sequence, ALL_SEQUENCES, error),
            repetition_time=_validation.optional_positive("repetition_time", repetition_time),
            echo_time=_validation.optional_positive("echo_time", echo_time),
            inversion_time=_validation.optional_positive("inversion_time", inversion_time),
            echo_spacing=_validation.optional_positive("echo_spacing", echo_spacing),
            echo_train=_validation.count("echo_train", echo_train),
            slice_axis=slice_axis,
            view_order=_validation.view_order(view_order),
            slice_order=checks.choice("slice_order", slice_order, SLICE_ORDERS, error),
            averages=_validation.count("averages", averages),
            partial_fourier=checks.number(
                "partial_fourier", partial_fourier, minimum=0.5, maximum=1, error=error
            ),
            acceleration=acceleration,
            calibration_lines=_validation.calibration_lines(calibration_lines, acceleration),
            snr=_validation.optional_positive("snr", snr),
            phase=checks.number("phase", phase, minimum=0, error=error),
            seed=checks.integer("seed", seed, error=error),
            compress_shots=compress_shots,
            passes=_validation.count("passes", passes),
            extend_stack=extend_stack,
            slice_timing=series.slice_timing(slice_timing),
            multiband=_validation.count("multiband", multiband),
            repeats=repeats,
            slice_thickness=_validation.optional_positive("slice_thickness", slice_thickness),
            t1=_validation.optional_positive("t1", t1),
            flip_angle=checks.number("flip_angle", flip_angle, above=0, maximum=180, error=error),
            b_values=b_values,
            b_vectors=b_vectors,
            diffusion_time=_validation.optional_positive("diffusion_time", diffusion_time),
            assumptions=tuple(assumptions),
            _fitted=_fitted,
        )
        self._set_coils(_validation.count("coils", coils), sensitivities)
        _validation.check_together(self)
        _validation.warn_of_idle_settings(self)

    def _set_coils(self, coils: int, sensitivities: ArrayLike | PathLike | None) -> None:
        if sensitivities is None:
            self._set(coils=coils, sensitivities=None)
            return
        maps = _validation.sensitivity_maps(sensitivities)
        if coils not in (1, len(maps)):
            raise AcquisitionError(f"coils is {coils}, and sensitivities has {len(maps)}")
        # A path stays a path, which keeps sidecars and histories small.
        if isinstance(sensitivities, str | os.PathLike):
            self._set(coils=len(maps), sensitivities=os.fspath(sensitivities))
        else:
            self._set(coils=len(maps), sensitivities=maps)

    @classmethod
    def mr_art(cls) -> "Acquisition":
        """Build the sequence of the MR-ART dataset as Olsson et al. (2024) model it.

        Returns:
            A scan that reads one plane after another from anterior to posterior, in 316 s.
        """
        return cls("AP", DEFAULT_DURATION)

    @classmethod
    def preset(cls, name: Preset, **changes: Unpack[Settings]) -> "Acquisition":
        """Build one of the named sequences, which come from published experiments.

        Args:
            name: One of `acquisition.PRESETS`.
            **changes: Arguments of `Acquisition` that replace the preset's. If the preset has both
                a `duration` and a `repetition_time`, a new `repetition_time` changes the duration
                in proportion.

        Returns:
            The sequence.

        Raises:
            AcquisitionError: The name is unknown, or a change is out of range or contradicts
                another setting.

        Examples:
            >>> import torchio_motion as tm
            >>> mprage = tm.Acquisition.preset("mr-art-mprage", coils=4)
            >>> mprage.repetition_time, mprage.acceleration, mprage.coils
            (2.3, 2, 4)
        """
        settings = PRESET_SETTINGS[checks.choice("preset", name, PRESETS, AcquisitionError)].copy()
        new_repetition_time = changes.get("repetition_time")
        own_repetition_time = settings.get("repetition_time")
        own_duration = settings.get("duration")
        settings.update(changes)
        acquisition = cls(**settings)
        if new_repetition_time and ("duration" in changes or not own_repetition_time):
            return acquisition  # which warns if the two disagree on an image
        if new_repetition_time and own_repetition_time and own_duration:
            settings["duration"] = own_duration * new_repetition_time / own_repetition_time
            acquisition = cls(**settings)
        return acquisition._fit_to_any_image()

    @classmethod
    def from_sidecar(
        cls, path: PathLike, *, fallbacks: Settings | None = None, **changes: Unpack[Settings]
    ) -> "Acquisition":
        """Read the sequence from the JSON file beside a scan, or from a DICOM header.

        Args:
            path: The JSON file of BIDS or dcm2niix, a DICOM file, or a folder of one DICOM series.
                The `.bval` and `.bvec` files beside the JSON file of a series are read too.
            fallbacks: Arguments of `Acquisition`, such as `phase_encode` or `duration`, that are
                used only where the file cannot tell. Each one that is used is noted in
                `assumptions`.
            **changes: Arguments of `Acquisition` that replace the file's, or supply those that
                cannot be derived. `coils=1` leaves out parallel imaging, which is much faster to
                simulate, and keeps the scan time; give `acceleration` with it to keep the timing of
                each line too. A new `repetition_time` changes the scan time in proportion.

        Returns:
            The sequence. Its `assumptions` list what the metadata did not tell.

        Warns:
            MotionWarning: Something had to be assumed.

        Raises:
            AcquisitionError: The scan is a segmented 3-D EPI, its direction is unknown, or a field
                is invalid.
            FileError: The file is missing, or is neither JSON nor DICOM.
        """
        content = read_protocol(path) if is_dicom(Path(path)) else read_json(path)
        if describes_series(content, changes) and not changes.keys() & {"b_values", "b_vectors"}:
            changes.update(gradients_beside(path))
        return cls.from_metadata(content, str(path), fallbacks=fallbacks, **changes)

    @classmethod
    def from_metadata(
        cls,
        content: PlainData,
        name: str,
        *,
        fallbacks: Settings | None = None,
        **changes: Unpack[Settings],
    ) -> "Acquisition":
        """Build the sequence from the fields of a sidecar that is already in memory.

        Args:
            content: The fields by their BIDS names, such as `RepetitionTime`.
            name: What errors and warnings call the sidecar.
            fallbacks: Arguments of `Acquisition` that are used only where the fields cannot tell.
            **changes: Arguments of `Acquisition` that replace those of the fields, as in
                `from_sidecar`.

        Returns:
            The sequence. Its `assumptions` list what the metadata did not tell.

        Warns:
            MotionWarning: Something had to be assumed.

        Raises:
            AcquisitionError: The scan is a segmented 3-D EPI, its direction is unknown, or a field
                is invalid.
        """
        try:
            kind = SeriesSidecar if describes_series(content, changes) else Sidecar
            sidecar = kind(content, changes, fallbacks or {})
            acquisition = cls(**sidecar.settings, assumptions=sidecar.assumed)
        except ValueError as error:
            raise AcquisitionError(f"{name}: {error}") from None
        if sidecar.assumed:
            warn(f"{name}: assuming {'; '.join(sidecar.assumed)}")
        if changes.get("repetition_time"):
            return acquisition
        return acquisition._fit_to_any_image()

    @property
    def is_default(self) -> bool:
        """Whether this stands for `acquisition=None`, so that a stack may get a 2-D one instead."""
        return self.assumptions == _UNSTATED and self == _DEFAULT

    def for_image(self, affine: ArrayLike, shape: Sequence[int]) -> "Acquisition":
        """Work out how long the sequence takes on one image.

        Args:
            affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
            shape: The shape of the image, `(I, J, K)` or `(C, I, J, K)`.

        Returns:
            The same sequence, with that time as its `duration`. A series also gets its `repeats`.

        Raises:
            AcquisitionError: The sequence does not fit the image.
            ImageError: The affine or the shape is unusable.

        Examples:
            >>> import numpy as np
            >>> import torchio_motion as tm
            >>> tm.Acquisition(repetition_time=2).for_image(np.eye(4), (64, 100, 64)).duration
            200.0
        """
        lines = Lines.of_image(self, affine, shape)
        repeats = lines.averages if self.is_series else None
        return self.replace(duration=lines.duration, repeats=repeats)._fit_to_any_image()

    def plane_times(self, affine: ArrayLike, shape: Sequence[int]) -> Array:
        """Say when the central line of each k-space plane is read.

        Args:
            affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
            shape: The shape of the image, `(I, J, K)` or `(C, I, J, K)`.

        Returns:
            The `(n,)` times in seconds, where `n` is the size of the image along `phase_encode` and
            plane `n // 2` is the centre of k-space. A plane that is skipped has the time of the
            nearest one that is not. Of several averages, the middle one is given.

        Raises:
            AcquisitionError: The sequence does not fit the image.
            ImageError: The affine or the shape is unusable.
        """
        lines = Lines.of_image(self, affine, shape)
        return lines.per_plane(lines.times)

    def line_times(self, affine: ArrayLike, shape: Sequence[int]) -> Array:
        """Say when each k-space line is read.

        Args:
            affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
            shape: The shape of the image, `(I, J, K)` or `(C, I, J, K)`.

        Returns:
            The `(averages, planes, columns)` times in seconds. There is a column for each partition
            or slice, or a single one if a plane is read at one moment. A skipped line has NaN,
            except that an accelerated scan with one coil gives it its neighbour's time. In a
            series the first axis counts the volumes.

        Raises:
            AcquisitionError: The sequence does not fit the image.
            ImageError: The affine or the shape is unusable.
        """
        lines = Lines.of_image(self, affine, shape)
        return lines.laid_out(lines.times)

    def to_dict(self) -> dict[str, object]:
        """Convert the sequence to plain data that `from_dict` reads back.

        Returns:
            A dictionary of the format's `version`, `phase_encode` and each setting that is not at
            its default. Coil maps that were given as an array stay an array, and `assumptions` is
            left out.
        """
        kept = {"version", "phase_encode", *self._changed()}
        content = {name: value for name, value in super().to_dict().items() if name in kept}
        # Later versions only add settings. A scan without them stays readable for earlier releases.
        is_flair = self.sequence == "tse" and self.inversion_time is not None
        if self.passes == 1 and not self.extend_stack and not self.is_series:
            needs_second = self.compress_shots or is_flair or self.sequence == "tse3d"
            content["version"] = 2 if needs_second else 1
        return content

    def _fit_to_any_image(self) -> Self:
        """Mark a newly built acquisition as one whose `duration` is meant to set the timing."""
        self._set(_fitted=(self.duration, self.repetition_time))
        return self

    @classmethod
    def _from_stored(cls, values: Unchecked, version: int) -> Self:
        # A replay repeats a scan whose timing was settled when it first ran.
        return cls(**values)._fit_to_any_image()

    def __setstate__(self, state: Unchecked) -> None:
        super().__setstate__(state)
        if "_fitted" not in state:
            self._fit_to_any_image()

    def _maps(self) -> Array | None:
        if isinstance(self.sensitivities, str):
            return _validation.sensitivity_maps(self.sensitivities)
        return self.sensitivities

    def __repr__(self) -> str:
        shown = []
        for name, value in {"phase_encode": self.phase_encode, **self._changed()}.items():
            text = value.shape if isinstance(value, np.ndarray) else repr(value)
            if name == "slice_timing":
                text = np.shape(self.slice_timing or ())
            shown.append(f"{name}={text}")
        return f"Acquisition({', '.join(shown)})"


AcquisitionLike: TypeAlias = Acquisition | PlainData | str | None
_UNSTATED = ("MR-ART's sequence, as none was given",)
_DEFAULT = Acquisition.mr_art().replace(assumptions=_UNSTATED)._fit_to_any_image()


def as_acquisition(value: AcquisitionLike) -> Acquisition:
    """Accept an acquisition, its plain-data form, a preset's name, or `None` for MR-ART's."""
    if value is None:
        return _DEFAULT
    if isinstance(value, str):
        return Acquisition.preset(
            checks.choice("preset", value or "mr-art", PRESETS, AcquisitionError)
        )
    return Acquisition.coerce(value)
