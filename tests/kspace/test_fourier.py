"""The compiled FFT agrees with NumPy's, for every radix and every layout in memory."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from torchio_motion.kspace._sampler import fourier
from torchio_motion.kspace._sampler.workers import fft_in_place


def random_values(shape):
    parts = np.random.default_rng(0).standard_normal((*shape, 2), np.float32)
    return parts.view(np.complex64)[..., 0]


@given(
    size=st.sampled_from([16, 18, 25, 32, 45, 49, 66, 91, 143, 220]),
    others=st.tuples(st.integers(1, 9), st.integers(8, 19)),
    order=st.permutations(range(3)),
    spare=st.integers(0, 2),
    step=st.integers(1, 2),
    inverse=st.booleans(),
    scaled=st.booleans(),
)
def test_a_view_is_transformed_and_nothing_around_it(
    size, others, order, spare, step, inverse, scaled
):
    shape = np.array([size, *others])[order]
    axis = order.index(0)
    whole = random_values(shape * step + spare)
    inside = tuple(slice(spare, None, step) for _ in shape)
    expected = whole.astype(complex)
    if inverse:
        norm = "backward" if scaled else "forward"
        expected[inside] = np.fft.ifft(expected[inside], axis=axis, norm=norm)
    else:
        expected[inside] = np.fft.fft(expected[inside], axis=axis)
    assert fourier.can_transform(whole[inside], axis)
    fourier.transform(whole[inside], axis, inverse, scaled)
    np.testing.assert_allclose(whole, expected, atol=2e-6 * np.abs(expected).max())


@pytest.mark.parametrize("shape", [(20, 24), (17, 24), (13, 40), (32, 3)])
@pytest.mark.parametrize("step", [1, -1])
def test_other_lengths_and_reversed_views_get_the_same_transform(shape, step):
    values = random_values(shape)[::step]
    expected = np.fft.fft2(values)
    fft_in_place(values, (0, 1))
    np.testing.assert_allclose(values, expected, atol=1e-4)
