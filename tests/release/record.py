"""Write the files in `stored/`, which say what the release offered and what it computed.

Run it from a checkout of the release, commit fbcecdb, so that it imports that package:

    PYTHONPATH=/path/to/this/checkout python -m tests.release.record
"""

import json
import pickle
import tempfile
import warnings
import zipfile
from pathlib import Path

import nibabel as nib
import numpy as np

import torchio_motion as tm
from tests.release import cases, surface
from torchio_motion.cli import main as command

STORED = Path(__file__).parent / "stored"
EFFECTS = ["compensation", "deformation", "field"]
TORCHIO = ["exclude", "include", "p", "targets"]
RANDOM_HEAD = ["acquisition", "duration", "kinds", "phase_encode", "preserve_zeros", "traces"]
# What the release's untyped `**kwargs` took, which their signatures do not show.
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
    public = {name: surface.describe_module(name) for name in names if "._" not in name}
    for module in public.values():
        for name, member in module["members"].items():
            if name in FORWARDED:
                member["arguments"][-1]["keys"] = FORWARDED[name]
    content = {"modules": names, "public": public, "command": surface.describe_command()}
    (STORED / "surface.json").write_text(json.dumps(content, separators=(",", ":")) + "\n")


def record_cases():
    outputs = {}
    with zipfile.ZipFile(STORED / "pickles.zip", "w", zipfile.ZIP_DEFLATED) as pickles:
        for name, case in cases.CASES.items():
            built = case.build()
            if not name.endswith("-corrected"):
                pickles.writestr(name, pickle.dumps(built))
            outputs[name] = cases.thinned(case.use(built))
    return outputs


def record_sidecars(folder):
    source = folder / "still.nii"
    nib.Nifti1Image(cases.phantom()[0].numpy(), cases.AFFINE).to_filename(source)
    outputs = {}
    for name, options in cases.SIDECARS.items():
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


def main():
    if hasattr(tm, "traces"):
        raise SystemExit(f"{tm.__file__} is not the release: see this file's docstring")
    warnings.simplefilter("error", tm.MotionWarning)
    STORED.mkdir(exist_ok=True)
    record_surface()
    record_plain_data()
    with tempfile.TemporaryDirectory() as folder:
        outputs = record_cases() | record_sidecars(Path(folder))
    # Half precision is exact to 3e-4, well within the 2e-3 that is promised.
    halved = {name: values.astype(np.float16) for name, values in outputs.items()}
    np.savez_compressed(STORED / "outputs.npz", **halved)


if __name__ == "__main__":
    main()
