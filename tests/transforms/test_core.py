"""A transform holds a plain drawer, and a draw leaves the process as it was."""

import dataclasses
import gc
import json
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
import torchio as tio

import torchio_motion as tm
from tests.support import error, head_image, make_affine, noise, save, wander
from torchio_motion._core.errors import collected_notes, warn
from torchio_motion.transforms import RandomMotionTransform, ScanSetup
from torchio_motion.transforms.torchio.images import VERSION, make_image

AFFINE = make_affine((9, 6, 8))
DATA = noise(1, 16, 30, 20)


@dataclasses.dataclass
class Shove:
    """A whole new kind of random motion: a shift by one or two voxels."""

    step: float = 6

    def draw(self, data, affine, setup, rng):
        shift = tm.Trajectory([0], translation=[[0, self.step * rng.integers(1, 3), 0]])
        return setup.simulation(shift, tm.Acquisition(), rng, "none")


def is_shoved(moved):
    return min(error(moved, DATA.roll(voxels, 2)) for voxels in (1, 2)) < 1e-3


def test_three_of_our_classes_and_a_plain_drawer_make_the_transform():
    transform = tm.RandomHeadMotion(0.5)
    ours = [kind for kind in type(transform).__mro__ if "torchio_motion" in kind.__module__]
    assert len(ours) == 3
    assert type(transform.drawer).__bases__ == (object,)
    scan = transform.drawer.draw(DATA, AFFINE, ScanSetup(), np.random.default_rng(3))
    expected = transform.draw(DATA, AFFINE, 3).apply_to(DATA, AFFINE)
    assert torch.equal(scan.apply_to(DATA, AFFINE), expected)
    if VERSION == 1:
        assert isinstance(transform, tio.transforms.augmentation.RandomTransform)


def test_setting_an_attribute_reaches_the_draw():
    transform = tm.RandomHeadMotion(0.5)
    transform.severity = (0, 0)
    for each in (transform, pickle.loads(pickle.dumps(transform)), transform.replace(p=1)):
        assert torch.equal(each(DATA), DATA)
    assert not hasattr(transform, "severty")


def test_a_new_kind_works_in_torchio_with_every_option():
    transform = RandomMotionTransform(Shove(), targets=True).replace(preserve_zeros=True)
    result = transform(tio.Subject(t1=make_image(DATA, AFFINE)))
    assert is_shoved(result["t1"].data)
    assert result.t1_motion["poses"][0, 4].round() in (6, 12)
    assert tm.applied_transform(result).preserve_zeros
    with pytest.raises(tm.MotionError, match="needs a method draw"):
        RandomMotionTransform(Shove().draw)


def test_a_new_kind_works_in_the_other_adapters(tmp_path):
    monai = pytest.importorskip("monai")
    transform = RandomMotionTransform(Shove())
    assert is_shoved(tm.BatchMotion(transform)(DATA[None], AFFINE)[0])
    image = monai.data.MetaTensor(DATA, affine=torch.from_numpy(AFFINE))
    assert is_shoved(tm.monai.RandHeadMotiond("t1", motion=transform)({"t1": image})["t1"])
    (tmp_path / "in").mkdir()
    save(tmp_path / "in" / "scan.nii", DATA, AFFINE)
    (output,) = tm.datasets.augment(tmp_path / "in", tmp_path / "out", transform, workers=1)
    assert is_shoved(tio.ScalarImage(tmp_path / "out" / output.path).data)


def test_draws_in_threads_leave_the_warning_filters_and_the_collector_alone(monkeypatch):
    data, affine = head_image(3)
    transform = tm.RandomHeadMotion(0.5)
    transform(data[..., 30:31])  # Imports may add filters of their own.
    touched = []
    with monkeypatch.context() as patch:
        patch.setattr(gc, "disable", lambda: touched.append("collector"))
        patch.setattr(warnings, "catch_warnings", lambda **_: touched.append("filters"))
        with ThreadPoolExecutor(2) as pool:
            slices = [tio.Subject(t1=make_image(data[..., 30:31], affine)) for _ in range(8)]
            list(pool.map(transform, slices))
    assert touched == []


def test_notes_take_only_our_warnings_and_only_on_their_thread():
    with pytest.warns(Warning, match="theirs|elsewhere") as shown, collected_notes() as notes:  # noqa: PT031
        warn("ours")
        warnings.warn("theirs", FutureWarning, stacklevel=1)
        with ThreadPoolExecutor(1) as pool:
            pool.submit(warn, "elsewhere").result()
    assert notes == ["ours"]
    assert [str(warning.message) for warning in shown] == ["theirs", "elsewhere"]


@pytest.mark.slow
def test_a_compiled_model_gives_the_eager_result():
    model = torch.nn.Sequential(tm.BatchMotion(), torch.nn.Conv3d(1, 2, 3))
    results = []
    for each in (model, torch.compile(model, backend="aot_eager")):
        torch.manual_seed(0)
        results.append(each(DATA[None]))
    torch.testing.assert_close(*results)


@pytest.mark.parametrize("needs_gradient", [False, True])
def test_autocast_does_not_reach_the_engine(needs_gradient):
    module = tm.BatchMotion(tm.NodMotion(2, nod_duration=30))
    batch = DATA[None].clone().requires_grad_(needs_gradient)
    with torch.autocast("cpu", torch.bfloat16):
        moved = module(batch, AFFINE)
        assert torch.is_autocast_enabled("cpu")
    assert torch.equal(moved, module(batch, AFFINE))


@pytest.mark.parametrize("dtype", [torch.int16, torch.float64])
@pytest.mark.parametrize(
    "transform",
    [
        tm.RandomHeadMotion(p=0.5),
        tm.NodMotion(2, 5, 30, p=0.5),
        tm.RandomHeadMotion(p=0.5, targets=True),
    ],
)
def test_a_skipped_sample_has_the_type_of_a_moved_one(transform, dtype):
    voxels = (100 * DATA).to(dtype)
    labels = make_image(voxels.short(), AFFINE, tio.LabelMap)
    subject = tio.Subject(t1=make_image(voxels, AFFINE), labels=labels)
    torch.manual_seed(0)
    results = [transform(subject) for _ in range(8)]
    skipped = [result for result in results if torch.equal(result["t1"].data, voxels.float())]
    assert 0 < len(skipped) < len(results)
    assert {result["t1"].data.dtype for result in results} == {torch.float32}
    assert {result["labels"].data.dtype for result in results} == {torch.int16}
    assert subject["t1"].data.dtype == dtype
    with pytest.raises(tm.MotionError, match="no motion in its history"):
        tm.applied_transform(skipped[0])


def test_a_skipped_tensor_or_dictionary_has_that_type_too():
    voxels = (100 * DATA).short()
    assert tm.RandomHeadMotion(p=0)(voxels).dtype == torch.float32
    assert tm.RandomHeadMotion(p=0, include=["t1"])({"t1": voxels})["t1"].dtype == torch.float32


@pytest.mark.parametrize("kind", ["nod", "step", "drift"])
def test_a_mouse_moves_in_proportion_to_its_head(kind):
    data, human = head_image(6)
    mouse = np.diag([1 / 15, 1 / 15, 1 / 15, 1]) @ human
    for seed in range(3):
        drawn = tm.RandomHeadMotion(0.8, kinds=kind).draw(data, mouse, seed)
        assert np.ptp(drawn.trajectory.translation, axis=0).max() < 1.2
        assert error(drawn.apply_to(data, mouse), data) == pytest.approx(0.21, rel=0.3)


def test_the_ranks_of_a_distributed_run_draw_differently_from_one_seed(monkeypatch):
    pytest.importorskip("monai")

    def drawn(rank):
        monkeypatch.setenv("RANK", str(rank))
        torch.manual_seed(0)
        in_monai = tm.monai.RandHeadMotion().set_random_state(0)
        return tm.RandomHeadMotion()(DATA), in_monai(DATA), tm.BatchMotion()(DATA[None])

    for first, again, second in zip(drawn(0), drawn(0), drawn(1), strict=True):
        assert torch.equal(first, again)
        assert not torch.equal(first, second)


def draw_as_rank(rank, folder):
    torch.distributed.init_process_group("gloo", f"file://{folder}/group", rank=rank, world_size=2)
    torch.manual_seed(0)
    onsets = tm.RandomNodMotion().sample().onsets
    torch.distributed.destroy_process_group()
    (folder / f"{rank}.txt").write_text(str(onsets))


@pytest.mark.slow
@pytest.mark.skipif("fork" not in torch.multiprocessing.get_all_start_methods(), reason="no fork")
def test_two_real_ranks_differ(tmp_path):
    torch.multiprocessing.start_processes(draw_as_rank, (tmp_path,), 2, start_method="fork")
    assert (tmp_path / "0.txt").read_text() != (tmp_path / "1.txt").read_text()


def test_a_long_trace_is_stored_as_plain_data_too():
    trace = wander(3000, center=(1, 2, 3), interpolation="hold")
    stored = tm.TrajectoryMotion(trace).arguments()["trajectory"]
    assert json.loads(json.dumps(stored)) == trace.to_dict()
    assert tm.TrajectoryMotion(stored).trajectory == trace
