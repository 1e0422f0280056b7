"""`anova` and `ranks` on real data."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import pyqrsel as qr
from parity.case import Answer, Case, Family, Inputs
from parity.inference_models import MODELS, R_FIT, Models, as_defect
from parity.reference import check, verdict
from pyqrsel.r import Comparison, Outcome, Session

SCORES = ("wilcoxon", "normal", "sign", "tau", "interquartile", "normalscale", "lehmann")

_ANOVA = f"""function(data, weights, formulas, taus, ..., seed = NULL, padded = FALSE) {{ {R_FIT}
    fits <- if (length(formulas) == 1) list(fit(formulas, taus)) else Map(fit, formulas, taus)
    set.seed(seed)
    table <- do.call(anova, c(unname(fits), list(...)))$table
    if (padded) {{
        table$ddf <- table$ddf - nrow(fits[[1]]$model) * 3 / 4
        table$pvalue <- 1 - pf(table$Tn, table$ndf, table$ddf)
    }}
    lapply(table, function(v) I(as.numeric(v)))
}}"""

# The table from `chi2(large, small, added)`, for formulas in the order small, large, null.
_BY_HAND = f"""function(data, weights, formulas, taus, ..., seed = NULL, padded = FALSE) {{ {R_FIT}
    tau <- taus[1]
    large <- fit(formulas[2], tau)
    chi2 <- %s
    tests <- sapply(unname(formulas[-2]), function(formula) {{
        small <- fit(formula, tau)
        added <- !names(coef(large)) %%in%% names(coef(small))
        c(sum(added), chi2(large, small, added) / sum(added))
    }}, USE.NAMES = FALSE)
    ddf <- length(resid(large)) - length(coef(large))
    list(ndf = tests[1, ], ddf = c(ddf, ddf), Tn = tests[2, ],
         pvalue = 1 - pf(tests[2, ], tests[1, ], ddf))
}}"""

# R stops with an error when a row's density is zero. This is its statistic, written out.
_ZERO_DENSITY = """function(large, small, added) {
    h <- quantreg::bandwidth.rq(tau, length(small$y))
    while (tau - h < 0 || tau + h > 1) h <- h / 2
    at <- function(t) quantreg::rq.fit.br(small$x, small$y, t)
    gap <- c(small$x %*% (at(tau + h)$coef - at(tau - h)$coef))
    f <- pmax(0, 2 * h / (gap - sqrt(.Machine$double.eps)))
    s <- large$x[, added] - small$x %*% lm.wfit(small$x, large$x[, added], f)$coef
    sum(lm.fit(s, at(tau)$dual - 1 + tau)$fitted^2) / (tau * (1 - tau))
}"""

# R's bootstrap can stop short of a resample's optimum. Such draws are fitted again.
_SHORT_DRAW = """function(large, small, added) {
    set.seed(seed)
    boot <- summary(large, se = "boot", covariance = TRUE)
    x <- model.matrix(large$terms, large$model) * weights
    y <- model.response(large$model) * weights
    for (k in seq_len(nrow(boot$B))) {
        i <- boot$U[, k]
        loss <- function(b) sum((r <- y[i] - x[i, ] %*% b) * (tau - (r < 0)))
        exact <- quantreg::rq.fit.br(x[i, ], y[i], tau)$coef
        if (loss(exact) < loss(boot$B[k, ]) - 1e-8) boot$B[k, ] <- exact
    }
    b <- coef(large)[added]
    sum(b * solve(cov(boot$B)[added, added], b))
}"""

# R mishandles the piece of the path in which a trimmed or half-normal score has its corner, so
# those pieces are cut at the corners. It also leaves the trimmed score uncentred.
_RANKS = f"""function(data, weights, formula, score, tau, trim, corners, padded) {{ {R_FIT}
    v <- fit(formula, -1)
    if (!is.null(corners)) {{
        levels <- sort(c(v$sol[1, ], outer(corners, c(-1e-10, 1e-10), "+")))
        at <- if (is.null(trim)) pmax(levels, 0.5) else levels
        v$dsol <- t(apply(v$dsol, 1, function(a) approx(v$sol[1, ], a, at, ties = mean)$y))
        v$sol <- rbind(levels)
    }}
    found <- quantreg::ranks(v, score, tau, if (!is.null(trim)) corners)
    if (!is.null(trim)) found$ranks <- found$ranks + corners[1]
    if (score == "halfnormalscale")
        found$ranks <- quantreg::ranks(v, "normalscale")$ranks - v$dsol[, 1]
    list(ranks = c(found$ranks)[seq_len(nrow(v$dsol) / if (padded) 4 else 1)], A2 = found$A2)
}}"""


@dataclass(frozen=True)
class AnovaTable:
    """`padded`, or R code `by_hand`, takes R around a defect."""

    padded: bool = False
    by_hand: str | None = None

    def ask(self, session: Session, inputs: Inputs) -> Answer:
        code = _ANOVA if self.by_hand is None else _BY_HAND % self.by_hand
        return dict(session.call(code, **inputs, padded=self.padded))

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        table, checks = run_anova(inputs).table, []
        for column in table:
            # R's p-value is 1 − F(Tn), so it has no digits below 1e-16.
            floor = 1e-9 if column == "pvalue" else 0.0
            checks += [
                check(f"{column}, test {k + 1}", ours + floor, theirs + floor, 1e-6)
                for k, (ours, theirs) in enumerate(zip(table[column], answer[column], strict=True))
            ]
        return as_defect(verdict(checks)) if self.padded or self.by_hand else verdict(checks)


_DEFECTS = {
    "stackloss, Wald, boot, weights": AnovaTable(by_hand=_SHORT_DRAW),
    **{
        f"{name}, rank, {score}, weights": AnovaTable(padded=True)
        for name, score in product(("engel", "airquality"), ("wilcoxon", "normal"))
    },
    **{
        f"{name}, rank, not iid, tau={tau}": AnovaTable(by_hand=_ZERO_DENSITY)
        for name, tau in product(("barro", "airquality"), (0.02, 0.98))
    },
}


def run_anova(inputs: Inputs) -> Any:
    options = dict(inputs)
    fit = partial(qr.rq, data=options.pop("data"), weights=options.pop("weights"))
    formulas, taus = options.pop("formulas"), options.pop("taus")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qr.NonUniqueWarning)
        warnings.simplefilter("ignore", qr.RDifferenceWarning)
        warnings.filterwarnings("ignore", ".*(cross or touch|under these weights)")
        fits = [fit(formulas[0], taus)] if len(formulas) == 1 else map(fit, formulas, taus)
        return qr.anova(*fits, **options)


@dataclass(frozen=True)
class RankValues:
    corners: tuple[float, ...] | None = None
    padded: bool = False

    def ask(self, session: Session, inputs: Inputs) -> Answer:
        corners = self.corners and list(self.corners)
        return dict(session.call(_RANKS, **inputs, corners=corners, padded=self.padded))

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        path = qr.rq(inputs["formula"], -1, inputs["data"], weights=inputs["weights"])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", qr.RDifferenceWarning)
            found = qr.ranks(path, inputs["score"], inputs["tau"], inputs["trim"])
        comparison = verdict(
            check(name, getattr(found, name), answer[name], 1e-6) for name in ("ranks", "A2")
        )
        return as_defect(comparison) if self.corners or self.padded else comparison


def inputs_of(models: Models, weighted: bool = False, **given: Any) -> Inputs:
    return {"data": models.load(), "weights": models.weights if weighted else None, **given}


def _tests(m: Models) -> Iterator[tuple[str, dict[str, Any]]]:
    def nested(tau: float, **options: Any) -> dict[str, Any]:
        return {"formulas": [m.small, m.large, m.null], "taus": [tau] * 3, **options}

    for tau in (0.02, 0.5, 0.98):
        yield f"Wald, ker, tau={tau}", nested(tau, se="ker")
        yield f"rank, tau={tau}", nested(tau, test="rank")
    for weighted in (False, True):
        call, how = partial(nested, 0.35, weighted=weighted), ", weights" * weighted
        for se in ("nid", "iid", "ker"):
            yield f"Wald, {se}{how}", call(se=se)
        yield f"Wald, boot{how}", call(se="boot", seed=42)
        yield f"rank, not iid{how}", call(test="rank", iid=False)
        for score in ("tau", "wilcoxon", "normal") if weighted else SCORES:
            yield f"rank, {score}{how}", call(test="rank", score=score)
        slopes = {"formulas": [m.large], "taus": [0.25, 0.5, 0.75], "weighted": weighted}
        yield f"slopes{how}", slopes
        yield f"slopes, one by one{how}", {**slopes, "joint": False}
        yield f"slopes, ker{how}", {**slopes, "se": "ker"}
    yield "slopes, several fits", {"formulas": [m.small] * 3, "taus": [0.7, 0.3, 0.45]}
    yield "slopes, ker, extreme", {"formulas": [m.large], "taus": [0.02, 0.5, 0.98], "se": "ker"}
    if m is not MODELS["stackloss"]:  # on 21 rows R and pyqrsel both refuse these
        for tau in (0.02, 0.98):
            yield f"Wald, nid, tau={tau}", nested(tau)
            yield f"rank, not iid, tau={tau}", nested(tau, test="rank", iid=False)
        yield "slopes, extreme", {"formulas": [m.small], "taus": [0.02, 0.98]}


def _rank_cases(name: str, m: Models) -> Iterator[Case]:
    def case(title: str, corners: tuple[float, ...] | None = None, **given: Any) -> Case:
        call = {"formula": m.small, "score": "wilcoxon", "tau": 0.5, "trim": None, **given}
        padded = (name, title) == ("airquality", "weights")
        expected = Outcome.R_DEFECT if corners or padded else Outcome.EQUAL
        inputs = partial(inputs_of, m, **call)
        return Case(f"{name}, ranks, {title}", RankValues(corners, padded), inputs, (expected,))

    yield from (case(score, score=score) for score in SCORES)
    yield from (case(f"tau={tau}", score="tau", tau=tau) for tau in (0.02, 0.98))
    yield case("weights", weighted=True)
    yield case("intercept only", formula=m.null)
    yield case("halfnormalscale", (0.5,), score="halfnormalscale")
    yield case("one trim", (0.1, 0.9), trim=0.1)
    yield case("two trims, weights", (0.23, 0.61), trim=[0.23, 0.61], weighted=True)


def _cases() -> Iterator[Case]:
    for name, models in MODELS.items():
        for title, call in _tests(models):
            label, inputs = f"{name}, {title}", partial(inputs_of, models, **call)
            expected = Outcome.R_DEFECT if label in _DEFECTS else Outcome.EQUAL
            yield Case(label, _DEFECTS.get(label, AnovaTable()), inputs, (expected,))
        yield from _rank_cases(name, models)


# Where rows tie on a fit, its duals are not unique. Barro has no ties.
FAMILY = Family("anova", list(_cases()), by_rounding="^(?!barro).*, ranks?, ")
