"""What SimpleITK's rigid registration finds between the input and an aligned output."""

import sys
from pathlib import Path

import common
import numpy as np

import torchio_motion as tm

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support import drift_or_steps, register


def main():
    data, affine = common.head(common.parser(__doc__).parse_args().image, (96, 128, 128))
    table = common.Table()
    for kind in ("drift", "steps"):
        motions = [drift_or_steps(kind, seed) for seed in range(12)]
        for reference, limit in (("none", None), ("aligned", 0.3)):
            moved = (tm.simulate(data, affine, motion, None, reference) for motion in motions)
            gaps = np.array([register(image, data, affine) for image in moved])
            for column, unit in zip(gaps.T, (" mm", "°"), strict=True):
                case = f"{kind}, `{reference}`: median"
                worst = f"worst {column.max():.2f}"
                table.row(case, np.median(column), unit, most=limit, detail=worst)
    table.finish()


if __name__ == "__main__":
    main()
