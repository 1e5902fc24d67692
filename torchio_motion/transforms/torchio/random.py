"""The random transforms. Each checks its arguments, and holds them in the object that draws."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, TypeVar, Unpack

import numpy as np
import torch
import torchio as tio

from ..._core import checks
from ..._core.checks import ArrayLike, PlainData
from ..._core.errors import MotionError, TrajectoryError, warn
from ...acquisition import Acquisition
from ...acquisition.acquisition import AcquisitionLike, as_acquisition
from ...acquisition.directions import DIRECTIONS, Direction
from ...motion import Trajectory
from ...motion.paradigms import PROFILES, Profile
from ...motion.schedules import MAX_EVENTS
from ...motion.trajectory import as_trajectory
from ...plan import Reference
from ..drawing.breathing import BREATHINGS, Breathing, Breaths
from ..drawing.gestures import KINDS, Kind
from ..drawing.head import HeadMotions
from ..drawing.nods import LARGEST_DEGREES, USUAL_DEPTH, NoddingPeople, NodRanges
from ..drawing.protocols import DRAWN_SEQUENCES, USUAL_DIRECTIONS, USUAL_SEQUENCES, DrawnSequence
from ..drawing.simulation import Seed
from .drawn import RandomMotionTransform
from .fixed import NodMotion, TrajectoryMotion
from .images import affine_of
from .options import DrawOptions, ScanOptions

__all__ = ["PopulationNodMotion", "RandomBreathingMotion", "RandomHeadMotion", "RandomNodMotion"]

_Option = TypeVar("_Option", bound=str)
_MOST_CUES = 1000
# For the draws that need no voxels. Its size matters only if a `slice_axis` is stated.
_NO_IMAGE = (torch.zeros(1, 1, 1, 1).expand(1, 256, 256, 24), np.eye(4))


class HeadMotionOptions(DrawOptions, total=False):
    """The keywords of `RandomHeadMotion`, for an adapter that builds one."""

    kinds: Kind | Sequence[Kind] | None
    traces: Trajectory | Sequence[Trajectory | PlainData]
    phase_encode: Direction | Sequence[Direction]
    slip: float | tuple[float, float]
    duration: float | tuple[float, float]
    sequence: DrawnSequence | Sequence[DrawnSequence] | None
    acceleration: int | Sequence[int] | None
    calibration_lines: int | tuple[int, int]
    acquisition: AcquisitionLike


class NodOptions(ScanOptions, total=False):
    """The keywords of `NodMotion` that are not drawn."""

    translation: ArrayLike
    center: ArrayLike | None
    reference: Reference


class RandomHeadMotion(RandomMotionTransform):
    """Draw a kind of motion, a direction and a protocol, and scale the motion to a severity.

    This is the transform to train with. A severity `s` aims at a relative L2 error of `0.3 s^1.5`
    between the result and the input, which is predicted from the image's own spectrum. The result
    stays aligned with the input and its labels.

    A stack of thick slices, as `describe_scan` tells it, gets a drawn 2-D protocol.

    Without compensation, and if the sequence reads one plane after another, a drift, tremor or
    trace is sampled only at the times of the planes. Such a trajectory suits no other sequence or
    compensation: give those to this transform, and draw again.

    Args:
        severity: How much harm the motion does, from 0 (none) to 1 (unusable). It is a number, or a
            `(low, high)` range to draw from.
        kinds: The kinds of motion, which are drawn with equal chance: any of `"nod"`, `"shake"`,
            `"step"`, `"drift"`, `"tremor"` and `"trace"`. The default is all of them, with
            `"trace"` only if there are `traces`.
        traces: Recorded trajectories, of which parts are drawn and scaled.
        slip: How far from its start a nod or shake ends, as a number or a range. It is the SD of
            the resting pitch over the peak angle, and roll and yaw slip about half as far.
        phase_encode: The phase-encoding directions to draw from, named as in `Acquisition`. One
            that runs along an axis of length 1 is left out. By default a stack is encoded along
            either axis of its plane.
        duration: The scan time in seconds, as a number or a range. By default that of a stack
            follows from its protocol.
        sequence: `"planes"`, `"mprage"`, `"gre3d"`, `"tse"` or `"gre2d"`, or several to draw from.
            Of several, a stack of slices gets the last two and a volume the others. The default
            is `"planes"`, `"tse"` and `"gre2d"`.
        acceleration: The factor of parallel imaging, or several to draw from. Only its timing is
            simulated, with one coil. An image with no more lines than this is not accelerated. By
            default a volume is not, and a stack as often as real ones are.
        calibration_lines: The number of central lines that an accelerated scan reads in full, as a
            number or a range.
        acquisition: One sequence or a preset's name, in place of the five arguments above.
        **kwargs: The keywords in `DrawOptions`, such as `p`, `include`, `exclude`, `targets`,
            `shared`, `slice_axis`, `reference`, `scan_shape` and `compensation`. The poses are
            aligned as they are drawn, so the default `reference` is `"none"`. `"aligned"` also
            removes what displacement is left after any compensation.

    Raises:
        MotionError: An argument is out of range, or `Gating` is combined with a kind of motion that
            does not return to rest.

    Examples:
        A severity of 0.5 aims at an error of 0.11.

        >>> import numpy as np
        >>> import torch
        >>> import torchio_motion as tm
        >>> box = torch.zeros(1, 32, 48, 32)
        >>> box[:, 8:24, 8:40, 8:24] = 1
        >>> affine = np.diag([5, 5, 5, 1])
        >>> drawn = tm.RandomHeadMotion(severity=0.5).draw(box, affine, rng=0)
        >>> error = (drawn.apply_to(box, affine) - box).norm() / box.norm()
        >>> round(float(error), 1)
        0.1
    """

    _DRAWER = HeadMotions
    acquisition: Acquisition | None
    severity: tuple[float, float]
    kinds: list[Kind]
    traces: list[Trajectory]
    slip: tuple[float, float]
    phase_encode: list[Direction]
    duration: tuple[float, float]
    sequence: list[DrawnSequence]
    acceleration: list[int] | None
    calibration_lines: tuple[int, int]

    def __init__(
        self,
        severity: float | tuple[float, float] = (0.2, 0.8),
        *,
        kinds: Kind | Sequence[Kind] | None = None,
        traces: Trajectory | Sequence[Trajectory | PlainData] = (),
        slip: float | tuple[float, float] = 0,
        phase_encode: Direction | Sequence[Direction] = ("AP", "PA", "RL", "LR"),
        duration: float | tuple[float, float] = (180, 420),
        sequence: DrawnSequence | Sequence[DrawnSequence] | None = None,
        acceleration: int | Sequence[int] | None = None,
        calibration_lines: int | tuple[int, int] = (24, 40),
        acquisition: AcquisitionLike = None,
        **kwargs: Unpack[DrawOptions],
    ) -> None:
        recorded = checked_traces(traces)
        possible = [kind for kind in KINDS if kind != "trace" or recorded]
        listed = [] if acceleration is None else _listed("acceleration", acceleration)
        factors = [checks.integer("acceleration", each, minimum=1) for each in listed]
        drawer = HeadMotions(
            acquisition=None if acquisition is None else as_acquisition(acquisition),
            severity=checks.bounds("severity", severity, minimum=0, maximum=1),
            kinds=possible if kinds is None else checked_choices("kinds", kinds, possible),
            traces=recorded,
            slip=checks.bounds("slip", slip, minimum=0, maximum=1),
            phase_encode=checked_choices("phase_encode", phase_encode, DIRECTIONS),
            duration=checks.bounds("duration", duration, above=0),
            sequence=checked_choices(
                "sequence", USUAL_SEQUENCES if sequence is None else sequence, DRAWN_SEQUENCES
            ),
            acceleration=factors or None,
            calibration_lines=checks.bounds(
                "calibration_lines",
                calibration_lines,
                whole=True,
                minimum=max(factors, default=2) + 1,
            ),
        )
        super().__init__(drawer, **kwargs)
        drawer.check(self._setup)
        _refuse_series(self.acquisition)

    if TYPE_CHECKING:

        def draw(
            self, data: torch.Tensor, affine: ArrayLike, rng: Seed = None
        ) -> TrajectoryMotion: ...

    def sample(self, image: tio.Image | torch.Tensor) -> TrajectoryMotion:
        """Draw a motion for one image as `draw` does, following `torch.manual_seed`.

        Args:
            image: A TorchIO image, or a `(C, I, J, K)` tensor, which counts as 1 mm RAS.

        Returns:
            The fixed transform that was drawn.
        """
        return self.draw(image.data, affine_of(image))


class RandomNodMotion(RandomMotionTransform):
    """Draw a `NodMotion` for each subject.

    Each of the first three arguments is a `(low, high)` range to draw from, or a number that is
    kept fixed. All nods of one draw have the same angle and length.

    Args:
        num_nods: The number of nods, with both ends of the range included.
        degrees: The peak pitch in degrees.
        nod_duration: The length of a nod in seconds.
        acquisition: The sequence, as an `Acquisition`, its `to_dict()` form or a preset's name. The
            default is `Acquisition.mr_art()`, or for a stack a 2-D spin echo that takes as long.
            It needs a `duration`.
        jitter: How far the onsets stray from even spacing, from 0 (not at all) to 1 (as far as they
            can without the risk of an overlap).
        profile: `"steps"` or `"smooth"`, as for `NodMotion`.
        **kwargs: The keywords in `DrawOptions`, such as `p`, `include`, `exclude`, `targets`,
            `shared`, `reference`, `preserve_zeros`, `scan_shape` and `compensation`. The default
            `reference` is `"none"`, as for `NodMotion`.

    Raises:
        TrajectoryError: The largest number of the longest nods would overlap.
        MotionError: An argument is out of range, or the acquisition has no `duration`.

    Examples:
        >>> import torchio_motion as tm
        >>> drawn = tm.RandomNodMotion(num_nods=3, degrees=(5, 10), jitter=0).sample()
        >>> drawn.onsets
        [79.0, 158.0, 237.0]
        >>> 5 <= drawn.degrees <= 10
        True
    """

    _DRAWER = NodRanges
    acquisition: Acquisition
    num_nods: tuple[int, int]
    degrees: tuple[float, float]
    nod_duration: tuple[float, float]
    jitter: float
    profile: Profile

    def __init__(
        self,
        num_nods: int | tuple[int, int] = (1, 10),
        degrees: float | tuple[float, float] = (5, 15),
        nod_duration: float | tuple[float, float] = (1, 5),
        acquisition: AcquisitionLike = None,
        *,
        jitter: float = 1.0,
        profile: Profile = "steps",
        **kwargs: Unpack[DrawOptions],
    ) -> None:
        drawer = NodRanges(
            acquisition=as_acquisition(acquisition),
            num_nods=checks.bounds("num_nods", num_nods, whole=True, maximum=MAX_EVENTS),
            degrees=checks.bounds("degrees", degrees, minimum=-180, maximum=180),
            nod_duration=checks.bounds("nod_duration", nod_duration, above=0),
            jitter=checks.number("jitter", jitter, minimum=0, maximum=1),
            profile=checks.choice("profile", profile, PROFILES),
        )
        super().__init__(drawer, **kwargs)
        most = self.num_nods[1]
        longest = self.nod_duration[1]
        if most and (most + 1) * longest > self.acquisition.known_duration:
            raise TrajectoryError(
                f"nods could overlap: num_nods {most} with nod_duration {longest:g} s do not fit"
                f" in a scan of {self.acquisition.duration:g} s; lower either"
            )

    if TYPE_CHECKING:

        def draw(self, data: torch.Tensor, affine: ArrayLike, rng: Seed = None) -> NodMotion: ...

    def sample(self, **kwargs: Unpack[NodOptions]) -> NodMotion:
        """Draw nods without an image, following `torch.manual_seed`.

        Args:
            **kwargs: The arguments of `NodMotion` that are not drawn: `translation`, `center`,
                `reference` and those in `ScanOptions`.

        Returns:
            The fixed transform that was drawn.
        """
        drawn = self.draw(*_NO_IMAGE)
        return drawn.replace(**kwargs) if kwargs else drawn


class PopulationNodMotion(RandomMotionTransform):
    """Draw a person, who then nods on evenly spaced cues.

    The angle, the length and the slip of a nod are log-normal between people. The angle and the
    length vary by a further 20% between one person's nods. The reaction time (0.3 to 1.2 s) and the
    pivot in the neck differ between people too.

    The recipe `mr-art-population` has values that are calibrated on the MR-ART dataset. One seed
    gives the same person at any single `num_nods`.

    Args:
        num_nods: The number of nods, or several numbers to draw from.
        degrees: The median person's peak pitch in degrees, up to 45.
        nod_duration: The length of the median person's nod in seconds.
        slip: How far from rest the median person's nod ends. It is the SD of the final pitch, as a
            share of the peak pitch.
        spread: The SD between people of the logarithms of `degrees`, `nod_duration` and `slip`.
        acquisition: The sequence, as an `Acquisition`, its `to_dict()` form or a preset's name. The
            default is `Acquisition.mr_art()`, or for a stack a 2-D spin echo that takes as long.
            It needs a `duration`.
        pivot_depth: The mean distance in mm by which the pivot lies below the centre of the image.
            Its offset towards the back and its spread grow in proportion.
        wobble: The SD between people of the roll and of the yaw, as shares of the pitch.
        delay: The time in seconds by which every cue comes after its evenly spaced time. It is
            negative if the cues' clock starts before the first line is read.
        **kwargs: The keywords in `DrawOptions`, such as `p`, `include`, `exclude`, `targets`,
            `shared`, `reference`, `preserve_zeros`, `scan_shape` and `compensation`. The default
            `reference` is `"aligned"`.

    Raises:
        MotionError: An argument is out of range.
    """

    _DRAWER = NoddingPeople
    acquisition: Acquisition | None
    num_nods: list[int]
    degrees: float
    nod_duration: float
    slip: float
    spread: float
    pivot_depth: float
    wobble: float
    delay: float

    def __init__(
        self,
        num_nods: int | Sequence[int] = (5, 10),
        degrees: float = 8,
        nod_duration: float = 4,
        slip: float = 0.05,
        spread: float = 0.4,
        acquisition: AcquisitionLike = None,
        *,
        pivot_depth: float = USUAL_DEPTH,
        wobble: float = 0.0,
        delay: float = 0.0,
        **kwargs: Unpack[DrawOptions],
    ) -> None:
        counts = _listed("num_nods", num_nods)
        drawer = NoddingPeople(
            acquisition=None if acquisition is None else as_acquisition(acquisition),
            num_nods=[checks.integer("num_nods", count, maximum=_MOST_CUES) for count in counts],
            degrees=checks.number("degrees", degrees, minimum=0, maximum=LARGEST_DEGREES),
            nod_duration=checks.number("nod_duration", nod_duration, above=0),
            slip=checks.number("slip", slip, minimum=0, maximum=1),
            spread=checks.number("spread", spread, minimum=0, maximum=2),
            pivot_depth=checks.number("pivot_depth", pivot_depth, minimum=0, maximum=300),
            wobble=checks.number("wobble", wobble, minimum=0, maximum=1),
            delay=checks.number("delay", delay),
        )
        super().__init__(drawer, **kwargs)

    if TYPE_CHECKING:

        def draw(
            self, data: torch.Tensor, affine: ArrayLike, rng: Seed = None
        ) -> TrajectoryMotion: ...

    def sample(self) -> TrajectoryMotion:
        """Draw one person's nods without an image, following `torch.manual_seed`.

        Returns:
            The fixed transform that was drawn.

        Raises:
            MotionError: `delay` is as long as the time between two cues, or the acquisition has no
                `duration`.
        """
        return self.draw(*_NO_IMAGE)


class RandomBreathingMotion(RandomMotionTransform):
    """Draw the breathing of a chest or an abdomen, and scale it to a severity.

    The back rests, while the front wall rises and the organs sink. The body's back is found in the
    image, so its affine has to be right. The result stays aligned with the input and its labels.
    It has a `deformation` and no rigid motion, and takes several times as long as a head's.

    Args:
        severity: How much harm the breathing does, as for `RandomHeadMotion`. A draw falls short if
            even a deep breath does less.
        kinds: `"free"` breathing in a scan of 90 to 300 s, a `"failed-hold"` in one of 15 to 25 s,
            or both to draw from.
        period: The length of a breath in seconds, as a number or a range.
        variability: The SD of the logarithm of a breath's length and depth, as a number or a range.
            With 0 the breathing is steady.
        phase_encode: The phase-encoding directions to draw from, as for `RandomHeadMotion`.
        acquisition: One sequence or a preset's name, in place of a drawn one.
        **kwargs: The keywords in `DrawOptions`, such as `p`, `include`, `exclude`, `targets`,
            `slice_axis` and `compensation`, but not `deformation`.

    Raises:
        MotionError: An argument is out of range, or a `deformation` is given.

    Examples:
        >>> import numpy as np
        >>> import torch
        >>> import torchio_motion as tm
        >>> body = torch.zeros(1, 48, 48, 1)
        >>> body[:, 6:42, 10:38] = 1
        >>> drawn = tm.RandomBreathingMotion(0.5).draw(body, np.diag([6, 6, 6, 1]), rng=0)
        >>> 1 < drawn.deformation.reach < 30  # mm
        True
    """

    _DRAWER = Breaths
    acquisition: Acquisition | None
    severity: tuple[float, float]
    kinds: list[Breathing]
    period: tuple[float, float]
    variability: tuple[float, float]
    phase_encode: list[Direction]

    def __init__(
        self,
        severity: float | tuple[float, float] = (0.2, 0.8),
        *,
        kinds: Breathing | Sequence[Breathing] = BREATHINGS,
        period: float | tuple[float, float] = (3, 5),
        variability: float | tuple[float, float] = (0.05, 0.25),
        phase_encode: Direction | Sequence[Direction] = USUAL_DIRECTIONS,
        acquisition: AcquisitionLike = None,
        **kwargs: Unpack[DrawOptions],
    ) -> None:
        drawer = Breaths(
            acquisition=None if acquisition is None else as_acquisition(acquisition),
            severity=checks.bounds("severity", severity, minimum=0, maximum=1),
            kinds=checked_choices("kinds", kinds, BREATHINGS),
            period=checks.bounds("period", period, above=0),
            variability=checks.bounds("variability", variability, minimum=0, maximum=1),
            phase_encode=checked_choices("phase_encode", phase_encode, DIRECTIONS),
        )
        super().__init__(drawer, **kwargs)
        if self.deformation is not None:
            raise MotionError("RandomBreathingMotion draws its own deformation, and takes no other")
        _refuse_series(self.acquisition)
        if acquisition is not None and tuple(self.phase_encode) != USUAL_DIRECTIONS:
            warn("phase_encode has no effect beside acquisition, which has its own")

    if TYPE_CHECKING:

        def draw(
            self, data: torch.Tensor, affine: ArrayLike, rng: Seed = None
        ) -> TrajectoryMotion: ...


def _listed(name: str, value: object) -> Sequence[object]:
    listed = value if checks.is_list(value) else [value]
    if not listed:
        raise MotionError(f"{name} is empty")
    return listed


def checked_choices(name: str, value: object, options: Collection[_Option]) -> list[_Option]:
    """Accept one of the options, or a list of some."""
    return [checks.choice(name, item, options) for item in _listed(name, value)]


def checked_traces(traces: Trajectory | Sequence[Trajectory | PlainData]) -> list[Trajectory]:
    """Accept one recording, or a list of them."""
    given = [traces] if isinstance(traces, Trajectory) else traces
    recorded = [as_trajectory(trace) for trace in given]
    if any(len(trace) < 2 for trace in recorded):
        raise TrajectoryError("each of traces needs at least two poses")
    return recorded


def _refuse_series(acquisition: Acquisition | None) -> None:
    if acquisition is not None and acquisition.is_series:
        raise MotionError("a severity measures ghosts, and 'epi' has none: use RandomSeriesMotion")
