"""Tables for the measurements of the panel, the command line and the batch."""

from Testing.benchmarks.reporting import table


def panel(head):
    from Testing.benchmarks import module_import, preview

    found, start = preview.measure(head.scan("rect4")), module_import.measure()
    blocks = max(seconds for name, seconds in found.items() if name.startswith("longest_block"))
    rows = [
        ["Slider move to updated preview, median", f"{found['slider_median_seconds']:.2f} s"],
        ["The same, slowest of eight moves", f"{found['slider_worst_seconds']:.2f} s"],
        [
            "One default N4 run",
            f"{found['n4_seconds']:.1f} s, {found['n4_over_slider_median']:.0f} times the median",
        ],
        ["First preview", f"{found['first_preview_seconds']:.2f} s"],
        ["Apply", f"{found['apply_seconds']:.2f} s"],
        ["Longest block of the event loop", f"{blocks:.3f} s"],
        ["Preview field against Apply's, RMS", f"{found['preview_field_rms_from_apply']:.1%}"],
        ["Added to Slicer's start", f"{start['start_up_seconds']:.3f} s"],
    ]
    return f"Anatomy: {head.name}, Rect4 coils, three sequences.\n\n{table(['', 'Measured'], rows)}"


def command_line(_head):
    from Testing.benchmarks.command_line import measure

    programs, rows = {"lapgm": "`lapgm correct`", "simpleitk": "the same fit with SimpleITK's files"}, []
    for label, runs in measure().items():
        for key, program in programs.items():
            run = runs[key]
            steps = [f"{seconds:.2f} ({run['shares'][step]:.0%})" for step, seconds in run["seconds"].items()]
            name = f"{label.replace('_', ' ').capitalize()}, {program}"
            rows.append([name, *steps, f"{run['total']:.2f}", run["output_megabytes"]])
    return table(["Seconds", "Start-up", "Reading", "Fitting", "Writing", "Total", "Output MB"], rows)


def batch_memory(_head):
    from Testing.benchmarks.batch_memory import measure

    rows = [[label.replace("_", " "), *run.values()] for label, run in measure().items()]
    return table(["Cohort", "Main process, peak MB", "Worker, peak MB", "Report MB", "Seconds"], rows)
