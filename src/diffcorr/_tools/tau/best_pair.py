"""Which pair of a tau-path screen is the best."""

from __future__ import annotations

import pandas as pd


def best_pair(table: pd.DataFrame) -> pd.Series:
    """The row of the smallest p-value; among ties, that of the highest mean tau along a path."""
    tied = table[table["pval"] == table["pval"].min()]
    return tied.loc[(tied[["score_pos", "score_neg"]].max(axis=1) / (tied["n_obs"] - 1)).idxmax()]
