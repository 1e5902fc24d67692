"""Stored raw data: a NumPy archive with the plan as JSON, and what the first release pickled."""

import dataclasses
import json
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from ..._core import checks
from ..._core.checks import Array
from ..._core.errors import FileError, MotionError
from ..._core.files import PathLike, atomic, existing
from ...acquisition import Acquisition, FieldChange, coil_maps
from ...acquisition.lines import Lines
from ...motion import Deformation, pose_math
from ...plan import CompensationReport, ScanPlan
from ...plan.encoding import Encoding
from ...plan.storage import plan_from_dict, plan_to_dict, poses_at_lines

_FORMAT_VERSION = 1
__all__ = ["CompensatedScan", "CompensationReport", "Readout", "Subject"]


class Content(NamedTuple):
    """What cannot be worked out again, under the names of `KSpace`."""

    samples: torch.Tensor
    plan: ScanPlan
    support: torch.Tensor | None


def write(path: PathLike, content: Content) -> None:
    """Write the whole file, or none of it."""
    if Path(path).suffix != ".npz":
        raise FileError(f"{path}: the name of saved raw data must end in .npz")
    plan = content.plan
    arrays: dict[str, Array] = {"samples": content.samples.detach().cpu().numpy()}
    if content.support is not None:
        arrays["support"] = content.support.numpy()
    stored = plan_to_dict(plan)
    if plan.acquisition.sensitivities is not None:
        # Given maps go into the archive, since the file that they came from may change.
        maps = coil_maps(plan.acquisition, plan.grid.affine, plan.grid.shape)
        arrays["sensitivities"] = maps.numpy()
        stored["acquisition"] = dataclasses.replace(plan.acquisition, sensitivities=None).to_dict()
    header = json.dumps({"version": _FORMAT_VERSION, "plan": stored})
    arrays["header"] = np.frombuffer(header.encode(), np.uint8)
    with atomic(path) as partial:
        np.savez(partial, **arrays)  # type: ignore[arg-type]  # no key is allow_pickle


def read(path: PathLike) -> Content:
    """The inverse of `write`."""
    file = existing(path)
    try:
        with file.open("rb") as stream:
            arrays = dict(np.load(stream, allow_pickle=False))
        return _content(arrays)
    except MotionError as error:
        raise FileError(f"{path}: {error}") from None
    except (OSError, EOFError, ValueError, TypeError, KeyError, zipfile.BadZipFile) as error:
        raise FileError(f"{path}: is damaged, or KSpace.save did not write it ({error})") from None


def _content(arrays: dict[str, Array]) -> Content:
    header = json.loads(arrays["header"].tobytes())
    checks.format_version("the raw data", header["version"], _FORMAT_VERSION)
    if "sensitivities" in arrays:
        header["plan"]["acquisition"]["sensitivities"] = arrays["sensitivities"]
    plan = plan_from_dict(header["plan"])
    samples = torch.from_numpy(arrays["samples"])
    planned = (plan.acquisition.averages, plan.acquisition.coils, *plan.grid.shape)
    if samples.shape != planned:
        raise FileError(f"its samples have shape {tuple(samples.shape)}, and its plan {planned}")
    support = torch.from_numpy(arrays["support"]) if "support" in arrays else None
    return Content(samples, plan, support)


class Subject:
    """Pickled with the rest, and not needed."""


class CompensatedScan:
    """The scan's time in seconds, the field in Hz that each line saw, and the unaligned poses."""

    duration: float
    hertz: Array | None
    true: Array


class Readout:
    """Each line's time, and its true and seen poses after alignment."""

    acquisition: Acquisition
    encoding: Encoding
    lines: Lines
    times: Array
    true: Array
    seen: Array
    deformation: Deformation | None
    scan: CompensatedScan

    def plan(self) -> ScanPlan:
        """A plan in which each line sees the same."""
        field = None
        if self.scan.hertz is not None:
            moments, first = np.unique(self.times, return_index=True)
            field = FieldChange(moments, self.scan.hertz.reshape(self.times.size, -1)[first])
        aligned = not np.allclose(self.true, self.scan.true)
        plan = ScanPlan(
            grid=self.encoding.grid,
            acquisition=self.acquisition,
            lines=self.lines,
            trajectory=poses_at_lines(self.times, self.scan.true),
            times=self.times,
            duration=self.scan.duration,
            reference="aligned" if aligned else "none",
            field=field,
            deformation=self.deformation,
            correction=poses_at_lines(self.times, self.true @ pose_math.inverse(self.seen)),
        )
        vars(plan)["alignment"] = pose_math.inverse(self.scan.true[0, 0]) @ self.true[0, 0]
        return plan
