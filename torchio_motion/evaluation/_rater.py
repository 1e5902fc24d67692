"""Predict a human rater's verdict from MRIQC's metrics, with mriqc-learn."""

from __future__ import annotations

import contextlib
import importlib.resources
import os
import sys
import types
import warnings
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._core import checks
from .._core.errors import MotionError, warn
from .._core.files import PathLike
from .._core.imports.extras import require
from .tables import read_mriqc

if TYPE_CHECKING:
    from pandas import DataFrame, Series
    from sklearn.pipeline import Pipeline

_FEWEST_SCANS = 20
_EXCLUDE = -1  # a rater's verdict in mriqc-learn's tables


@dataclass(frozen=True, eq=False)
class QualityRater:
    """A classifier that predicts from MRIQC's metrics whether a human rater would exclude a scan.

    It is mriqc-learn's pipeline, which `fit` trains on the rated scans of the ABIDE dataset that
    mriqc-learn ships.

    Attributes:
        pipeline: The fitted scikit-learn pipeline.
        features: The columns of an MRIQC table that it reads.
    """

    pipeline: Pipeline
    features: tuple[str, ...]

    @classmethod
    def fit(cls, *, trees: int = 100, seed: int = 0) -> QualityRater:
        """Learn which scans ABIDE's third rater, who saw them all, would exclude.

        Args:
            trees: The number of trees in the forests that select features. mriqc-learn's own is
                1000.
            seed: The seed of those forests.

        Returns:
            The fitted rater.

        Raises:
            MissingExtraError: The extra `mriqc` is not installed.
        """
        trees = checks.integer("trees", trees, minimum=1)
        seed = checks.integer("seed", seed)
        package = require("mriqc_learn", "mriqc")
        source = importlib.resources.files(package) / "datasets" / "abide.tsv"
        pandas = require("pandas", "mriqc")
        rated = pandas.read_csv(source, sep="\t").dropna(subset="rater_3")
        # The metrics are the columns from `cjv` on.
        scans = rated.loc[:, "cjv":].astype(float)
        excluded = (rated["rater_3"] == _EXCLUDE).to_numpy(int)
        with _mriqc_learn(seed) as production:
            pipeline = production.init_pipeline()
            for selector in ("site_pred", "winnow"):
                pipeline[selector].n_estimators = trees
            sites = rated["site"].astype(object)
            pipeline.fit(scans.assign(site=sites), excluded)
        return cls(pipeline, tuple(scans.columns))

    def rate(self, table: DataFrame | PathLike) -> Series:
        """Predict how likely a rater is to exclude each scan.

        The table counts as one site and is scaled by its own quartiles, so a score is relative to
        the other scans in it.

        Args:
            table: An MRIQC group table of T1-weighted scans, or its path.

        Returns:
            Each scan's probability of exclusion, with the index of the table. A scan with a missing
            metric gets NaN.

        Raises:
            MotionError: The table lacks a column, or has fewer than two scans with every metric.
        """
        frame = read_mriqc(table) if isinstance(table, str | os.PathLike) else table
        absent = [name for name in self.features if name not in frame]
        if absent:
            raise MotionError(f"table lacks MRIQC's T1w columns {', '.join(absent[:5])}")
        scans = frame[list(self.features)].astype(float)
        whole = np.isfinite(scans).all(axis=1)
        if whole.sum() < 2:
            raise MotionError("table needs at least two scans that have every metric")
        if not whole.all():
            warn(f"{(~whole).sum()} scans lack a metric and are not rated")
        if whole.sum() < _FEWEST_SCANS:
            warn(f"scaling {whole.sum()} scans by their own quartiles is unreliable")
        scores = require("pandas", "mriqc").Series(np.nan, index=scans.index, name="p_exclude")
        classifier = self.pipeline[-1]
        scores[whole] = classifier.predict_proba(self._scaled(scans[whole]))[:, 1]
        return scores

    def _scaled(self, scans: DataFrame) -> DataFrame:
        """The features that the classifier reads, with the scans as one new site."""
        # The scaler remembers each site it meets, so it must not carry over to the next table.
        preparation = deepcopy(self.pipeline[:-1])
        features = scans.assign(site="new").astype({"site": object})
        for _, step in preparation.steps:
            features = step.transform(features)
        return features


@contextlib.contextmanager
def _mriqc_learn(seed: int) -> Iterator[types.ModuleType]:
    """The module `production` of mriqc-learn 0.0.3, seeded and fit for today's scikit-learn."""
    production = _import_production()
    steps = production.pp
    encoder = steps.OneHotEncoder
    own_rng = steps.rng
    global_state = np.random.get_state()  # noqa: NPY002
    # scikit-learn has renamed this argument.
    steps.OneHotEncoder = lambda sparse: encoder(sparse_output=sparse)
    steps.rng = np.random.default_rng(seed)
    np.random.seed(seed)  # noqa: NPY002 (its forests take no seed of their own)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            yield production
    finally:
        steps.OneHotEncoder = encoder
        steps.rng = own_rng
        np.random.set_state(global_state)  # noqa: NPY002


def _import_production() -> types.ModuleType:
    """Import it with a stand-in for `pkg_resources`, which setuptools has dropped."""
    stand_in = types.ModuleType("pkg_resources")
    vars(stand_in)["resource_filename"] = None  # only its unloadable pickle needs this
    sys.modules.setdefault("pkg_resources", stand_in)
    try:
        production: types.ModuleType = require("mriqc_learn.models.production", "mriqc")
    finally:
        if sys.modules["pkg_resources"] is stand_in:
            del sys.modules["pkg_resources"]
    return production
