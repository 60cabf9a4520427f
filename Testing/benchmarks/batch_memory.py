"""Peak memory of `lapgm batch` on 20 and on 200 cases (Linux and macOS)."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from LapGMCore.simulate import simulate_scan

ROOT = Path(__file__).resolve().parents[2]
SHAPE = (64, 76, 64)

# A small process starts the batch, since a child's peak counts from its parent's size.
_LAUNCHER = "import subprocess, sys; sys.exit(subprocess.call(sys.argv[1:]))"
_BATCH = """
import json, resource, sys
from LapGMCore._cli import main
assert main(["batch", *sys.argv[1:]]) == 0
unit = 1 if sys.platform == "darwin" else 1024
processes = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
print(json.dumps([resource.getrusage(process).ru_maxrss * unit for process in processes]))
"""


def measure(counts=(20, 200)):
    """Peak resident megabytes of the main process and of its one worker, for each cohort size."""
    scans = [simulate_scan(shape=SHAPE, n_sequences=1, seed=seed) for seed in range(10)]
    return {f"{count}_cases": _run(scans, count) for count in counts}


def _run(scans, count):
    with tempfile.TemporaryDirectory() as folder:
        for number in range(count):
            scan = scans[number % len(scans)]
            image = sitk.GetImageFromArray(scan.images[0] * np.float32(1 + number % 7))
            image.SetSpacing([float(step) for step in scan.spacing[::-1]])
            sitk.WriteImage(image, f"{folder}/case{number}.nii")
        batch = [sys.executable, "-c", _BATCH, folder, "--output-dir", f"{folder}/out"]
        start = time.perf_counter()
        run = subprocess.run(
            [sys.executable, "-c", _LAUNCHER, *batch], cwd=ROOT, check=True, capture_output=True
        )
        seconds = time.perf_counter() - start
        report = Path(folder, "out", "report.html").stat().st_size
    main, worker = json.loads(run.stdout.splitlines()[-1])
    sizes = {"main_megabytes": main, "worker_megabytes": worker, "report_megabytes": report}
    return {**{name: round(size / 1e6, 1) for name, size in sizes.items()}, "seconds": round(seconds, 1)}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
