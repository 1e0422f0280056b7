"""The anowar test: its statistic, and its null distribution draw for draw.

R smooths the draws with the package logspline to get a p-value, and pyqrsel counts them. So the
p-values are only required to agree within the error of the simulation.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from parity.case import Answer, Case, Family, Inputs
from parity.cases.anova import inputs_of, run_anova
from parity.inference_models import MODELS, R_FIT, as_defect
from parity.reference import check, verdict
from pyqrsel.r import Check, Comparison, Outcome, Session

# R ignores the weights of the fits, so it is given the weighted rows.
_ANOWAR = f"""function(data, weights, formulas, taus, seed, test, R, padded = FALSE) {{ {R_FIT}
    draws <- NULL
    keep <- function(x) draws <<- rbind(draws, x, deparse.level = 0)
    home <- asNamespace("logspline")
    suppressMessages(trace("logspline", bquote(.(keep)(x)), where = home, print = FALSE))
    on.exit(suppressMessages(untrace("logspline", where = home)))
    fits <- unname(Map(fit, formulas, taus))
    set.seed(seed)
    if (is.null(weights)) {{
        table <- do.call(anova, c(fits, test = test, R = R))$table
    }} else {{
        x <- lapply(fits, function(f) model.matrix(f$terms, f$model) * f$weights)
        y <- model.response(fits[[1]]$model) * fits[[1]]$weights
        table <- quantreg::rq.test.anowar(x[[2]], x[[1]], y, taus[1], R)
    }}
    c(lapply(table, function(v) I(as.numeric(v))), list(draws = unname(draws)))
}}"""


class Anowar:
    def ask(self, session: Session, inputs: Inputs) -> Answer:
        return dict(session.call(_ANOWAR, **inputs))

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        found, p, count = run_anova(inputs), answer["pvalue"], inputs["R"]
        checks = [
            check(name, found.table[name], answer[name], 1e-6) for name in ("ndf", "ddf", "Tn")
        ]
        checks.append(check("draws", found.draws, answer["draws"], 1e-6))
        error = np.sqrt(p * (1.0 - p) / count) + 1.0 / count
        gap = (np.abs(found.table["pvalue"] - p) / error).max()
        checks.append(Check("pvalue, in standard errors", gap, 2.0))
        return verdict(checks) if inputs["weights"] is None else as_defect(verdict(checks))


def _cases() -> Iterator[Case]:
    for name, m in list(MODELS.items())[:3]:
        inputs = partial(inputs_of, m, test="anowar", R=100, seed=42)
        for tau in (0.02, 0.35, 0.98):
            call = partial(inputs, formulas=[m.small, m.large, m.null], taus=[tau] * 3)
            yield Case(f"{name}, tau={tau}", Anowar(), call)
        call = partial(inputs, weighted=True, formulas=[m.large, m.small], taus=[0.35] * 2)
        yield Case(f"{name}, weights", Anowar(), call, (Outcome.R_DEFECT,))


FAMILY = Family("anowar", list(_cases()), packages=("quantreg", "logspline"))
