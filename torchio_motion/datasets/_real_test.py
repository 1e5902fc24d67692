"""Test any scorer, remover or segmenter on scans of people who really moved."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import scipy
import torch
from tqdm import tqdm

from .._core import checks
from .._core.checks import Array, ArrayLike
from .._core.errors import MotionError, warn
from .._core.files import PathLike
from .._core.imports.extras import require
from .._core.volumes import is_fractional
from ..evaluation import Segmenter, StoredSegmenter
from ..evaluation.segmentation.segmenters import as_segmenter, evaluation_mode
from ._pairs import paired_files
from ._real_people import RealScan, Truth
from ._real_results import GAIN_COLUMNS, SCORE_COLUMNS, SEGMENT_COLUMNS, RealScanResults
from ._real_segments import Comparison
from .study.definition import read_design

Model: TypeAlias = Callable[[torch.Tensor], ArrayLike]
Models: TypeAlias = Model | Mapping[str, Model] | None
AnySegmenter: TypeAlias = Model | Segmenter | str
_Row: TypeAlias = tuple[object, ...]

_BLUR = "blur"
_BLUR_MM = 0.5  # the SD of the Gaussian


def evaluate_on_real_scans(
    root: PathLike,
    definition: PathLike = "mr-art",
    *,
    scorers: Models = None,
    removers: Models = None,
    segmenters: AnySegmenter | Mapping[str, AnySegmenter] | None = None,
    labels: Segmenter | None = None,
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
        segmenters: A model, or several by name. A network gives logits, with a channel for each
            class. A function gives labels, a mask or probabilities. Any `evaluation.Segmenter`,
            or `"builtin"`, does too.
        labels: The source of the still scans' reference labels, such as a `StoredSegmenter`. The
            default is the definition's first stored segmenter, if it has one.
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
    named_segmenters = _segmenters_by_name(segmenters)
    if not named_scorers and not named_removers and not named_segmenters:
        raise MotionError("there is nothing to test: give scorers, removers or segmenters")
    if labels is not None and not (named_segmenters and isinstance(labels, Segmenter)):
        raise MotionError(
            "labels must be a Segmenter, such as a StoredSegmenter, beside segmenters"
        )
    if _BLUR in named_removers:
        raise MotionError(f"{_BLUR!r} is the name of the baseline: give your remover another")
    wanted = [subjects] if isinstance(subjects, str) else subjects
    people = paired_files(root, definition, wanted)
    tools = read_design(definition, root).segmenters.values() if named_segmenters else ()
    labels = labels or next((each for each in tools if isinstance(each, StoredSegmenter)), None)
    segments: list[_Row] = []
    scores: list[_Row] = []
    gains: list[_Row] = []
    for subject, files in tqdm(people.items(), disable=not progress, unit="person"):
        scans = [RealScan.of(file.path, file.nods, prepare) for file in files]
        scores.extend(_score_rows(named_scorers, subject, scans))
        if named_removers:
            gains.extend(_gain_rows(named_removers, subject, scans))
        if named_segmenters:
            names = [file.name for file in files]
            segments.extend(_segment_rows(named_segmenters, labels, subject, scans, names))
    return RealScanResults(
        scores=pandas.DataFrame(scores, columns=SCORE_COLUMNS),
        gains=pandas.DataFrame(gains, columns=GAIN_COLUMNS),
        segments=pandas.DataFrame(segments, columns=SEGMENT_COLUMNS),
    )


def _by_name(argument: str, models: Models) -> Mapping[str, Model]:
    if models is None:
        return {}
    named = models if isinstance(models, Mapping) else {"model": models}
    for model in named.values():
        if not callable(model):
            raise MotionError(f"{argument} must be networks or functions, not {model!r}")
    return named


def _segmenters_by_name(
    given: AnySegmenter | Mapping[str, AnySegmenter] | None,
) -> Mapping[str, Model | Segmenter]:
    """A plain function stays one, since here it is called as the other models are."""
    if given is None:
        return {}
    named = given if isinstance(given, Mapping) else {"model": given}
    return {
        name: each
        if callable(each) and not isinstance(each, torch.nn.Module)
        else as_segmenter(each)
        for name, each in named.items()
    }


def _segment_rows(
    models: Mapping[str, Model | Segmenter],
    labels: Segmenter | None,
    subject: str,
    scans: list[RealScan],
    names: list[str],
) -> Iterator[_Row]:
    truth = None
    try:
        truth = None if labels is None else labels(scans[0].volume, names[0])
    except MotionError as error:
        warn(f"subject {subject} gets no accuracy: {error}")
    comparison = Comparison(scans, truth)
    for name, model in models.items():
        found = [
            model(scan.volume, own)
            if isinstance(model, Segmenter)
            else _labels(name, model, subject, scan)
            for scan, own in zip(scans, names, strict=True)
        ]
        for row in comparison.rows(name, [each.astype(np.int32) for each in found]):
            yield name, subject, *row


def _labels(name: str, model: Model, subject: str, scan: RealScan) -> Array:
    values = _output(name, model, subject, scan)
    shape = scan.volume.data.shape
    if values.shape[-3:] != shape:
        raise MotionError(f"segmenter {name!r} returned shape {values.shape} for a scan of {shape}")
    channels = values.reshape(-1, *shape)
    if len(channels) > 1:
        return np.asarray(channels.argmax(axis=0))
    return np.asarray(channels[0] > 0.5 if is_fractional(channels) else channels[0])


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
