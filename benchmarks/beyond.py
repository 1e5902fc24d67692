"""The worm tracker's speed, and PET's speed, scaling and resolution."""

import functools
import sys
from pathlib import Path

import common
import numpy as np

import torchio_motion as tm
from torchio_motion import pet

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support import make_affine, point_width

SHAPE = (41, 41, 41)
VOXEL = 0.5  # mm
AFFINE = make_affine((VOXEL, VOXEL, VOXEL), origin=(0, -14, -6))
POINT = np.pad([[[1.0]]], 20)
MOTION = tm.phantoms.restless_rat(600)


def worm_speed(table):
    film, _ = tm.phantoms.crawling_worm(100, pixel_size=0.005)
    _, height, width = film.shape
    frames = np.pad(film, ((0, 0), (0, 480 - height), (0, 640 - width)), mode="edge")
    each = common.seconds(lambda: tm.tracking.track_worm(frames), 3) / len(frames)
    case = "Worm at 640x480, against the paper's 76 ms"
    table.row(case, 0.076 / each, "x", least=10, detail=f"{1000 * each:.1f} ms")


def pet_scaling(table, few):
    def simulate(events):
        pet.simulate_events(POINT, AFFINE, MOTION, count=len(events))

    def rebin(events):
        pet.reconstruct_rebinned(events, AFFINE, SHAPE, MOTION)

    def iterate(events):
        pet.reconstruct_list_mode(events, AFFINE, SHAPE, MOTION, iterations=1)

    many = pet.simulate_events(POINT, AFFINE, MOTION, count=10 * len(few))
    steps = {"Simulation": simulate, "Rebinning route": rebin, "List mode, one iteration": iterate}
    for name, step in steps.items():
        short = common.seconds(functools.partial(step, few), 1)
        long = common.seconds(functools.partial(step, many), 1)
        case = f"{name}: time at ten times the events"
        table.row(case, long / short, "x", most=12, detail=f"{len(many) / long:,.0f} events/s")


def pet_resolution(table, moving):
    still = pet.simulate_events(POINT, AFFINE, count=len(moving))
    for route in (pet.reconstruct_rebinned, pet.reconstruct_list_mode):
        before = VOXEL * point_width(route(still, AFFINE, SHAPE).image)
        after = VOXEL * point_width(route(moving, AFFINE, SHAPE, MOTION).image)
        change = 100 * np.abs(after / before - 1).max()
        case = f"`{route.__name__}`: change in a point's width"
        detail = f"{before.mean():.2f} to {after.mean():.2f} mm"
        table.row(case, change, "%", most=15, detail=detail)


def main():
    table = common.Table()
    worm_speed(table)
    moving = pet.simulate_events(POINT, AFFINE, MOTION, count=200_000)
    pet_scaling(table, moving)
    pet_resolution(table, moving)
    table.finish()


if __name__ == "__main__":
    main()
