"""The copies of one scan. A sidecar is written last, and vouches for the files beside it."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.errors import FileError, collected_notes
from ..._core.files import atomic, file_digest, json_text, read_json, write_text
from ..._core.images import read_image, write_image
from ..._core.version import __version__
from ...acquisition import Acquisition
from ...traces.writing import trajectory_text
from .. import bids as _bids
from ..digests import seed_for, text_digest
from ..sidecars import KEY, describe


@dataclass(frozen=True, eq=False)
class Run:
    root: Path
    output: Path
    bids: bool
    transform: Any
    recipe: str
    recipe_digest: str
    seed: int
    copies: int
    ending: str
    sidecars: bool


@dataclass(frozen=True, eq=False)
class ScanJob:
    run: Run
    scan: Path

    def name(self, copy: int, ending: str | None = None) -> Path:
        stem = _bids.derived_stem(self.scan, copy, self.run.bids)
        return stem.with_name(stem.name + (ending or self.run.ending))

    def __call__(self, *, dry: bool = False) -> list[str]:
        """For each copy, `"kept"`, `"written"` or `"replaced"`."""
        run = self.run
        source = self.run.root / self.scan
        inherited = _bids.metadata(run.root, self.scan, run.bids)
        digest = file_digest(source)
        load = cache(lambda: read_image(source))
        statuses = []
        for copy in range(1, run.copies + 1):
            seed = seed_for(run.seed, self.scan.as_posix(), copy)
            inputs = __version__, digest, inherited, run.recipe, run.recipe_digest, seed, run.ending
            fingerprint = text_digest(repr(inputs))
            statuses.append(self._status(copy, fingerprint))
            if statuses[-1] != "kept" and not dry:
                details = {"source": self.scan.as_posix(), "recipe": run.recipe, "copy": copy}
                self._write(load(), inherited, details | {"seed": seed, "fingerprint": fingerprint})
        return statuses

    def _status(self, copy: int, fingerprint: str) -> str:
        sidecar = self.run.output / self.name(copy, ".json")
        try:
            entry = read_json(sidecar)[KEY]
            intact = all(file_digest(sidecar.with_name(n)) == d for n, d in entry["files"].items())
            return "kept" if intact and entry["fingerprint"] == fingerprint else "replaced"
        except (FileError, KeyError, TypeError, AttributeError):
            return "written"

    def _write(self, scan: Any, inherited: dict[str, Any], details: dict[str, Any]) -> None:
        run = self.run
        copy = details["copy"]
        image, sidecar = (run.output / self.name(copy, ending) for ending in (None, ".json"))
        with collected_notes() as notes:
            rng = np.random.default_rng(details["seed"])
            transform = run.transform
            if run.sidecars:
                sequence = Acquisition.from_metadata(inherited, f"the sidecar of {self.scan}")
                transform = transform.replace(
                    acquisition=sequence.for_image(scan.affine, scan.data.shape)
                )
            fixed = transform._draw(rng, scan.data, scan.affine)
            moved = fixed.apply_to(scan.data, scan.affine)
        with atomic(image) as partial:
            write_image(partial, moved, scan)
        files = [image]
        if hasattr(fixed, "trajectory"):
            files.append(run.output / self.name(copy, "_trajectory.tsv"))
            write_text(files[1], trajectory_text(fixed.trajectory))
        details["nrmse"] = round(
            float((moved - scan.data).norm() / scan.data.norm().clamp(1e-30)), 5
        )
        details |= {"notes": notes, "files": {path.name: file_digest(path) for path in files}}
        bids = {
            "SkullStripped": False,
            **inherited,
            "Sources": [f"bids:raw:{self.scan.as_posix()}"],
        }
        write_text(sidecar, json_text(bids | describe(fixed, scan, **details)))
