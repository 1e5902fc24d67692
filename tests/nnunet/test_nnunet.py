import json
import os
import subprocess

import nibabel as nib
import numpy as np
import pytest
import torch

import torchio_motion as tm
from tests.support import error, head_image, make_affine, noise, restore, save

pytest.importorskip("nnunetv2")

from torchio_motion.nnunet import HeadMotionTransform, plans

SHORT_TRAINER = """
from pathlib import Path

from torchio_motion.nnunet.trainers.head_motion_trainer import nnUNetTrainerHeadMotion


class ShortTrainer(nnUNetTrainerHeadMotion):
    def on_train_start(self):
        self.num_epochs = 1
        self.num_iterations_per_epoch = 2
        self.num_val_iterations_per_epoch = 1
        super().on_train_start()

    def train_step(self, batch):
        changes = self.dataloader_train.data_loader.transforms.transforms[1].changes
        Path(self.output_folder, "changes.txt").write_text(str(changes))
        return super().train_step(batch)

    def get_motion_transform(self):
        transform = super().get_motion_transform()
        transform.changes = []
        move = transform._apply_to_image

        def watched(image, **parameters):
            moved = move(image, **parameters)
            transform.changes.append((moved - image).flatten(1).any(dim=1).tolist())
            return moved

        transform._apply_to_image = watched
        return transform

    def perform_actual_validation(self, save_probabilities=False):
        pass
"""


@pytest.mark.parametrize("shape", [(20, 24, 16), (20, 24)])
def test_only_the_chosen_channels_move_and_they_share_a_motion(shape):
    image = noise(1, *shape).repeat_interleave(3, dim=0)
    labels = noise(1, *shape).round()
    before = image.clone()
    transform = HeadMotionTransform(
        make_affine((3, 3, 3)), p=1, channels=[0, 2], scan_shape=[40] * 3
    )
    result = transform(image=image, segmentation=labels)
    assert torch.equal(image, before)
    assert result["segmentation"] is labels
    assert torch.equal(result["image"][1], before[1])
    assert torch.equal(result["image"][0], result["image"][2])
    assert error(result["image"][0], before[0]) > 0.005


def test_workers_whose_torch_seeds_are_equal_still_differ():
    transform = HeadMotionTransform(np.eye(4), p=1)
    results = []
    for _ in range(2):
        torch.manual_seed(0)
        results.append(transform(image=noise(1, 12, 14, 10))["image"])
    assert not torch.equal(*results)


@pytest.mark.parametrize("reader", ["SimpleITKIO", "NibabelIO", "NibabelIOWithReorient"])
def test_a_patchs_affine_points_where_nnunets_array_does(tmp_path, reader):
    """Each voxel holds its own RAS position, so the array's gradients are the affine's columns."""
    from nnunetv2.imageio.reader_writer_registry import recursive_find_reader_writer_by_name

    affine = make_affine((1, 2, 3))
    positions = np.moveaxis(nib.affines.apply_affine(affine, np.indices((4, 5, 6)).T), -1, 0)
    stored, own = restore(torch.tensor(positions.transpose(0, 3, 2, 1)), affine, "PIL")
    files = [str(save(tmp_path / f"{axis}.nii.gz", stored[axis, None], own)) for axis in range(3)]
    array, properties = recursive_find_reader_writer_by_name(reader)().read_images(files)
    transpose = [2, 0, 1]
    array = array.transpose(0, *np.add(transpose, 1))
    spacing = np.array(properties["spacing"])[transpose]
    steps = np.column_stack([np.diff(array, axis=axis)[:, 0, 0, 0] for axis in (1, 2, 3)])
    axes = plans.axes_of_case(properties)
    np.testing.assert_allclose(plans.patch_affine(axes, transpose, spacing)[:3, :3], steps)
    np.testing.assert_allclose(
        plans.patch_affine(axes, transpose, spacing[1:])[:3, :2], steps[:, 1:]
    )


def test_channels_that_are_not_mri_and_directions_across_thick_slices_are_left_out():
    names = dict(enumerate(["T1 contrast", "CT", "FDG-PET", "brain_mask", "noNorm", "structural"]))
    schemes = ["ZScoreNormalization"] * 6
    schemes[4] = "NoNormalization"
    assert plans.mri_channels({str(key): name for key, name in names.items()}, schemes) == [0, 5]
    assert plans.in_plane_directions(["AP", "RL"], make_affine((1, 5, 1))) == ["RL"]


def test_a_missing_channel_is_named():
    with pytest.raises(tm.ImageError, match=r"channels is \[1\], and the image has 1"):
        HeadMotionTransform(np.eye(4), p=1, channels=[1])(image=noise(1, 8, 8, 8))


@pytest.mark.slow
def test_real_preprocessing_and_an_epoch_in_2d_and_3d(tmp_path):
    dataset = tmp_path / "raw" / "Dataset001_Heads"
    for folder in ("imagesTr", "labelsTr"):
        (dataset / folder).mkdir(parents=True)
    data, affine = head_image(6)
    for case in range(2):
        for channel in range(2):
            save(dataset / "imagesTr" / f"head{case}_000{channel}.nii.gz", data, affine)
        save(dataset / "labelsTr" / f"head{case}.nii.gz", (data > 0.75).to(torch.uint8), affine)
    description = {
        "channel_names": {"0": "T1", "1": "CT"},
        "labels": {"background": 0, "white": 1},
        "numTraining": 2,
        "file_ending": ".nii.gz",
    }
    (dataset / "dataset.json").write_text(json.dumps(description))
    (tmp_path / "trainers").mkdir()
    (tmp_path / "trainers" / "short.py").write_text(SHORT_TRAINER)
    environment = os.environ | {
        "nnUNet_raw": str(tmp_path / "raw"),
        "nnUNet_preprocessed": str(tmp_path / "preprocessed"),
        "nnUNet_results": str(tmp_path / "results"),
        "TORCHIO_MOTION_PROBABILITY": "1",
    }

    def run(*command):
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    ours = run("torchio-motion", "nnunet-path").strip()
    run(
        "nnUNetv2_plan_and_preprocess",
        "-d",
        "1",
        "-c",
        "2d",
        "3d_fullres",
        "-np",
        "1",
        "-npfp",
        "1",
    )
    environment["nnUNet_extTrainer"] = os.pathsep.join([ours, str(tmp_path / "trainers")])
    environment["nnUNet_n_proc_DA"] = "0"  # so that the trainer can watch its own augmentation
    lookup = (
        "from nnunetv2.utilities.find_objects import recursive_find_trainer_class_by_name as find;"
        "find('nnUNetTrainerHeadMotion')"
    )
    assert f"from: {ours}" in run("python", "-c", lookup)
    for configuration in ("2d", "3d_fullres"):
        log = run(
            "nnUNetv2_train", "1", configuration, "all", "-tr", "ShortTrainer", "-device", "cpu"
        )
        assert "probability 1, channels [0]" in log
        (folder,) = tmp_path.glob(f"results/*/ShortTrainer*{configuration}/fold_all")
        assert (folder / "checkpoint_final.pth").is_file()
        changes = np.array(json.loads((folder / "changes.txt").read_text().lower()))
        assert changes[:, 0].mean() > 0.5
        assert not changes[:, 1].any()
