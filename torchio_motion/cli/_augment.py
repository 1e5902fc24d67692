"""`torchio-motion augment`."""

import argparse
import sys
from collections import Counter
from pathlib import Path

from .._core.choices import recipe_names
from ._arguments import Commands, add_batch_options

_EXAMPLES = """examples:
  torchio-motion augment bids bids/derivatives/motion --recipe train --copies 3
  torchio-motion augment scans moved --recipe my.toml --dry-run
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
    add("--seed", type=int, default=0, help="default: 0")
    add("--suffix", nargs="+", default=(), help="such as T1w (default: anatomical images)")
    add("--sidecars", action="store_true", help="take each scan's sequence from its JSON file")
    add("--no-gzip", action="store_true", help="write .nii, which is faster and larger")
    add("--dry-run", action="store_true", help="list what would be written")
    add_batch_options(parser, "one for each core")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    from ..datasets import augment

    outputs = augment(
        arguments.root,
        arguments.output,
        arguments.recipe,
        copies=arguments.copies,
        seed=arguments.seed,
        participants=arguments.participant_label,
        suffixes=arguments.suffix,
        sidecars=arguments.sidecars,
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
    counts = Counter(output.status for output in outputs)
    summary = ", ".join(f"{count} {status}" for status, count in sorted(counts.items()))
    if arguments.dry_run:
        for output in outputs:
            print(f"{output.source} -> {output.path} ({output.status})")
        print(f"Would be: {summary}")
    else:
        print(f"{summary}; see {arguments.output / 'outputs.tsv'}")
    return 1 if failures else 0
