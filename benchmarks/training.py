"""Volumes per second through a two-worker DataLoader, against the installed TorchIO's motion."""

import time

import common
import torch

import torchio_motion as tm


class Repeated(torch.utils.data.Dataset):
    def __init__(self, subject, transform, count):
        self.subject = subject
        self.transform = transform
        self.count = count

    def __len__(self):
        return self.count

    def __getitem__(self, index):
        return self.transform(self.subject)["t1"].data


def rate(subject, transform, count):
    torch.manual_seed(0)
    loader = torch.utils.data.DataLoader(Repeated(subject, transform, count), num_workers=2)
    start = time.perf_counter()
    return sum(len(batch) for batch in loader) / (time.perf_counter() - start)


def main():
    arguments = common.parser(__doc__).parse_args()
    table = common.Table()
    for shape, count in ((common.SHAPE, 4), ((128, 128, 128), 16)):
        subject = common.subject(*common.head(arguments.image, shape))
        size = "x".join(map(str, shape))
        theirs = rate(subject, tm.transforms.RandomBaselineMotion(), count)
        kinds = tm.RandomHeadMotion().kinds
        ours = [rate(subject, tm.RandomHeadMotion(kinds=kind), count) for kind in kinds]
        for kind, each in zip(kinds, ours, strict=True):
            table.row(f"{size}: {kind}", each / theirs, "x", detail=f"{each:.2f}/s")
        mixed = len(ours) / sum(1 / each for each in ours)  # the kinds are equally likely
        detail = f"{mixed:.2f}/s, {theirs:.2f}/s"
        table.row(f"{size}: all kinds", mixed / theirs, "x", least=1.5, detail=detail)
    table.finish()


if __name__ == "__main__":
    main()
