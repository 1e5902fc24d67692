"""TorchIO 1 and 2 behind the same two base classes.

A random transform only draws a fixed one. History holds the fixed one, as plain data.
"""

import copy
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import torch
import torchio as tio

from .._core import checks
from .._core.checks import Array
from .._core.errors import MotionError
from ._targets import targets as make_targets

__all__ = ["VERSION", "make_image", "plain"]

VERSION = 1 if hasattr(tio, "RandomMotion") else 2
CLEAN = "_clean"
TARGETS = "_motion"
_Images = dict[str, tuple[torch.Tensor, Array]]


def make_image(data: Any, affine: Any, kind: Any = tio.ScalarImage) -> Any:
    data = torch.as_tensor(data)
    return kind(tensor=data, affine=affine) if VERSION == 1 else kind(data, affine=affine)


def affine_of(image: Any) -> Array:
    affine = getattr(image, "affine", np.eye(4))
    return np.array(affine.numpy() if hasattr(affine, "numpy") else affine, float)


def torch_seeded_generator() -> np.random.Generator:
    """A generator that follows `torch.manual_seed`, and so differs between workers and epochs."""
    return np.random.default_rng(int(torch.randint(2**62, ())))


class _Common(tio.IntensityTransform):
    fixed_kinds: ClassVar[dict[str, Any]] = {}
    shared = True

    def __init__(self, *, p: float = 1, targets: bool = False, **kwargs: Any) -> None:
        self_gated = checks.flag("targets", targets)
        # TorchIO returns before a skipped transform runs, so that targets would be missing.
        super().__init__(p=1 if self_gated else p, **kwargs)
        self.targets = self_gated
        self.args_names = list[str]()
        self._chance = checks.number("p", p, minimum=0, maximum=1) if self_gated else 1

    def _draw(self, rng: Any, data: torch.Tensor, affine: Array) -> Any:
        """The fixed transform to apply to this image."""
        return self

    def _arguments(self) -> dict[str, Any]:
        return {name: plain(getattr(self, name)) for name in self.args_names}

    def replace(self, **changes: Any) -> Any:
        if unknown := changes.keys() - set(self.args_names):
            raise MotionError(f"{type(self).__name__} has no {min(unknown)} to set")
        return type(self)(**{name: getattr(self, name) for name in self.args_names} | changes)

    def _choose(self, images: _Images, rng: Any = None, *, skip: bool = False) -> dict[str, Any]:
        """For each image its fixed transform, or `None` if it is to stay still."""
        names = [n for n in images if not (n.endswith(CLEAN) and n.removesuffix(CLEAN) in images)]
        if skip or (self._chance < 1 and float(torch.rand(())) >= self._chance):
            return dict.fromkeys(names)
        if rng is None and isinstance(self, _RandomMotion):
            rng = torch_seeded_generator()
        chosen: dict[str, Any] = {}
        for name in names:
            if self.shared and chosen:
                chosen[name] = chosen[names[0]]
            else:
                chosen[name] = named_errors(name, self._draw, rng, *images[name])
        return chosen


def plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.to_dict() if hasattr(value, "to_dict") else value


def named_errors(name: Any, call: Any, *arguments: Any) -> Any:
    try:
        return call(*arguments)
    except MotionError as error:
        if name in ("default_image_name", "tio_default_image", None):
            raise
        raise type(error)(f"image {name!r}: {error}") from None


def rebuilt(entry: Mapping[str, Any]) -> Any:
    return _Common.fixed_kinds[entry["transform"]](**entry["arguments"])


class _ForVersion1(_Common):
    def apply_transform(self, subject: Any) -> Any:
        images = {n: (i.data, affine_of(i)) for n, i in self.get_images_dict(subject).items()}
        chosen = self._choose(images)
        moved = {
            n: named_errors(n, fixed.apply_to, *images[n]) for n, fixed in chosen.items() if fixed
        }
        for name, fixed in chosen.items():
            if self.targets:
                subject.add_image(copy.deepcopy(subject[name]), name + CLEAN)
                subject[name + TARGETS] = make_targets(fixed, *images[name])
            if fixed:
                subject[name].set_data(moved[name])
        if isinstance(self, _RandomMotion) or self.targets:
            for fixed in {id(fixed): fixed for fixed in chosen.values() if fixed}.values():
                scope = self._scope()
                if not self.shared:
                    scope |= {"include": [n for n in chosen if chosen[n] is fixed], "exclude": None}
                subject.add_transform(fixed, fixed._arguments() | scope)
        return subject

    def _add_transform_to_subject_history(self, subject: Any) -> None:
        if not self.targets:  # TorchIO itself leaves random transforms out
            super()._add_transform_to_subject_history(subject)

    def _get_reproducing_arguments(self) -> dict[str, Any]:
        return self._arguments() | self._scope()

    def _scope(self) -> dict[str, Any]:
        scope = {name: getattr(self, name) for name in ("include", "exclude", "label_keys")}
        lists = {k: v if v is None or isinstance(v, str) else list(v) for k, v in scope.items()}
        return {**lists, "copy": self.copy, "keep": self.keep}


class _ForVersion2(_Common):
    supports_per_instance_params = supports_per_instance_p = True

    def make_params(self, batch: Any) -> dict[str, Any]:
        count = self._resolve_n(batch)
        keep = self._keep_mask(batch, count)
        motions = []
        for i in range(count or 1):
            chosen = self._choose(self._element(batch, i), skip=keep is not None and not keep[i])
            motions.append(
                {
                    name: fixed
                    and {"transform": type(fixed).__name__, "arguments": fixed._arguments()}
                    for name, fixed in chosen.items()
                }
            )
        params = {"motions": motions if count else motions[0]}
        self._tag_batched(params, batch, count, keep, ["motions"])
        return params

    def apply_transform(self, batch: Any, params: dict[str, Any]) -> Any:
        motions = params["motions"]
        motions = motions if isinstance(motions, list) else [motions] * batch.batch_size
        for name in motions[0]:
            images = batch.images[name]
            moved = []
            found = []
            for i, motion in enumerate(motions):
                image = images.data[i], np.array(images.affines[i].numpy(), float)
                fixed = motion[name] and rebuilt(motion[name])
                if fixed and isinstance(self, _RandomMotion):
                    fixed._reports_missed_nods = False
                moved.append(named_errors(name, fixed.apply_to, *image) if fixed else image[0])
                found += [make_targets(fixed, *image)] if self.targets else []
            if self.targets:
                affines = [affine.clone() for affine in images.affines]
                batch.images[name + CLEAN] = type(images)(images.data, affines)
                batch.metadata[name + TARGETS] = found
            images.data = moved[0][None] if len(moved) == 1 and fixed else torch.stack(moved)
        return batch

    def _element(self, batch: Any, i: int) -> _Images:
        images = self._get_images(batch).items()
        return {name: (b.data[i], np.array(b.affines[i].numpy(), float)) for name, b in images}


_Base: Any = _ForVersion1 if VERSION == 1 else _ForVersion2
_RandomBase: Any = tio.transforms.augmentation.RandomTransform if VERSION == 1 else object


class _FixedMotion(_Base):
    """A transform that is rebuilt from its `args_names`, and does the same every time."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        _Common.fixed_kinds[cls.__name__] = cls

    def apply_to(self, data: torch.Tensor, affine: Any) -> torch.Tensor:
        raise NotImplementedError


class _RandomMotion(_Base, _RandomBase):
    """A transform that has a `_draw` of its own."""
