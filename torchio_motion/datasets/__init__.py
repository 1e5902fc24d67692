"""Images on disk: augmented datasets, studies and sample data."""

from ..phantoms import RatScene, crawling_worm, mni_head, restless_rat, synthetic_head, worm_phantom
from ._pairs import paired_subjects
from ._real_results import RealScanResults
from ._real_test import evaluate_on_real_scans
from .augmentation.equalizing import Equalization, equalize
from .augmentation.run import Output, Outputs, augment
from .sidecars import load_simulation
from .study.run import Study, load_study, run_study

__all__ = [
    "Equalization",
    "Output",
    "Outputs",
    "RatScene",
    "RealScanResults",
    "Study",
    "augment",
    "crawling_worm",
    "equalize",
    "evaluate_on_real_scans",
    "load_simulation",
    "load_study",
    "mni_head",
    "paired_subjects",
    "restless_rat",
    "run_study",
    "synthetic_head",
    "worm_phantom",
]
