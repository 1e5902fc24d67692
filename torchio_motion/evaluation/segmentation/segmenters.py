"""One interface to anything that segments a scan in this process."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from ..._core import checks
from ..._core.checks import Array
from ..._core.errors import MotionError
from ..._core.extras import require
from ..._core.volumes import Volume, as_volume, is_fractional, on_grid
from ...transforms.torchio_base import make_image
from ._cortical_region import cortical_region
from .tissues import segment_tissues

__all__ = [
    "AntsSegmenter",
    "BuiltinSegmenter",
    "FunctionSegmenter",
    "ModelSegmenter",
    "Segmenter",
    "as_segmenter",
]


class Segmenter:
    """Call one with an image to get whole-number labels on that image's grid.

    To add your own, wrap a function in `FunctionSegmenter`.
    """

    def __call__(self, image: Any, name: str = "image") -> Array:
        """`name` is the scan's file name without its ending, for results kept on disk."""
        volume = as_volume(image)
        found = as_volume(self._segment(volume, name), "the segmentation")
        if is_fractional(found.data):
            found = found.holding(found.data > 0.5)
        labels = getattr(self, "labels", None)
        if labels is not None:
            found = found.holding(np.isin(found.data, labels))
        return on_grid(found, volume, "the segmentation")

    def _segment(self, volume: Volume, name: str) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class BuiltinSegmenter(Segmenter):
    """The cerebral cortex by `segment_tissues`."""

    def _segment(self, volume: Volume, name: str) -> Any:
        return segment_tissues(volume).cortex()


@dataclass(frozen=True)
class AntsSegmenter(Segmenter):
    """The cerebral cortex by ANTs' Atropos (extra `ants`), after our bias correction and mask.

    This is Atropos without priors, not the whole of `antsCorticalThickness.sh`.
    """

    def _segment(self, volume: Volume, name: str) -> Any:
        ants = require("ants", "ants")
        tissues = segment_tissues(volume)
        brain = tissues.labels > 0
        spacing = tuple(volume.grid.spacing)
        image, mask = (
            ants.from_numpy(data.astype(np.float32), spacing=spacing)
            for data in (tissues.corrected, brain)
        )
        # Atropos leaves its probability maps in the temporary folder.
        with tempfile.TemporaryDirectory() as folder:
            usual = tempfile.tempdir
            tempfile.tempdir = folder
            try:
                found = ants.atropos(image, mask, i="Kmeans[3]", m="[0.1,1x1x1]", c="[3,0]", r=0)
            finally:
                tempfile.tempdir = usual
        return (found["segmentation"].numpy() == 2) & cortical_region(brain, volume.affine)


@dataclass(frozen=True)
class FunctionSegmenter(Segmenter):
    """Any callable that returns labels, a mask or one probability map.

    Args:
        function: The callable.
        takes: `"tensor"` to call it with a `(1, I, J, K)` tensor, `"image"` for a
            `tio.ScalarImage`, or `"array"` for `(I, J, K)` NumPy voxels.
        labels: Labels to merge into one mask. By default Dice is the mean over all labels.
    """

    function: Callable[[Any], Any]
    takes: str = "tensor"
    labels: Sequence[int] | None = None

    def __post_init__(self) -> None:
        checks.choice("takes", self.takes, ("tensor", "image", "array"))

    def _segment(self, volume: Volume, name: str) -> Any:
        tensor = volume.tensor()
        if self.takes == "image":
            return self.function(make_image(tensor, volume.affine.copy()))
        return self.function(tensor if self.takes == "tensor" else tensor[0].numpy())


@dataclass(frozen=True)
class ModelSegmenter(Segmenter):
    """A torch or MONAI network from `(1, 1, I, J, K)` voxels to logits, run in evaluation mode.

    Args:
        model: The network. Several output channels are classes; a single one is cut at zero.
        preprocess: Applied to the `(1, I, J, K)` tensor first, such as `tio.ZNormalization()`.
        window: A patch size, for MONAI's sliding-window inference.
        labels: As for `FunctionSegmenter`.
    """

    model: torch.nn.Module
    preprocess: Callable[[torch.Tensor], torch.Tensor] | None = None
    window: int | Sequence[int] | None = None
    labels: Sequence[int] | None = None

    def _segment(self, volume: Volume, name: str) -> Any:
        tensor = self.preprocess(volume.tensor()) if self.preprocess else volume.tensor()
        batch = tensor[None].to(next(self.model.parameters(), tensor).device)
        modes = {module: module.training for module in self.model.modules()}
        self.model.eval()
        try:
            with torch.no_grad():
                if self.window is None:
                    logits = self.model(batch)[0]
                else:
                    infer = require("monai.inferers", "monai").sliding_window_inference
                    logits = infer(batch, self.window, 1, self.model)[0]
        finally:
            for module, mode in modes.items():
                module.training = mode
        return (logits.argmax(0) if len(logits) > 1 else logits[0] > 0).as_subclass(torch.Tensor)


def as_segmenter(value: Any) -> Segmenter:
    """Accept a segmenter, `"builtin"`, `"ants"`, a network or a function."""
    if isinstance(value, Segmenter):
        return value
    if isinstance(value, torch.nn.Module):
        return ModelSegmenter(value)
    if callable(value):
        return FunctionSegmenter(value)
    if isinstance(value, str):
        if checks.choice("segmenter", value, ("builtin", "ants")) == "builtin":
            return BuiltinSegmenter()
        require("ants", "ants")
        return AntsSegmenter()
    raise MotionError(f"a segmenter must be a Segmenter, a name or a callable, not {value!r}")
