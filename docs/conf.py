"""Settings of the site. Its source folder is the whole project, so that a link means the same as on a git host."""

import sys
from importlib import metadata
from pathlib import Path

import bayes_masked

SITE = Path(__file__).resolve().parent / "_site"
sys.path.insert(0, str(SITE))
# So that its functions are documented under the name that users write.
sys.modules["bayes_masked.datasets"] = bayes_masked.datasets

project = html_title = "bayes-masked"
release = metadata.version(project)

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
    "plain_markdown",
]

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/reference/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]
templates_path = [str(SITE / "templates")]  # in full, since autosummary would start from the source folder

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
# So that "$5 to $10" is money.
myst_dmath_allow_digits = myst_dmath_allow_space = False
nb_execution_mode = "off"
nb_merge_streams = True

default_role = "literal"
autodoc_typehints = "none"
napoleon_use_ivar = True
# As plain prose. Otherwise whatever stands before a colon is taken for a type.
napoleon_custom_sections = ["Returns"]
toc_object_entries_show_parents = "hide"
# Some file systems cannot tell these from the functions of the same name.
autosummary_filename_map = {f"bayes_masked.{name}": f"bayes_masked.{name}-class" for name in ("Sensitivity", "Study")}

html_theme = "sphinx_book_theme"
html_theme_options = {"navbar_persistent": [], "footer_content_items": [], "use_fullscreen_button": False}
html_context = {"default_mode": "auto"}
html_static_path = ["_site/static"]
html_css_files = ["site.css"]
html_sourcelink_suffix = ""
# The excerpts would be of the theme's menus, and a browser cannot fetch them from a file.
html_show_search_summary = False
copybutton_exclude = ".linenos, .gp, .go"
