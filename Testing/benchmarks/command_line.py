"""Where `lapgm correct` spends its time on .nii.gz, beside the same fit with SimpleITK doing the files."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from LapGMCore.simulate import simulate_scan

ROOT = Path(__file__).resolve().parents[2]
SHAPE = (181, 217, 181)

_TIMER = """
import json, sys, time
seconds = {}
def timed(step, function):
    def run(*arguments):
        start = time.perf_counter()
        value = function(*arguments)
        seconds[step] = time.perf_counter() - start
        return value
    return run
folder, *inputs = sys.argv[1:]
"""
_PROGRAMS = {
    "simpleitk": """
import SimpleITK as sitk
from LapGMCore import correct
images = timed("reading", lambda: [sitk.ReadImage(path) for path in inputs])()
result = timed("fitting", correct)(images)
outputs = enumerate([*result.corrected, result.bias])
timed("writing", lambda: [sitk.WriteImage(image, f"{folder}/{n}.nii.gz") for n, image in outputs])()
""",
    "lapgm": """
from LapGMCore._cli import correct, main
correct.read_inputs = timed("reading", correct.read_inputs)
correct.correct_inputs = timed("fitting", correct.correct_inputs)
correct.write_outputs = timed("writing", correct.write_outputs)
assert main(["correct", *inputs, "--output-dir", folder]) == 0
""",
}


def measure(repeats=5):
    """Seconds for each step in the median run. Start-up is all the rest: Python, imports and exit."""
    scan = simulate_scan(shape=SHAPE, spacing=(1, 1, 1))
    with tempfile.TemporaryDirectory() as folder:
        inputs = [f"{folder}/{name}.nii.gz" for name in scan.names]
        for image, path in zip(scan.images, inputs):
            twelve_bit = np.round(image * 4095 / image.max()).astype(np.int16)
            sitk.WriteImage(sitk.GetImageFromArray(twelve_bit), path)
        # An installed package has its bytecode cached, so a first run fills a cache and is not counted.
        environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": f"{folder}/cache"}
        for name in _PROGRAMS:
            _run(name, inputs[:1], environment)
        figures = {}
        for label, count in (("one_sequence", 1), ("three_sequences", 3)):
            runs = [
                {name: _run(name, inputs[:count], environment) for name in _PROGRAMS} for _ in range(repeats)
            ]
            figures[label] = {
                name: sorted((run[name] for run in runs), key=lambda run: run["total"])[repeats // 2]
                for name in _PROGRAMS
            }
    return figures


def _run(name, inputs, environment):
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-c",
            _TIMER + _PROGRAMS[name] + "print(json.dumps(seconds))",
            folder,
            *inputs,
        ]
        start = time.perf_counter()
        output = subprocess.run(
            command, cwd=ROOT, env=environment, check=True, capture_output=True, text=True
        ).stdout
        total = time.perf_counter() - start
        megabytes = sum(path.stat().st_size for path in Path(folder).iterdir()) / 1e6
    steps = json.loads(output.splitlines()[-1])
    steps = {"start_up": total - sum(steps.values()), **steps}
    return {
        "total": round(total, 3),
        "seconds": {step: round(value, 3) for step, value in steps.items()},
        "shares": {step: round(value / total, 2) for step, value in steps.items()},
        "output_megabytes": round(megabytes, 1),
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
