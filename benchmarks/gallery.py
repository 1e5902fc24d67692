"""Draw the pictures of docs/gallery.md on a real head.

The page is the only source of the calls. Each of its code blocks that is followed by a picture
sets `scans`, a dictionary of transforms, and the picture gets a column for each of them. The
picture of clinical scans has an input of its own in each column.
"""

import argparse
import dataclasses
import io
import re
from pathlib import Path

import matplotlib.colors
import matplotlib.style
import numpy as np
import torchio as tio
from PIL import Image

from torchio_motion._core.volumes import Volume, as_volume
from torchio_motion.evaluation.plots.closeup import Closeup
from torchio_motion.evaluation.plots.figures import COLOURS, new_figure, tidy
from torchio_motion.motion.paradigms import AXES

PAGE = Path(__file__).parents[1] / "docs" / "gallery.md"
BLOCK_AND_PICTURE = re.compile(r"```python\n(.*?)```\s*(?:!\[[^\]]*\]\(([^)]+)\))?", re.DOTALL)
SHAPE = (192, 256, 256)
SLICE_THICKNESS = 4  # voxels, for the 2-D sequences
SEED = 1
CLINICAL = "gallery-clinical"
PANEL_WIDTH = 2.6  # inches
TRACE_HEIGHT = 0.24  # of the panel's width
DPI = 100
# Few greys keep the files small. JPEG would add ringing of its own.
GREYS = 49


def pictures():
    """Run the page's blocks in order, and yield each picture's path with its transforms."""
    names = {}
    for code, picture in BLOCK_AND_PICTURE.findall(PAGE.read_text()):
        exec(code, names)
        if picture:
            yield PAGE.parent / picture, names["scans"]


def draw_trace(axes, transform):
    """The angles of the head, if it turns."""
    duration = transform.acquisition.known_duration
    motion = transform.trajectory.cut(0, duration)
    style = "steps-post" if motion.interpolation == "hold" else "default"
    colours = (COLOURS[5], COLOURS[1], COLOURS[2])
    moving = []
    for angles, name, colour in zip(motion.degrees.T, AXES, colours, strict=True):
        if angles.any():
            axes.plot(motion.times, angles, drawstyle=style, color=colour, linewidth=0.8)
            moving.append(name)
    if not moving:
        axes.set_axis_off()
        return
    axes.set(xlim=(0, duration))
    axes.set_xticks([duration / 2], [f"Degrees of {', '.join(moving)} over {duration:.0f} s"])
    axes.tick_params(labelsize=8, length=0)
    tidy(axes)


def in_thick_slices(still):
    """Axial slices of the thickness that a 2-D sequence would read."""
    slices = still.data.reshape(*SHAPE[:2], -1, SLICE_THICKNESS).mean(axis=-1)
    to_thin = np.diag([1.0, 1, SLICE_THICKNESS, 1])
    to_thin[2, 3] = (SLICE_THICKNESS - 1) / 2
    return Volume(slices, still.affine @ to_thin)


def canonical(path, *more):
    stored = as_volume(path)
    image = tio.ScalarImage(tensor=stored.tensor(), affine=stored.affine)
    return as_volume(tio.Compose([tio.ToCanonical(), *more])(image))


def in_full_range(closeup):
    """A window for any contrast, where the usual one suits the tissues of a T1-weighted head."""
    top = np.percentile(closeup.still, 99)
    return dataclasses.replace(
        closeup, grey=0, white=closeup.white * top, still=closeup.still / top
    )


def draw(inputs, scans):
    frame_height = max(Closeup.of(each.data, each.grid).height for each in inputs)
    heights = [TRACE_HEIGHT, frame_height, 1, frame_height]
    figure = new_figure(PANEL_WIDTH * len(scans), PANEL_WIDTH * sum(heights) + 0.3)
    figure.set_layout_engine(None)
    margins = {"left": 0.005, "right": 0.995, "bottom": 0.005, "top": 0.965}
    margins |= {"wspace": 0.03, "hspace": 0.02}
    panels = figure.subplots(4, len(scans), height_ratios=heights, gridspec_kw=margins)
    for column, head, (name, transform) in zip(panels.T, inputs, scans.items(), strict=True):
        print(f"  {name}", flush=True)
        drawn = transform.draw(head.tensor(), head.affine, SEED)
        is_thin = head.data.shape == SHAPE and drawn.acquisition.sequence in ("gre2d", "tse")
        still = in_thick_slices(head) if is_thin else head
        closeup = Closeup.of(still.data, still.grid)
        if head.data.shape != SHAPE:
            closeup = in_full_range(closeup)
        moved = drawn.apply_to(still.tensor(), still.affine)[0].numpy()
        heading, whole, detail, difference = column
        heading.set_title(name, fontsize=13)
        heading.set_axis_off()
        draw_trace(heading.inset_axes((0.12, 0.28, 0.84, 0.72)), drawn)
        closeup.draw(whole, moved)
        closeup.draw_detail(detail, moved)
        closeup.draw_difference(difference, moved)
    return figure


def save_small(figure, path):
    """Save with a palette of even greys, and of the lines' colours at four strengths each."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=DPI)
    greys = np.linspace(0, 1, GREYS)[:, None] * np.ones(3)
    colours = matplotlib.colors.to_rgba_array(COLOURS[:6])[:, :3]
    shades = [colours * strength for strength in (0.4, 0.6, 0.8, 1)]
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.rint(255 * np.vstack([greys, *shades])).astype(np.uint8).tobytes())
    picture = Image.open(buffer).convert("RGB")
    indexed = picture.quantize(palette=palette, dither=Image.Dither.NONE)
    # Pillow matches colours coarsely, which would speckle an even grey.
    pixels = np.asarray(picture)
    nearest_grey = np.rint(pixels[..., 0] / 255 * (GREYS - 1)).astype(np.uint8)
    indexed.frombytes(np.where(np.ptp(pixels, axis=-1) == 0, nearest_grey, indexed).tobytes())
    indexed.save(path, optimize=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("image", help="a still T1-weighted scan of a whole head, at 1 mm")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="such as gallery-nods")
    parser.add_argument("--clinical", nargs=3, metavar=("T2W", "FLAIR", "ABDOMEN"), required=True)
    arguments = parser.parse_args()
    head = canonical(arguments.image, tio.CropOrPad(SHAPE))
    clinical = [canonical(path) for path in arguments.clinical]
    matplotlib.style.use("dark_background")
    for path, scans in pictures():
        if arguments.only is None or path.stem in arguments.only:
            print(path.name, flush=True)
            inputs = clinical if path.stem == CLINICAL else [head] * len(scans)
            save_small(draw(inputs, scans), path)


if __name__ == "__main__":
    main()
