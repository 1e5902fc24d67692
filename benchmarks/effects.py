"""The paper's nods, then each effect added in turn: metric ratios on a head, or a picture."""

import warnings

import common
import population

import torchio_motion as tm

NECK = (0, -15, -60)  # mm from the centre of the field of view


def steps(count, affine, shape):
    center = tm.Trajectory([0]).resolve(affine, shape).center + NECK
    scan = tm.Acquisition.preset("mr-art-mprage")
    noisy = tm.Acquisition.preset("mr-art-mprage", snr=60, phase=90)
    settings = {
        "The paper's method": {},
        "+ pivot at the neck": {"center": center},
        "+ MPRAGE timing": {"center": center, "acquisition": tm.Acquisition(sequence="mprage")},
        "+ coils, GRAPPA": {"center": center, "acquisition": scan},
        "+ noise, phase": {"center": center, "acquisition": noisy},
    }
    return {name: tm.NodMotion(count, preserve_zeros=True, **s) for name, s in settings.items()}


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--picture", help="draw the MNI template to this file instead")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", tm.MotionWarning)
    if arguments.picture:
        still = tm.datasets.mni_head()["t1"]
        moved = steps(10, still.affine, still.shape)
        moved["One of the population"] = tm.load_recipe("mr-art-population", num_nods=10)
        common.torch.manual_seed(0)
        images = {name: transform(still).data for name, transform in moved.items()}
        tm.evaluation.plot_comparison(images, still.affine).savefig(arguments.picture, dpi=75)
        return
    volume = population.head(arguments.image)
    five, ten, rest = (steps(count, volume.affine, volume.data.shape) for count in (5, 10, 0))
    *found, noisy = population.ratios(
        arguments.image, [*five.values(), *ten.values(), rest["+ noise, phase"]]
    )
    for i, name in enumerate(five):
        base = noisy if "noise" in name else 1
        print(
            "|", name, "|", " | ".join(f"{r:.2f}" for n in (0, 5) for r in found[i + n] / base), "|"
        )


if __name__ == "__main__":
    main()
