import pytest

from LapGMCore import correct
from LapGMCore.simulate import simulate_scan


def _frozen(scan):
    """Read-only, so that any write to an input fails the test that caused it."""
    for image in scan.images:
        image.flags.writeable = False
    return scan


@pytest.fixture(scope="session")
def head():
    return _frozen(simulate_scan("head", (72, 84, 72), strength=0.7))


@pytest.fixture(scope="session")
def body():
    return _frozen(simulate_scan("body", (32, 72, 96), strength=0.7))


@pytest.fixture(scope="session")
def head_result(head):
    return correct(head.images, spacing=head.spacing, device="cpu")


@pytest.fixture(scope="session")
def body_result(body):
    return correct(body.images, spacing=body.spacing, device="cpu")
