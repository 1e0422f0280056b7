"""Real data under R's column names, and the simulation designs of the papers."""

from pyqrsel.datasets._he_et_al import he_et_al
from pyqrsel.datasets._park_he_zhou import park_he_zhou
from pyqrsel.datasets._real import engel, stackloss
from pyqrsel.datasets._sherwood_wang import sherwood_wang
from pyqrsel.datasets._simulated import Simulation
from pyqrsel.datasets._wang_van_keilegom_maidman import wang_van_keilegom_maidman
from pyqrsel.datasets._zheng_peng_he import zheng_peng_he

__all__ = [
    "Simulation",
    "engel",
    "he_et_al",
    "park_he_zhou",
    "sherwood_wang",
    "stackloss",
    "wang_van_keilegom_maidman",
    "zheng_peng_he",
]
