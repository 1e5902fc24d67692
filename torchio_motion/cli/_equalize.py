"""`torchio-motion equalize`."""

import argparse
from pathlib import Path

from ._arguments import Commands, given

_OPTIONS = ("metric", "recipe", "table", "suffix", "tolerance", "seed", "workers")


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "equalize",
        help="give the groups of a dataset equal motion",
        description="Add motion to the stiller scans, until a metric is distributed alike in all\n"
        "groups. The copy of the dataset has the report equalization.json.",
        epilog="example:\n  torchio-motion equalize bids equal --group-by diagnosis --metric cjv",
    )
    add = parser.add_argument
    add("root", type=Path, metavar="IN_DIR", help="the scans, which are only read")
    add("output", type=Path, metavar="OUT_DIR", help="a new folder")
    add("--group-by", required=True, metavar="COLUMN", help="the column of the groups in --table")
    add("--table", type=Path, metavar="TSV", help="default: IN_DIR/participants.tsv")
    add("--metric", metavar="NAME", help="cjv (the default), ripple, cnr, snr_total, efc, ...")
    add("--recipe", metavar="NAME", help="the kind of motion (default: train-strong)")
    add("--suffix", help="of the scans (default: T1w)")
    add("--tolerance", type=float, help="relative, of the metric (default: 0.02)")
    add("--seed", type=int, help="default: 0")
    add("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    add("--quiet", action="store_true", help="no progress bar")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from ..datasets import equalize

    result = equalize(
        arguments.root,
        arguments.output,
        arguments.group_by,
        progress=not arguments.quiet,
        **given(arguments, _OPTIONS),
    )
    print(result.summary().rename_axis(result.metric).to_string(float_format="{:.3g}".format))
    print(f"Wrote {arguments.output}")
