"""Raw data on disk: a NumPy archive with the arrays, and the plan as JSON."""

import dataclasses
import json
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from .._core import checks
from .._core.checks import Array
from .._core.errors import FileError, MotionError
from .._core.files import PathLike, atomic, existing
from ..acquisition import coil_maps
from ..plan import ScanPlan
from ..plan.storage import plan_from_dict, plan_to_dict

_FORMAT_VERSION = 1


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
