"""The worm tracker's speed, and PET's speed, scaling and resolution."""

import sys
from pathlib import Path

import common
import cv2
import numpy as np

import torchio_motion as tm
from torchio_motion import pet

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support import make_affine, point_width


def main():
    table = common.Table()
    frames = [
        cv2.copyMakeBorder(f, 0, 480 - f.shape[0], 0, 640 - f.shape[1], cv2.BORDER_REPLICATE)
        for f in tm.datasets.crawling_worm(100, 0.005)[0]
    ]
    each = common.seconds(lambda: tm.tracking.track_worm(frames), 3) / len(frames)
    table.row(
        "Worm at 640x480, against the paper's 76 ms",
        0.076 / each,
        "x",
        least=10,
        detail=f"{1000 * each:.1f} ms",
    )

    shape = (41,) * 3
    affine = make_affine((0.5,) * 3, origin=(0, -14, -6))
    motion = tm.datasets.restless_rat(600)
    point = np.pad([[[1.0]]], 20)
    still, moving = (pet.simulate_events(point, affine, m, count=200_000) for m in (None, motion))
    many = pet.simulate_events(point, affine, motion, count=2_000_000)
    steps = {
        "Simulation": lambda events: pet.simulate_events(point, affine, motion, count=len(events)),
        "Rebinning route": lambda events: pet.reconstruct_rebinned(events, affine, shape, motion),
        "List mode, one iteration": lambda events: pet.reconstruct_list_mode(
            events, affine, shape, motion, iterations=1
        ),
    }
    for name, step in steps.items():
        short, long = (
            common.seconds(lambda s=step, e=events: s(e), 1) for events in (moving, many)
        )
        table.row(
            f"{name}: time at ten times the events",
            long / short,
            "x",
            most=12,
            detail=f"{len(many) / long:,.0f} events/s",
        )
    for route in (pet.reconstruct_rebinned, pet.reconstruct_list_mode):
        before, after = (
            point_width(route(e, affine, shape, m).image) / 2
            for e, m in ((still, None), (moving, motion))
        )
        table.row(
            f"`{route.__name__}`: change in a point's width",
            100 * np.abs(after / before - 1).max(),
            "%",
            most=15,
            detail=f"{before.mean():.2f} to {after.mean():.2f} mm",
        )
    table.finish()


if __name__ == "__main__":
    main()
