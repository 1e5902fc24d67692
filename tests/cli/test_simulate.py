import json
import sys

import nibabel as nib
import numpy as np
import pytest

import torchio_motion as tm
from tests.support import SAMPLES, error, noise, save


def test_nods_match_the_transform_and_keep_the_header(run, tmp_path):
    source = nib.Nifti1Image((noise(10, 200, 12) * 99).numpy().astype(np.int16), np.eye(4))
    source.header["descrip"] = "kept"
    source.set_qform(np.diag([2, 2, 2, 1]), code=1)
    source.to_filename(tmp_path / "in.nii")
    run("simulate", tmp_path / "in.nii", tmp_path / "new" / "out.nii.gz", "--nods", 5)
    out = nib.load(tmp_path / "new" / "out.nii.gz")
    assert out.get_data_dtype() == np.float32
    for field in ("descrip", "qform_code", "sform_code", "srow_x", "pixdim", "dim"):
        np.testing.assert_array_equal(out.header[field], source.header[field])
    assert error(out.get_fdata(), tm.NodMotion()(source).get_fdata()) < 1e-5


@pytest.mark.parametrize(
    "options",
    [
        "--nods 4 --jitter 1 --seed 3 --profile smooth --preserve-zeros",
        "--paradigm shake --onsets 60 200 --degrees 8 --phase-encode k- --event-duration 40",
        "--paradigm tilt --every 100 --center 0 0 -80 --reference none",
        "--paradigm step --count 2 --axis yaw --translation 1 0 0",
        "--paradigm drift --duration 100",
        "--paradigm tremor --frequency 0.7",
        "--paradigm breathing --period 5",
    ],
)
def test_the_sidecar_reproduces_the_run(run, scan, tmp_path, options):
    run("simulate", scan, tmp_path / "a.mgz", *options.split())
    run("simulate", scan, tmp_path / "b.mgz", "--replay", tmp_path / "a.json")
    first = nib.load(tmp_path / "a.mgz")
    second = nib.load(tmp_path / "b.mgz")
    np.testing.assert_array_equal(first.get_fdata(), second.get_fdata())
    np.testing.assert_allclose(first.affine, nib.load(scan).affine, atol=1e-4)
    assert error(first.get_fdata(), nib.load(scan).get_fdata()) > 0.005


def test_a_version_1_sidecar_opens():
    transform = tm.datasets.load_simulation(SAMPLES / "sidecar-v1.json")
    assert transform.trajectory == tm.NodMotion(1).trajectory
    assert transform.acquisition == tm.Acquisition("AP", 316)
    assert transform.reference == "none"


@pytest.mark.parametrize("shape", [(10, 200), (10, 200, 3, 2)])
def test_slices_and_series_keep_their_shape(run, tmp_path, shape):
    nib.Nifti1Image(noise(*shape).numpy(), np.eye(4)).to_filename(tmp_path / "in.nii")
    run("simulate", tmp_path / "in.nii", tmp_path / "out.nii", "--nods", 2, "--axis", "yaw")
    assert 0.01 < error(nib.load(tmp_path / "out.nii").get_fdata(), noise(*shape)) < 0.3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--nods 200", "overlap"),
        ("--nods -1", "--nods"),
        ("--onsets 50 20", "--onsets must be strictly increasing"),
        ("--nods 5 --phase-encode up", "--phase-encode"),
        ("--nods 5 --degrees nan", "degrees"),
        ("--nods 5 --frequency 3", "--frequency does not apply"),
        ("--nods 5 --max-voxels 1000", "claims 24,000 voxels"),
        ("", "say when"),
    ],
)
def test_bad_options(refused, scan, tmp_path, options, cause):
    assert cause in refused("simulate", scan, tmp_path / "out.nii", *options.split())


def test_bad_files_are_named(refused, scan, tmp_path):
    whole = scan.read_bytes()
    (tmp_path / "cut.nii.gz").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "flipped.nii.gz").write_bytes(whole[:-8] + bytes(4) + whole[-4:])
    (tmp_path / "text.mgz").write_text("hello")
    save(tmp_path / "nan.nii", np.full((1, 4, 4, 4), np.nan), np.eye(4))
    save(tmp_path / "thin.nii", noise(1, 4, 1, 4), np.eye(4))
    for name, field, value in (
        ("flat", "srow_x", 0),
        ("huge", "dim", [3, *[30000] * 3, 1, 1, 1, 1]),
    ):
        header = nib.load(scan).header.copy()
        header[field] = value
        (tmp_path / f"{name}.nii").write_bytes(header.binaryblock + bytes(100_000))
    causes = {
        "absent.nii": "no such file",
        "cut.nii.gz": "cut short",
        "flipped.nii.gz": "damaged",
        "text.mgz": "not an image",
        "nan.nii": "NaN",
        "thin.nii": "length 1",
        "flat.nii": "singular",
        "huge.nii": "over the limit",
    }
    for name, cause in causes.items():
        line = refused("simulate", tmp_path / name, tmp_path / "out.nii", "--nods", 5)
        assert name in line
        assert cause in line


def test_inputs_are_never_replaced(refused, scan, tmp_path):
    (tmp_path / "link.nii.gz").symlink_to(scan)
    (tmp_path / "in.json").write_text('{"EchoTime": 0.003}')
    assert "is the input" in refused("simulate", scan, tmp_path / "link.nii.gz", "--nods", 5)
    assert "in.json" in refused("simulate", scan, tmp_path / "in.mgz", "--nods", 5)
    assert "must end in" in refused("simulate", scan, tmp_path / "out.png", "--nods", 5)


def test_a_full_disk_leaves_nothing(refused, scan, tmp_path, monkeypatch):
    def half_written(self, path):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(nib.Nifti1Image, "to_filename", half_written)
    assert "No space" in refused("simulate", scan, tmp_path / "out.nii", "--nods", 5)


def test_a_short_nod_warns(run, scan, tmp_path):
    printed = run("simulate", scan, tmp_path / "out.nii", "--nods", 10, "--nod-duration", 0.6)
    assert "no k-space line" in printed.err


def test_a_missing_extra_is_one_line(refused, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert 'pip install "torchio-motion[demo]"' in refused("demo", "--output", tmp_path)


@pytest.mark.slow
def test_demo_on_an_image(run, head, tmp_path):
    save(tmp_path / "head.nii", *head)
    printed = run("demo", "--image", tmp_path / "head.nii", "--output", tmp_path / "demo").out
    assert f"Wrote {tmp_path / 'demo' / 'demo.png'}" in printed  # the path that `head` returns
    assert (tmp_path / "demo" / "demo.png").stat().st_size > 50_000
    page = (tmp_path / "demo" / "report.html").read_text()
    assert all(part in page for part in ("cjv", "MR-ART, 10 real nods", "Methods", "Versions"))
    assert page.split(">fber<")[1].split("</tr>")[0].count("n/a") == 3  # stripped, so no air


def test_the_sequence_beside_the_scan(run, scan, tmp_path):
    scan.with_name("in.json").write_text(
        '{"PhaseEncodingDirection": "j", "MRAcquisitionType": "2D", "ScanningSequence": "GR",'
        ' "RepetitionTime": 0.5, "EchoTime": 0.02}'
    )
    (tmp_path / "field.tsv").write_text("time\tz\n0\t0\n100\t9\n")
    options = "--nods", 2, "--sidecar", "--snr", 50, "--field", tmp_path / "field.tsv"
    assert "assuming" in run("simulate", scan, tmp_path / "a.nii", *options).err
    run("simulate", scan, tmp_path / "b.nii", "--replay", tmp_path / "a.json")
    assert (tmp_path / "a.nii").read_bytes() == (tmp_path / "b.nii").read_bytes()
    for name in ("a.nii", "b.nii"):
        (tmp_path / name).unlink()
    run("augment", tmp_path, tmp_path / "out", "--recipe", "mod5", "--sidecars")
    found = tm.datasets.load_simulation(tmp_path / "out" / "in_desc-motion1.json")
    assert found.acquisition.sequence == "gre2d"
    assert found.acquisition.duration == 100
    assert found.trajectory.times[1] == pytest.approx(100 / 6)


def test_compensation_is_reported_and_replayed(run, scan, tmp_path):
    options = "--paradigm breathing --gating 0.3 0.043 --prospective 0.05 0.1 --prediction kalman"
    assert "residual_motion" in run("simulate", scan, tmp_path / "a.nii", *options.split()).out
    run("simulate", scan, tmp_path / "b.nii", "--replay", tmp_path / "a.json")
    assert (tmp_path / "a.nii").read_bytes() == (tmp_path / "b.nii").read_bytes()


def voxels(path):
    return nib.load(path).get_fdata()


def nod_recipe(folder, arguments):
    path = folder / "recipe.toml"
    path.write_text(f'version = 1\ntransform = "NodMotion"\n[arguments]\n{arguments}')
    return path


def test_a_recipes_p_is_obeyed_and_a_skip_replays(run, scan, tmp_path):
    recipe = nod_recipe(tmp_path, "p = 0")
    assert "skips" in run("simulate", scan, tmp_path / "a.nii", "--recipe", recipe).out
    run("simulate", scan, tmp_path / "b.nii", "--replay", tmp_path / "a.json")
    np.testing.assert_array_equal(voxels(tmp_path / "a.nii"), voxels(scan))
    np.testing.assert_array_equal(voxels(tmp_path / "b.nii"), voxels(scan))
    recipe = nod_recipe(tmp_path, "p = 0.5")
    still = set()
    for seed in range(6):
        run("simulate", scan, tmp_path / "a.nii", "--recipe", recipe, "--seed", seed)
        still.add(np.array_equal(voxels(tmp_path / "a.nii"), voxels(scan)))
    assert still == {True, False}


def test_options_without_an_effect_say_so(run, scan, tmp_path):
    command = ["simulate", scan, tmp_path / "a.nii"]
    assert "--seed has no effect" in run(*command, "--nods", 5, "--seed", 0).err
    assert "--seed has no effect" in run(*command, "--recipe", "mod5", "--seed", 1).err
    assert not run(*command, "--nods", 5, "--jitter", 0.5, "--seed", 1).err
    assert not run(*command, "--recipe", "train", "--seed", 1).err
    assert "targets=True" in run(*command, "--recipe", nod_recipe(tmp_path, "targets = true")).err


def test_the_scanner_follows_the_tracked_poses(run, refused, scan, tmp_path):
    # The tracker reports a shift of two voxels that the head never made.
    step = 2 * nib.load(scan).affine[:3, 1]
    tm.write_trajectory(tm.Trajectory([0, 316], None, [step, step]), tmp_path / "poses.tsv")
    command = ["simulate", scan, tmp_path / "a.nii", "--nods", 0]
    poses = ["--tracked-poses", tmp_path / "poses.tsv"]
    assert "without --prospective" in refused(*command, *poses)
    command += ["--prospective", 0.05, 0.1]
    run(*command, *poses)
    assert error(voxels(tmp_path / "a.nii"), np.roll(voxels(scan), -2, axis=1)) < 1e-3
    (tmp_path / "poses.tsv").unlink()
    run("simulate", scan, tmp_path / "b.nii", "--replay", tmp_path / "a.json")
    assert (tmp_path / "a.nii").read_bytes() == (tmp_path / "b.nii").read_bytes()
    np.savetxt(tmp_path / "run.par", np.zeros((9, 6)))
    assert "has no times" in refused(*command, "--tracked-poses", tmp_path / "run.par")


def test_the_gate_waits_for_the_measured_signal(run, refused, scan, tmp_path):
    (tmp_path / "belt.tsv").write_text("time\tvalue\n0\t5\n50\t5\n50.001\t0\n400\t0\n")
    command = ["simulate", scan, tmp_path / "a.nii", "--nods", 0]
    command += ["--gating-signal", tmp_path / "belt.tsv"]
    assert "without --gating" in refused(*command)
    run(*command, "--gating", 0.2, 0)
    report = json.loads((tmp_path / "a.json").read_text())["MotionSimulation"]["report"]
    assert report["scan_time"] == pytest.approx(50 + 316, abs=0.02)


def test_a_tremor_goes_on_while_lines_are_read_again(run, scan, tmp_path):
    options = ["--paradigm", "tremor", "--frequency", 0.7, "--reacquire", 40]
    run("simulate", scan, tmp_path / "a.nii", *options)
    assert tm.datasets.load_simulation(tmp_path / "a.json").trajectory.duration >= 316 + 40
