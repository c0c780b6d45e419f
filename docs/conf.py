"""Sphinx configuration. Set DIFFCORR_RUN_TUTORIALS to execute the notebooks instead of reading
their committed outputs."""

import os
import shutil
import sys
from pathlib import Path

import diffcorr
from diffcorr.datasets._downloads import cache_folder

_DOCS = Path(__file__).parent
sys.path.insert(0, str(_DOCS / "_ext"))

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
    "plot_pictures",
]
exclude_patterns = ["_build", "results"]
templates_path = ["_templates"]
default_role = "literal"

html_theme = "sphinx_book_theme"
html_title = project
html_theme_options = {"navbar_persistent": []}  # The sidebar has the search box.
html_static_path = ["_static"]
html_css_files = ["manual.css"]

autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_google_docstring = False
napoleon_custom_sections = [("Returns", "notes_style")]  # Prose and lists, not a type.
myst_enable_extensions = ["amsmath", "colon_fence", "deflist", "dollarmath"]
myst_heading_anchors = 3

plot_formats = [("png", 130)]
plot_html_show_formats = False
plot_html_show_source_link = False

# Sphinx reads only what lies under its own folder.
shutil.rmtree(_DOCS / "tutorials", ignore_errors=True)
(_DOCS / "tutorials").mkdir()
for _notebook in (_DOCS.parent / "tutorials").glob("*.ipynb"):
    shutil.copy2(_notebook, _DOCS / "tutorials")

# The notebooks' kernels inherit these: figures go into the page, and progress bars do not.
os.environ.pop("MPLBACKEND", None)
os.environ["TQDM_DISABLE"] = "1"

nb_execution_mode = "force" if os.environ.get("DIFFCORR_RUN_TUTORIALS") else "off"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600
nb_merge_streams = True

# A build downloads nothing: a tutorial whose files are not in the cache keeps its outputs.
_DOWNLOADS = {
    "kang_ifnb": ["ifnb_2800.rda", "ye1.ctrl.8.10.sm.best", "ye2.stim.8.10.sm.best"],
    "tcga_kirc": ["KIRC.RData"],
    "hallmark": ["h.all.v7.0.symbols.gmt"],
}
nb_execution_excludepatterns = []
for _notebook in (_DOCS / "tutorials").iterdir():
    _text = _notebook.read_text("utf-8")
    _files = [file for name in _DOWNLOADS if f".{name}()" in _text for file in _DOWNLOADS[name]]
    if nb_execution_mode == "force" and not all((cache_folder() / f).exists() for f in _files):
        print(f"{_notebook.name} is not executed: {cache_folder()} does not hold its data.")
        nb_execution_excludepatterns.append(_notebook.name)
