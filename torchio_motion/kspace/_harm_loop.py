"""The compiled sum of `harm`, which gives its formula."""

from .._core.checks import Array
from .._core.compiled import compiled
from .._core.compiled_trigonometry import cos_and_sin


@compiled
def lost_correlation(
    moves: Array, frequencies: Array, still: Array, bends: Array, knots: Array, scratch: Array
) -> float:
    """Sum `C(k, 0) - cos(k u) C(k, |v|)` over planes and points.

    `C` is piecewise linear in `|v|^2`. As `still + sum(bends * min(|v|^2, knots))` it needs no
    search in a table, so the loops over planes vectorise.

    Args:
        moves: `(M, 3, N)` displacements in mm of `M` points, for each of `N` planes. The first
            component is `u`, and the other two are `v`.
        frequencies: `(N,)` values of `k` in radians per mm.
        still: `(N,)` values of `C(k, 0)`.
        bends: `(V, N)` amounts by which the slope of `C` falls at each knot.
        knots: `(V,)` values of `|v|^2`.
        scratch: `(2, N)`, which is overwritten.
    """
    planes = len(frequencies)
    across = scratch[0]
    change = scratch[1]
    total = 0.0
    for point in range(len(moves)):
        for plane in range(planes):
            v = moves[point, 1, plane]
            w = moves[point, 2, plane]
            across[plane] = v * v + w * w
            change[plane] = 0
        for index in range(len(knots)):
            knot = knots[index]
            for plane in range(planes):
                clipped = across[plane] if across[plane] < knot else knot
                change[plane] += bends[index, plane] * clipped
        for plane in range(planes):
            wave, _ = cos_and_sin(frequencies[plane] * moves[point, 0, plane])
            total += (1 - wave) * still[plane] - wave * change[plane]
    return total
