import os
from importlib.metadata import version

import pytest
import torch
from hypothesis import HealthCheck, settings

from tests.support import SHARED, head_image

os.environ.setdefault("MPLBACKEND", "agg")
# The workers that pytest starts, and the kernels that they start, get one thread each.
os.environ.setdefault("OMP_NUM_THREADS", "1")
torch.set_num_threads(1)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("torchio1") and not version("torchio").startswith("1."):
        pytest.skip("it is written for TorchIO 1")


@pytest.fixture(scope="session")
def shared():
    """Real public files that are kept beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the real test data is not present")
    return SHARED


@pytest.fixture
def head():
    """The MNI template at 3 mm, as `(data, affine)`."""
    data, affine = head_image(3)
    return data.clone(), affine.copy()
