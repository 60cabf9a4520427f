"""Timing, and Markdown for the figures."""

import re
import time


def timed(job):
    """What the job returned, and its seconds."""
    start = time.perf_counter()
    return job(), time.perf_counter() - start


def best_seconds(job, repeats):
    return min(timed(job)[1] for _ in range(repeats))


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def with_figures(page, section, figures):
    """The page with new text between a section's two marker comments."""
    opening, closing = f"<!-- {section} -->", f"<!-- /{section} -->"
    pattern = re.compile(f"{re.escape(opening)}.*?{re.escape(closing)}", re.DOTALL)
    if not pattern.search(page):
        raise ValueError(
            f"The page has no {opening} ... {closing} markers. Add them where the figures belong."
        )
    return pattern.sub(lambda _: f"{opening}\n{figures}\n{closing}", page)
