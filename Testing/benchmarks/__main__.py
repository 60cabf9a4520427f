"""Measure, and rewrite the figures in docs/benchmarks.md."""

import argparse
import os
import platform
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from Testing.benchmarks import ablation, coil_layouts, front_ends, normalization, speed, tradeoff
from Testing.benchmarks.reporting import with_figures
from Testing.benchmarks.subjects import Head

DOCS = Path(__file__).resolve().parents[2] / "docs"


def machine(_head):
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    processor = names[0].partition(":")[2].strip() if names else platform.processor()
    return (
        f"Measured on {os.cpu_count()} cores ({processor}), {platform.system()}, "
        f"Python {platform.python_version()}, NumPy {np.__version__}, SimpleITK {sitk.__version__}."
    )


def picture(_head):
    tradeoff.draw(DOCS / "images" / "tau-alpha.png")


SECTIONS = {
    "machine": machine,
    "speed": speed.report,
    "command-line": front_ends.command_line,
    "batch-memory": front_ends.batch_memory,
    "panel": front_ends.panel,
    "coil-layouts": coil_layouts.report,
    "normalization": normalization.report,
    "ablation": ablation.report,
    "picture": picture,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m Testing.benchmarks", description=__doc__)
    parser.add_argument("--brainweb", type=Path, help="a folder with t1.nii.gz and labels.nii.gz")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS, help="sections to measure")
    options = parser.parse_args()
    for name in ("t1.nii.gz", "labels.nii.gz"):
        if options.brainweb and not (options.brainweb / name).is_file():
            parser.error(f"{options.brainweb} has no {name}. docs/benchmarks.md says what the folder holds.")
    head, page = Head(options.brainweb), DOCS / "benchmarks.md"
    for section in options.only:
        print(f"Measuring {section}", flush=True)
        figures = SECTIONS[section](head)
        if figures:
            print(figures, flush=True)
            page.write_text(with_figures(page.read_text("utf-8"), section, figures), "utf-8")


if __name__ == "__main__":
    main()
