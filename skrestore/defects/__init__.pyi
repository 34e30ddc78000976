from ._periodic import add_interference as add_interference
from ._stripes import add_stripes as add_stripes
