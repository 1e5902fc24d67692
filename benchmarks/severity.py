"""The relative L2 error that each severity gives, on several heads and resolutions."""

from pathlib import Path

import common
import numpy as np
import torch

import torchio_motion as tm


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--more", nargs="*", default=[], help="further heads")
    parser.add_argument("--draws", type=int, default=20)
    arguments = parser.parse_args()
    table = common.Table()
    torch.manual_seed(0)
    for path in [None, *filter(None, [arguments.image, *arguments.more])]:
        name = Path(path).name if path else "MNI"
        for size in (2, 3):
            data, affine = common.head(path, tuple(n // size for n in common.SHAPE))
            subject = common.subject(data, affine)
            quartiles = []
            for severity in (0.2, 0.5, 0.8):
                draws = (tm.RandomHeadMotion(severity)(subject) for _ in range(arguments.draws))
                errors = [float((d["t1"].data - data).norm() / data.norm()) for d in draws]
                quartiles.append(np.percentile(errors, (25, 75)))
            gap = min(quartiles[i + 1][0] / quartiles[i][1] for i in range(2))
            detail = "; ".join(f"{low:.3f}-{high:.3f}" for low, high in quartiles)
            table.row(f"{name}, {size} mm: gap between quartiles", gap, "x", least=1, detail=detail)
    table.finish()


if __name__ == "__main__":
    main()
