"""Every `python` and `sh` block of the manual runs in an empty folder, and so do those of each released manual."""

import importlib
import inspect
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RELEASED = sorted((ROOT / "tests" / "released").glob("manual-*/*.md"))
BLOCK = re.compile(r"^```(\w+)(?: title=\"([^\"]+)\")?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def runnable(page):
    """A block with a title is a file that the reader saves."""
    return [block for block in BLOCK.findall(page.read_text("utf-8")) if block[0] in ("python", "sh") or block[1]]


# A released page whose examples are still those of today's manual is run once.
DISTINCT = {tuple(runnable(page)): page for page in RELEASED + PAGES if runnable(page)}


@pytest.mark.slow
@pytest.mark.parametrize("page", DISTINCT.values(), ids=lambda page: f"{page.parent.name}-{page.stem}")
def test_examples_run(page, tmp_path):
    lines = ["import pathlib, subprocess"]
    for language, name, text in runnable(page):
        if name:
            lines.append(f"pathlib.Path({name!r}).write_text({text!r}, encoding='utf-8')")
        else:
            lines.append(text if language == "python" else f"subprocess.run(['bash', '-ec', {text!r}], check=True)")
    (tmp_path / "examples.py").write_text("\n".join(lines), encoding="utf-8")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    result = subprocess.run(
        [sys.executable, "examples.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr[-3000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    links = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_scenario_reference_is_up_to_date():
    made = subprocess.run(
        [sys.executable, ROOT / "docs" / "reference" / "generate.py", "-"], capture_output=True, check=True
    )
    assert made.stdout.decode("utf-8") == (ROOT / "docs" / "reference" / "scenario-file.md").read_text("utf-8"), (
        "run `make reference`"
    )


@pytest.mark.parametrize("package", ["abm", "experiments", "deterministic"])
def test_the_api_page_has_every_public_name(package):
    listed = re.findall(r"^::: (\S+)", (ROOT / "docs" / "reference" / "api.md").read_text("utf-8"), re.MULTILINE)
    assert {f"{package}.{name}" for name in importlib.import_module(package).__all__} <= set(listed)


def test_every_member_on_the_api_page_exists():
    text = (ROOT / "docs" / "reference" / "api.md").read_text("utf-8")
    classes = re.findall(r"^::: (\S+)\n +options: \{members: \[(.*)\]", text, re.MULTILINE)
    assert len(classes) > 10
    for name, members in classes:
        kind = pkgutil.resolve_name(name)
        source = "".join(
            inspect.getsource(one) for one in kind.__mro__ if one.__module__.startswith(name.split(".")[0])
        )
        for member in members.split(", "):
            assert hasattr(kind, member) or re.search(rf"self\.{member}\b.* = |^    {member}: ", source, re.M), member
