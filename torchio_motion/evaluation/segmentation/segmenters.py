"""One interface to anything that segments a scan in this process."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
import torch

from ..._core import checks
from ..._core.checks import Array
from ..._core.errors import MotionError
from ..._core.imports.extras import require
from ..._core.volumes import ImageLike, Volume, as_volume, is_fractional, on_grid
from ...transforms.torchio.images import make_image
from ._classification import GREY
from ._cortical_region import cortical_region
from .tissues import segment_tissues

__all__ = [
    "AntsSegmenter",
    "BuiltinSegmenter",
    "FunctionSegmenter",
    "ModelSegmenter",
    "Segmenter",
    "SegmenterLike",
    "as_segmenter",
    "describe_failure",
    "evaluation_mode",
]

SegmenterName: TypeAlias = Literal["builtin", "ants"]
InputKind: TypeAlias = Literal["tensor", "image", "array"]
# What the function is called with depends on `FunctionSegmenter.takes`.
SegmentingFunction: TypeAlias = Callable[..., ImageLike]


class Segmenter:
    """The base of all segmenters. Call one with an image to get labels on that image's grid.

    To add your own, wrap a function in `FunctionSegmenter`.
    """

    def __call__(self, image: ImageLike, name: str = "image") -> Array:
        """Segment a scan.

        Args:
            image: A path, an array, a tensor, or a TorchIO, MONAI or nibabel image.
            name: The scan's file name without its ending, for results that are kept on disk.

        Returns:
            The `(I, J, K)` labels or mask. A probability map is cut at one half.

        Raises:
            MotionError: The segmentation fails, or cannot be brought onto the grid of the scan.
                What your own function or network raises is passed on as it is.
        """
        volume = as_volume(image)
        found = as_volume(self._segment(volume, name), "the segmentation")
        if is_fractional(found.data):
            found = found.holding(found.data > 0.5)
        merged_labels = getattr(self, "labels", None)
        if merged_labels is not None:
            found = found.holding(np.isin(found.data, merged_labels))
        return on_grid(found, volume, "the segmentation")

    def _segment(self, volume: Volume, name: str) -> ImageLike:
        raise NotImplementedError


SegmenterLike: TypeAlias = Segmenter | SegmenterName | torch.nn.Module | SegmentingFunction


@dataclass(frozen=True)
class BuiltinSegmenter(Segmenter):
    """A segmenter that finds the cerebral cortex with `segment_tissues`."""

    def _segment(self, volume: Volume, name: str) -> ImageLike:
        return segment_tissues(volume).cortex()


@dataclass(frozen=True)
class AntsSegmenter(Segmenter):
    """A segmenter that finds the cerebral cortex with ANTs' Atropos. It needs the extra `ants`.

    Atropos runs without priors, after our bias correction and brain mask. This is not the whole of
    `antsCorticalThickness.sh`.
    """

    def _segment(self, volume: Volume, name: str) -> ImageLike:
        ants = require("ants", "ants")
        tissues = segment_tissues(volume)
        brain = tissues.labels > 0
        spacing = tuple(volume.grid.spacing)
        image = ants.from_numpy(tissues.corrected.astype(np.float32), spacing=spacing)
        mask = ants.from_numpy(brain.astype(np.float32), spacing=spacing)
        # Atropos leaves its probability maps in the temporary folder.
        with _own_temporary_folder():
            found = ants.atropos(image, mask, i="Kmeans[3]", m="[0.1,1x1x1]", c="[3,0]", r=0)
        grey: Array = found["segmentation"].numpy() == GREY
        return grey & cortical_region(brain, volume.affine)


@dataclass(frozen=True)
class FunctionSegmenter(Segmenter):
    """A segmenter that calls your own function.

    Args:
        function: A callable that returns labels, a mask or one probability map.
        takes: What the function is called with. `"tensor"` is a `(1, I, J, K)` tensor, `"image"` is
            a `tio.ScalarImage`, and `"array"` is an `(I, J, K)` NumPy array.
        labels: The labels to merge into one mask. By default all labels are kept, and Dice is the
            mean over them.

    Raises:
        MotionError: `takes` is unknown, or `labels` is not a list of whole numbers.

    Examples:
        >>> import torchio_motion as tm
        >>> threshold = tm.evaluation.FunctionSegmenter(lambda voxels: voxels > 50)
        >>> threshold([[[10, 80, 90]]]).tolist()
        [[[False, True, True]]]
    """

    function: SegmentingFunction
    takes: InputKind = "tensor"
    labels: Sequence[int] | None = None

    def __post_init__(self) -> None:
        checks.choice("takes", self.takes, get_args(InputKind))
        check_labels(self.labels)

    def _segment(self, volume: Volume, name: str) -> ImageLike:
        tensor = volume.tensor()
        if self.takes == "image":
            return self.function(make_image(tensor, volume.affine.copy()))
        if self.takes == "array":
            return self.function(tensor[0].numpy())
        return self.function(tensor)


@dataclass(frozen=True)
class ModelSegmenter(Segmenter):
    """A segmenter that runs a PyTorch or MONAI network, in evaluation mode on its own device.

    Args:
        model: A network from `(1, 1, I, J, K)` voxels to logits. Several output channels are
            classes, and a single one is cut at zero.
        preprocess: A function that is applied to the `(1, I, J, K)` tensor first, such as
            `tio.ZNormalization()`.
        window: The patch size in voxels for MONAI's sliding-window inference (extra `monai`). By
            default the network sees the whole scan.
        labels: The labels to merge into one mask. By default all labels are kept, and Dice is the
            mean over them.

    Raises:
        MotionError: `labels` is not a list of whole numbers.
    """

    model: torch.nn.Module
    preprocess: Callable[[torch.Tensor], torch.Tensor] | None = None
    window: int | Sequence[int] | None = None
    labels: Sequence[int] | None = None

    def __post_init__(self) -> None:
        check_labels(self.labels)

    def _segment(self, volume: Volume, name: str) -> ImageLike:
        tensor = volume.tensor()
        if self.preprocess is not None:
            tensor = self.preprocess(tensor)
        device = next(self.model.parameters(), tensor).device
        with evaluation_mode(self.model), torch.no_grad():
            logits = self._infer(tensor[None].to(device))[0]
        return logits.argmax(0) if len(logits) > 1 else logits[0] > 0

    def _infer(self, batch: torch.Tensor) -> torch.Tensor:
        if self.window is None:
            logits = self.model(batch)
        else:
            inferers = require("monai.inferers", "monai")
            logits = inferers.sliding_window_inference(batch, self.window, 1, self.model)
        # A MONAI tensor would bring along an affine that is not the scan's.
        plain: torch.Tensor = logits.as_subclass(torch.Tensor)
        return plain


def as_segmenter(value: object) -> Segmenter:
    """Accept a segmenter, `"builtin"`, `"ants"`, a network or a function."""
    if isinstance(value, Segmenter):
        return value
    if isinstance(value, torch.nn.Module):
        return ModelSegmenter(value)
    if callable(value):
        return FunctionSegmenter(value)
    if not isinstance(value, str):
        raise MotionError(f"a segmenter must be a Segmenter, a name or a callable, not {value!r}")
    if checks.choice("segmenter", value, get_args(SegmenterName)) == "builtin":
        return BuiltinSegmenter()
    require("ants", "ants")
    return AntsSegmenter()


def describe_failure(error: Exception) -> str:
    """One line about a failed segmentation, whoever's code raised it."""
    first_line = str(error).strip().partition("\n")[0]
    if isinstance(error, MotionError):
        return first_line
    return f"{type(error).__name__}: {first_line}"


def check_labels(labels: Sequence[int] | None) -> None:
    """Refuse labels, such as texts or a set, that would match no voxel and give an empty mask."""
    if labels is None:
        return
    values = np.asarray(labels)
    if not values.size or values.dtype.kind not in "biuf" or is_fractional(values):
        raise MotionError(f"labels must be a list of whole numbers, not {labels!r}")


@contextlib.contextmanager
def evaluation_mode(model: torch.nn.Module) -> Iterator[None]:
    """Put a network in evaluation mode, and then each of its parts back in the mode it had."""
    was_training = {module: module.training for module in model.modules()}
    model.eval()
    try:
        yield
    finally:
        for module, training in was_training.items():
            module.training = training


@contextlib.contextmanager
def _own_temporary_folder() -> Iterator[None]:
    """Send all temporary files to a folder that is removed afterwards."""
    usual = tempfile.tempdir
    with tempfile.TemporaryDirectory() as folder:
        tempfile.tempdir = folder
        try:
            yield
        finally:
            tempfile.tempdir = usual
