"""A new matrix of the kind that the input had."""

from __future__ import annotations

from typing import Any

from scipy import sparse


def in_format_of(model: Any, values: sparse.csr_array) -> Any:
    """``values`` as dense, CSR or CSC as ``model`` is, in a plain class even if that is a view."""
    if not sparse.issparse(model):
        return values.toarray()
    kind = "array" if isinstance(model, sparse.sparray) else "matrix"
    return getattr(sparse, f"{model.format}_{kind}")(values)
