"""One subject's scans, read or simulated on demand."""

from functools import cached_property
from pathlib import Path
from typing import cast

from ..._core.errors import FileError
from ..._core.image_files.reading import read_image
from ..._core.volumes import Volume, as_volume
from ...evaluation.examination import Examination
from ...evaluation.metrics.line_errors import Direction, sidecar_direction
from ...evaluation.segmentation.external import fill
from ...transforms import NodMotion, TrajectoryMotion, load_recipe
from ...transforms.torchio.baseline import torchio_motion
from ...transforms.torchio.images import VERSION
from ..digests import seed_for
from .design import Design, Group

POPULATION_RECIPE = "mr-art-population"


class SubjectScans:
    """Keeps the still scan and its segmentations, which every other scan is compared with."""

    def __init__(self, design: Design, root: Path, subject: str) -> None:
        self.design = design
        self.root = root
        self.subject = subject
        self._truths: dict[str, Volume] = {}

    @cached_property
    def still(self) -> Examination:
        """The still scan."""
        return self._read(self.design.still)

    def truth(self, tool: str) -> Volume:
        """A segmenter's labels of the still scan."""
        if tool not in self._truths:
            self._truths[tool] = self.still.segment(self.design.segmenters[tool])
        return self._truths[tool]

    def scan(self, group: Group) -> Examination:
        """A group's scan. Only the still one is kept."""
        if group.kind == "still":
            return self.still
        return self._read(group) if group.on_disk else self._simulate(group)

    def source(self, group: Group) -> Path:
        """The file that a group's scan is read or simulated from."""
        origin = self.design.origin_of(group)
        return self.root / origin.path(self.subject, self.root)

    def sidecar(self, group: Group) -> Path | None:
        """The JSON file that gives the acquired axes of a group's scan, if it names one."""
        if group.sidecar is None:
            return None
        return self.root / fill(group.sidecar, {"subject": self.subject})

    def direction(self, group: Group) -> Direction:
        """The direction along which a group's k-space lines follow each other in time."""
        sidecar = self.sidecar(group)
        if sidecar is not None:
            axis = sidecar_direction(sidecar)
            if axis is None:
                raise FileError(
                    f"{sidecar.name} lacks ImageOrientationPatientDICOM or"
                    " InPlanePhaseEncodingDirectionDICOM; give the group a phase_encode instead"
                )
            return axis
        motion = self.motion(group)
        if motion is not None:
            return motion.acquisition.phase_encode
        if group.source == "torchio" and VERSION == 1:
            # TorchIO 1 splits k-space along the last voxel axis.
            return "k"
        return group.phase_encode

    def motion(self, group: Group) -> TrajectoryMotion | None:
        """The transform that simulates a group's scan, if it is one of ours."""
        options = {**group.options, "preserve_zeros": True}
        if group.source == "nod":
            return NodMotion(group.nods, **options)
        if group.source != "population":
            return None
        population = load_recipe(POPULATION_RECIPE, num_nods=group.nods, **options)
        # The seed leaves out the group's name, so that a subject is one person at 5 and 10 nods.
        seed = seed_for(self.design.seed, self.subject, group.source)
        still = self.still.volume
        return cast(TrajectoryMotion, population.draw(still.tensor(), still.affine, seed))

    def _read(self, group: Group) -> Examination:
        return Examination(read_image(self.source(group)), group.scan_name(self.subject))

    def _simulate(self, group: Group) -> Examination:
        still = self.still.volume
        data = still.tensor()
        motion = self.motion(group)
        if motion is not None:
            moved = motion.apply_to(data, still.affine)
        else:
            options = {**group.options, "preserve_zeros": True}
            seed = seed_for(self.design.seed, self.subject, group.name)
            moved = torchio_motion(data, still.affine, seed, num_transforms=group.nods, **options)
        return Examination(still.holding(as_volume(moved).data), group.scan_name(self.subject))
