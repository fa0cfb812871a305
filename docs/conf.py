"""Sphinx's settings. The README is the home page, and its table of pages gives their order."""

import logging
import re
import shutil
from pathlib import Path

import bayescens

# The theme turns on every logger, and PyTensor has much to say when it is imported.
logging.getLogger("pytensor").setLevel(logging.WARNING)

project, release = "bayescens", bayescens.__version__
extensions = ["myst_nb", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/**", "notebooks/*", "data/*.md", "models/*.md"]
exclude_patterns = ["docs/templates"]

html_theme, html_title = "furo", "bayescens"
html_static_path, html_css_files = ["static"], ["manual.css"]
html_show_copyright = html_copy_source = False
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath", "html_image"]
nb_execution_mode = "off"  # make notebooks runs them

# The other classes are only made and passed on, so their methods are no part of the API.
autosummary_context = {
    "with_methods": ["Sample", "Distribution", "Plan", "Estimate", "Posterior", "Study"]
}
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_filename_map = {"bayescens.Family": "bayescens.Family-class"}  # beside bayescens.family
default_role = "literal"
# In this style, several names can share one description.
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = napoleon_use_rtype = False
# Autosummary would look for a relative path in the source folder, and not in this one.
templates_path = [str(Path(__file__).with_name("templates"))]


def add_contents(app, name, source):
    """Give a README the pages that its tables link to as its own, in the sidebar."""
    if name.endswith("README"):
        pages = re.findall(r"^\| \[[^]]+\]\(([^)]+\.(?:md|rst|ipynb))\)", source[0], re.M)
        if pages:
            source[0] += "\n```{toctree}\n:hidden:\n\n" + "\n".join(pages) + "\n```\n"


def copy_home_page(app, error):
    if error is None:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("build-finished", copy_home_page)
