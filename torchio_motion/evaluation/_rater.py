"""Predict a human rater's verdict from MRIQC's metrics, with mriqc-learn."""

import contextlib
import importlib.resources
import os
import sys
import types
import warnings
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import MotionError, warn
from .._core.extras import require
from .tables import read_mriqc

_FEWEST_SCANS = 20


@dataclass(frozen=True, eq=False)
class QualityRater:
    """mriqc-learn's pipeline, fitted on the rated ABIDE scans that it ships (extra `mriqc`)."""

    pipeline: Any
    features: tuple[str, ...]

    @classmethod
    def fit(cls, *, trees: int = 100, seed: int = 0) -> "QualityRater":
        """Learn which scans ABIDE's third rater, who saw them all, would exclude.

        `trees` is the size of the forests that select features; mriqc-learn's own is 1000.
        """
        trees = checks.integer("trees", trees, minimum=1)
        seed = checks.integer("seed", seed)
        package = require("mriqc_learn", "mriqc")
        source = importlib.resources.files(package) / "datasets" / "abide.tsv"
        rated = require("pandas", "mriqc").read_csv(source, sep="\t").dropna(subset="rater_3")
        scans = rated.loc[:, "cjv":].astype(float)
        with _mriqc_learn(seed) as production:
            pipeline = production.init_pipeline()
            for selector in ("site_pred", "winnow"):
                pipeline[selector].n_estimators = trees
            sites = rated["site"].astype(object)
            pipeline.fit(scans.assign(site=sites), (rated["rater_3"] == -1).to_numpy(int))
        return cls(pipeline, tuple(scans.columns))

    def rate(self, table: Any) -> Any:
        """Each scan's probability of exclusion, from an MRIQC group table or its path.

        The table counts as one site and is scaled by its own quartiles, so a score is relative
        to the other scans in it. A scan with a missing metric gets NaN.
        """
        frame = read_mriqc(table) if isinstance(table, str | os.PathLike) else table
        if absent := [name for name in self.features if name not in frame]:
            raise MotionError(f"table lacks MRIQC's T1w columns {', '.join(absent[:5])}")
        scans = frame[list(self.features)].astype(float)
        whole = np.isfinite(scans).all(axis=1)
        if whole.sum() < 2:
            raise MotionError("table needs at least two scans that have every metric")
        if not whole.all():
            warn(f"{(~whole).sum()} scans lack a metric and are not rated")
        if whole.sum() < _FEWEST_SCANS:
            warn(f"scaling {whole.sum()} scans by their own quartiles is unreliable")
        # The scaler remembers each site it meets, so it must not carry over to the next table.
        scaler = deepcopy(self.pipeline[:-1])
        known = scans[whole].assign(site="new")
        features = known.astype({"site": object})
        for _, step in scaler.steps:
            features = step.transform(features)
        scores = scans.iloc[:, 0].rename("p_exclude") * np.nan
        scores[whole] = self.pipeline[-1].predict_proba(features)[:, 1]
        return scores


@contextlib.contextmanager
def _mriqc_learn(seed: int) -> Iterator[Any]:
    """mriqc-learn 0.0.3, seeded, with stand-ins for two things that its dependencies dropped."""
    stand_in = types.ModuleType("pkg_resources")
    stand_in.__dict__["resource_filename"] = None  # only its unloadable pickle needs this
    added = sys.modules.setdefault("pkg_resources", stand_in) is stand_in
    try:
        production = require("mriqc_learn.models.production", "mriqc")
    finally:
        if added:
            del sys.modules["pkg_resources"]
    steps, state = production.pp, np.random.get_state()  # noqa: NPY002
    encoder = steps.OneHotEncoder
    rng = steps.rng
    steps.OneHotEncoder = lambda sparse: encoder(sparse_output=sparse)
    steps.rng = np.random.default_rng(seed)
    np.random.seed(seed)  # noqa: NPY002 (its forests take no seed of their own)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            yield production
    finally:
        steps.OneHotEncoder = encoder
        steps.rng = rng
        np.random.set_state(state)  # noqa: NPY002
