"""The work behind TorchIO 1's hooks. History holds each fixed transform that was applied."""

import copy
from collections.abc import Iterable, Mapping

import torch
import torchio as tio

from .._samples import Companions, Fixed, Image, errors_naming, unmoved
from .images import affine_of, apart_from


def apply(transform: tio.Transform, subject: tio.Subject, *, owes_copy: bool) -> tio.Subject:
    """Move the images of a subject, after copying it if TorchIO was told not to."""
    borrowed: dict[str, torch.Tensor] = {}
    if owes_copy:
        borrowed = _voxels_in_memory(transform.get_images_dict(subject))
        subject = _copy_but_for_voxels(subject, borrowed)
    companions = Companions(subject, transform._companion_suffixes)
    names = companions.movable(transform.get_images_dict(subject))
    images = {name: Image(subject[name].data, affine_of(subject[name])) for name in names}
    clean_names = {name: companions.clean_to_add(name) for name in names}
    drawn: dict[str, Fixed] = transform._draw_for(images)
    # The subject changes only after every image has been simulated without an error.
    moved = {}
    added: dict[str, object] = {}
    for name, image in images.items():
        fixed = drawn.get(name)
        with errors_naming(name):
            moved[name] = unmoved(image.data) if fixed is None else fixed.apply_to(*image)
            added |= companions.targets(
                name, fixed, image, moved[name], lambda key: _voxels(subject[key])
            )
        if clean_name := clean_names[name]:
            clean = copy.deepcopy(subject[name])
            clean.set_data(unmoved(clean.data))
            added[clean_name] = clean
    for name, data in moved.items():
        subject[name].set_data(data)
    subject.update(added)
    # Cropping and sampling copy a subject's attributes, and drop any key that is not one.
    subject.update_attributes()
    for name, original in borrowed.items():
        subject[name][tio.DATA] = apart_from(subject[name].data, original)
    if not transform._recorded_by_torchio:
        _record(transform, subject, drawn)
    return subject


def scope(transform: tio.Transform) -> dict[str, object]:
    """The options that a replay needs in order to reach the same images."""
    options: dict[str, object] = {}
    for option in ("include", "exclude", "label_keys"):
        names = getattr(transform, option)
        options[option] = names if names is None or isinstance(names, str) else list(names)
    return options | {"copy": vars(transform)["copy"], "keep": transform.keep}


def _voxels(entry: object) -> torch.Tensor:
    """In a dictionary, an entry that is not in `include` is still the bare tensor."""
    return torch.as_tensor(entry.data if isinstance(entry, tio.Image) else entry)


def _record(transform: tio.Transform, subject: tio.Subject, drawn: Mapping[str, Fixed]) -> None:
    distinct = {id(fixed): fixed for fixed in drawn.values()}
    for fixed in distinct.values():
        options = scope(transform)
        if not transform.shared:
            options["include"] = [name for name in drawn if drawn[name] is fixed]
            options["exclude"] = None
        subject.add_transform(fixed, fixed.arguments() | options)


def _voxels_in_memory(images: Mapping[str, tio.Image]) -> dict[str, torch.Tensor]:
    """The voxels that can be borrowed. Asking an image that is not loaded would load the input."""
    found = {name: image.get(tio.DATA) for name, image in images.items()}
    return {
        name: data
        for name, data in found.items()
        if isinstance(data, torch.Tensor) and not data.requires_grad
    }


def _copy_but_for_voxels(subject: tio.Subject, names: Iterable[str]) -> tio.Subject:
    """A deep copy, in which the named images still hold the original's voxels."""
    # Each image has its own memo, so that the same tensor anywhere else is still copied.
    copies = {}
    for name in names:
        image = subject[name]
        copies[id(image)] = copy.deepcopy(image, {id(image.data): image.data})
    return copy.deepcopy(subject, copies)
