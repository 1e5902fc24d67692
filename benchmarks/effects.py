"""The paper's nods, then each effect added in turn: metric ratios on a head, or a picture."""

import warnings

import common
import population
import torch

import torchio_motion as tm

NECK = (0, -15, -60)  # mm from the centre of the field of view
NOISY = "+ noise, phase"


def steps(count, affine, shape):
    """Transforms of `count` nods by name, each with one effect more than the one before."""
    center = tm.Trajectory([0]).resolve(affine, shape).center + NECK
    parallel = tm.Acquisition.preset("mr-art-mprage")
    noisy = tm.Acquisition.preset("mr-art-mprage", snr=60, phase=90)
    settings = {
        "The paper's method": {},
        "+ pivot at the neck": {"center": center},
        "+ MPRAGE timing": {"center": center, "acquisition": tm.Acquisition(sequence="mprage")},
        "+ coils, GRAPPA": {"center": center, "acquisition": parallel},
        NOISY: {"center": center, "acquisition": noisy},
    }
    return {
        name: tm.NodMotion(count, preserve_zeros=True, **options)
        for name, options in settings.items()
    }


def draw(path):
    still = tm.datasets.mni_head()["t1"]
    transforms = steps(10, still.affine, still.shape)
    transforms["One of the population"] = tm.load_recipe("mr-art-population", num_nods=10)
    torch.manual_seed(0)
    images = {name: transform(still).data for name, transform in transforms.items()}
    tm.evaluation.plot_comparison(images, still.affine).savefig(path, dpi=75)


def print_ratios(image):
    """A Markdown row for each step: the CJV, CNR and SNR ratios of five nods, then of ten."""
    volume = population.head(image)
    five = steps(5, volume.affine, volume.data.shape)
    ten = steps(10, volume.affine, volume.data.shape)
    noise_alone = steps(0, volume.affine, volume.data.shape)[NOISY]
    ratios = population.ratios(image, [*five.values(), *ten.values(), noise_alone])
    for index, name in enumerate(five):
        # A noisy scan is compared with a still scan that is just as noisy.
        still = ratios[-1] if name == NOISY else 1
        row = [*ratios[index] / still, *ratios[len(five) + index] / still]
        cells = " | ".join(f"{ratio:.2f}" for ratio in row)
        print(f"| {name} | {cells} |")


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--picture", help="draw the MNI template to this file instead")
    arguments = parser.parse_args()
    if bool(arguments.image) == bool(arguments.picture):
        parser.error("give either --image or --picture")
    warnings.simplefilter("ignore", tm.MotionWarning)
    if arguments.picture:
        draw(arguments.picture)
    else:
        print_ratios(arguments.image)


if __name__ == "__main__":
    main()
