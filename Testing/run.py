"""Set up a virtual environment beside the code, then run ruff, mypy and the tests in it.

Arguments go to pytest.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv-test"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def main():
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    for command in (
        ["pip", "install", "--quiet", "--editable", ".[test,lint]"],
        ["ruff", "check", "."],
        ["ruff", "format", "--check", "."],
        ["mypy"],
        ["pytest", "-rs", *sys.argv[1:]],
    ):
        print("$", *command, flush=True)
        code = subprocess.run([PYTHON, "-m", *command], cwd=ROOT).returncode
        if code:
            return code
    return 0


if __name__ == "__main__":
    sys.exit(main())
