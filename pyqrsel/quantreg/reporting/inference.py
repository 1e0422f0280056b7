"""The part of a result that says how uncertain its estimates are, jointly over the levels."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from pyqrsel.core.types import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Inference(ABC):
    """The estimates `beta` (levels, terms), with `rdf` degrees of freedom at one level."""

    beta: Floats
    names: Sequence[str]
    rdf: int
    clusters: int | None

    @abstractmethod
    def covariance_of(self, rows: Floats) -> Floats:
        """For linear forms, with a column for each level and coefficient."""

    def ddf(self, unclustered: int) -> int:
        return unclustered if self.clusters is None else min(self.rdf, self.clusters - 1)
