"""Test any model that scores motion, or removes it, on scans of people who really moved."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import scipy
import torch
from tqdm import tqdm

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.errors import MotionError
from .._core.files import PathLike
from .._core.imports.extras import require
from ..evaluation.segmentation.segmenters import evaluation_mode
from ._pairs import paired_files
from ._real_people import RealScan, Truth
from ._real_results import GAIN_COLUMNS, SCORE_COLUMNS, RealScanResults

Model: TypeAlias = Callable[[torch.Tensor], ArrayLike]
Models: TypeAlias = Model | Mapping[str, Model] | None
_Row: TypeAlias = tuple[object, ...]

_BLUR = "blur"
_BLUR_MM = 0.5  # the SD of the Gaussian


def evaluate_on_real_scans(
    root: PathLike,
    definition: PathLike = "mr-art",
    *,
    scorers: Models = None,
    removers: Models = None,
    subjects: Sequence[str] | str | None = None,
    prepare: bool = True,
    progress: bool = False,
) -> RealScanResults:
    """Run models on each person's still and moved scans.

    A model is a network or a function. It is called without gradients on one scan at a time, as a
    `(1, 1, I, J, K)` float32 tensor on the scan's own grid, with its axes towards R, A and S. A
    network runs in evaluation mode on its own device. Leave out the people that it was trained on.

    Args:
        root: The dataset's folder.
        definition: A study's file, `"mr-art"` or `"mr-art-fastsurfer"`. It says where the scans
            are.
        scorers: A model, or several by name, whose result is higher for more motion. If it gives
            several values, such as one for each slice, their mean is the scan's score.
        removers: A model, or several by name, that returns the scan without its artefact. A
            Gaussian blur with an SD of 0.5 mm is tested beside them, under the name `"blur"`.
        subjects: The labels of the people to test, with or without `sub-`. The default is all.
        prepare: Whether each scan is bias-corrected, scaled to a white-matter median of 1, stripped
            and cropped first. Only that scan itself is used for this.
        progress: Whether to show a progress bar.

    Returns:
        The results for each scan, which also give summaries.

    Raises:
        FileError: Nobody has both a still and a moved scan.
        MotionError: There is no model, or one returns a wrong shape or values that are not finite.
        MissingExtraError: The extra `evaluation` is not installed.
    """
    pandas = require("pandas", "evaluation")
    prepare = checks.flag("prepare", prepare)
    named_scorers = _by_name("scorers", scorers)
    named_removers = _by_name("removers", removers)
    if not named_scorers and not named_removers:
        raise MotionError("there is nothing to test: give scorers, removers or both")
    if _BLUR in named_removers:
        raise MotionError(f"{_BLUR!r} is the name of the baseline: give your remover another")
    wanted = [subjects] if isinstance(subjects, str) else subjects
    people = paired_files(root, definition, wanted)
    scores: list[_Row] = []
    gains: list[_Row] = []
    for subject, files in tqdm(people.items(), disable=not progress, unit="person"):
        scans = [RealScan.of(path, nods, prepare) for path, nods in files]
        scores.extend(_score_rows(named_scorers, subject, scans))
        if named_removers:
            gains.extend(_gain_rows(named_removers, subject, scans))
    return RealScanResults(
        scores=pandas.DataFrame(scores, columns=SCORE_COLUMNS),
        gains=pandas.DataFrame(gains, columns=GAIN_COLUMNS),
    )


def _by_name(argument: str, models: Models) -> Mapping[str, Model]:
    if models is None:
        return {}
    named = models if isinstance(models, Mapping) else {"model": models}
    for model in named.values():
        if not callable(model):
            raise MotionError(f"{argument} must be networks or functions, not {model!r}")
    return named


def _score_rows(models: Mapping[str, Model], subject: str, scans: list[RealScan]) -> Iterator[_Row]:
    for name, model in models.items():
        for scan in scans:
            moved = scan is not scans[0]
            for part, score in enumerate(_output(name, model, subject, scan).ravel()):
                yield name, subject, scan.nods, moved, part, float(score)


def _gain_rows(models: Mapping[str, Model], subject: str, scans: list[RealScan]) -> Iterator[_Row]:
    still, *moved_scans = scans
    for scan in moved_scans:
        truth = Truth(still, scan)
        voxels = scan.volume.data.astype(np.float32)
        blurred = scipy.ndimage.gaussian_filter(voxels, _BLUR_MM / scan.volume.grid.spacing)
        reached = {_BLUR: truth.psnr(blurred)}
        for name, model in models.items():
            corrected = _output(name, model, subject, scan)
            if corrected.squeeze().shape != voxels.shape:
                raise MotionError(
                    f"remover {name!r} returned shape {corrected.shape} for a scan of shape"
                    f" {voxels.shape}"
                )
            reached[name] = truth.psnr(corrected.squeeze())
        before = truth.psnr(voxels)
        for name, after in reached.items():
            yield name, subject, scan.nods, after, after - before


def _output(name: str, model: Model, subject: str, scan: RealScan) -> Array:
    batch = scan.volume.tensor()[None]
    with contextlib.ExitStack() as modes:
        modes.enter_context(torch.no_grad())
        if isinstance(model, torch.nn.Module):
            modes.enter_context(evaluation_mode(model))
            batch = batch.to(next(model.parameters(), batch).device)
        result = model(batch)
    if isinstance(result, torch.Tensor):
        result = result.float()
    description = f"the result of {name!r} for subject {subject} at {scan.nods} nods"
    values = checks.array(description, result)
    if not values.size:
        raise MotionError(f"{description} is empty")
    return values
