"""Sphinx configuration. Set DIFFCORR_RUN_TUTORIALS to execute the notebooks instead of reading
their committed outputs."""

import os
import shutil
from pathlib import Path

import diffcorr

project = "diffcorr"
author = "The diffcorr developers"
copyright = f"2026, {author}"
release = diffcorr.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
html_theme = "sphinx_book_theme"
html_title = project
exclude_patterns = ["_build", "results"]
default_role = "literal"

autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_custom_sections = [("Returns", "notes_style")]  # Prose and lists, not a type.
myst_enable_extensions = ["amsmath", "colon_fence", "deflist", "dollarmath"]
myst_heading_anchors = 3

# Sphinx reads only what lies under its own folder.
_DOCS = Path(__file__).parent
shutil.rmtree(_DOCS / "tutorials", ignore_errors=True)
(_DOCS / "tutorials").mkdir()
for _notebook in (_DOCS.parent / "tutorials").glob("*.ipynb"):
    shutil.copy(_notebook, _DOCS / "tutorials")

nb_execution_mode = "force" if os.environ.get("DIFFCORR_RUN_TUTORIALS") else "off"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600
_CACHE = os.environ.get("DIFFCORR_CACHE")
if nb_execution_mode == "force" and not (_CACHE and (Path(_CACHE) / "KIRC.RData").exists()):
    print("bulk.ipynb is not executed: DIFFCORR_CACHE does not hold its data.")
    nb_execution_excludepatterns = ["bulk.ipynb"]
