"""The paper's Table 1: five coil layouts, for N4, the published model and the defaults."""

import functools

import numpy as np

from LapGMCore import correct
from Testing.benchmarks.n4 import n4_field
from Testing.benchmarks.reporting import table, timed

LAYOUTS = ("line32", "rect3", "rect4", "rect5", "rect7")
TUNING_LAYOUTS = ("line16", "rect6")
# Each search starts at the first values and settles one setting at a time.
N4_SEARCH = {"levels": (4, 3, 5, 6), "fwhm": (0.15, 0.07, 0.3), "true_mask": (True, False)}
PAPER_SEARCH = {"tau": (1e-3, 3e-4, 3e-3, 1e-2, 3e-2), "alpha": (0.5, 0, 1, 1.5), "n_classes": (6, 4, 9)}

# Vinas et al., Table 1: bias RMSE, debias RMSE and CPU seconds for each layout above.
PUBLISHED = {
    "N4": [
        (0.1684, 2334, 623), (0.0738, 2791, 605), (0.0729, 2798, 481),
        (0.0699, 2975, 546), (0.0566, 2508, 600),
    ],
    "LapGM, 1 sequence": [
        (0.1889, 2564, 64), (0.0720, 2680, 54), (0.0745, 2624, 84),
        (0.0687, 2586, 87), (0.0787, 3223, 71),
    ],
    "LapGM, 3 sequences": [
        (0.0614, 935, 86), (0.0236, 931, 86), (0.0220, 841, 90),
        (0.0607, 1166, 104), (0.0245, 1046, 91),
    ],
}  # fmt: skip


def errors(field, scan):
    """Bias RMSE, and debias RMSE over the T1's mean. A field's scale is arbitrary, so both get mean 1."""
    inside = scan.labels > 0
    found, true = (f[inside] / f[inside].mean(dtype=float) for f in (field, scan.bias))
    image = scan.images[0][inside]
    debias = np.sqrt(np.mean((image / found - image / true) ** 2)) / (image / true).mean()
    return float(np.sqrt(np.mean((found - true) ** 2))), float(debias)


def n4(scan, levels, fwhm, true_mask):
    return n4_field(scan.images[0], scan.spacing, [50] * levels, scan.labels > 0 if true_mask else None, fwhm)


def lapgm(scan, count, **settings):
    return correct(scan.images[:count], spacing=scan.spacing, device="cpu", **settings).bias


def tuned(method, search, scans):
    """The settings with the least bias RMSE on the tuning scans."""

    @functools.cache
    def score(*values):
        found = np.mean([errors(method(scan, **dict(zip(search, values))), scan)[0] for scan in scans])
        print(f"  {dict(zip(search, values))}: {found:.4f}", flush=True)
        return found

    best = {name: options[0] for name, options in search.items()}
    for name, options in search.items():
        best[name] = min(options, key=lambda option: score(*{**best, name: option}.values()))
    return best


def report(head):
    tuning = [head.scan(layout) for layout in TUNING_LAYOUTS]
    methods = {
        "No correction": lambda scan: np.ones_like(scan.bias),
        "N4, Slicer's defaults": lambda scan: n4_field(scan.images[0], scan.spacing),
    }
    counts = {"1 sequence": 1, "3 sequences": 3}
    searches = {"N4, tuned": (n4, N4_SEARCH)}
    for label, count in counts.items():
        searches[f"`paper`, tuned, {label}"] = (
            functools.partial(lapgm, count=count, preset="paper"),
            PAPER_SEARCH,
        )
    chosen = []
    for name, (method, search) in searches.items():
        best = tuned(method, search, tuning)
        methods[name] = functools.partial(method, **best)
        chosen.append(f"- {name}: " + ", ".join(f"{setting} {value}" for setting, value in best.items()))
    for label, count in counts.items():
        methods[f"**Defaults, {label}**"] = functools.partial(lapgm, count=count)

    found = {name: [] for name in methods}
    for layout in LAYOUTS:
        scan = head.scan(layout)
        for name, method in methods.items():
            field, seconds = timed(functools.partial(method, scan))
            found[name].append((*errors(field, scan), seconds))

    parts = [f"Anatomy: {head.name}."]
    titles = ("Bias RMSE", "Debias RMSE", "Seconds")
    for column, (title, ours, theirs) in enumerate(zip(titles, (".3f", ".1%", ".2f"), (".3f", "d", "d"))):
        rows = [[name, *(format(run[column], ours) for run in runs)] for name, runs in found.items()]
        rows = rows[1:] if title == "Seconds" else rows
        rows += [
            [f"*In the paper: {name}*", *(f"*{run[column]:{theirs}}*" for run in runs)]
            for name, runs in PUBLISHED.items()
        ]
        parts.append(table([title, *map(str.capitalize, LAYOUTS)], rows))
    return "\n\n".join([*parts, "The searches chose:\n\n" + "\n".join(chosen)])
