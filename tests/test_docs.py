"""The manual's examples run as they are written."""

import re
import shlex

import pytest
from cases import ROOT

from bayescens.cli.main import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def with_examples(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", with_examples("python"))
def test_python_examples(page):
    namespace = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
    assert "bc" in namespace


def test_the_commands_of_the_command_line_page():
    (lines,) = blocks(ROOT / "docs/command-line.md", "sh")
    assert [main(shlex.split(line)[1:]) for line in lines.splitlines()] == [0, 0, 0]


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
