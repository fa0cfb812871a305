"""The manual's examples run as they are written."""

import re
import shlex
from pathlib import Path

import pytest
from cases import ROOT
from public_surface import NAMESPACES

import bayescens as bc
from bayescens.cli.main import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: The files that the first blocks of text on a page show.
FILES = {"first-steps.md": ["pumps.csv"], "forecasts.md": ["returns.csv", "modes.csv"]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def with_examples(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


def write_files(page):
    """Write the files that a page shows, and give its other blocks of text."""
    texts = [text for text in blocks(page, "text") if not text.startswith("bayescens")]
    for name in FILES.get(page.name, ()):
        Path(name).write_text(texts.pop(0))
    return texts


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", with_examples("python"))
def test_python_examples(page):
    write_files(page)
    namespace = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
    assert "bc" in namespace


@pytest.mark.parametrize(
    "name",
    [
        "README.md",
        "docs/first-steps.md",
        "docs/command-line.md",
        "docs/forecasts.md",
        "docs/decisions.md",
        "docs/reading-files.md",
    ],
)
def test_commands_run_and_print_what_is_shown(name, capsys):
    shown = write_files(ROOT / name)
    if name == "docs/reading-files.md":  # its Python examples write the files
        test_python_examples(ROOT / name)
    commands = re.findall(r"^bayescens (.*)", "".join(blocks(ROOT / name, "sh")), re.M)
    assert {main(shlex.split(command)) for command in commands} == {0}
    printed = capsys.readouterr().out
    assert [text for text in shown if text not in printed] == []


def test_the_reference_has_every_public_name():
    sections = (ROOT / "docs/reference.rst").read_text().split(".. currentmodule:: ")[1:]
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
    (tmp_path / "settings.toml").write_text(*blocks(ROOT / "docs/studies.md", "toml"))
    assert main(["study", "settings.toml", "--replicates", "3", "--workers", "1"]) == 0
    assert "wear-out: weibull(shape=2, scale=100)" in capsys.readouterr().out


@pytest.mark.parametrize(
    "page", [*PAGES, *ROOT.glob("[dmn]*/README.md")], ids=lambda page: str(page.relative_to(ROOT))
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
