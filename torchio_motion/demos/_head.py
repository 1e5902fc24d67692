"""One head: still, nodding, and under TorchIO's own motion."""

import dataclasses
from pathlib import Path

from .._core.errors import collected_notes
from .._core.extras import require
from .._core.files import PathLike
from .._core.images import read_image
from .._core.volumes import as_volume
from ..acquisition import Acquisition
from ..evaluation import BuiltinSegmenter, plot_comparison
from ..evaluation import report_parts as parts
from ..evaluation.examination import Examination
from ..evaluation.paired_results import PairedResults, measure_pairs
from ..evaluation.pairs import Pair
from ..evaluation.report import Report
from ..motion import Trajectory
from ..phantoms import mni_head
from ..transforms import NodMotion
from ..transforms.baseline import torchio_motion
from ._output import write_demo

_METHOD = (
    "The third of five nods starts at the centre of k-space, and ten nods miss it, so five can do"
    " more harm than ten. TorchIO's motion has its defaults."
)


def head(output: PathLike, image: PathLike | None = None) -> Path:
    """Write `demo.png` and `report.html` for `image`, or for the MNI template, and return the
    picture's path."""
    for module in ("matplotlib", "pandas", "skimage"):
        require(module, "demo")
    scan = mni_head()["t1"] if image is None else read_image(image)
    still = as_volume(scan if image is None else dataclasses.replace(scan, data=scan.data[:1]))
    data = still.tensor()
    affine = still.affine
    nodding = {f"{count} nods": NodMotion(count) for count in (5, 10)}
    images = {"Still": data, **{name: nod.apply_to(data, affine) for name, nod in nodding.items()}}
    images["TorchIO's motion"] = torchio_motion(data, affine, seed=0)
    motions = {"Still": (Trajectory([0]), Acquisition.mr_art())}
    motions |= {name: (nod.trajectory, nod.acquisition) for name, nod in nodding.items()}
    figure = plot_comparison(images, affine, motions)
    report = Report(f"Simulated nodding: {Path(image).name if image else 'the MNI template'}")
    report.figure(figure, "The scan, the pitch of the head, and the k-space planes that it hit.")
    with collected_notes() as notes:
        reference = Examination(still, "Still")
        pairs = {}
        for name in nodding:
            moved = Examination(still.holding(images[name][0].numpy()), name)
            pairs[name] = Pair(moved, reference, registered=True)
        results = measure_pairs(pairs, BuiltinSegmenter())
    _add_results(report, results)
    report.notes(notes)
    parts.add_methods(report, "mriqc", parts.NOD_METHOD, _METHOD, parts.ONE_REGION)
    return write_demo(output, figure, report)


def _add_results(report: Report, results: PairedResults) -> None:
    rows = results.rows
    still = rows["Still"]
    if still:
        parts.add_metrics(report, rows)
        ratios = {f"{name}, simulated": parts.ratio(rows[name], still) for name in results.ripples}
        parts.add_real_changes(report, ratios)
    else:
        report.text("The metrics need a T1-weighted scan of a human head. The notes say more.")
    parts.add_paired(report, results.ripples, results.lines, Acquisition.mr_art())
