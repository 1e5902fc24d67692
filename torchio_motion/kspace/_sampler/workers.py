"""Splitting work into cache-sized pieces, and spreading them over torch's share of the cores.

The threads are our own and end with each call, so a forked DataLoader worker inherits none. The
pieces never depend on the number of threads, and so neither do the results.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
import scipy.fft
import torch

from ..._core.checks import Array
from ..._core.compiled import compiled_in_place
from . import fourier

_Item = TypeVar("_Item")
_POINTS_TOGETHER = 8
GROUP = 1 << 16  # elements that one call of the FFT takes: few enough to stay in the cache


def slabs(length: int, item_size: int, budget: int = 1 << 19) -> list[slice]:
    """Cut `range(length)` into runs of about `budget` elements, each item having `item_size`."""
    step = max(1, budget // item_size)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def thread_count() -> int:
    """How many threads `in_threads` uses at most."""
    return torch.get_num_threads()


def in_threads(work: Callable[[_Item], None], items: Sequence[_Item]) -> None:
    """Call `work` on each item. It must avoid torch and BLAS, which have their own threads."""
    count = min(thread_count(), len(items))
    if count <= 1:
        for item in items:
            work(item)
        return
    with ThreadPoolExecutor(count) as pool:
        list(pool.map(work, items))


def fft_in_place(
    values: Array, axes: tuple[int, ...], *, inverse: bool = False, scaled: bool = True
) -> None:
    """FFT a complex array or view on this thread. Unless `scaled`, the inverse is the adjoint."""
    if all(fourier.can_transform(values, axis) for axis in axes):
        for axis in axes:
            fourier.transform(values, axis, inverse, scaled)
        return
    if inverse:
        norm = "backward" if scaled else "forward"
        result = scipy.fft.ifftn(values, axes=axes, norm=norm, overwrite_x=True, workers=1)
    else:
        result = scipy.fft.fftn(values, axes=axes, overwrite_x=True, workers=1)
    if not np.may_share_memory(result, values):
        values[...] = result


def fft_planes(planes: Array, axes: tuple[int, ...] = (1, 2), *, inverse: bool = False) -> None:
    """FFT `(M, Q, R)` planes in place along in-plane `axes`, in threads."""

    if not axes:
        return

    def transform(piece: slice) -> None:
        fft_in_place(planes[piece], axes, inverse=inverse)

    in_threads(transform, slabs(len(planes), max(planes[:1].size, 1), GROUP))


def for_compiled_code(values: Array, kind: type[np.generic]) -> Array:
    """A contiguous, writable array of this kind. Numba would compile anew for any other."""
    return np.require(values, kind, ["C", "W"])


def compact(view: Array) -> Array:
    """A thin slab of a volume with its last axis contiguous, copied only if it is not."""
    if view.strides[-1] == view.itemsize:
        return view
    out = np.empty(view.shape, view.dtype)
    _transpose(view, out)
    return out


@compiled_in_place
def _transpose(view: Array, out: Array) -> None:
    """Copy a few points of each row at a time, so that what is read stays in the cache."""
    layers, rows, points = view.shape
    for start in range(0, points, _POINTS_TOGETHER):
        for row in range(rows):
            for layer in range(layers):
                for point in range(start, min(start + _POINTS_TOGETHER, points)):
                    out[layer, row, point] = view[layer, row, point]
