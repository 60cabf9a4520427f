from pathlib import Path

import pytest

REAL_SCANS = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The folder of public scans beside the checkout; tests that need it skip where it is absent."""
    if not REAL_SCANS.is_dir():
        pytest.skip("the public scans (../shared/data) are not on this machine")
    return REAL_SCANS
