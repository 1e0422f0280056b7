"""`rqss` in two variables. quantreg 5.94 triangulates with tripack, and later ones with interp."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from parity.case import Answer, Case, Family, Inputs
from parity.cases.rqss import EITHER, Fit, inputs_of, stored
from parity.draws import rounded, stream
from pyqrsel.core.errors import unheard
from pyqrsel.r import Comparison, Outcome, Session


class Swapped(Fit):
    """R's convex surface is concave, and the other way round."""

    def ask(self, session: Session, inputs: Inputs) -> Answer:
        formula = inputs["formula"].translate(str.maketrans("VC", "CV"))
        return super().ask(session, {**inputs, "formula": formula})

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        with unheard():
            return super().judge(inputs, answer)


def _roof(name: str) -> pd.DataFrame:
    rng = stream(f"triogram {name}")
    x, y, u = rounded(rng.uniform(-1, 1, size=(3, 120)))
    z = -np.abs(x - y) + u**2 + 0.1 * rng.standard_t(2, 120)
    return pd.DataFrame({"x": x, "y": y, "u": u.round(1), "z": rounded(z), "dummy": 1.0 * (u > 0)})


def _cases() -> Iterator[Case]:
    for tau, lambda_ in ((0.5, 0.08), (0.25, 0.01), (0.9, 0.3)):
        formula = f"z ~ qss(cbind(x, y), lambda = {lambda_})"
        inputs = partial(inputs_of, partial(stored, "CobarOre"), formula, tau)
        yield Case(f"CobarOre, tau={tau}", Fit(), inputs, EITHER)
    for name, terms in {
        "weights": "qss(cbind(x, y), lambda = 0.2) + dummy",
        "with a curve": "qss(cbind(x, y), lambda = 0.2) + qss(u, lambda = 0.1)",
    }.items():
        inputs = partial(inputs_of, partial(_roof, name), f"z ~ {terms}", 0.41, name == "weights")
        yield Case(name, Fit(), inputs, EITHER)
    for shape in "VC":
        formula = f"z ~ qss(cbind(x, y), '{shape}', 0.05)"
        inputs = partial(inputs_of, partial(_roof, shape), formula, 0.41)
        yield Case(f"constraint {shape}", Swapped(), inputs, (Outcome.R_DEFECT,))


FAMILY = Family("triogram", list(_cases()), packages=("quantreg", "tripack", "interp"))
