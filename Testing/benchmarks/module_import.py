"""What the module adds to Slicer's start: executing its file, constructing it, and registering the demo."""

import json
import statistics
import subprocess
import sys
from pathlib import Path

RUNS = 5

# Slicer itself has imported NumPy, SciPy's linalg and VTK before it loads any module.
ONE_START = """
import json, sys, time
import numpy, scipy.linalg, vtk
from Testing.standin import application, mrml
mrml.world()
application.install()
before, start = set(sys.modules), time.perf_counter()
module = application.start()
loaded = time.perf_counter()
added = {name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names
module.select()
print(json.dumps([loaded - start, time.perf_counter() - loaded, sorted(added)]))
"""


def measure():
    command, root = [sys.executable, "-c", ONE_START], Path(__file__).resolve().parents[2]
    runs = [
        json.loads(subprocess.run(command, cwd=root, capture_output=True, check=True).stdout)
        for _ in range(RUNS)
    ]
    return {
        "start_up_seconds": statistics.median(run[0] for run in runs),
        "first_opening_seconds": statistics.median(run[1] for run in runs),
        "packages_imported_at_start_up": runs[0][2],
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
