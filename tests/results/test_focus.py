import numpy as np
from mined import mined_bulk, turned_over

from diffcorr._results.focus import focus


def test_signs_are_applied_when_asked_for():
    plain, turned = (
        focus(adata, "clique_1", key=None, group=None)
        for adata in (mined_bulk(), turned_over(mined_bulk()))
    )
    assert list(turned.signs[:5]) == [-1, -1, -1, -1, 1]
    genes, signs = turned.genes[::-1], turned.signs[::-1]
    expected = np.array(plain.correlations(genes))
    np.testing.assert_allclose(turned.correlations(genes, signed=True), expected, atol=1e-6)
    np.testing.assert_allclose(
        turned.correlations(genes), expected * np.outer(signs, signs), atol=1e-6
    )
