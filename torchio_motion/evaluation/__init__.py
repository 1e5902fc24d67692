"""What motion does to an image and to its segmentation: metrics, segmenters, statistics, plots."""

from ._acquisition_plots import plot_acquisition
from ._background_metrics import efc, entropy, fber, qi1, qi2
from ._cortex import read_cortex
from ._external_segmenters import CommandSegmenter, StoredSegmenter
from ._line_errors import LineErrors
from ._line_plots import plot_line_errors
from ._motion_plots import plot_comparison, plot_trajectory
from ._overlap import dice, dice_per_label, hausdorff_distance, surface_distance
from ._quality import added_ripple, compare, line_errors, paired_quality, quality
from ._rater import QualityRater
from ._registration import move_labels, register
from ._segmenters import (
    AntsSegmenter,
    BuiltinSegmenter,
    FunctionSegmenter,
    ModelSegmenter,
    Segmenter,
)
from ._similarity import nrmse, psnr, ssim
from ._statistics import (
    agreement_with_real,
    correlation_with_nods,
    dice_by_tool,
    mr_art_ratios,
    ratios_to_still,
)
from ._study_plots import plot_agreement, plot_dice, plot_rainclouds
from ._sweep import plot_sweep, sweep
from ._tables import read_mriqc
from ._tissue_metrics import cjv, cnr, metrics_from_summary, snr, snr_per_tissue
from ._tissues import Tissues, segment_tissues

__all__ = [
    "AntsSegmenter",
    "BuiltinSegmenter",
    "CommandSegmenter",
    "FunctionSegmenter",
    "LineErrors",
    "ModelSegmenter",
    "QualityRater",
    "Segmenter",
    "StoredSegmenter",
    "Tissues",
    "added_ripple",
    "agreement_with_real",
    "cjv",
    "cnr",
    "compare",
    "correlation_with_nods",
    "dice",
    "dice_by_tool",
    "dice_per_label",
    "efc",
    "entropy",
    "fber",
    "hausdorff_distance",
    "line_errors",
    "metrics_from_summary",
    "move_labels",
    "mr_art_ratios",
    "nrmse",
    "paired_quality",
    "plot_acquisition",
    "plot_agreement",
    "plot_comparison",
    "plot_dice",
    "plot_line_errors",
    "plot_rainclouds",
    "plot_sweep",
    "plot_trajectory",
    "psnr",
    "qi1",
    "qi2",
    "quality",
    "ratios_to_still",
    "read_cortex",
    "read_mriqc",
    "register",
    "segment_tissues",
    "snr",
    "snr_per_tissue",
    "ssim",
    "surface_distance",
    "sweep",
]
