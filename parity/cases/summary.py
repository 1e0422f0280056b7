"""`summary` without resampling, `predict` with intervals, and the likelihood, on real data."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, cast

import numpy as np

import pyqrsel as qr
from parity.case import Answer, Case, Family, Inputs
from parity.inference_models import MODELS
from parity.reference import check, verdict
from pyqrsel.r import Check, Comparison, Outcome, Session

TOLERANCE = 1e-6


def _ask(session: Session, inputs: Inputs, body: str) -> Answer:
    """Run R code that sees the fit as `f`, and the other inputs as the list `options`."""
    code = f"""function(formula, tau, data, weights = NULL, method = "br", ...) {{
        options <- list(...)
        f <- do.call(quantreg::rq, list(as.formula(formula), tau, data, method = method,
            weights = if (!is.null(weights)) eval(str2lang(weights), data)))
        {body}
    }}"""
    return dict(session.call(code, **inputs))


class _Quiet:
    """Ties, crossings and short intervals warn in R too; the tests check our warnings."""

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        options = dict(inputs)
        call = ("formula", "tau", "data", "weights", "method")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", qr.NonUniqueWarning)
            warnings.filterwarnings(
                "ignore",
                ".*(cross or touch|beyond the data|is discrete|under these weights)",
                RuntimeWarning,
            )
            fit = qr.rq(**{name: options.pop(name) for name in call if name in options})
            return self.compare(fit, options, answer)

    def compare(self, fit: Any, options: dict[str, Any], answer: Answer) -> Comparison:
        raise NotImplementedError


def _each(name: str, ours: Any, theirs: Any) -> Check:
    """Every entry on its own scale, so that a large intercept hides nothing."""
    theirs = np.asarray(theirs, np.float64)
    size = np.where(theirs == 0.0, 1.0, np.abs(theirs))
    return check(name, np.reshape(np.asarray(ours), theirs.shape) / size, theirs / size, TOLERANCE)


class Errors(_Quiet):
    """The table and the covariance under iid, nid and ker, at each level."""

    def ask(self, session: Session, inputs: Inputs) -> Answer:
        body = """s <- do.call(summary, c(list(f, covariance = TRUE), options))
            if (length(tau) == 1) s <- list(s)
            parts <- intersect(c("coefficients", "cov", "Hinv", "J", "scale", "rdf"), names(s[[1]]))
            values <- function(name) unname(unlist(lapply(s, function(one) c(t(one[[name]])))))
            c(sapply(parts, values, simplify = FALSE),
              columns = paste(colnames(s[[1]]$coefficients), collapse = ","))"""
        return _ask(session, inputs, body)

    def compare(self, fit: Any, options: dict[str, Any], answer: Answer) -> Comparison:
        found = fit.summary(covariance=True, **options)
        found = list(found) if np.ndim(fit.tau) else [found]
        ours = np.vstack([one.coefficients for one in found])
        theirs = np.reshape(answer["coefficients"], ours.shape)
        checks = [
            check("columns", ",".join(found[0].coefficients) == answer["columns"], True),
            check("Value", ours[:, 0], theirs[:, 0]),
            _each("Std. Error", ours[:, 1], theirs[:, 1]),
            check("t value", ours[:, 2], theirs[:, 2], TOLERANCE),
            Check("Pr(>|t|)", np.abs(ours[:, 3] - theirs[:, 3]).max(), TOLERANCE),
        ]
        for name in sorted(set(answer) - {"coefficients", "columns"}):
            values = np.ravel([getattr(one, name) for one in found])
            checks.append(check(name, values, np.ravel(answer[name]), TOLERANCE))
        return verdict(checks)


# For each end, the steps of the rank statistic by its definition, from R's restricted fits alone.
# The least loss V(b) is convex, so the tangents at two points meet at a step, or between steps.
_RANK = """
    x <- model.matrix(f$terms, f$model); y <- model.response(f$model)
    if (!is.null(f$weights)) { x <- x * f$weights; y <- y * f$weights }
    given <- modifyList(list(alpha = 0.1, iid = TRUE, tcrit = TRUE), options)
    n <- nrow(x); p <- ncol(x); beta <- quantreg::rq.fit.br(x, y, tau)$coefficients
    cutoff <- if (given$tcrit) qt(1 - given$alpha / 2, n - p) else qnorm(1 - given$alpha / 2)
    density <- rep(1, n)
    if (!given$iid) {
        h <- quantreg::bandwidth.rq(tau, n)
        ends <- sapply(tau + c(-h, h), function(t) quantreg::rq.fit.br(x, y, t)$coefficients)
        gap <- c(x %*% (ends[, 2] - ends[, 1])) - .Machine$double.eps^(2 / 3)
        density <- pmax(2 * h / gap, 1e-11)
    }
    end <- function(j, sign) {
        others <- x[, -j, drop = FALSE]
        q <- sum((if (p > 1) lm.wfit(others, x[, j], density)$residuals else x[, j])^2)
        spread <- sqrt(tau * (1 - tau) * q); unit <- sd(y) / sqrt(q)
        at <- function(d) {
            r <- y - (beta[j] + sign * d) * x[, j]; dual <- r > 0
            if (p > 1) {
                g <- quantreg::rq.fit.br(others, r, tau); r <- g$residuals; dual <- g$dual
            }
            c(d = d, loss = sum(r * (tau - (r < 0))) / spread,
              slope = -sign * sum(x[, j] * (dual - 1 + tau)) / spread)
        }
        step <- function(low, high, limit) repeat {
            mid <- at(unname((low[2] - high[2] + high[3] * high[1] - low[3] * low[1]) /
                             (high[3] - low[3])))
            if (mid[2] - low[2] - low[3] * (mid[1] - low[1]) < 1e-11 * mid[2])
                return(list(d = mid[[1]], low = low, high = high))
            if (mid[3] > limit) high <- mid else low <- mid
        }
        near <- at(1e-6 * unit); far <- at(1e3 * unit)
        if (far[3] <= cutoff) return(rep(sign * Inf, 3))
        if (near[3] > cutoff) return(rep(beta[j], 3))
        outer <- step(near, far, cutoff); below <- outer$low[3]
        inner <- if (near[3] > below - 1e-9) 0 else step(near, outer$low, below - 1e-9)$d
        share <- (cutoff - below) / (outer$high[3] - below)
        # Where rows crowd, the end is the step itself. The fit holds p - 1 other rows.
        r <- y - (beta[j] + sign * outer$d) * x[, j]
        if (p > 1) r <- quantreg::rq.fit.br(others, r, tau)$residuals
        crowd <- if (length(unique(y)) <= 0.75 * n) 2 else 4
        if (sum(abs(r) < 1e-9 * sd(y)) - (p - 1) >= crowd) share <- 1
        beta[j] + sign * c(inner, inner + share * (outer$d - inner), outer$d)
    }
    table <- if (p > 1) do.call(summary, c(list(f), options))$coefficients
    defined <- t(sapply(1:p, function(j) c(rev(end(j, -1)), end(j, 1))))
    list(table = unname(table), columns = paste(colnames(table), collapse = ","),
         defined = unname(cbind(beta, defined)))
"""


class Rank(_Quiet):
    """R's default summary. An end that differs must be the one that the definition gives.

    R's walk miscounts rows that tie, and it gives no interval for a single coefficient.
    """

    def ask(self, session: Session, inputs: Inputs) -> Answer:
        return _ask(session, inputs, _RANK)

    def compare(self, fit: Any, options: dict[str, Any], answer: Answer) -> Comparison:
        table = fit.summary(**options).coefficients
        ours = table.to_numpy()
        defined = answer["defined"][:, [0, 2, 5] if ours.shape[1] == 3 else [0, 1, 3, 4, 6]]
        expected, wrong, checks = defined, True, []
        if answer["table"] is not None:
            theirs = answer["table"]
            theirs = np.where(np.abs(theirs) > 1e300, np.copysign(np.inf, theirs), theirs)
            same = np.isclose(ours, theirs, rtol=TOLERANCE, atol=1e-12)
            expected, wrong = np.where(same, theirs, defined), not same.all()
            checks.append(check("columns", ",".join(table) == answer["columns"], True))
        checks += map(partial(check, tolerance=TOLERANCE), table.index, ours, expected)
        result = verdict(checks)
        return Comparison(Outcome.R_DEFECT, result.checks) if wrong and result.agrees else result


class Intervals(_Quiet):
    """`predict(interval = "confidence")` at the first complete rows."""

    def ask(self, session: Session, inputs: Inputs) -> Answer:
        body = """set.seed(if (is.null(options$seed)) 0 else options$seed); options$seed <- NULL
            rows <- head(data[rownames(f$model), ], 4)
            found <- do.call(predict, c(list(f, rows, interval = "confidence"), options))
            list(limits = unname(found), columns = paste(colnames(found), collapse = ","))"""
        return _ask(session, inputs, body)

    def compare(self, fit: Any, options: dict[str, Any], answer: Answer) -> Comparison:
        rows = fit._call.data.loc[fit.residuals.index[:4]]
        found = fit.predict(rows, interval="confidence", **options)
        columns = check("columns", ",".join(found) == answer["columns"], True)
        return verdict([columns, check("limits", found, answer["limits"], TOLERANCE)])


@dataclass(frozen=True)
class Likelihood:
    """logLik, the AIC and the BIC."""

    tolerance: float

    def ask(self, session: Session, inputs: Inputs) -> Answer:
        code = """function(formula, data, weights = NULL, lambda_ = NULL, ...) {
            arguments <- list(as.formula(formula), data = data, ...)
            arguments$lambda <- lambda_
            if (!is.null(weights)) arguments$weights <- eval(str2lang(weights), data)
            f <- do.call(quantreg::rq, arguments)
            list(values = as.numeric(c(logLik(f), AIC(f), AIC(f, k = -1), AIC(f, k = 3.5))))
        }"""
        return dict(session.call(code, **inputs))

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", qr.NonUniqueWarning)
            fit = cast(qr.RqFit, qr.rq(**inputs))
        ours = np.ravel([fit.logLik(), fit.AIC(), fit.AIC(k=-1), fit.AIC(3.5)])
        return verdict([check("logLik and AIC", ours, answer["values"], self.tolerance)])


class Refusal:
    """With no rows to estimate the density from, R meets a singular matrix, and we say why."""

    def ask(self, session: Session, inputs: Inputs) -> Answer:
        body = """found <- try(summary(f, se = "nid"), silent = TRUE)
            list(refused = inherits(found, "try-error") && grepl("singular", found))"""
        return _ask(session, inputs, body)

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        refused = False
        try:
            cast(qr.RqFit, qr.rq(**inputs)).summary(se="nid")
        except qr.InputError as error:
            refused = "too few distinct rows" in str(error)
        return verdict([check("refused", refused, answer["refused"])])


class Bandwidths:
    def ask(self, session: Session, inputs: Inputs) -> Answer:
        return {"h": session.call("quantreg::bandwidth.rq", **inputs)}

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        return verdict([_each("bandwidth", qr.bandwidth_rq(**inputs), answer["h"])])


def _inputs(data: str, **arguments: Any) -> Inputs:
    return {"data": MODELS[data].load(), **arguments}


def _settings(data: str) -> dict[str, dict[str, Any]]:
    models = MODELS[data]
    formula = models.small if data == "engel" else models.large
    settings: dict[str, dict[str, Any]] = {
        "median": {"tau": 0.5},
        "tau=0.02": {"tau": 0.02},
        "tau=0.98": {"tau": 0.98},
        "weights": {"tau": 0.3, "weights": models.weights},
        "intercept only": {"tau": 0.37, "formula": models.null},
    }
    return {name: {"formula": formula, **setting} for name, setting in settings.items()}


_RANK_OPTIONS: dict[str, dict[str, Any]] = {
    "iid=False": {"iid": False},
    "iid=False, weights": {"iid": False},
    "interp=False": {"interp": False},
    "alpha=0.03, tcrit=False": {"alpha": 0.03, "tcrit": False},
    "method fn": {"method": "fn"},
}
_INTERVALS: dict[str, dict[str, Any]] = {
    "covariance": {},
    "ker, level=0.8": {"se": "ker", "level": 0.8},
    "direct": {"type": "direct"},
    "percentile": {"type": "percentile", "se": "boot", "seed": 7, "R": 40},
}
_LAMBDA = {"engel": 3000.0, "barro": 1.3, "airquality": 300.0, "stackloss": 7.3}
_NO_DENSITY = (("stackloss", "tau=0.02"), ("stackloss", "tau=0.98"))
#: The rank intervals in which R miscounts tied rows.
_TIED = ("engel, rank, tau=0.02", "stackloss, rank, median")


def _cases(data: str) -> Iterator[Case]:
    def case(title: str, procedure: Any, **arguments: Any) -> Case:
        name = f"{data}, {title}"
        defect = name in _TIED or title == "rank, intercept only"
        outcome = Outcome.R_DEFECT if defect else Outcome.EQUAL
        return Case(name, procedure, partial(_inputs, data, **arguments), (outcome,))

    settings = _settings(data)
    plain = {**settings["median"], "tau": 0.43}
    several = {**settings["weights"], "tau": np.array([0.27, 0.61])}
    for name, setting in settings.items():
        yield case(f"rank, {name}", Rank(), **setting)
        yield case(f"likelihood, {name}", Likelihood(1e-8), **setting)
    for name, options in _RANK_OPTIONS.items():
        setting = settings["weights"] if "weights" in name else plain
        yield case(f"rank, {name}", Rank(), **setting, **options)
    more = {"hs=False": {**plain, "hs": False}, "several levels": several}
    for se, (name, setting) in product(("iid", "nid", "ker"), (settings | more).items()):
        if se == "nid" and (data, name) in _NO_DENSITY:
            yield case(f"{se}, {name}", Refusal(), **setting)
        else:
            yield case(f"{se}, {name}", Errors(), se=se, **setting)
    for (kind, options), (name, setting) in product(_INTERVALS.items(), settings.items()):
        own = {"se": "iid"} if (data, name) in _NO_DENSITY else {}
        yield case(f"predict, {kind}, {name}", Intervals(), **setting, **(own | options))
    yield case("likelihood, several levels", Likelihood(1e-8), **several)
    lasso = {**several, "weights": None, "method": "lasso", "lambda_": _LAMBDA[data]}
    yield case("likelihood, lasso", Likelihood(1e-5), **lasso)


def _bandwidths(hs: bool) -> Inputs:
    return {"p": np.array([0.02, 0.3, 0.5, 0.98]), "n": 235.0, "hs": hs, "alpha": 0.1}


FAMILY = Family(
    "summary",
    [
        *(case for data in MODELS for case in _cases(data)),
        *(
            Case(f"bandwidth, {hs=}", Bandwidths(), partial(_bandwidths, hs))
            for hs in (True, False)
        ),
    ],
)
