"""Options that fight the motion."""

import argparse

PROSPECTIVE = ("tracked_poses", "tracker_noise", "prediction")
OPTIONS = ("prospective", *PROSPECTIVE, "gating", "gating_signal", "reacquire", "field_control")


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("compensation (these combine)").add_argument
    add(
        "--prospective",
        type=float,
        nargs=2,
        metavar=("INTERVAL", "LATENCY"),
        help="follow the head; seconds",
    )
    add("--tracked-poses", metavar="FILE", help="follow this motion file instead of the true poses")
    add("--tracker-noise", type=float, metavar="SD", help="of its poses, in mm and degrees")
    add("--prediction", choices=("constant_velocity", "kalman"), help="to hide its latency")
    add(
        "--gating",
        type=float,
        nargs=2,
        metavar=("MM", "LATENCY"),
        help="wait until the head is this near rest",
    )
    add(
        "--gating-signal",
        metavar="FILE",
        help="gate on this motion file, or on a table of time (s) and value (mm)",
    )
    add("--reacquire", type=float, metavar="S", help="time to spend on the worst lines again")
    add("--field-control", action="store_true", default=None, help="steady the field with shims")
