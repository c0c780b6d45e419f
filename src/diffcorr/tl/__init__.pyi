from ._enrich import enrich as enrich
from ._mine import mine as mine
from ._replicate import replicate as replicate
from ._score import score as score
from ._tau_path import tau_path as tau_path
from ._test_equality import test_equality as test_equality
from ._test_genes import test_genes as test_genes
from ._test_pairs import test_pairs as test_pairs
