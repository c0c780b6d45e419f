"""Data along a column ``t`` from 0 to 1, in which everything may change but the correlations."""

from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from scipy.special import expit

#: The genes' sets and their correlations. Counts have a background of further genes.
SETS = {"module": (15, 0.4), "weak": (25, 0.1), "unrelated": (30, 0.0)}
_BACKGROUND = 80


def gene_sets() -> dict[str, list[str]]:
    names = iter(range(10**6))
    return {name: [str(next(names)) for _ in range(size)] for name, (size, _) in SETS.items()}


def layout(design: str, rng: np.random.Generator) -> pd.DataFrame:
    """Each observation's ``t`` and ``donor``."""
    if design == "repeated":
        donor, t = np.repeat(np.arange(40), 4), np.tile(np.linspace(0, 1, 4), 40)
    elif design == "within":
        donor = np.repeat(np.arange(8), np.ceil(rng.lognormal(np.log(90), 0.6, 8)).astype(int))
        t = rng.beta(*rng.uniform(1, 3, (2, 8))[:, donor])
    else:
        own = rng.random(20)
        sizes = rng.lognormal(np.log(15) + np.log(6) * own, 0.5)
        donor = np.repeat(np.arange(20), np.ceil(sizes).astype(int))
        t = own[donor]
    return pd.DataFrame({"t": t, "donor": donor}, index=np.arange(len(t)).astype(str))


def latent(obs: pd.DataFrame, design: str, rng: np.random.Generator) -> np.ndarray:
    """Standard normal genes. Donors differ in a set's correlation, and in its own slope."""
    t, donor, parts = obs["t"].to_numpy(), obs["donor"].to_numpy(), []

    def normal(width: int) -> np.ndarray:
        values = rng.standard_normal((len(t), width))
        if design == "repeated":
            for step in range(1, 4):
                values[step::4] = 0.7 * values[step - 1 :: 4] + np.sqrt(0.51) * values[step::4]
        return values

    for size, rho in SETS.values():
        level, slope = rng.normal(0, 0.5, (2, donor.max() + 1))[:, donor]
        odds = np.exp(
            (level + 2 * slope * (t - 0.5) * (design == "within"))
            * (design in ("within", "between"))
        )
        own = (rho * odds / (1 - rho + rho * odds))[:, None]
        parts.append(np.sqrt(own) * normal(1) + np.sqrt(1 - own) * normal(size))
    return np.hstack(parts)


def continuous(design: str, rng: np.random.Generator) -> AnnData:
    obs = layout(design, rng)
    return AnnData(_moved(latent(obs, design, rng), obs[["t"]].to_numpy(), rng), obs=obs)


def counts(design: str, rng: np.random.Generator) -> AnnData:
    """Poisson counts whose depth rises fourfold, and whose sets' level does so in a switch."""
    obs = layout(design, rng)
    values, t = latent(obs, design, rng), obs[["t"]].to_numpy()
    n_obs, n_genes = values.shape
    values = np.hstack([values, rng.standard_normal((n_obs, _BACKGROUND))])
    rates = np.exp(rng.normal(0, 0.7, values.shape[1]) + 0.7 * values)
    rates[:, n_genes:] *= 4
    rates[:, :n_genes] *= 4 ** expit(20 * (t - 0.4)) / 2
    depth = rng.lognormal(0, 0.35, (n_obs, 1)) * 4**t / 2
    return AnnData(sparse.csr_matrix(rng.poisson(depth * rates)), obs=obs)


def panel(adata: AnnData, n_genes: int) -> AnnData:
    """The most detected genes of real counts, with the whole library's size in ``.obs["size"]``."""
    detected = np.ravel((adata.X > 0).sum(axis=0))
    obs = adata.obs[["donor"]].assign(size=np.ravel(adata.X.sum(axis=1)))
    return AnnData(adata.X[:, np.argsort(-detected, kind="stable")[:n_genes]].toarray(), obs=obs)


def real_counts(source: AnnData, design: str, rng: np.random.Generator) -> AnnData:
    """Real cells with a random ``t``, thinned so that depth and every other gene's level rise."""
    donor = pd.factorize(source.obs["donor"])[0]
    if design == "within":
        t, kept = rng.beta(*rng.uniform(1, 3, (2, donor.max() + 1))[:, donor]), 800 / len(donor)
    else:
        t = rng.random(donor.max() + 1)[donor]
        kept = 4 ** (t - 1)
    rows = rng.random(len(t)) < kept
    values, obs, t = source.X[rows].astype(int), source.obs[rows].assign(t=t[rows]), t[rows, None]
    depth, level = 2 ** (t - 1), 2 ** (expit(20 * (t - 0.4)) - 1)
    thinned = rng.binomial(values, depth * np.where(np.arange(source.n_vars) % 2, level, 1))
    outside = rng.binomial((obs["size"] - values.sum(axis=1)).astype(int), depth[:, 0])
    return AnnData(thinned, obs=obs.assign(size=outside + thinned.sum(axis=1)))


def real_bulk(source: AnnData, rng: np.random.Generator) -> AnnData:
    """Real standardised genes with a random ``t``, along which means and spreads change."""
    values, t = source.X[:, rng.permutation(source.n_vars)[:70]], rng.random((source.n_obs, 1))
    obs = pd.DataFrame({"t": t[:, 0]}, index=source.obs_names)
    return AnnData(_moved((values - values.mean(axis=0)) / values.std(axis=0), t, rng), obs=obs)


def changing(shape: str, rng: np.random.Generator) -> AnnData:
    """Twenty genes in 300 observations, whose correlation ``"rises"`` or ``"peaks"`` at 0.4."""
    t = rng.random((300, 1))
    rho = 0.4 * (t if shape == "rises" else 1 - np.abs(2 * t - 1))
    noise = rng.standard_normal((300, 21))
    values = np.sqrt(rho) * noise[:, :1] + np.sqrt(1 - rho) * noise[:, 1:]
    obs = pd.DataFrame({"t": t[:, 0]}, index=np.arange(300).astype(str))
    return AnnData(_moved(values, t, rng), obs=obs)


def _moved(values: np.ndarray, t: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Means follow a switch of up to 3 SD and a wave; a gene's SD changes up to fourfold."""
    switch, wave, spread = rng.random((3, values.shape[1]))
    means = 3 * switch * expit(20 * (t - 0.4)) + wave * np.sin(2 * np.pi * t)
    return means + values * 4 ** (spread * t)
