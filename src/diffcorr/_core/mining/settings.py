"""What mining is told, and every constant that can change its result.

Constants in the other modules only trade time against memory, or guard against rounding.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

#: The signs that each direction searches: 1 for higher in the group, -1 in the reference.
DIRECTIONS = {"both": (1, -1), "up": (1,), "down": (-1,)}
SEARCHES = ("both", "dcm", "scan")


@dataclass(frozen=True)
class MiningSettings:
    """The options of :func:`diffcorr.tl.mine`."""

    direction: str
    #: A mask of the genes to start from, in place of the swap and spectral starts.
    init: np.ndarray | None
    init_size: int
    n_starts: int
    min_size: int
    max_cliques: int
    max_iter: int
    alpha: float
    fdr: str
    test: str
    calibration: str
    #: ``None`` leaves the number of permutations to :class:`.Schedule`.
    n_perms: int | None
    max_pval: float
    max_obs: int
    search: str = "dcm"
    anticorrelated: bool = False
    #: With several levels of ``by``, the share of the observations in those that are permuted.
    permuted_share: float | None = None

    @property
    def directions(self) -> tuple[int, ...]:
        return DIRECTIONS[self.direction]

    def for_genes(self, genes: np.ndarray) -> MiningSettings:
        """The same settings for data cut down to ``genes``."""
        return self if self.init is None else replace(self, init=self.init[genes])


# The paper's search

#: A set's test statistic is the mean of so many of its largest z-scores, so that size adds nothing.
N_TOP_MEMBERS = 10
#: Sets with this Jaccard index count as the same, and a start that reaches a known set is dropped.
NEARLY_SAME = 0.8
#: Both ends of so many eigenvectors start a set in each direction. They come from block Lanczos of
#: this width and depth, which is as precise as a start needs.
N_EIGENVECTORS, KRYLOV_WIDTH, KRYLOV_DEPTH = 3, 8, 5
#: Greedy swaps choose among so many genes at a time, and draw up at most so many such lists.
SHORTLIST, MOST_SHORTLISTS = 64, 20
#: Between samples both searches have one statistic, and the scan finds most sets that more starts
#: would lead to. Beside it, the paper's search makes this share of its greedy starts and no others.
SHARE_OF_STARTS = 0.2
#: Between samples, about so many observations of a group give the variances of its member tests.
N_OBS_FOR_VARIANCES = 160

# The scan

#: So many genes with the largest correlations are looked at as seeds.
N_SEEDS = 160
#: For each size of set, how many sets are kept at each of its steps.
GROWTH = {10: (80, 40, 20, 12), 20: (12, 10, 8), 40: (6, 6, 6)}
#: With fewer genes than this, those numbers shrink in proportion, down to the other two.
GENES_FOR_ALL_SETS, LEAST_SEEDS, LEAST_SETS = 1000, 20, 5
#: A set with this share of its genes in a better one is not grown further.
MOST_OVERLAP = 0.75
#: Whitening lowers at most so many singular values, and those of a quarter of the genes. Within
#: samples there are fewer large factors, and lowering more would take a weak module with them.
MOST_WHITENED, MOST_WHITENED_OF_SAMPLES = 64, 16
#: Beyond so many observations they are found by so many power iterations, with spare directions.
MOST_OBS_FOR_EXACT_SVD, POWER_ITERATIONS, SPARE_DIRECTIONS = 400, 2, 8
#: Between samples, there is a pooled module for so many genes, and their number lies in this range.
#: They come from at most so many observations.
GENES_PER_MODULE, N_MODULES, MOST_OBS_FOR_MODULES = 8, (16, 256), 4096
#: The best set of a kind may fail in the data as given, and must not hide the next ones.
SETS_PER_KIND = 2
#: A set of the scan is updated at most so often to find its members.
MOST_SCAN_UPDATES = 8

# Samples

#: A sample's values are clipped at so many standard deviations, lest one cell make a correlation.
CLIP = 4.0
#: A gene that hardly varies in a sample is not blown up to the scale of the others.
LEAST_VARIANCE = 0.1
#: A group is cut to this multiple of the other, which adds little precision and much time, but
#: never to fewer observations than the second. No sample is cut to fewer than the third.
MOST_SIZE_RATIO, ALWAYS_SEARCHED, LEAST_PER_SAMPLE = 10, 1000, 10
#: The search for the best set feels sample sizes that go with the group. They are matched where
#: their medians differ by this ratio, and a group would keep under this share of its observations.
TYPICAL_SIZE_RATIO, SIZES_ALIKE = 1.5, 0.5

# Calibration

#: How the paper's search, pooled modules and grown sets share the level. Between observations, what
#: the scan finds it finds clearly; between samples, the paper's search is the weaker.
SHARES, SHARES_OF_SAMPLES = (2, 0, 1), (1, 2, 2)
#: A clique passes on at least so many random permutations, and a doubtful one gets the second.
LEAST_PERMUTATIONS, MOST_PERMUTATIONS = 99, 511
#: Permutations stop once endless ones would decide otherwise with at most this chance.
DOUBT = 0.007
#: Stopping at fewer permutations above the best candidate would leave its p-value too coarse.
LEAST_EXCEEDANCES = 5
#: The levels of ``by`` share so many permutations, which are all there are for eight pairs. They
#: are made for a clique whose adjusted p-value is expected within this multiple of the level.
SHARED_PERMUTATIONS, WITHIN_REACH = 127, 2

# Cliques

#: A later set with more than this share of its genes in an earlier clique is only what one factor
#: did not take from that. The paper's search reports such sets unless the clique was parted.
MOST_INSIDE, MOST_INSIDE_FOR_SCAN = 0.8, 0.5
#: A clique is parted in two if the cores at the ends of its second eigenvector, each this share of
#: it, differ with each other by at most the second share of what they do within. That eigenvalue
#: must be so many times any smaller one, and the clique have at most so many genes.
CORE_SHARE, MOST_BETWEEN_CORES, TIMES_NOISE, MOST_TO_PART = 0.2, 0.4, 2.0, 1000
#: A factor is fitted in so many steps, and leaves each gene at least this share of its variance.
FACTOR_ITERATIONS, LEAST_UNIQUENESS = 50, 0.02
#: Members are settled among themselves and as many of the nearest genes, or at least so many.
LEAST_NEIGHBOURS = 100
#: That reads at most so many values of a group, and as many thinnings of single cells as add up to
#: so many cells, up to the last number.
MOST_VALUES_TO_SETTLE, CELLS_TO_SETTLE, MOST_THINNINGS = 2**25, 20_000, 8
