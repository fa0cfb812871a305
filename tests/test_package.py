import ast
import doctest
import graphlib
import importlib
import re
import subprocess
import sys

import pytest
from cases import ROOT

import bayescens as bc

SOURCES = sorted((ROOT / "bayescens").rglob("*.py"))

#: A module may import from its own layer and from those before it.
LAYERS = [
    {"__init__", "errors", "support"},
    {"numerics", "ops"},
    {"kernels"},
    {"samples", "families", "quantities"},
    {"plans", "models"},
    {"storage", "reading"},
    {"classical"},
    {"bayes", "priors"},
    {"fits"},
    {"predict", "selection", "studies", "design", "decisions"},
    {"plots"},
    {"report"},
    {"cli", "__main__"},
]


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(path): path for path in SOURCES}


def imports(source):
    """Every module of the package that some source imports, wherever the import stands."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            # The package's lazy names lead anywhere, so taking it whole counts as the top layer.
            names = (alias.name for alias in node.names)
            found |= {"bayescens.cli" if name == "bayescens" else name for name in names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import would escape this test"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                lazy = node.module == "bayescens" and alias.name != "__version__"
                found.add(inner if inner in MODULES else "bayescens.cli" if lazy else node.module)
    return found & MODULES.keys()


IMPORTS = {name: imports(path.read_text()) - {name} for name, path in MODULES.items()}


def test_classical_work_loads_no_heavy_library():
    code = (
        "import sys, bayescens as bc\n"
        "bc.mle(bc.load('flood'), 'gpuhlg').summary([bc.Reliability(0.4)])\n"
        "heavy = ('pymc', 'pytensor', 'arviz', 'arviz_base', 'arviz_stats', 'matplotlib')\n"
        "print([name for name in heavy if name in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[]"


@pytest.mark.parametrize(
    "work",
    [
        "main(['fit', 'fans', '--family', 'weibull', '--method', 'mle'])",
        "bc.run_study(bc.family('weibull')(2, 1), {'a': bc.plans.TypeII(20, 15)}, "
        "['mle', 'quadrature'], replicates=2, seed=1, workers=1)",
    ],
    ids=["command", "study"],
)
def test_ordinary_work_loads_no_slow_part_of_scipy(work):
    code = (
        f"import sys, bayescens as bc; from bayescens.cli.main import main\n{work}\n"
        "print([name for name in ('scipy.stats', 'scipy.optimize') if name in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "[]"


def test_every_public_name_has_a_docstring():
    assert len(bc.__all__) > 40
    assert [name for name in bc.__all__ if not getattr(bc, name).__doc__] == []


def test_imports_are_seen_inside_functions_and_for_typing():
    source = (
        "if TYPE_CHECKING:\n    from bayescens.plans import base\n"
        "def f():\n    import bayescens.ops\n    from bayescens import fit\n"
    )
    assert imports(source) == {"bayescens.plans.base", "bayescens.ops", "bayescens.cli"}


def test_no_import_runs_upward():
    rank = {name: i for i, layer in enumerate(LAYERS) for name in layer}

    def layer(module):
        return rank[[*module.split("."), "__init__"][1]]

    assert [(a, b) for a, used in IMPORTS.items() for b in used if layer(b) > layer(a)] == []


def test_no_import_runs_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(MODULES)


def test_no_module_reads_the_private_attributes_of_anothers_objects():
    allowed = {"_replace", "_asdict", "_fields", "_repr_html_"}  # public, despite their names
    found = []
    for name, path in MODULES.items():
        nodes = list(ast.walk(ast.parse(path.read_text())))
        used = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.attr for node in used if isinstance(node.ctx, ast.Store)}
        own |= {getattr(node, "name", None) for node in nodes}
        own |= {node.id for node in nodes if isinstance(node, ast.Name)}
        found += [
            (name, node.attr)
            for node in used
            if re.match("_[a-z]", node.attr)
            and node.attr not in own | allowed
            and ast.unparse(node.value) not in ("self", "super()")
        ]
    assert found == []


@pytest.mark.parametrize(
    "path", [path for path in SOURCES if ">>> " in path.read_text()], ids=lambda path: path.stem
)
def test_docstring_examples(path):
    result = doctest.testmod(importlib.import_module(module_name(path)), extraglobs={"bc": bc})
    assert result.attempted and not result.failed
