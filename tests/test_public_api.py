"""Programs and files of earlier releases keep working. Additions need no change here."""

import inspect
import re
from operator import attrgetter

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from released import (
    COLUMNS,
    FURTHER_COLUMNS,
    HERE,
    PLOTS,
    RELEASES,
    call,
    offered,
    run_every_tool,
    run_later_tools,
)
from support import assert_plots, plotted

import diffcorr as dc

DOCS = HERE.parent / "docs"

#: Defaults that may differ from the release's. The manual gives the old value as `name=value`.
IMPROVED_DEFAULTS = {
    ("tl.mine", "n_perms"),
    ("tl.replicate", "n_perms"),
    ("tl.test_equality", "statistics"),
}


def public_functions():
    for name in dc.__all__:
        member = getattr(dc, name)
        yield from (f"{name}.{f}" for f in member.__all__) if inspect.ismodule(member) else [name]


def broken_calls(old, new, improved=()):
    """The ways in which a call that fits the signature ``old`` could fail or change."""
    before, now = old.parameters, new.parameters
    positional = [
        [name for name, each in parameters.items() if each.kind is each.POSITIONAL_OR_KEYWORD]
        for parameters in (before, now)
    ]
    if positional[0] != positional[1]:
        yield f"the positional arguments were {positional[0]}; new ones are keyword-only"
    yield from (f"{name} is gone" for name in before if name not in now)
    for name, each in now.items():
        default = before[name].default if name in before else None
        if default is each.empty or each.kind is each.VAR_KEYWORD:
            continue
        if each.default is each.empty:
            yield f"{name} needs a default"
        elif name in before and name not in improved and each.default != default:
            yield f"the default of {name} was {default!r}"


@pytest.mark.parametrize(
    ("new", "n_faults"),
    [
        (lambda a, b=1, *, c=2, added=3: None, 0),
        (lambda a=0, b=1, *, c=2: None, 0),
        (lambda a, added=3, b=1, *, c=2: None, 1),
        (lambda a, *, b=1, c=2: None, 1),
        (lambda a, b=1, *, renamed=2: None, 1),
        (lambda a, b=1, *, c=2, added: None, 1),
        (lambda a, b, *, c=3: None, 2),
    ],
)
def test_the_check_of_calls_tells_additions_from_breaks(new, n_faults):
    old = inspect.signature(lambda a, b=1, *, c=2: None)
    assert len(list(broken_calls(old, inspect.signature(new)))) == n_faults


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in RELEASES for name in RELEASES[release]]
)
def test_released_calls_still_fit(release, name):
    assert name in public_functions()
    function = attrgetter(name)(dc)
    old, new = RELEASES[release][name], inspect.signature(function)
    improved = [argument for owner, argument in IMPROVED_DEFAULTS if owner == name]
    assert list(broken_calls(old, new, improved)) == []
    pages = [*DOCS.glob("*.md"), *DOCS.glob("methods/*.md")]
    for argument in improved:
        if (default := old.parameters[argument].default) != new.parameters[argument].default:
            manual = function.__doc__ + "".join(page.read_text("utf-8") for page in pages)
            named = re.search(rf"\b{argument}={re.escape(repr(default))}(?!\d)", manual)
            assert named, f"the manual must say that {argument}={default!r} gives the old result"


@pytest.mark.parametrize("name", sorted(public_functions()))
def test_every_public_function_is_documented(name):
    function = attrgetter(name)(dc)
    lines = inspect.getdoc(function).splitlines()
    documented = {word.lstrip("\\*") for line in lines for word in line.split(", ")}
    assert {*inspect.signature(function).parameters, "Examples"} - documented == set()
    assert f"   {name}" in (DOCS / "api.md").read_text("utf-8").splitlines()


@pytest.fixture(scope="module")
def fresh():
    return run_every_tool()


@pytest.fixture(scope="module")
def complete(fresh):
    adata = run_later_tools(fresh.copy())
    adata.strings_to_categoricals()
    return adata


def test_released_getters_and_plots_take_their_old_defaults(fresh):
    for getter, columns in COLUMNS.items():
        assert set(columns.split()) - set(call(f"get.{getter}", fresh).columns) == set(), getter
    assert "clique_1" in call("get.gene_sets", fresh)
    for plot in PLOTS:
        plotted(call(f"pl.{plot}", fresh, show=False))


@pytest.mark.parametrize(("getter", "options", "columns"), FURTHER_COLUMNS)
def test_released_options_of_getters_give_their_columns(complete, getter, options, columns):
    for adata in (complete, ad.read_h5ad(HERE / "format_2.h5ad")):
        assert set(columns.split()) <= set(getattr(dc.get, getter)(adata, **options).columns)


def test_released_simulators_and_matching_take_their_old_defaults():
    for name in ("dense_change", "sparse_change", "mixture", "donor_counts"):
        adata = call(f"datasets.{name}")
        assert adata.shape == getattr(dc.datasets, name)().shape
    call("pp.match_depth", adata, "group")
    assert 0 < adata.layers["matched"].sum() < adata.X.sum()


def test_each_format_has_its_file(fresh):
    path = HERE / f"format_{fresh.uns['dc_mine']['format']}.h5ad"
    assert path.exists(), "write it with `python tests/released.py`"


@pytest.mark.parametrize("path", sorted(HERE.glob("format_*.h5ad")), ids=lambda path: path.stem)
def test_stored_results_give_what_their_release_gave(complete, path):
    stored = ad.read_h5ad(path)
    columns, plots = offered(stored)
    tables = {getter: getattr(dc.get, getter)(stored) for getter in columns}
    for getter, names in columns.items():
        old, new = tables[getter][names.split()], getattr(dc.get, getter)(complete)[names.split()]
        assert old.notna().any(axis=None), getter
        pd.testing.assert_series_equal(old.dtypes, new.dtypes)
    assert set(dc.get.gene_sets(stored)["clique_1"]) == {f"gene_{i}" for i in range(8)}

    shown = {
        "cliques": tables["cliques"][["corr_group", "corr_reference"]],
        "calibration": tables["cliques"]["evidence"],
        "equality": -np.log10(tables["equality"]["pval"]),
        "tau_path": dc.get.tau_path(stored, paths=True)["tau"].dropna(),
    }
    for plot in plots:
        axes = getattr(dc.pl, plot)(stored, show=False)
        if plot in shown:
            assert_plots(axes, shown[plot])
        else:
            plotted(list(axes.values()) if isinstance(axes, dict) else axes)


def test_results_with_empty_tables_open_lazily(tmp_path):
    adata = dc.datasets.planted_cliques(n_obs=30, n_genes=20, size=5, n_cliques=0)
    dc.tl.mine(adata, "group", n_perms=19)
    dc.tl.test_equality(adata, {}, "group")
    for form in ("h5ad", "zarr"):
        getattr(adata, f"write_{form}")(tmp_path / f"data.{form}")
        lazy = ad.experimental.read_lazy(tmp_path / f"data.{form}")
        for getter in (dc.get.cliques, dc.get.equality, dc.get.excluded):
            assert getter(lazy).empty
            pd.testing.assert_frame_equal(getter(lazy), getter(adata))
