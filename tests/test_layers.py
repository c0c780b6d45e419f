"""Imports point one way: the face, `_tools`, `_results`, `_study`, `_gene_sets`, `_core`."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import diffcorr

PACKAGE = Path(diffcorr.__file__).parent
PUBLIC = {f"diffcorr.{name}" for name in ("pp", "tl", "get", "pl", "datasets")}
ABOVE_TOOLS = PUBLIC | {"matplotlib", "scanpy"}
ABOVE_RESULTS = ABOVE_TOOLS | {"diffcorr._tools"}
ABOVE_STUDY = ABOVE_RESULTS | {"diffcorr._results"}
ABOVE_GENE_SETS = ABOVE_STUDY | {"diffcorr._study", "anndata"}
FORBIDDEN = {
    "_core": ABOVE_GENE_SETS | {"diffcorr._gene_sets", "pandas"},
    "_gene_sets": ABOVE_GENE_SETS,
    "_study": ABOVE_STUDY,
    "_results": ABOVE_RESULTS,
    "_tools": ABOVE_TOOLS,
    "tl": {"diffcorr.pl", "diffcorr.get", "matplotlib"},
    "get": {"diffcorr.pl", "diffcorr.tl", "matplotlib"},
    "pl": {"diffcorr.tl"},
}


def imports(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_imports_point_one_way(layer):
    found = [
        (path.name, name) for path in (PACKAGE / layer).rglob("*.py") for name in imports(path)
    ]
    assert found
    prefixes = tuple(f"{module}." for module in FORBIDDEN[layer])
    assert [(file, name) for file, name in found if f"{name}.".startswith(prefixes)] == []


def test_the_import_loads_nothing_heavy():
    program = (
        "import sys, diffcorr; print({'numba', 'scanpy', 'matplotlib', 'dask'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
