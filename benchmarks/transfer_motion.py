"""The arms of `transfer.py`, and the training that both of its tasks share.

An arm is a source of motion. A name that ends in `+consistency` also changes the segmenter's loss.
"""

import collections

import numpy as np
import torch
from torch.nn import functional

import torchio_motion as tm

# Degrees and mm, the number of moves, and the axis of the ghosts. The last is `tio.RandomMotion()`.
TORCHIO = {
    f"torchio-{size}-{moves}-{axis}": (size, moves, axis)
    for size, moves, axis in [
        (3, 5, "AP"),
        (1, 2, "AP"),
        (3, 2, "AP"),
        (10, 2, "AP"),
        (3, 2, "SI"),
        (10, 2, "SI"),
    ]
}
DEFAULT_TORCHIO = "torchio-10-2-SI"
SLAB = 36  # sagittal slices that are simulated
KEPT = 16  # of those, in the middle, where the cut faces do no harm
DRAWS = 120  # in a training, beside the first ones
MIRRORED = 14  # slices
LARGEST_WITHIN_SLAB = 3  # degrees and mm
FIRST_DRAWS = 4
POOL = 64  # of the latest draws, from which patches are cut
NECK_BELOW_CROWN = (135, 165)  # mm, over which the head gives way to the neck


def stored(file, make):
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        partial = file.with_suffix(".partial")
        torch.save(make(), partial)
        partial.replace(file)
    return torch.load(file)


def moved(arm, slab, rng):
    """One draw on `(I, J, K)` voxels in RAS at 1 mm. Our recipes encode from front to back."""
    voxels = slab[None]
    source = arm.removesuffix("+consistency")
    if source == "none":
        return slab
    if source in TORCHIO:
        return by_torchio(voxels, *TORCHIO[source], rng)[0]
    changes = {} if source == "mr-art-population" else {"phase_encode": ["AP", "PA"]}
    drawn = tm.load_recipe(source.removesuffix("+neck"), **changes).draw(voxels, np.eye(4), rng)
    if source.endswith("+neck"):
        return with_loose_neck(drawn, voxels, rng)[0]
    return drawn.apply_to(voxels, np.eye(4))[0]


def by_torchio(voxels, size, moves, axis, rng):
    # TorchIO splits k-space along the last axis, and turns the head about the world's origin.
    order = (0, 1, 3, 2) if axis == "AP" else (0, 1, 2, 3)
    # Large moves would bring the void beside the slab into the slices that are kept.
    margin = MIRRORED if size > LARGEST_WITHIN_SLAB else 0
    widened = functional.pad(voxels, (0, 0, 0, 0, margin, margin), "reflect")
    turned = widened.permute(order).contiguous()
    affine = np.eye(4)
    affine[:3, 3] = -np.divide(turned.shape[1:], 2)
    drawn = tm.transforms.RandomBaselineMotion(size, size, moves).draw(turned, affine, rng)
    return drawn.apply_to(turned, affine).permute(order)[:, margin : margin + SLAB]


def with_loose_neck(drawn, voxels, rng):
    """The neck and the jaw move at the same times as the head, but by another amount."""
    depths = np.arange(voxels.shape[3])[::-1]
    share = torch.tensor(np.interp(depths, NECK_BELOW_CROWN, (0, 1)), dtype=torch.float32)
    neck = drawn.replace(trajectory=drawn.trajectory.scale(rng.uniform(-2, 2)))
    parts = ((drawn, voxels * (1 - share)), (neck, voxels * share))
    return sum(each.apply_to(part.to(torch.complex64), np.eye(4)) for each, part in parts).abs()


def draw_slab(arm, head, rng):
    """`(2 + extra, KEPT, J, K)`: moved slices, the still ones, and any other channel of `head`."""
    start = rng.integers(head.shape[1] - SLAB + 1)
    # Arms use different amounts of randomness, and must still meet the same anatomy.
    (for_motion,) = rng.spawn(1)
    slab = head[:, start : start + SLAB].float()
    middle = slice((SLAB - KEPT) // 2, (SLAB + KEPT) // 2)
    return torch.cat([moved(arm, slab[0], for_motion)[None], slab])[:, middle]


def train(task, arm, heads, seeds):
    """The seeds learn side by side from one stream of draws, each from patches of its own."""
    stream = np.random.default_rng(0)
    pool = collections.deque(maxlen=POOL)
    learners = []
    for seed in range(seeds):
        torch.manual_seed(seed)
        network = task.Network()
        optimiser = torch.optim.Adam(network.parameters(), fused=True)
        schedule = torch.optim.lr_scheduler.OneCycleLR(
            optimiser, task.LEARNING_RATE, total_steps=task.STEPS, pct_start=0.15
        )
        learners.append((network, optimiser, schedule, np.random.default_rng([1, seed])))
    for step in range(task.STEPS):
        due = step % (task.STEPS // DRAWS) == 0 if step else FIRST_DRAWS
        for _ in range(due):
            pool.append(draw_slab(arm, heads[stream.integers(len(heads))], stream))
        for network, optimiser, schedule, rng in learners:
            optimiser.zero_grad()
            task.loss(network, pool, arm, rng).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1)
            optimiser.step()
            schedule.step()
    return [network for network, *_ in learners]


def for_each(count, low, high, rng):
    return torch.tensor(rng.uniform(low, high, (count, 1, 1, 1)), dtype=torch.float32)


def cut_patches(pool, count, depth, size, rng):
    """`(count, channels, depth, size, size)` patches with tissue in them, scaled and tilted."""
    side = round(1.3 * size)
    cuts = []
    while len(cuts) < count:
        slab = pool[rng.integers(len(pool))]
        level, row, column = rng.integers(np.subtract(slab.shape[1:], (depth - 1, side, side)))
        cut = slab[:, level : level + depth, row : row + side, column : column + side]
        if (cut[1, 0] > 0.2).float().mean() > 0.35:
            cuts.append(cut)
    angles = for_each(count, -0.2, 0.2, rng)[:, 0]
    scales = for_each(count, 0.9, 1.1, rng)[:, 0] * size / side
    zeros = torch.zeros_like(angles)
    upper = torch.cat([angles.cos(), -angles.sin(), zeros], dim=2)
    lower = torch.cat([angles.sin(), angles.cos(), zeros], dim=2)
    grid = functional.affine_grid(
        torch.cat([upper, lower], 1) * scales, [count, 1, size, size], False
    )
    patches = functional.grid_sample(torch.stack(cuts).flatten(1, 2), grid, align_corners=False)
    return patches.unflatten(1, (-1, depth))


def as_another_scan(patches, rng, noise):
    """Change the sharpness, contrast, level and noise of `(B, C, H, W)` patches."""
    count = len(patches)
    box = torch.full((1, 1, 3, 3), 1 / 9)
    smooth = functional.conv2d(patches.flatten(0, 1)[:, None], box, padding=1).view(patches.shape)
    sharpened = patches + for_each(count, -0.5, 0.8, rng) * (patches - smooth)
    changed = sharpened.clamp(min=1e-4) ** for_each(count, 0.7, 1.4, rng)
    changed *= for_each(count, 0.9, 1.1, rng)
    grain = torch.from_numpy(rng.standard_normal(patches.shape, np.float32))
    return (changed + for_each(count, 0, noise, rng) * grain).abs()
