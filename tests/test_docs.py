"""The manual's examples run as they are written.

A page's `python` blocks run, and then the `bayescens` commands of its `sh` blocks, in one empty
folder. A `text` block that follows an `sh` block is part of what the commands print, unless the
comment ``<!-- file: NAME -->`` before it makes it a file. `py` and `shell` blocks are not run.
"""

import re
import shlex
from itertools import pairwise
from pathlib import Path

import pytest
from cases import ROOT
from public_surface import NAMESPACES

import bayescens as bc
from bayescens.cli.main import main

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\s+)?^```(\w*)\n(.*?)^```", re.S | re.M)


def blocks(page, language):
    fenced = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [text for _, kind, text in fenced if kind == language]


def commands(page):
    joined = "".join(blocks(page, "sh")).replace("\\\n", " ")
    return re.findall(r"^bayescens (.*)", joined, re.M)


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") or commands(page)], ids=name_of
)
def test_examples_run_and_print_what_is_shown(page, capsys):
    fenced = BLOCK.findall(page.read_text(encoding="utf-8"))
    for name, _, text in fenced:
        if name:
            Path(name).write_text(text, encoding="utf-8")
    namespace = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
    capsys.readouterr()
    assert [line for line in commands(page) if main(shlex.split(line, comments=True))] == []
    printed = capsys.readouterr().out
    shown = [
        text
        for (_, before, _), (name, kind, text) in pairwise(fenced)
        if (before, kind) == ("sh", "text") and not name
    ]
    assert [text for text in shown if text not in printed] == []


def test_the_reference_has_every_public_name():
    sections = (ROOT / "docs/reference/api.rst").read_text().split(".. currentmodule:: ")[1:]
    listed = {
        f"{text.split()[0]}.{name}"
        for text in sections
        for name in re.findall(r"^   ([\w.]+)$", text, re.M)
    }
    modules = [bc, *(getattr(bc, name) for name in NAMESPACES)]
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    assert listed == public - {module.__name__ for module in modules} | {"bayescens.models.Model"}


@pytest.mark.filterwarnings("ignore::bayescens.UnstableEstimateWarning")
def test_the_settings_file_of_the_studies_page(tmp_path, capsys):
    (tmp_path / "settings.toml").write_text(*blocks(ROOT / "docs/reference/studies.md", "toml"))
    assert main(["study", "settings.toml", "--replicates", "3", "--workers", "1"]) == 0
    assert "wear-out: weibull(shape=2, scale=100)" in capsys.readouterr().out


@pytest.mark.parametrize("page", sorted({*PAGES, *ROOT.glob("[dmn]*/README.md")}), ids=name_of)
def test_links_lead_somewhere(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert broken == []
