"""`torchio-motion augment`."""

import argparse
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from .._core import nan_background
from .._core.choices import recipe_names
from ..acquisition.directions import DIRECTIONS
from ._arguments import Commands, add_batch_options, given, refuse

if TYPE_CHECKING:
    from ..datasets import Outputs

_EXAMPLES = """examples:
  torchio-motion augment bids bids/derivatives/motion --recipe train --copies 3
  torchio-motion augment bids for-fmriprep --recipe train --copies 3 --layout participants
  torchio-motion augment bids bids/derivatives/motion --recipe train-series
  torchio-motion augment scans moved --recipe my.toml --dry-run
  torchio-motion augment bids out --recipe train --sidecars --phase-encode AP
  torchio-motion augment bids out --recipe mod5 --scheduler tcp://head-node:8786"""


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "augment",
        help="add motion to every scan of a dataset",
        description="Write a derivative of a BIDS dataset or a plain folder. Run it again to\n"
        "resume. If a scan fails, the rest go on and the exit code is 1.",
        epilog=_EXAMPLES,
    )
    add = parser.add_argument
    add("root", type=Path, metavar="IN_DIR", help="the scans, which are only read")
    add("output", type=Path, metavar="OUT_DIR", help="a new folder, or an earlier run's")
    add("--recipe", required=True, metavar="NAME", help=f"a file, or {', '.join(recipe_names())}")
    add("--copies", type=int, default=1, metavar="N", help="for each scan (default: 1)")
    add(
        "--layout",
        choices=("derivative", "participants"),
        default="derivative",
        help="participants makes each copy its own participant, for fMRIPrep, MRIQC and pybids"
        " (default: %(default)s)",
    )
    add("--seed", type=int, default=0, help="default: 0")
    add(
        "--suffix",
        nargs="+",
        default=(),
        help="such as T1w bold dwi (default: anatomical images, or bold and dwi for train-series)",
    )
    add("--sidecars", action="store_true", help="take each scan's sequence from its JSON file")
    add(
        "--phase-encode",
        choices=DIRECTIONS,
        metavar="DIR",
        help="such as AP, where a sidecar does not tell it (default: the recipe's)",
    )
    add("--duration", type=float, metavar="S", help="likewise, the seconds that a scan takes")
    add(nan_background.FLAG, action="store_true", help=nan_background.FLAG_HELP)
    add("--no-gzip", action="store_true", help="write .nii, which is faster and larger")
    add("--dry-run", action="store_true", help="list what would be written and removed")
    add_batch_options(parser, "one for each core")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    if not arguments.sidecars:
        refuse(given(arguments, ("phase_encode", "duration")), "without --sidecars")
    from ..datasets import augment

    outputs = augment(
        arguments.root,
        arguments.output,
        arguments.recipe,
        copies=arguments.copies,
        layout=arguments.layout,
        seed=arguments.seed,
        participants=arguments.participant_label,
        suffixes=arguments.suffix,
        sidecars=arguments.sidecars,
        phase_encode=arguments.phase_encode,
        duration=arguments.duration,
        nan_as_empty=arguments.nan_as_empty,
        compress=not arguments.no_gzip,
        workers=arguments.workers,
        scheduler=arguments.scheduler,
        dry_run=arguments.dry_run,
        progress=not arguments.quiet,
    )
    failures = {output.source: output.error for output in outputs if output.error}
    for source, cause in failures.items():
        named = cause if str(source) in cause else f"{source}: {cause}"
        print(f"torchio-motion: error: {named}", file=sys.stderr)
    if arguments.dry_run:
        _print_plan(outputs)
    else:
        print(f"{_summary(outputs)}; see {arguments.output / 'outputs.tsv'}")
    return 1 if failures else 0


def _print_plan(outputs: "Outputs") -> None:
    for output in outputs:
        print(f"{output.source} -> {output.path} ({output.status})")
    for path in outputs.label_maps:
        print(f"{path} (label map, left alone)")
    for path in outputs.removed:
        print(f"{path} (stale, removed)")
    print(f"Would be: {_summary(outputs)}")


def _summary(outputs: "Outputs") -> str:
    counts = Counter(output.status for output in outputs)
    phrases = [f"{count} {status}" for status, count in sorted(counts.items())]
    if outputs.label_maps:
        phrases.append(f"{_counted(len(outputs.label_maps), 'label map')} left alone")
    if outputs.removed:
        phrases.append(f"{_counted(len(outputs.removed), 'stale file')} removed")
    return ", ".join(phrases)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
