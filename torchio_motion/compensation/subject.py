"""The moving subject, as a tracker sees it."""

from dataclasses import dataclass

import numpy as np

from .._core.checks import Array
from .._core.grid import Grid
from ..motion import Deformation, Trajectory, pose_math
from ..motion.scores import BALL_RADIUS, ball_rms

__all__ = ["Subject"]


@dataclass(frozen=True, eq=False)
class Subject:
    """`trajectory` is resolved on `grid`."""

    trajectory: Trajectory
    deformation: Deformation | None
    grid: Grid

    def distance(
        self, poses: Array, times: Array, reference: float | None = None, point: object = None
    ) -> Array:
        """mm from rest, or from where the subject was at the time `reference`."""
        gaps = poses - (np.eye(4) if reference is None else self.trajectory.matrices(reference))
        levels = np.zeros(times.shape)
        local = self.deformation
        if local:
            levels = local.waveform.at(times) - (
                0 if reference is None else local.waveform.at(reference)
            )
        if point is not None:
            place = np.array(point)
            bulge = local.displacement_at(place[None], self.grid)[:, 0] if local else np.zeros(3)
            return np.linalg.norm(
                gaps[..., :3, :] @ [*place, 1] + levels[..., None] * bulge, axis=-1
            )
        radius = min(BALL_RADIUS, 0.4 * self.grid.extent.max())
        rigid = ball_rms(gaps[..., :3, :3], gaps[..., :3, :] @ [*self.grid.center, 1], radius)
        return rigid + np.abs(levels) * (local.reach if local else 0)

    def ending(self) -> tuple[float, bool]:
        """When the motion's samples end, and whether what follows is known.

        It is known for separate events such as nods. It is not for a recording, or for motion that
        never pauses, such as breathing, which would have gone on.
        """
        t = self.trajectory
        wave = self.deformation.waveform if self.deformation else None
        parts = [
            (t.times, pose_math.is_identity(t.matrices()), t.recorded, t.interpolation == "hold")
        ]
        parts += [(wave.times, wave.values == 0, wave.recorded, False)] if wave else []
        open_ended = [
            times[-1]
            for times, rest, recorded, held in parts
            if len(times) > 1 and (recorded or not (rest[:-1] & (rest[1:] | held)).any())
        ]
        return float(min(open_ended, default=max(part[0][-1] for part in parts))), not open_ended
