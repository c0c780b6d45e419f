from ._clique_genes import clique_genes as clique_genes
from ._cliques import cliques as cliques
from ._equality import equality as equality
from ._excluded import excluded as excluded
from ._gene_sets import gene_sets as gene_sets
from ._genes import genes as genes
from ._pairs import pairs as pairs
from ._tau_path import tau_path as tau_path
