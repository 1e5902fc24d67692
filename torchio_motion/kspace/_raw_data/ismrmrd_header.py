"""An ISMRMRD file's header, and its axes, which are right-handed however an image is stored."""

from dataclasses import dataclass
from types import ModuleType
from typing import Self

import numpy as np

from ..._core.checks import Array
from ..._core.errors import warn
from ...plan import ScanPlan

PHASE = 0
SLICE = 1
READOUT = 2

_LPS = np.array([-1, -1, 1])
_SHEAR_TOLERANCE = 1e-3  # of a direction cosine; a rounded DICOM orientation stays below it
_FORMAT_VERSION = 2
_LARMOR = 127_740_000  # Hz at 3 T: the header requires a value, and the simulation uses none


@dataclass(frozen=True, eq=False)
class Frame:
    """A scan's grid with its axes in the order phase, slice, readout, as the file counts them.

    Phase and slice run as they are encoded, so the counters are the plan's own numbers. The
    standard wants `slice_dir = read_dir x phase_dir`. The readout is the axis that turns round to
    meet that, because the order of its samples has no bearing on the timing.

    Attributes:
        shape: Voxels along each axis.
        flipped: Whether each axis runs against the image's voxel axis.
        steps: `(3, 3)` LPS mm from one voxel to the next, with a row for each axis.
        corner: The LPS mm of the first voxel.
        sliced: Whether the slices are excited one by one.
    """

    shape: tuple[int, ...]
    flipped: tuple[bool, ...]
    steps: Array
    corner: Array
    sliced: bool

    @classmethod
    def of(cls, plan: ScanPlan) -> Self:
        """Orient the grid of a plan, and warn if the format cannot describe it."""
        encoding = plan.encoding
        stored_steps = _LPS * encoding.affine[:3, :3].T
        signs = np.array(encoding.signs)
        phase, across, readout = signs[:, None] * stored_steps
        if np.cross(readout, phase) @ across < 0:
            signs[READOUT] *= -1
        first_voxel = np.where(signs < 0, np.array(encoding.shape) - 1, 0)
        frame = cls(
            shape=encoding.shape,
            flipped=tuple(bool(sign < 0) for sign in signs),
            steps=signs[:, None] * stored_steps,
            corner=_LPS * encoding.affine[:3, 3] + first_voxel @ stored_steps,
            sliced=plan.lines.sliced,
        )
        frame._warn_if_sheared()
        return frame

    @property
    def encoded_axes(self) -> list[int]:
        """The axes that are in k-space."""
        return [PHASE, READOUT] if self.sliced else [PHASE, SLICE, READOUT]

    @property
    def directions(self) -> Array:
        """The `(3, 3)` orthonormal rows that are nearest to the encoded axes."""
        left, _, right = np.linalg.svd(self._encoded_cosines(), full_matrices=False)
        nearest = left @ right
        phase = nearest[0]
        readout = nearest[-1]
        return np.stack([phase, np.cross(readout, phase), readout])

    @property
    def spacing(self) -> Array:
        """The size of a voxel in mm along each of `directions`."""
        spacing: Array = (self.steps * self.directions).sum(axis=1)
        return spacing

    def positions(self, columns: Array) -> Array:
        """The `(N, 3)` LPS mm of the centre of the slab, or of each of `(N,)` slices.

        The centre is the origin of the Fourier transform, voxel `n // 2`, as on a scanner.
        """
        voxels = np.tile(np.array(self.shape) // 2, (len(columns), 1))
        if self.sliced:
            voxels[:, SLICE] = columns
        positions: Array = self.corner + voxels @ self.steps
        return positions

    def sources(self, axis: int) -> Array:
        """For each place along an axis of the file, the place in `KSpace.samples` that fills it."""
        size = self.shape[axis]
        places = np.arange(size)
        if not self.flipped[axis]:
            return places
        if axis not in self.encoded_axes:
            return places[::-1]
        at_minus_k: Array = (2 * (size // 2) - places) % size
        return at_minus_k

    def ramp(self, axis: int) -> Array:
        """The factor for the sample at each place along an axis of the file.

        Flipping an even axis moves its voxel `n // 2` by one, so `G(k) = F(-k) exp(2πi k / n)`.
        """
        size = self.shape[axis]
        if not self.flipped[axis] or size % 2 or axis not in self.encoded_axes:
            return np.ones(size, np.complex64)
        frequencies = np.arange(size) - size // 2
        ramp: Array = np.exp(2j * np.pi * frequencies / size).astype(np.complex64)
        return ramp

    def oriented(self, volumes: Array) -> Array:
        """Flip `(C, phase, slice, readout)` voxels from the image's directions into the file's."""
        axes = [1 + axis for axis, flipped in enumerate(self.flipped) if flipped]
        return np.ascontiguousarray(np.flip(volumes, axes))

    def _encoded_cosines(self) -> Array:
        steps = self.steps[self.encoded_axes]
        cosines: Array = steps / np.linalg.norm(steps, axis=1, keepdims=True)
        return cosines

    def _warn_if_sheared(self) -> None:
        cosines = self._encoded_cosines()
        shear = np.abs(np.triu(cosines @ cosines.T, 1)).max()
        if shear > _SHEAR_TOLERANCE:
            warn(
                f"the image's axes are {np.degrees(np.arcsin(shear)):.2g} degrees off a right"
                " angle, which ISMRMRD cannot describe, so the file has the nearest perpendicular"
                " directions; resample the image first to keep its geometry exact"
            )


def sampled_acceleration(plan: ScanPlan) -> int:
    """That of the samples, which are complete if only the timing was accelerated."""
    return plan.acquisition.acceleration if plan.lines.borrowed is None else 1


def xml_header(xsd: ModuleType, plan: ScanPlan, frame: Frame, counters: Array) -> str:
    """Describe a scan.

    Args:
        xsd: `ismrmrd.xsd`.
        plan: The scan.
        frame: The file's axes.
        counters: The `idx` of every record.

    Returns:
        The XML text.
    """
    acquisition = plan.acquisition
    space = _space(xsd, frame)
    encoding = xsd.encodingType(
        encodedSpace=space,
        reconSpace=space,
        encodingLimits=_limits(xsd, frame, counters),
        trajectory=xsd.trajectoryType.CARTESIAN,
        parallelImaging=_parallel_imaging(xsd, plan),
        echoTrainLength=acquisition.echo_train if acquisition.echo_train > 1 else None,
    )
    sequence = xsd.sequenceParametersType(
        # A duration overrules the acquisition's repetition time, so this is the one that was run.
        TR=_milliseconds(plan.lines.interval),
        TE=_milliseconds(acquisition.echo_time),
        TI=_milliseconds(acquisition.inversion_time),
        echo_spacing=_milliseconds(acquisition.echo_spacing),
        sequence_type=acquisition.sequence,
    )
    version = xsd.userParameterLongType(name="torchio-motion format", value=_FORMAT_VERSION)
    system = xsd.acquisitionSystemInformationType(receiverChannels=acquisition.coils)
    header = xsd.ismrmrdHeader(
        experimentalConditions=xsd.experimentalConditionsType(H1resonanceFrequency_Hz=_LARMOR),
        acquisitionSystemInformation=system,
        encoding=[encoding],
        sequenceParameters=sequence,
        userParameters=xsd.userParametersType(userParameterLong=[version]),
    )
    return str(xsd.ToXML(header))


def _milliseconds(seconds: float | None) -> list[float]:
    return [] if seconds is None else [round(1000 * float(seconds), 6)]


def _partitions(frame: Frame) -> int:
    return 1 if frame.sliced else frame.shape[SLICE]


def _space(xsd: ModuleType, frame: Frame) -> object:
    """The matrix and the field of view of the slab, or of one slice."""
    spacing = frame.spacing.tolist()
    matrix = xsd.matrixSizeType(x=frame.shape[READOUT], y=frame.shape[PHASE], z=_partitions(frame))
    field_of_view = xsd.fieldOfViewMm(
        x=matrix.x * spacing[READOUT], y=matrix.y * spacing[PHASE], z=matrix.z * spacing[SLICE]
    )
    return xsd.encodingSpaceType(matrixSize=matrix, fieldOfView_mm=field_of_view)


def _limits(xsd: ModuleType, frame: Frame, counters: Array) -> object:
    """The range that each counter takes. Readers tell partial Fourier from it."""

    def limit(counter: str, center: int = 0) -> object:
        values = counters[counter]
        return xsd.limitType(minimum=int(values.min()), maximum=int(values.max()), center=center)

    return xsd.encodingLimitsType(
        kspace_encoding_step_1=limit("kspace_encode_step_1", frame.shape[PHASE] // 2),
        kspace_encoding_step_2=limit("kspace_encode_step_2", _partitions(frame) // 2),
        average=limit("average"),
        slice=limit("slice"),
        repetition=limit("repetition"),
    )


def _parallel_imaging(xsd: ModuleType, plan: ScanPlan) -> object:
    """Gadgetron reads this section and its calibration mode even if no line is skipped."""
    acceleration = sampled_acceleration(plan)
    modes = xsd.calibrationModeType
    factor = xsd.accelerationFactorType(
        kspace_encoding_step_1=acceleration, kspace_encoding_step_2=1
    )
    return xsd.parallelImagingType(
        accelerationFactor=factor,
        calibrationMode=modes.EMBEDDED if acceleration > 1 else modes.OTHER,
    )
