import csv
import json
from pathlib import Path

import numpy as np

from Testing.files.samples import phantom, tree, write

OUT = ("--output-dir", "out")


def write_cohort(count, folder="in"):
    """Patients who differ in gain and shading."""
    return [
        write(f"{folder}/p{n}.nii", phantom(slope=0.3 + 0.05 * (n % 5), seed=n)[0] * np.float32(1 + n % 7))
        for n in range(1, count + 1)
    ]


def write_bids(*paths):
    for path in paths:
        write(f"in/{path}")
    Path("in/dataset_description.json").write_text(json.dumps({"Name": "x", "BIDSVersion": "1.9.0"}))


def report_rows(folder="out"):
    with open(f"{folder}/report.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def results(folder="out"):
    """The cases' outputs, without the reports and the ledger."""
    return {
        name: content for name, content in tree(folder).items() if not name.startswith((".lapgm/", "report"))
    }


def statuses(run):
    """Each case's status, from the lines that the command printed."""
    return dict(
        line.split("] ", 1)[1].rsplit(": ", 1) for line in run.out.splitlines() if line.startswith("[")
    )
