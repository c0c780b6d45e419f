import numpy as np
import pytest
from mined import cells
from support import pixels

import diffcorr as dc


def test_points_and_lines_are_the_data_of_each_group():
    adata = dc.datasets.dense_change()
    adata.X += 5
    ax = dc.pl.pair(adata, ("gene_9", "gene_2"), groupby="group", show=False)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("gene_9", "gene_2")
    for points, line, rows in zip(ax.collections, ax.lines, np.s_[50:, :50], strict=True):
        values = adata.X[rows][:, [9, 2]]
        np.testing.assert_allclose(points.get_offsets(), values, atol=1e-5)
        fitted = np.polyval(np.polyfit(*values.T, 1), line.get_xdata())
        np.testing.assert_allclose(line.get_ydata(), fitted, atol=1e-4)


def test_the_default_is_the_top_pair_as_the_tool_saw_it(round_trip):
    adata = dc.datasets.dense_change()
    with pytest.raises(KeyError, match="test_pairs` first"):
        dc.pl.pair(adata)
    adata.obs["age"] = adata.X[:, 0]
    dc.tl.test_pairs(adata, "group", covariates="age", correlation="spearman", test="fisher")
    top, ax = dc.get.pairs(adata).iloc[0], dc.pl.pair(adata, show=False)
    assert ax.get_xlabel() == f"{top['gene_a']} (rank / n, adjusted)"
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        f"control: r = {top['corr_reference']:.2f}".replace("-", "−"),
        f"case: r = {top['corr_group']:.2f}".replace("-", "−"),
    ]
    np.testing.assert_array_equal(pixels(ax), pixels(dc.pl.pair(round_trip(adata), show=False)))
    with pytest.raises(ValueError, match="one pair, not 2"):
        dc.pl.pair(adata, dc.get.pairs(adata).head(2))


def test_cells_are_drawn_at_their_normalised_counts():
    adata = cells(depth=100)
    genes = list(adata.var_names[:2])
    dc.tl.test_pairs(adata, "group", pairs=genes, counts=True, sample_key="donor", n_perms=19)
    ax = dc.pl.pair(adata, genes, show=False)
    assert ax.get_xlabel() == f"{genes[0]}, log(1 + counts per 10,000)"
    tested = f"case: r = {dc.get.pairs(adata)['corr_group'][0]:.2f}".replace("-", "−")
    assert tested in [text.get_text() for text in ax.get_legend().get_texts()]
    for cloud, line, group in zip(ax.collections, ax.lines, ("case", "control"), strict=False):
        counts = adata[adata.obs["group"] == group].X.toarray()
        per_count, own = 1e4 / counts.sum(axis=1, keepdims=True), counts[:, :2]
        points = np.asarray(cloud.get_offsets())
        np.testing.assert_array_equal(points < 0, own == 0)
        assert np.abs(np.expm1(points) / per_count - own)[own > 0].max() <= 0.5
        where_undetected = np.log1p(own * per_count)[own[:, 0] == 0, 1]
        assert line.get_ydata()[0] == pytest.approx(where_undetected.mean())
