"""What all scans of one call to `augment` share."""

import json
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
import torchio as tio

from ..._core import checks
from ..._core.files import file_digest
from ...acquisition import Acquisition
from ...acquisition.directions import DIRECTIONS, Direction
from ...acquisition.settings import Settings
from ...transforms import MotionTransform, RandomHeadMotion
from .. import bids
from ..digests import seed_for, text_digest
from ..sidecars import check_storable
from ._participants import participant_stem


@dataclass(frozen=True)
class Fallbacks:
    """The directions and the range of seconds to draw from, where a sidecar cannot tell."""

    directions: tuple[Direction, ...] = ()
    duration: tuple[float, float] | None = None

    @classmethod
    def of(
        cls, transform: MotionTransform, phase_encode: Direction | None, duration: float | None
    ) -> "Fallbacks":
        """Take the user's values, and for each that is `None` the recipe's own."""
        in_recipe = cls._in_recipe(transform)
        directions = in_recipe.directions
        durations = in_recipe.duration
        if phase_encode is not None:
            directions = (checks.choice("phase_encode", phase_encode, DIRECTIONS),)
        if duration is not None:
            seconds = checks.number("duration", duration, above=0)
            durations = (seconds, seconds)
        return cls(directions, durations)

    @classmethod
    def _in_recipe(cls, transform: MotionTransform) -> "Fallbacks":
        acquisition = _acquisition_of(transform)
        if acquisition is not None:
            seconds = acquisition.duration
            return cls((acquisition.phase_encode,), (seconds, seconds) if seconds else None)
        if not isinstance(transform, RandomHeadMotion):
            return cls()
        # The usual ranges say nothing about these scans, so only changed ones count.
        usual = RandomHeadMotion()
        directions = () if transform.phase_encode == usual.phase_encode else transform.phase_encode
        durations = None if transform.duration == usual.duration else transform.duration
        return cls(tuple(directions), durations)

    def drawn(self, seed: int) -> Settings:
        """The fallbacks of the copy with this seed."""
        rng = np.random.default_rng(seed_for(seed, "fallbacks"))
        settings: Settings = {}
        if self.directions:
            settings["phase_encode"] = self.directions[rng.integers(len(self.directions))]
        if self.duration:
            settings["duration"] = rng.uniform(*self.duration)
        return settings


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """The settings of one call to `augment`.

    Attributes:
        root: The input folder.
        output: The output folder.
        is_bids: Whether `root` is a BIDS dataset.
        layout: How the copies are named.
        transform: What each copy draws from.
        recipe: The name of that transform in sidecars and in the table.
        recipe_digest: It changes with any setting that changes the voxels.
        seed: The seed from which each copy's own is derived.
        copies: The number of copies of each scan.
        ending: The ending of each image's name.
        fallbacks: `None`, unless each scan's sequence comes from its own sidecar.
        nan_as_empty: Whether NaN voxels stand for no signal.
    """

    root: Path
    output: Path
    is_bids: bool
    layout: bids.Layout
    transform: MotionTransform
    recipe: str
    recipe_digest: str
    seed: int
    copies: int
    ending: str
    fallbacks: Fallbacks | None
    nan_as_empty: bool

    @property
    def digest(self) -> str:
        """It is the same for two runs that would make the same copy of any scan."""
        return text_digest(repr((self.recipe, self.recipe_digest, self.seed, self.ending)))

    def stem(self, scan: Path, copy: int) -> Path:
        """The path of a copy's files in the output folder, without an ending."""
        if self.layout == "participants":
            return participant_stem(scan, copy)
        return bids.derived_stem(scan, copy, self.is_bids)

    def image_path(self, scan: Path, copy: int) -> Path:
        """The path of a copy's image in the output folder."""
        stem = self.stem(scan, copy)
        return stem.with_name(stem.name + self.ending)


def recipe_digest(transform: MotionTransform, fallbacks: Fallbacks | None) -> str:
    """A digest that changes with any setting that changes the voxels.

    Raises:
        MotionError: A sidecar cannot hold the transform.
    """
    check_storable(transform)
    settings = [type(transform).__name__, transform.arguments(), fallbacks is not None]
    if transform.chance < 1:
        settings.append(transform.chance)
    if "acquisition" not in transform.keywords():
        # The motion is TorchIO's own.
        settings.append(tio.__version__)
    acquisition = _acquisition_of(transform)
    if fallbacks is not None:
        settings.append(astuple(fallbacks))
    elif acquisition is not None and isinstance(acquisition.sensitivities, str):
        # The arguments hold the content of every other file, but only the path of this one.
        settings.append(file_digest(acquisition.sensitivities))
    return text_digest(json.dumps(settings))


def _acquisition_of(transform: MotionTransform) -> Acquisition | None:
    acquisition = getattr(transform, "acquisition", None)
    return acquisition if isinstance(acquisition, Acquisition) else None
