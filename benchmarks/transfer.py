"""Train small networks on each kind of simulated motion, and test them on people who really moved.

`scoring` trains a scorer of motion, and `segmenting` a segmenter of the cortex. Each first searches
TorchIO's settings on simulated nods of a head that it does not train on, then trains every arm with
five seeds, and only then reads the real scans. Heads and networks are kept in `--output`, so a run
can be resumed.
"""

import argparse
import warnings
from pathlib import Path

import population
import torch
import transfer_motion
import transfer_scoring
import transfer_segmenting
from common import print_table

import torchio_motion as tm

SEEDS = 5
TASKS = {"scoring": transfer_scoring, "segmenting": transfer_segmenting}


def trained(name, arm, seeds, arguments):
    """The networks of one arm, which are trained unless they are stored."""
    warnings.simplefilter("ignore", tm.MotionWarning)
    torch.set_num_threads(1)
    task = TASKS[name]
    file = arguments.output / name / f"{arm}-{seeds}.pt"

    def train():
        heads = [task.head(path, arguments.output) for path in arguments.heads]
        return [each.state_dict() for each in transfer_motion.train(task, arm, heads, seeds)]

    networks = []
    for weights in transfer_motion.stored(file, train):
        networks.append(task.Network().eval())
        networks[-1].load_state_dict(weights)
    return networks


def searched(name, arm, arguments):
    """How one of TorchIO's settings does on simulated nods. Higher is better."""
    (network,) = trained(name, arm, 1, arguments)
    task = TASKS[name]
    return task.validate(network, task.head(arguments.validation, arguments.output))


def prepare(name, path, output):
    TASKS[name].head(path, output)


def train_only(name, arm, arguments):
    trained(name, arm, SEEDS, arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("--output", type=Path, required=True)
    parser.add_argument("--heads", nargs="+", required=True, help="T1w scans at 1 mm to train on")
    parser.add_argument("--validation", required=True, help="one more scan")
    parser.add_argument("--test", type=Path, required=True, help="real scans of other people")
    parser.add_argument("--definition", default="mr-art-fastsurfer", help="for segmenting")
    arguments = parser.parse_args()
    name = arguments.task
    paths = [*arguments.heads, arguments.validation]
    population.in_processes(prepare, [(name, path, arguments.output) for path in paths])

    settings = list(transfer_motion.TORCHIO)
    found = population.in_processes(searched, [(name, arm, arguments) for arm in settings])
    rows = [(arm, f"{value:.4f}") for arm, value in zip(settings, found, strict=True)]
    print_table("TorchIO on simulated nods", ["Arm", "Result"], rows)
    best = settings[found.index(max(found))]
    arms = list(dict.fromkeys(arm.format(best=best) for arm in TASKS[name].ARMS))
    population.in_processes(train_only, [(name, arm, arguments) for arm in arms])
    threads = torch.get_num_threads()
    networks = {arm: trained(name, arm, SEEDS, arguments) for arm in arms}
    torch.set_num_threads(threads)
    TASKS[name].test(networks, arguments)


if __name__ == "__main__":
    main()
