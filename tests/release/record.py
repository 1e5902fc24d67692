"""Write the files in `stored/`, which say what a release offered, computed and stored.

Enter the release's commit in `cases.py`. Then run this from a checkout of that commit, so that it
imports that package:

    PYTHONPATH=/path/to/this/checkout python -m tests.release.record COMMIT
"""

import contextlib
import json
import pickle
import shutil
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import nibabel as nib
import numpy as np

import torchio_motion as tm
from tests.release import cases, surface
from torchio_motion.cli import main as command

CHECKOUT = Path(tm.__file__).parents[1]
RELEASE = sys.argv[-1]
STORED = cases.STORED / RELEASE
EFFECTS = ["compensation", "deformation", "field"]
TORCHIO = ["exclude", "include", "p", "targets"]
RANDOM_HEAD = ["acquisition", "duration", "kinds", "phase_encode", "preserve_zeros", "traces"]
# What the first release's untyped `**kwargs` took, which their signatures do not show.
FORWARDED = {
    "acquire": EFFECTS,
    "acquired_trajectory": EFFECTS,
    "compensation_report": ["deformation", "field"],
    "NodMotion": [*TORCHIO, *EFFECTS, "preserve_zeros"],
    "PopulationNodMotion": TORCHIO,
    "RandHeadMotion": RANDOM_HEAD,
    "RandHeadMotiond": [*RANDOM_HEAD, "motion", "shared"],
    "RandomBaselineMotion": TORCHIO,
    "RandomHeadMotion": [*TORCHIO, *EFFECTS, "preserve_zeros", "shared"],
    "RandomNodMotion": [*TORCHIO, *EFFECTS, "preserve_zeros", "shared"],
    "TrajectoryMotion": TORCHIO,
}


def record_surface():
    names = surface.module_names()
    public = {name: surface.describe_module(name) for name in filter(surface.is_public, names)}
    for module in public.values():
        for name, member in module["members"].items():
            if name in FORWARDED and RELEASE == "fbcecdb":
                member["arguments"][-1]["keys"] = FORWARDED[name]
    content = {"modules": names, "public": public, "command": surface.describe_command()}
    (STORED / "surface.json").write_text(json.dumps(content, separators=(",", ":")) + "\n")


def record_cases():
    outputs = {}
    with zipfile.ZipFile(STORED / "pickles.zip", "w", zipfile.ZIP_DEFLATED) as pickles:
        for name, case in cases.CASES[RELEASE].items():
            built = case.build()
            if not name.endswith("-corrected"):
                pickles.writestr(name, pickle.dumps(built))
            outputs[name] = cases.thinned(case.use(built))
    return outputs


def record_sidecars(folder):
    source = folder / "still.nii"
    nib.Nifti1Image(cases.phantom()[0].numpy(), cases.AFFINE).to_filename(source)
    outputs = {}
    for name, options in cases.SIDECARS[RELEASE].items():
        output = folder / f"{name}.nii"
        if command(["simulate", str(source), str(output), *options.split()]):
            raise SystemExit(f"the command failed for {name}")
        sidecar = output.with_suffix(".json").read_text().replace(f"{folder}/", "")
        (STORED / f"sidecar-{name}.json").write_text(sidecar)
        outputs[f"sidecar-{name}"] = cases.thinned(nib.load(output).get_fdata())
    return outputs


def record_plain_data():
    records = [cases.trace(), cases.gradient_echo(), cases.deformation()]
    records.append(tm.FieldChange.limb_motion([140], 20, 60))
    content = {type(record).__name__: record.to_dict() for record in records}
    (STORED / "records.json").write_text(json.dumps(content, separators=(",", ":")) + "\n")


def record_files(folder):
    """One file of each other format, under `files/`."""
    from torchio_motion.plan import storage

    files = STORED / "files"
    files.mkdir(exist_ok=True)
    tm.write_trajectory(cases.trace(), files / "trajectory.tsv")
    tm.write_trajectory(cases.trace(), files / "sub-1_task-a_tracksys-b_motion.tsv")
    tm.tracking.write_cameras([cases.camera()], files / "cameras.toml")
    raw = tm.kspace.acquire_plan(cases.phantom(), cases.planned())
    raw.save(files / "raw.npz")
    cases.raw().to_ismrmrd(files / "raw.h5")
    (files / "plan.json").write_text(json.dumps(storage.plan_to_dict(cases.planned())))
    for recipe in ("train", "train-mprage"):
        shutil.copy(CHECKOUT / "transforms" / f"{recipe}.toml", files)
    shutil.copy(CHECKOUT / "datasets" / "mr-art.toml", files / "study.toml")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tm.MotionWarning)
        record_runs(folder, files)


def record_runs(folder, files):
    """What `augment`, `study` and `evaluate` write."""
    head = tm.datasets.mni_head(4)["t1"]
    still = folder / "bids" / "sub-01" / "anat" / "sub-01_acq-standard_T1w.nii.gz"
    still.parent.mkdir(parents=True)
    nib.Nifti1Image(head.numpy()[0], head.affine).to_filename(still)
    (output,) = tm.datasets.augment(folder / "bids", folder / "augmented", cases.slow_nods())
    moved = folder / "augmented" / output.path
    (folder / "study.toml").write_text(cases.SMALL_STUDY)
    tm.datasets.run_study(folder / "study.toml", folder / "bids", folder / "study")
    scores = folder / "evaluation.json"
    with scores.open("w") as file, contextlib.redirect_stdout(file):
        command(["evaluate", str(moved), "--reference", str(still), "--format", "json"])
    written = {
        "augment.json": moved.with_name(moved.name.replace(".nii.gz", ".json")),
        "study.json": folder / "study" / "study.json",
        "study-record.json": next((folder / "study" / "records").glob("*Mod5*")),
        "evaluation.json": scores,
    }
    for name, path in written.items():
        (files / name).write_text(path.read_text().replace(f"{folder}/", ""))


def main():
    if RELEASE not in cases.CASES or cases.STORED.is_relative_to(CHECKOUT):
        raise SystemExit(f"{tm.__file__} is not the release {RELEASE}: see this file's docstring")
    warnings.simplefilter("error", tm.MotionWarning)
    STORED.mkdir(exist_ok=True)
    record_surface()
    record_plain_data()
    with tempfile.TemporaryDirectory() as folder:
        outputs = record_cases() | record_sidecars(Path(folder))
        # The first release's files are in `tests/samples`.
        if RELEASE != "fbcecdb":
            record_files(Path(folder))
    # Half precision is exact to 3e-4, well within the 2e-3 that is promised.
    halved = {name: values.astype(np.float16) for name, values in outputs.items()}
    np.savez_compressed(STORED / "outputs.npz", **halved)


if __name__ == "__main__":
    main()
