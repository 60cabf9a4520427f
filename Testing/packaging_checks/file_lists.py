"""The file lists in the CMakeLists.txt of the shipped folders.

``python -m Testing.packaging_checks.file_lists`` rewrites them after files were added or removed.
"""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = ("LapGMCore", "LapGMSlicer")
LIST = re.compile(r"(set\(MODULE_PYTHON_(SCRIPTS|RESOURCES)\n)(.*?)(  \))", re.S)


def shipped(folder):
    files = {"SCRIPTS": [], "RESOURCES": []}
    for path in (ROOT / folder).rglob("*"):
        name = path.relative_to(ROOT / folder)
        hidden = any(part.startswith((".", "__pycache__")) for part in name.parts)
        if path.is_file() and not hidden and path.name != "CMakeLists.txt":
            isScript = path.suffix == ".py" and name.parts[0] != "Resources"
            files["SCRIPTS" if isScript else "RESOURCES"].append(name.as_posix())
    return {kind: sorted(names) for kind, names in files.items()}


def listed(folder):
    text = (ROOT / folder / "CMakeLists.txt").read_text()
    return {match[2]: sorted(match[3].split()) for match in LIST.finditer(text)}


def rewrite(folder):
    path, files = ROOT / folder / "CMakeLists.txt", shipped(folder)
    path.write_text(
        LIST.sub(lambda m: m[1] + "".join(f"  {n}\n" for n in files[m[2]]) + m[4], path.read_text())
    )


if __name__ == "__main__":
    for name in FOLDERS:
        rewrite(name)
