"""Following the advice of an error or a warning gives a result, and no further warning.

Advice on files, gene names, matrices and second studies is followed where those are tested.
"""

from operator import attrgetter
from typing import NamedTuple

import anndata as ad
import numpy as np
import pytest
import scanpy as sc
from support import make_adata

import diffcorr as dc

GENES = [f"g{i}" for i in range(8)]
HALF, FEW = np.arange(240) < 120, np.arange(240) < 24
FIRST = np.arange(20) < 10
_FIRST_ARGUMENTS = {
    "mine": {"n_perms": 19, "n_starts": 1, "max_cliques": 1},
    "test_equality": {"gene_sets": {"all": [*GENES, "g8", "g9"], "module": GENES}, "n_perms": 99},
    "test_homogeneity": {
        "gene_sets": {"all": [*GENES, "g8", "g9"], "module": GENES},
        "n_perms": 99,
    },
    "test_coherence": {"gene_sets": GENES},
    "test_pairs": {"n_perms": 99},
    "test_genes": {"n_perms": 99},
    "power": {"size": 8, "n_runs": 1, "effects": [0.5]},
    "modules": {},
}


@pytest.fixture
def adata():
    """Twelve donors, of whom every other one has a module in the first genes."""
    rng, donor = np.random.default_rng(0), np.arange(240) % 12
    values = rng.normal(size=(240, 20))
    values[:, :8] += 2 * (donor % 2)[:, None] * rng.normal(size=(240, 1))
    obs = {"group": donor % 2, "donor": donor, "age": rng.normal(size=240), "stage": donor % 3}
    obs |= {"site": np.array(list("abc"))[donor // 4], "id": [f"c{i}" for i in range(240)]}
    obs |= {f"x{i}": rng.normal(size=240) for i in range(25)}
    adata = make_adata(values, **obs)
    adata.layers["dc_mine_residual"], adata.raw = values, adata
    return adata


class Advice(NamedTuple):
    tool: str
    given: dict
    message: str
    #: Each remedy, as the arguments that change.
    remedies: list[dict]
    #: A limit, which is lowered to be within reach.
    limit: tuple[str, int] | None = None


DONORS, MANY = {"sample_key": "donor"}, [f"x{i}" for i in range(25)]
PAIR = {"pair": ("g0", "g1"), "n_perms": 99}
ADVICE = [
    Advice("mine", {"search": "scan", "init": GENES}, 'Use `search="dcm"`', [{"search": "dcm"}]),
    Advice(
        "mine",
        {"calibration": "split", **DONORS},
        '`calibration="permutation"`',
        [{"calibration": "permutation", "n_perms": None}],
    ),
    Advice(
        "mine",
        {"calibration": "none", "mask_obs": FEW},
        '`calibration="auto"`',
        [{"calibration": "auto"}],
    ),
    Advice("mine", {"layer": "dc_mine_residual"}, "another `key_added`", [{"key_added": "again"}]),
    Advice("mine", {"mask_var": GENES}, r"_names\.isin", [{"mask_var": FIRST}]),
    Advice(
        "mine",
        {"groupby": "age"},
        "test_coherence.*modules.*test_homogeneity",
        [{"tool": tool} for tool in ("test_coherence", "modules", "test_homogeneity")],
    ),
    Advice(
        "test_genes",
        {"layer": "dc_mine_residual", "use_raw": True},
        "Give either",
        [{"layer": None}, {"use_raw": False}],
    ),
    Advice(
        "test_genes",
        {"covariates": "id"},
        "as `sample_key`",
        [{"covariates": [], "sample_key": "id"}],
        ("_study.annotations._MAX_COVARIATE_LEVELS", 100),
    ),
    Advice(
        "test_genes",
        {"covariates": MANY, "mask_obs": FEW},
        "fewer `covariates`",
        [{"covariates": MANY[:2]}],
    ),
    Advice(
        "test_genes",
        {"groupby": "site"},
        "with `groups` and `reference`",
        [{"groups": "a", "reference": "b"}],
        ("_study.comparisons.MAX_LEVELS", 2),
    ),
    Advice(
        "test_genes",
        {"by": "site"},
        "Pick some with `mask_obs`",
        [{"mask_obs": np.arange(240) % 12 < 8}],
        ("_study.comparisons.MAX_LEVELS", 2),
    ),
    Advice(
        "test_genes",
        {},
        "fewer `genes`, or a smaller `n_perms`",
        [{"genes": GENES}, {"n_perms": 39}],
        ("tl._test_genes._MAX_GENES_TIMES_PERMS", 1000),
    ),
    Advice(
        "test_pairs",
        {},
        "`mask_var` or `genes`",
        [{"mask_var": FIRST}, {"genes": GENES[:2]}],
        ("_tools.tested_genes._MAX_PAIRS", 100),
    ),
    Advice(
        "test_pairs",
        {"genes": GENES, "pairs": GENES[:2]},
        "Give either",
        [{"genes": None}, {"pairs": None}],
    ),
    Advice(
        "test_pairs",
        {"test": "fisher", **DONORS},
        'Use `test="permutation"`',
        [{"test": "permutation"}],
    ),
    Advice("test_equality", {"null": "independent"}, 'Use `null="fitted"`', [{"null": "fitted"}]),
    Advice("test_equality", {"statistics": []}, "Choose from.*'max'", [{"statistics": "max"}]),
    Advice(
        "test_homogeneity",
        {},
        "Lower `max_genes`, or select",
        [{"max_genes": 8}, {"mask_obs": HALF}],
        ("_tools.homogeneity.designs.MAX_VALUES", 2000),
    ),
    Advice(
        "test_homogeneity",
        DONORS,
        "`random_effects=False`",
        [{"random_effects": False}],
        ("_tools.homogeneity.designs.MAX_UNITS", 10),
    ),
    Advice(
        "test_coherence",
        {"covariates": "group"},
        "Leave it out of `covariates`",
        [{"covariates": []}],
    ),
    Advice(
        "test_coherence",
        {"interaction": "site"},
        "Pick two with `mask_obs`",
        [{"mask_obs": np.arange(240) % 12 < 8}],
    ),
    Advice(
        "modules",
        {},
        "Lower `n_top_genes`",
        [{"n_top_genes": 12}],
        ("_tools.coherence.modules.MAX_GENES", 15),
    ),
    Advice("power", {"size": 16}, "Lower `size`", [{"size": 8}]),
    Advice(
        "tau_path",
        PAIR,
        "a random subset with `mask_obs`",
        [{"mask_obs": HALF}],
        ("_tools.tau.study.MAX_OBS", 200),
    ),
    Advice(
        "tau_path",
        PAIR | {"solver": "cemc"},
        'Use `solver="search"`',
        [{"solver": "search"}],
        ("_tools.tau.study.MAX_OBS_CEMC", 200),
    ),
    Advice(
        "tau_path",
        PAIR,
        "`top_k` or `mask_obs`",
        [{"n_perms": 49}, {"top_k": 50}, {"mask_obs": HALF}],
        ("_tools.tau.study._MAX_NULL_VALUES", 12_000),
    ),
    Advice("tau_path", PAIR | {"n_perms": 19}, "Raise `n_perms`", [{"n_perms": 99}]),
    Advice(
        "tau_path",
        PAIR | {"covariates": MANY},
        "Use fewer `covariates`",
        [{"covariates": MANY[:5]}],
    ),
]


def call(adata, tool, **arguments):
    first = {} if tool == "tau_path" else {"groupby": "group", **_FIRST_ARGUMENTS[tool]}
    return getattr(dc.tl, tool)(adata, copy=True, **first | arguments)


@pytest.mark.filterwarnings("ignore:The result overwrites")
@pytest.mark.parametrize("advice", ADVICE, ids=lambda advice: f"{advice.tool}: {advice.message}")
def test_advice_on_arguments(adata, advice, monkeypatch):
    if advice.limit:
        monkeypatch.setattr(f"diffcorr.{advice.limit[0]}", advice.limit[1])
    with pytest.raises((TypeError, ValueError, UserWarning), match=advice.message):
        call(adata, advice.tool, **advice.given)
    for remedy in advice.remedies:
        assert call(adata, **{"tool": advice.tool} | advice.given | remedy).uns


def _mine(adata):
    dc.tl.mine(adata, "group", residualize=False, **_FIRST_ARGUMENTS["mine"])


def _embed(adata):
    sc.pp.neighbors(adata, method="gauss")


@pytest.mark.parametrize(
    ("name", "given", "message", "remedy"),
    [
        ("get.samples", {}, "Pass `sample_key`", DONORS),
        ("pl.samples", {"show": False}, "Pass `sample_key`", DONORS),
        ("get.enrichment", {}, r"Run `dc\.tl\.enrich`", lambda a: dc.tl.enrich(a, GENES)),
        ("get.coherence", {}, r"or `dc\.tl\.modules` first", lambda a: dc.tl.modules(a, "group")),
        ("pl.embedding", {"basis": "flat", "show": False}, r"Run `dc\.tl\.score`", dc.tl.score),
        ("tl.score", {"neighbors_key": "neighbors", "copy": True}, r"sc\.pp\.neighbors", _embed),
    ],
)
def test_advice_after_a_run(adata, name, given, message, remedy):
    _mine(adata)
    adata.obsm["X_flat"], function = adata.X[:, :2], attrgetter(name)(dc)
    with pytest.raises((KeyError, ValueError), match=message):
        function(adata, **given)
    changed = remedy if isinstance(remedy, dict) else remedy(adata) or {}
    assert function(adata, **given | changed) is not None


@pytest.mark.parametrize(
    ("name", "limit"),
    [("get.edges", "get._edges._MAX_EDGES"), ("tl.score", "_tools.score._MOST_SCORES")],
)
def test_fewer_sets_fit_a_limit(adata, name, limit, monkeypatch):
    _mine(adata)
    monkeypatch.setattr(f"diffcorr.{limit}", 300)
    sets, function = dict.fromkeys(range(2), adata.var_names), attrgetter(name)(dc)
    with pytest.raises(ValueError, match="fewer `gene_sets`"):
        function(adata, sets)
    assert function(adata, {0: sets[0]}) is not None or "dc_activity" in adata.obsm


def test_a_backed_file_takes_masks_in_place_of_a_view(adata, tmp_path):
    adata.write_h5ad(tmp_path / "data.h5ad")
    backed = ad.read_h5ad(tmp_path / "data.h5ad", backed="r")
    with pytest.raises(ValueError, match="select with `mask_obs`"):
        dc.tl.modules(backed[HALF], "group")
    dc.tl.modules(backed, "group", mask_obs=HALF)
    backed.file.close()
    assert len(dc.get.coherence(backed)) == 1


def test_a_few_numbers_become_groups_as_a_category(adata, caplog):
    assert dc.get.coherence(call(adata, "modules", groupby="stage"))["group"][0] == "high stage"
    assert "make it a category" in caplog.text
    adata.obs["stage"] = adata.obs["stage"].astype("category")
    assert set(dc.get.coherence(call(adata, "modules", groupby="stage"))["group"]) == set("012")
