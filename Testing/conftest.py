import sys
from pathlib import Path

import pytest
from hypothesis import settings

REAL_SCANS = Path(__file__).resolve().parents[2] / "shared" / "data"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public scans beside the checkout; tests that need it skip where it is absent."""
    if not REAL_SCANS.is_dir():
        pytest.skip("the public scans (../shared/data) are not on this machine")
    return REAL_SCANS


@pytest.fixture(autouse=True)
def without_cupy(monkeypatch):
    """Keep results the same whether or not CuPy is installed. The GPU tests override this."""
    monkeypatch.setitem(sys.modules, "cupy", None)
