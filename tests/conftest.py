import os
import signal
from pathlib import Path

import numpy as np
import pytest


def pytest_configure():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job starts with Ctrl-C ignored


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets: ``FASTPROX_DATA``, or ``../shared/data``. Most may not be redistributed."""
    folder = Path(os.environ.get("FASTPROX_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip(f"the public data sets are not part of the repository, and {folder} is absent; set FASTPROX_DATA")
    return folder


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=[np.float32, np.float64], ids=["float32", "float64"])
def dtype(request):
    return request.param
