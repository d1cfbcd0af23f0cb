"""Link costs, shortest paths and loadings, of which heuristics are made. docs/network.md shows their use.

What `__all__` lists is public. The modules of this package are not.
"""

from wardrop.network.design_heuristic import DesignHeuristic, DesignSpace, Trial
from wardrop.network.heuristic import Heuristic, check_option
from wardrop.network.logit_loading import LogitLoading
from wardrop.network.network import Network, ShortestPaths
from wardrop.network.path_flows import PathFlows
from wardrop.network.shares import Shares

__all__ = [
    "DesignHeuristic",
    "DesignSpace",
    "Heuristic",
    "LogitLoading",
    "Network",
    "PathFlows",
    "Shares",
    "ShortestPaths",
    "Trial",
    "check_option",
]
