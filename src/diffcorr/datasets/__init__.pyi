from ._dense_change import dense_change as dense_change
from ._donor_counts import donor_counts as donor_counts
from ._hallmark import hallmark as hallmark
from ._kang_ifnb import kang_ifnb as kang_ifnb
from ._mixture import mixture as mixture
from ._planted_cliques import planted_cliques as planted_cliques
from ._sparse_change import sparse_change as sparse_change
from ._tcga_kirc import tcga_kirc as tcga_kirc
