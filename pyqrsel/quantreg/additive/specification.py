"""An additive model as the shared bootstrap fits it again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.quantreg.additive.model import Level, Model
from pyqrsel.quantreg.results.specification import question_clusters


@dataclass(frozen=True, eq=False)
class AdditiveSpecification:
    """Each level keeps its λ. The refits are those of the linear terms."""

    model: Model
    levels: Sequence[Level]

    def refits(self, factors: Floats) -> Floats:
        fit = self.model.fit
        return np.array(
            [
                [fit(own.tau, own.lambdas, weights).solution.coefficients for own in self.levels]
                for weights in factors * self.model.weights
            ]
        )

    def caution(self, clusters: Ints | None) -> None:
        model = self.model
        question_clusters(model.design.x[:, model.columns], model.weights, clusters, model.names)
