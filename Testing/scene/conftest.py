import importlib.util

from Testing.standin.fixtures import scene, world  # noqa: F401

if not importlib.util.find_spec("slicer"):
    collect_ignore_glob = ["test_*.py"]
