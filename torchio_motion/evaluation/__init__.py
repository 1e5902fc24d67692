"""What motion does to an image and to its segmentation: metrics, segmenters, statistics, plots."""

from typing import TYPE_CHECKING

from .._core.imports.lazy import Exports

if TYPE_CHECKING:
    from ._loading import load_image
    from ._measuring import added_ripple, compare, line_errors, paired_quality, quality
    from ._rater import QualityRater
    from ._registration import move_labels, register
    from ._sweep import sweep
    from .metrics.background import efc, entropy, fber, qi1, qi2
    from .metrics.line_errors import LineErrors
    from .metrics.overlap import dice, dice_per_label, hausdorff_distance, surface_distance
    from .metrics.similarity import nrmse, psnr, ssim
    from .metrics.tissue import cjv, cnr, metrics_from_summary, snr, snr_per_tissue
    from .plots.acquisition import plot_acquisition
    from .plots.carpet import plot_carpet
    from .plots.comparison import plot_comparison
    from .plots.lines import plot_line_errors
    from .plots.motion import plot_trajectory
    from .plots.preview import preview
    from .plots.study import plot_agreement, plot_dice, plot_rainclouds
    from .plots.sweep import plot_sweep
    from .segmentation.cortex import read_cortex
    from .segmentation.external import CommandSegmenter, StoredSegmenter
    from .segmentation.segmenters import (
        AntsSegmenter,
        BuiltinSegmenter,
        FunctionSegmenter,
        ModelSegmenter,
        Segmenter,
    )
    from .segmentation.tissues import Tissues, segment_tissues
    from .series import dvars, trace_distance, trace_errors
    from .statistics import (
        agreement_with_real,
        correlation_with_nods,
        dice_by_tool,
        mr_art_ratios,
        ratios_to_still,
    )
    from .tables import read_mriqc
else:
    # A plot of a trajectory should not wait for the imports of the segmenters.
    _MEMBERS = {
        "._loading": ("load_image",),
        "._measuring": ("added_ripple", "compare", "line_errors", "paired_quality", "quality"),
        "._rater": ("QualityRater",),
        "._registration": ("move_labels", "register"),
        "._sweep": ("sweep",),
        ".metrics.background": ("efc", "entropy", "fber", "qi1", "qi2"),
        ".metrics.line_errors": ("LineErrors",),
        ".metrics.overlap": ("dice", "dice_per_label", "hausdorff_distance", "surface_distance"),
        ".metrics.similarity": ("nrmse", "psnr", "ssim"),
        ".metrics.tissue": ("cjv", "cnr", "metrics_from_summary", "snr", "snr_per_tissue"),
        ".plots.acquisition": ("plot_acquisition",),
        ".plots.carpet": ("plot_carpet",),
        ".plots.comparison": ("plot_comparison",),
        ".plots.lines": ("plot_line_errors",),
        ".plots.motion": ("plot_trajectory",),
        ".plots.preview": ("preview",),
        ".plots.study": ("plot_agreement", "plot_dice", "plot_rainclouds"),
        ".plots.sweep": ("plot_sweep",),
        ".segmentation.cortex": ("read_cortex",),
        ".segmentation.external": ("CommandSegmenter", "StoredSegmenter"),
        ".segmentation.segmenters": (
            "AntsSegmenter",
            "BuiltinSegmenter",
            "FunctionSegmenter",
            "ModelSegmenter",
            "Segmenter",
        ),
        ".segmentation.tissues": ("Tissues", "segment_tissues"),
        ".series": ("dvars", "trace_distance", "trace_errors"),
        ".statistics": (
            "agreement_with_real",
            "correlation_with_nods",
            "dice_by_tool",
            "mr_art_ratios",
            "ratios_to_still",
        ),
        ".tables": ("read_mriqc",),
    }
    _exports = Exports(__name__, _MEMBERS)
    __getattr__ = _exports.get
    __dir__ = _exports.names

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
    "dvars",
    "efc",
    "entropy",
    "fber",
    "hausdorff_distance",
    "line_errors",
    "load_image",
    "metrics_from_summary",
    "move_labels",
    "mr_art_ratios",
    "nrmse",
    "paired_quality",
    "plot_acquisition",
    "plot_agreement",
    "plot_carpet",
    "plot_comparison",
    "plot_dice",
    "plot_line_errors",
    "plot_rainclouds",
    "plot_sweep",
    "plot_trajectory",
    "preview",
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
    "trace_distance",
    "trace_errors",
]
