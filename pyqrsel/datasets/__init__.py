"""Real data under R's column names, and the simulation designs of the papers."""

from pyqrsel.datasets._real import engel, stackloss
from pyqrsel.datasets._simulated import Simulation
from pyqrsel.datasets._zheng_peng_he import zheng_peng_he

__all__ = ["Simulation", "engel", "stackloss", "zheng_peng_he"]
