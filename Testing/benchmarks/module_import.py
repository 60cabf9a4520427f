"""What the module adds to Slicer's start: executing its file, constructing it, and registering the demo."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

RUNS = 5

# Slicer itself has imported NumPy, SciPy's linalg and VTK before it loads any module.
ONE_START = """
import json, sys, time
import numpy, scipy.linalg, vtk
from Testing.standin import application, mrml
mrml.world()
application.install()
before, start = {name.partition(".")[0] for name in sys.modules}, time.perf_counter()
module = application.start()
loaded = time.perf_counter()
added = {name.partition(".")[0] for name in sys.modules} - before - sys.stdlib_module_names
module.select()
print(json.dumps([loaded - start, time.perf_counter() - loaded, sorted(added)]))
"""


def measure():
    command, root = [sys.executable, "-c", ONE_START], Path(__file__).resolve().parents[2]
    with tempfile.TemporaryDirectory() as cache:
        # As in Slicer, the bytecode is cached: the first start compiles it, and is reported apart.
        environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        first, *runs = [
            json.loads(subprocess.check_output(command, cwd=root, env=environment, stderr=subprocess.DEVNULL))
            for _ in range(1 + RUNS)
        ]
    return {
        "start_up_seconds": statistics.median(run[0] for run in runs),
        "very_first_start_up_seconds": first[0],
        "first_opening_seconds": statistics.median(run[1] for run in runs),
        "packages_imported_at_start_up": runs[0][2],
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
