"""pyproject.toml declares what the package imports."""

import ast
import sys
import tomllib

from cases import ROOT
from packaging.requirements import Requirement

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def modules(requirements):
    return {Requirement(text).name.replace("-", "_") for text in requirements}


def imported_libraries():
    names = set()
    for path in (ROOT / "bayescens").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names.add(node.module)
    return {name.partition(".")[0] for name in names} - sys.stdlib_module_names - {"bayescens"}


def test_the_declared_libraries_are_the_imported_ones():
    declared = modules(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dask"])
    # h5netcdf needs h5py to write a file, and pandas needs tabulate for Markdown, but each leaves
    # that to its users to install.
    # IPython is imported only within a notebook, which is already running it.
    assert imported_libraries() - {"IPython"} == declared - {"h5py", "tabulate"}
