"""`torchio-motion study`."""

import argparse
from pathlib import Path

from ._arguments import Commands, add_batch_options

_EXAMPLES = """examples:
  torchio-motion study mr-art --root ds004173
  torchio-motion study mr-art-fastsurfer --root scans --masks reference
  torchio-motion study datasets/mr-art.toml --mriqc group_T1w.tsv"""


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "study",
        help="compare real and simulated nodding over a dataset",
        description="Repeat the study of Olsson et al. (2024). Run it again to resume.",
        epilog=_EXAMPLES,
    )
    add = parser.add_argument
    add(
        "definition",
        metavar="STUDY",
        help="a study's TOML file, mr-art, mr-art-released or mr-art-fastsurfer",
    )
    add("--root", type=Path, metavar="DIR", help="the dataset, which is only read")
    default = Path("torchio-motion-study")
    add("--output", type=Path, default=default, metavar="DIR", help="default: %(default)s")
    add(
        "--mriqc",
        type=Path,
        nargs="+",
        default=(),
        metavar="TSV",
        help="MRIQC group tables to use in place of our metrics; enough without --root",
    )
    add(
        "--masks",
        choices=("own", "reference"),
        help="measure each scan in its own tissues or in the still scan's (default: as the"
        " definition says, or else own)",
    )
    add_batch_options(parser, "1; each needs up to 7 GB")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from ..datasets import run_study

    study = run_study(
        arguments.definition,
        arguments.root,
        arguments.output,
        mriqc=arguments.mriqc,
        subjects=arguments.participant_label,
        masks=arguments.masks,
        workers=arguments.workers,
        scheduler=arguments.scheduler,
        progress=not arguments.quiet,
    )
    print(
        f"Measured {len(study.metrics)} scans, with {len(study.problems)} missing or failed items."
        f" Wrote {arguments.output / 'report.html'}"
    )
