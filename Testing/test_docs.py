"""The manual's library examples run, its links lead somewhere, and its defaults are the code's."""

import re
from dataclasses import fields
from pathlib import Path

import pytest

from LapGMCore import Settings

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_library_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/library.md").read_text("utf-8"), re.DOTALL
    ):
        exec(example, names)
    assert names["scan"].error(names["result"].bias) < 0.05
    assert (tmp_path / "corrected.nrrd").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


def test_the_settings_page_names_every_setting_and_gives_the_true_defaults():
    page, defaults = (ROOT / "docs/settings.md").read_text("utf-8"), Settings().resolved()
    assert [spec.name for spec in fields(Settings) if f"`{spec.name}`" not in page] == []
    for name in ("tau", "alpha", "n_classes", "max_iterations", "tolerance"):
        assert float(re.search(rf"^\| `{name}`[^|]*\| ([\d.]+) \|", page, re.MULTILINE)[1]) == getattr(
            defaults, name
        )
