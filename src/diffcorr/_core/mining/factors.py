"""One factor of a clique, and its removal.

With loadings ``Λ`` and uniquenesses ``Ψ`` fitted by maximum likelihood, the score ``f ∝ Ψ⁻¹Λ · U``
has covariances ``b = Λ / √(1 − 1/θ)`` with the genes, where ``θ = bᵀΨ⁻¹b``. Subtracting the share
``1 − 1/√θ`` of ``b f`` leaves the covariance ``R − ΛΛᵀ``. Subtracting all of it would leave the
genes negatively correlated, which with many observations is a false clique in the other direction.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .settings import FACTOR_ITERATIONS, LEAST_UNIQUENESS


@dataclass(frozen=True)
class Factor:
    """The linear map that takes a factor out of ``members`` and standardises them again."""

    members: np.ndarray
    #: Weights of the members that give a score of mean square 1.
    weights: np.ndarray
    #: The members' covariances with that score.
    loadings: np.ndarray
    #: The share of the score that is subtracted.
    share: float

    @property
    def scale(self) -> np.ndarray:
        """The root mean square of what is left of each member."""
        return np.sqrt(np.maximum(1 - self.loadings**2 * self.share * (2 - self.share), 1e-6))

    def remove(self, values: np.ndarray) -> None:
        """Apply the map to ``values``, genes × anything, in place."""
        block = values[self.members]
        score = self.weights.astype(block.dtype) @ block
        block -= np.outer((self.share * self.loadings).astype(block.dtype), score)
        values[self.members] = block / self.scale[:, None]

    def with_covariances(self, covariances: np.ndarray) -> Factor:
        """The factor in other data, where the members have these covariances with its score."""
        spread = np.sqrt(max(float(self.weights @ covariances), 1e-12))
        return replace(self, weights=self.weights / spread, loadings=covariances / spread)


def fit_factor(values: np.ndarray, members: np.ndarray, signs: np.ndarray) -> Factor:
    """Fit one factor to the rows ``members`` of prepared ``values``, from their signed mean."""
    block = values[members]
    uniqueness, loadings = np.ones(len(members)), signs.astype(float)
    for _ in range(FACTOR_ITERATIONS):
        weights = loadings / uniqueness
        covariances = block @ (weights.astype(block.dtype) @ block) / block.shape[1]
        factor = Factor(members, weights, loadings, 0).with_covariances(covariances)
        loadings = factor.loadings
        strength = max(1.0, float(loadings**2 @ (1 / uniqueness)))
        uniqueness = np.maximum(1 - loadings**2 * (1 - 1 / strength), LEAST_UNIQUENESS)
    return replace(factor, share=1 - strength**-0.5)
