"""The keywords that transforms share, as types that mypy, recipes and sidecars all read."""

from collections.abc import Sequence
from typing import TypedDict

from ...acquisition.description import SliceAxis
from ...kspace.levels import LevelsLike
from ...plan import Effects, Reference


class TransformOptions(TypedDict, total=False):
    """The keywords of every transform. They say when and where it acts, and not what it does.

    Attributes:
        p: The chance that a sample moves, from 0 to 1. The default is 1.
        targets: Whether each image gains `<name>_clean`, which is the still image, and
            `<name>_motion`, which describes the motion in tensors. The default is false.
        target_suffixes: The endings of those two names, by default `("_clean", "_motion")`.
        include: The names of the only images to move.
        exclude: The names of images to leave still.
        copy: Whether TorchIO copies the input first. The default is true.
        keep: The new names under which TorchIO 1 keeps copies of the input's images.
        label_keys: The keys of the label maps in a dictionary, for TorchIO 1.
        parse_input: Whether TorchIO 1 converts the input to a subject.
        per_instance: Whether TorchIO 2 draws for each element of a batch.
    """

    p: float
    targets: bool
    target_suffixes: Sequence[str]
    include: Sequence[str] | None
    exclude: Sequence[str] | None
    copy: bool
    keep: dict[str, str] | None
    label_keys: Sequence[str] | None
    parse_input: bool
    per_instance: bool


class ScanOptions(Effects, TransformOptions, total=False):
    """The keywords of a transform that simulates a scan.

    They are those of `TransformOptions`, those of `plan.Effects` (`compensation`, `field` and
    `deformation`), and the following.

    Attributes:
        preserve_zeros: Whether voxels that are zero in the input, as after defacing or stripping,
            stay at zero. The default is false.
        nan_as_empty: Whether NaN voxels count as zero and are given back as NaN. By default they
            are refused.
        scan_shape: For patches, the `(I, J, K)` size in voxels of the scan that they were cut from.
            The sequence then reads that scan's lines, and ghosts leave the patch instead of
            wrapping around it.
        patch_position: Where the patch lies along each of the three axes, from 0 at the scan's
            first voxel to 1 at its last. By default a random transform draws it, and a fixed one
            takes the middle.
        levels: The `(background, floor)` of the intensities, or one number for both, as for
            `simulate`. By default they are found from each image, and a few wild voxels stay still.
        tolerance: The relative L2 error that the result may have, for the sake of speed. A fixed
            transform is exact by default. A random one allows about a twentieth of its artefact,
            and with 0 it is exact too.
    """

    preserve_zeros: bool
    nan_as_empty: bool
    scan_shape: Sequence[int] | None
    patch_position: Sequence[float] | None
    levels: LevelsLike
    tolerance: float | None


class DrawOptions(ScanOptions, total=False):
    """The keywords of a random transform that simulates a scan.

    They are those of `ScanOptions`, and the following.

    Attributes:
        shared: Whether all images of a subject get the same motion, which is drawn for the first
            one that is not blank. The default is true.
        reference: The `reference` of each transform that is drawn, `"aligned"` or `"none"`. Each
            class has its own default, which `None` stands for.
        slice_axis: The axis across the slices, such as `"k"` or `"SI"`, of a stack whose voxel
            sizes do not show it. `"none"` makes any image a 3-D volume. By default `describe_scan`
            decides.
    """

    shared: bool
    reference: Reference | None
    slice_axis: SliceAxis | None
