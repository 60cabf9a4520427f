"""Fixtures for the conftest files of the tests that need a scene."""

import pytest


@pytest.fixture
def world():
    """An empty scene. A test fails if it makes VTK or MRML print an error or a warning."""
    from . import mrml

    world = mrml.world()
    world.addViews()
    world.reset()
    yield world
    complaints = world.complaints()
    assert not complaints, complaints


@pytest.fixture
def scene(world):
    return world.scene
