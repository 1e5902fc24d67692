"""nnU-Net's default trainer, with head motion among its augmentations."""

import os
from pathlib import Path

from batchgenerators.utilities.file_and_folder_operations import load_pickle
from batchgeneratorsv2.transforms.utils.compose import ComposeTransforms
from batchgeneratorsv2.transforms.utils.random import RandomTransform
from nnunetv2.training.nnUNetTrainer.nnUNetTrainer import nnUNetTrainer

# These imports are absolute, since nnU-Net loads this file from outside the package.
from torchio_motion._core.errors import MotionError
from torchio_motion.nnunet import DEFAULT_PROBABILITIES, DEFAULT_RECIPE, HeadMotionTransform, plans
from torchio_motion.transforms import load_recipe
from torchio_motion.transforms.adapters.options import for_scan

__all__ = ["nnUNetTrainerHeadMotion"]


class nnUNetTrainerHeadMotion(nnUNetTrainer):  # type: ignore[misc]  # nnU-Net ships no types
    """nnU-Net's default trainer, with head motion among its augmentations.

    A subclass can change the attributes. The environment variables `TORCHIO_MOTION_RECIPE` and
    `TORCHIO_MOTION_PROBABILITY` overrule the first two.

    It moves the MRI channels of some patches, after they are cut and before any noise is added.
    nnU-Net builds it, with the arguments of its own `nnUNetTrainer`.

    Attributes:
        motion_recipe: The name or the path of a recipe.
        motion_probability: The chance that a patch moves. The default is in
            `DEFAULT_PROBABILITIES`.
        motion_channels: The indices of the channels to move. By default they are those that look
            like MRI.
    """

    motion_recipe: str = DEFAULT_RECIPE
    motion_probability: float | None = None
    motion_channels: list[int] | None = None

    def get_training_transforms(self, *args: object, **kwargs: object) -> ComposeTransforms:
        """Build the pipeline of augmentations. nnU-Net calls this.

        Args:
            *args: They are passed on to nnU-Net's own method.
            **kwargs: They are passed on too.

        Returns:
            nnU-Net's own pipeline, with the motion ahead of its first random step.
        """
        pipeline = super().get_training_transforms(*args, **kwargs)
        steps = pipeline.transforms
        is_random = [isinstance(step, RandomTransform) for step in steps]
        steps.insert(is_random.index(True), self.get_motion_transform())
        return pipeline

    def get_motion_transform(self) -> HeadMotionTransform:
        """Build the step that adds the motion. A subclass can override this.

        Returns:
            A transform for the spacing, the axis order and the median scan size in nnU-Net's plans.

        Raises:
            MotionError: No channel looks like MRI, or the recipe or the probability is wrong.
        """
        configuration = self.configuration_manager
        first_case = min(Path(self.preprocessed_dataset_folder).glob("*.pkl"))
        file_axes = plans.axes_of_case(load_pickle(first_case))
        transpose = self.plans_manager.transpose_forward
        affine = plans.patch_affine(file_axes, transpose, configuration.spacing)
        recipe = os.environ.get("TORCHIO_MOTION_RECIPE", self.motion_recipe)
        motion = load_recipe(recipe)
        shape = [round(size) for size in configuration.median_image_size_in_voxels]
        original_spacing = self.plans_manager.original_median_spacing_after_transp
        scans = plans.described_scans(affine, shape, original_spacing)
        motion = for_scan(motion, scans)
        transform = HeadMotionTransform(
            affine,
            motion,
            p=self._motion_probability(),
            channels=self._motion_channels(),
            scan_shape=shape,
        )
        self.print_to_log_file(
            f"Head motion: recipe {recipe}, probability {transform.p:g}, channels"
            f" {transform.channels}, for {scans}"
        )
        return transform

    def _motion_probability(self) -> float:
        chance = self.motion_probability
        if chance is None:
            chance = DEFAULT_PROBABILITIES[len(self.configuration_manager.patch_size)]
        text = os.environ.get("TORCHIO_MOTION_PROBABILITY", str(chance))
        try:
            return float(text)
        except ValueError:
            raise MotionError(
                f"TORCHIO_MOTION_PROBABILITY must be a number, not {text!r}"
            ) from None

    def _motion_channels(self) -> list[int]:
        if self.motion_channels is not None:
            return self.motion_channels
        names = self.dataset_json.get("channel_names") or self.dataset_json["modality"]
        channels = plans.mri_channels(names, self.configuration_manager.normalization_schemes)
        if not channels:
            raise MotionError(
                f"none of the channels {list(names.values())} looks like MRI: use another trainer,"
                " or set motion_channels in a subclass of this one"
            )
        return channels
