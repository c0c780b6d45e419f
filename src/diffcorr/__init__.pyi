from . import datasets as datasets
from . import get as get
from . import pl as pl
from . import pp as pp
from . import tl as tl
from ._gene_sets.files import read_gene_sets as read_gene_sets
from ._gene_sets.gmt import read_gmt as read_gmt

__version__: str
