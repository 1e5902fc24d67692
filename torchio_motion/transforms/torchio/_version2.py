"""The work behind TorchIO 2's hooks. Its parameters, and so its history, hold what was drawn."""

import copy
from collections.abc import Mapping
from typing import TypeAlias, TypedDict

import numpy as np
import torch
import torchio as tio

from .._samples import Companions, Fixed, Image, errors_naming, unmoved
from .images import apart_from


class Entry(TypedDict):
    """A fixed transform as its class name and its arguments."""

    transform: str
    arguments: dict[str, object]


# One subject's entry for each of its images. An image that stays still has `None`.
Motions: TypeAlias = dict[str, Entry | None]


class Parameters(TypedDict):
    """There is a list if each element of the batch has its own draw."""

    motions: Motions | list[Motions]


def with_room_for_targets(transform: tio.Transform, sample: dict[str, object]) -> dict[str, object]:
    """TorchIO gives a dictionary back with only the keys that it came with."""
    batch, _ = transform._wrap(sample)
    names = Companions(sample, None).movable(transform._get_images(batch))
    added = [name + ending for name in names for ending in transform.target_suffixes]
    return sample | {key: None for key in added if key not in sample}


def can_lend(data: object) -> bool:
    """Whether this is a subject in memory, so that reading its voxels leaves it as it is.

    TorchIO stacks its images into a new batch, so a deep copy before that would be a second one.
    """
    return isinstance(data, tio.Subject) and all(each.is_loaded for each in data.images.values())


def detach_from(result: tio.Subject, original: tio.Subject) -> None:
    """Copy whatever a result still shares with the subject that lent its voxels."""
    for image in result.images.values():
        for lent in original.images.values():
            image.set_data(apart_from(image.data, lent.data))
    result.metadata.update(copy.deepcopy(result.metadata))


def make_params(transform: tio.Transform, batch: "tio.SubjectsBatch") -> Parameters:
    """Draw for the whole batch, or for each of its elements."""
    count = transform._resolve_n(batch)
    moves = transform._keep_mask(batch, count)
    names = Companions(_entries(batch, 0), None).movable(transform._get_images(batch))
    motions = []
    for index in range(count or 1):
        images = {name: _element(batch.images[name], index) for name in names}
        drawn = transform._draw_for(images) if moves is None or moves[index] else {}
        motions.append({name: _entry(drawn.get(name)) for name in names})
    parameters = Parameters(motions=motions if count else motions[0])
    transform._tag_batched(parameters, batch, count, moves, ["motions"])
    return parameters


def apply(
    transform: tio.Transform, batch: "tio.SubjectsBatch", parameters: Parameters
) -> "tio.SubjectsBatch":
    """Move the images of a batch."""
    motions = parameters["motions"]
    if not isinstance(motions, list):
        motions = [motions] * batch.batch_size
    for name in motions[0]:
        chosen = [_from_entry(transform, motion[name]) for motion in motions]
        with errors_naming(name):
            moved = _moved(batch.images[name], chosen)
            _keep_companions(transform, batch, name, chosen, moved)
        batch.images[name].data = moved
    return batch


def _entry(fixed: Fixed | None) -> Entry | None:
    if fixed is None:
        return None
    return Entry(transform=type(fixed).__name__, arguments=fixed.arguments())


def _from_entry(transform: tio.Transform, entry: Entry | None) -> Fixed | None:
    if entry is None:
        return None
    fixed = transform.fixed_kinds[entry["transform"]](**entry["arguments"])
    fixed._warns_of_settings = transform._warns_of_settings
    rebuilt: Fixed = fixed
    return rebuilt


def _entries(batch: "tio.SubjectsBatch", index: int) -> dict[str, object]:
    """One element's metadata, and the batch's images."""
    metadata = {name: values[index] for name, values in batch.metadata.items()}
    return {**metadata, **batch.images}


def _element(stack: "tio.ImagesBatch", index: int) -> Image:
    return Image(stack.data[index], np.array(stack.affines[index].numpy(), float))


def _moved(stack: "tio.ImagesBatch", chosen: list[Fixed | None]) -> torch.Tensor:
    volumes = []
    for index, fixed in enumerate(chosen):
        image = _element(stack, index)
        volumes.append(unmoved(image.data) if fixed is None else fixed.apply_to(*image))
    if len(chosen) == 1 and chosen[0] is not None:
        # The volume is new already, so stacking would only copy it again.
        return volumes[0][None]
    return torch.stack(volumes)


def _keep_companions(
    transform: tio.Transform,
    batch: "tio.SubjectsBatch",
    name: str,
    chosen: list[Fixed | None],
    moved: torch.Tensor,
) -> None:
    stack = batch.images[name]

    def targets_of(index: int) -> Mapping[str, object]:
        companions = Companions(_entries(batch, index), transform._companion_suffixes)
        still = _element(stack, index)
        return companions.targets(
            name, chosen[index], still, moved[index], lambda key: batch.images[key].data[index]
        )

    clean_name = Companions(_entries(batch, 0), transform._companion_suffixes).clean_to_add(name)
    targets = [targets_of(index) for index in range(len(chosen))]
    for key in targets[0]:
        batch.metadata[key] = [each[key] for each in targets]
    if clean_name:
        batch.metadata.pop(clean_name, None)  # a dictionary's empty place for it
        affines = [affine.clone() for affine in stack.affines]
        batch.images[clean_name] = type(stack)(unmoved(stack.data), affines)
