"""Small datasets for the tests of `augment`, and ways to look at what it wrote."""

import csv
import json
import os
import shutil
import subprocess

import nibabel as nib
import pytest

from tests.support import make_affine, noise, save
from torchio_motion.datasets import augment

AFFINE = make_affine((9, 6, 9))
SHAPE = (1, 12, 30, 14)


def put(folder, name, data=None, **sidecar):
    """Write a scan, by default of noise, and a sidecar if there are fields for one."""
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    save(path, noise(*SHAPE) if data is None else data, AFFINE)
    if sidecar:
        path.with_name(path.name.partition(".")[0] + ".json").write_text(json.dumps(sidecar))
    return path


def run(*arguments, **options):
    return augment(*arguments, **{"workers": 1} | options)


def voxels(path):
    return nib.load(path, mmap=False).get_fdata()[None]


def sidecar_of(folder, output):
    name = output.path.name.partition(".nii")[0] + ".json"
    return json.loads((folder / output.path.with_name(name)).read_text())


def rows(folder):
    with (folder / "outputs.tsv").open(newline="") as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def content(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder): path.read_bytes() for path in files}


def validated(folder):
    """The official validator's summary of a dataset, in which it must find no error."""
    validator = shutil.which("bids-validator-deno")
    if not validator:
        pytest.skip("the BIDS validator is not installed")
    environment = os.environ | {"DENO_NO_UPDATE_CHECK": "1"}
    done = subprocess.run([validator, folder, "--json"], capture_output=True, env=environment)
    report = json.loads(done.stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []
    return report["summary"]
