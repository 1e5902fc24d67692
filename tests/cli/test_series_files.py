"""`simulate` and `augment` on a series, and the files of its true motion."""

import json

import nibabel as nib
import numpy as np
import pytest

import torchio_motion as tm
from tests.datasets.augmenting import validated
from tests.support import error, make_affine, noise, save, wander

AFFINE = make_affine((-6, 6, 8), (10, 3, 5), (20, -10, 5))
DATA = noise(6, 10, 10, 4)
FIELDS = {"TaskName": "rest", "RepetitionTime": 2, "SliceTiming": [0, 1, 0.5, 1.5]}
SCAN = tm.Acquisition.from_metadata(FIELDS, "it")


def put(path, fields=FIELDS):
    path.parent.mkdir(parents=True, exist_ok=True)
    nib.save(nib.Nifti1Image(np.moveaxis(DATA.numpy(), 0, -1), AFFINE), path)
    stem = str(path).removesuffix(".nii.gz")
    if fields:
        type(path)(f"{stem}.json").write_text(json.dumps(fields))
    if stem.endswith("dwi"):
        np.savetxt(f"{stem}.bval", np.full((1, 6), 1000))
        np.savetxt(f"{stem}.bvec", np.tile(np.eye(3), 2))
    return path


def voxels(path):
    return np.moveaxis(nib.load(path).get_fdata(), -1, 0)


def test_every_file_beside_a_series_holds_its_motion_and_a_replay_repeats_it(run, tmp_path):
    source = put(tmp_path / "dwi.nii.gz")
    trace = wander(6, 2, 10)
    tm.write_trajectory(trace, tmp_path / "t.tsv")
    printed = run("simulate", source, tmp_path / "o.nii.gz", "--trajectory", tmp_path / "t.tsv")
    assert "6/6" in printed.err
    assert (
        error(voxels(tmp_path / "o.nii.gz"), tm.simulate(DATA, AFFINE, trace, SCAN, "none")) < 1e-5
    )
    series = tm.plan_scan(AFFINE, DATA.shape, trace, SCAN, "none").series
    for name in ("o_mcf.par", "rp_o.txt", "o_confounds.tsv"):
        read = tm.read_trajectory(tmp_path / name, interval=2, reference_image=source)
        assert read.matrices() == pytest.approx(series.by_volume.matrices(), abs=1e-4)
    by_slice = tm.read_trajectory(tmp_path / "o_slices.tsv")
    assert by_slice.matrices(series.times) == pytest.approx(series.poses, abs=1e-4)
    # The image is stored with a negative determinant, so b-vectors are in its own axes.
    axes = AFFINE[:3, :3] / (6, 6, 8)
    turned = axes @ np.loadtxt(tmp_path / "o.bvec")
    back = np.einsum("tji,jt->it", series.by_volume.matrices()[:, :3, :3], turned)
    assert back == pytest.approx(axes @ np.tile(np.eye(3), 2), abs=1e-5)
    score = run(
        "trajectory",
        tmp_path / "rp_o.txt",
        "--interval",
        2,
        "--json",
        "--truth",
        tmp_path / "o_volumes.tsv",
    )
    assert json.loads(score.out)["rms_error_mm"] < 1e-6
    run("simulate", source, tmp_path / "again.nii", "--replay", tmp_path / "o.json", "--quiet")
    assert np.array_equal(voxels(tmp_path / "again.nii"), voxels(tmp_path / "o.nii.gz"))


def test_a_trace_without_times_has_a_row_for_each_volume(run, refused, tmp_path):
    source = put(tmp_path / "bold.nii.gz")
    np.savetxt(tmp_path / "rp_a.txt", np.outer(np.arange(6), [0, 0, 0.1, 0, 0, 0]))
    run("simulate", source, tmp_path / "o.nii", "--trajectory", tmp_path / "rp_a.txt")
    assert np.diff(np.loadtxt(tmp_path / "rp_o.txt")[:5, 2]) == pytest.approx(0.1)
    np.savetxt(tmp_path / "rp_p.txt", np.ones((3, 6)) / 100)
    short = ("--trajectory", tmp_path / "rp_p.txt")
    assert "too short" in refused("simulate", source, tmp_path / "q.nii", *short)
    assert "is the input" in refused(
        "simulate", source, tmp_path / "p.nii", *short, "--fit", "loop"
    )


def test_one_volume_is_repeated(run, tmp_path):
    source = save(tmp_path / "one.nii.gz", DATA[:1], AFFINE)
    options = ("--repeats", 5, "--repetition-time", 1.5, "--t1", 1.4, "--recipe", "train-series")
    run("simulate", source, tmp_path / "o.nii.gz", *options)
    image = nib.load(tmp_path / "o.nii.gz")
    assert image.shape == (10, 10, 4, 5)
    assert image.header.get_zooms()[3] == 1.5


@pytest.mark.parametrize(("fields", "options"), [(None, ()), (FIELDS, ("--duration", 316))])
def test_what_is_not_taken_for_a_series_gets_one_motion(run, tmp_path, fields, options):
    source = put(tmp_path / "echoes.nii.gz", fields)
    printed = run("simulate", source, tmp_path / "o.nii", "--paradigm", "drift", *options)
    assert "all 6 volumes get the same motion" in printed.err
    assert not (tmp_path / "o_slices.tsv").exists()


@pytest.fixture
def dataset(tmp_path):
    root = tmp_path / "bids"
    put(root / "sub-01/func/sub-01_task-rest_bold.nii.gz")
    put(root / "sub-01/dwi/sub-01_dwi.nii.gz", {"RepetitionTime": 3})
    (root / "sub-01/anat").mkdir()
    save(root / "sub-01/anat/sub-01_T1w.nii.gz", DATA[:1], AFFINE)
    return root


@pytest.mark.filterwarnings("ignore:.*(SliceTiming is missing|gets RandomSeriesMotion)")
def test_augment_takes_series_when_asked_and_removes_what_is_stale(dataset, tmp_path):
    def augment(recipe, **options):
        return tm.datasets.augment(dataset, tmp_path / "out", recipe, workers=1, **options)

    assert [each.source.parent.name for each in augment("train", dry_run=True)] == ["anat"]
    outputs = augment("train-series", copies=2)
    assert [each.status for each in outputs] == ["written"] * 4
    stem = tmp_path / "out/sub-01/dwi/sub-01_desc-motion2_dwi"
    assert tm.read_trajectory(f"{stem}_volumes.tsv").times.tolist() == [0, 3, 6, 9, 12, 15]
    assert 0 < error(np.loadtxt(f"{stem}.bvec"), np.tile(np.eye(3), 2)) < 0.1
    assert [each.status for each in augment("train-series")] == ["kept"] * 2
    assert not list((tmp_path / "out").rglob("*motion2*"))
    for sidecars in (False, True):
        (output,) = augment("train", suffixes="bold", sidecars=sidecars)
        sidecar = (tmp_path / "out" / output.path).with_suffix("").with_suffix(".json")
        assert tm.datasets.load_simulation(sidecar).acquisition.slice_timing == (0, 1, 0.5, 1.5)
        assert "gets RandomSeriesMotion" in sidecar.read_text()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*SliceTiming is missing")
def test_copies_of_real_series_are_valid_bids(shared, tmp_path):
    root = tmp_path / "bids"
    for kind, stem in {"bold": "func/sub-01_task-a_bold", "dwi": "dwi/sub-01_dwi"}.items():
        (root / "sub-01" / stem).parent.mkdir(parents=True)
        for path in (shared / "series").glob(f"{kind}.*"):
            (root / "sub-01" / (stem + path.name.removeprefix(kind))).write_bytes(path.read_bytes())
    (root / "task-a_bold.json").write_text('{"TaskName": "a"}')
    (root / "dataset_description.json").write_text('{"Name": "a", "BIDSVersion": "1.10.0"}')
    options = {"layout": "participants", "workers": 1, "compress": False}
    outputs = tm.datasets.augment(root, tmp_path / "out", "train-series", **options)
    assert [each.status for each in outputs] == ["written"] * 2
    validated(tmp_path / "out")
