"""`torchio-motion preview`."""

import argparse
from pathlib import Path

from .._core.choices import recipe_names
from .._core.image_files.names import refuse_replacing_image
from . import _image_options, _scan_options
from ._arguments import Commands


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "preview",
        help="draw what a recipe does to a scan",
        description="Draw a grid of random draws, each with its trace, amplitude and severity.",
        epilog="example:\n  torchio-motion preview T1w.nii.gz --recipe train-mprage",
    )
    add = parser.add_argument
    add("image", type=Path, metavar="IMAGE", help=f"a still scan: {_image_options.FORMATS}")
    add(
        "--recipe",
        default="train",
        metavar="NAME",
        help=f"a recipe's file, or one of {', '.join(recipe_names())} (default: %(default)s)",
    )
    add("--draws", type=int, metavar="N", help="default: 7 of a random recipe")
    add("--seed", type=int, default=0, help="default: %(default)s")
    add(
        "--output",
        type=Path,
        default=Path("preview.png"),
        metavar="FILE",
        help=".png, .svg or .pdf (default: %(default)s)",
    )
    _scan_options.add_slice_axis(parser)
    _image_options.add_options(parser, "IMAGE")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from .._core.image_files.reading import read_image
    from .._core.volumes import as_volume
    from ..evaluation import preview
    from ..evaluation.plots.figures import save_figure
    from ..transforms import load_recipe
    from ._simulating import suited

    refuse_replacing_image(arguments.output, arguments.image)
    recipe = load_recipe(arguments.recipe)
    nan_as_empty = arguments.nan_as_empty or recipe.nan_as_empty
    scan = read_image(arguments.image, nan_as_empty=nan_as_empty, series=arguments.series)
    recipe = suited(recipe, arguments.image, scan, arguments.slice_axis)
    figure = preview(
        recipe, as_volume(scan, str(arguments.image)), draws=arguments.draws, seed=arguments.seed
    )
    save_figure(figure, arguments.output)
    print(f"Wrote {arguments.output}")
