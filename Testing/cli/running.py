import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from LapGMCore._cli import main

ROOT = Path(__file__).resolve().parents[2]


class Run(NamedTuple):
    code: int
    out: str
    err: str

    def ok(self):
        assert self.code == 0, self.err
        return self

    def refused(self, *words):
        """Exit code 1 and a single line that has all of ``words``."""
        assert self.code == 1 and len(self.err.splitlines()) == 1 and "unexpected" not in self.err, self
        assert all(str(word) in self.err for word in words), self.err


@pytest.fixture
def lapgm(capfd, tmp_path, monkeypatch):
    """Runs the command in this process, in a temporary folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capfd.readouterr()
        return Run(main([str(word) for word in words]), *capfd.readouterr())

    return run


def start(*words, **options):
    """The command as a process of its own."""
    environment = {**os.environ, "PYTHONPATH": str(ROOT), **options.pop("env", {})}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    return subprocess.Popen([sys.executable, "-m", "LapGMCore", *map(str, words)], env=environment, **options)


def finish(process):
    out, err = process.communicate(timeout=300)
    return Run(process.returncode, out, err)


def file_size_limit(limit):
    """For ``preexec_fn``: writes beyond ``limit`` bytes fail, as they do on a full disk."""
    resource = pytest.importorskip("resource")
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
