"""Formulas on R's own data sets: the design, its names, and predictions for held-out rows."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from parity.case import Answer, Case, Family, Inputs
from parity.reference import check, verdict
from pyqrsel.r import Check, Comparison, Outcome, Session

_DIRECTORY = Path(__file__).parent.parent / "data" / "formulas"
_TAU = 0.37

_PLANTS = "Qn1 Qn2 Qn3 Qc1 Qc3 Qc2 Mn3 Mn2 Mn1 Mc2 Mc3 Mc1"
_FACTORS = {
    "Species": pd.CategoricalDtype(["setosa", "versicolor", "virginica"]),
    "wool": pd.CategoricalDtype(["A", "B"]),
    "tension": pd.CategoricalDtype(["L", "M", "H"]),
    "supp": pd.CategoricalDtype(["OJ", "VC"]),
    "agegp": pd.CategoricalDtype(["25-34", "35-44", "45-54", "55-64", "65-74", "75+"], True),
    "alcgp": pd.CategoricalDtype(["0-39g/day", "40-79", "80-119", "120+"], True),
    "tobgp": pd.CategoricalDtype(["0-9g/day", "10-19", "20-29", "30+"], True),
    "Plant": pd.CategoricalDtype(_PLANTS.split(), True),
    "Type": pd.CategoricalDtype(["Quebec", "Mississippi"]),
    "Treatment": pd.CategoricalDtype(["nonchilled", "chilled"]),
}

#: R 4.5 names these columns by their levels. We number them, as R 4.2 does.
_AS_IN_R_4_2 = {
    term + level: f"{term}{number}"
    for term in ("C(tension, base = 2)", "C(tension, how.many = 1)")
    for number, level in enumerate("LMH", 1)
}

_ASK = """
function(formula, data, new, tau, dates, again, subset = NULL, weights = NULL,
         na_action = "omit", contrasts = NULL) {
  library(splines)
  for (name in dates) {
    data[[name]] <- as.Date(data[[name]])
    new[[name]] <- as.Date(new[[name]])
  }
  d <- data
  # The bridge set the zone of the first times in the table, and resets it at the next request.
  if (grepl("local", toString(subset))) Sys.setenv(TZ = attr(data$local, "tzone"))
  call <- list(quote(quantreg::rq), as.formula(formula), tau = tau, data = quote(data),
               na.action = paste0("na.", na_action), contrasts = contrasts)
  if (!is.null(subset)) call$subset <- str2lang(subset)
  if (!is.null(weights)) call$weights <- str2lang(weights)
  fit <- eval(as.call(call))
  x <- model.matrix(fit$terms, fit$model, contrasts)
  rows <- as.numeric(rownames(x))
  fitted <- c(x %*% coef(fit))
  list(
    names = I(colnames(x)), x = unname(x[, , drop = FALSE]), rows = rows,
    coefficients = I(unname(coef(fit))), residuals = unname(c(residuals(fit))),
    predictions = if (again) fitted[match(new$row, rows)] else unname(c(predict(fit, new)))
  )
}
"""


@cache
def dataset(name: str) -> pd.DataFrame:
    frame = pd.read_csv(_DIRECTORY / f"{name}.csv")
    return frame.astype({column: _FACTORS[column] for column in frame if column in _FACTORS})


@dataclass(frozen=True)
class Formula:
    """With `again`, R's `predict` would learn a transform again from the new rows.

    Those are then rows of the fit, and the predictions must be R's fitted values.
    """

    again: bool = False

    def ask(self, session: Session, inputs: Inputs) -> Answer:
        tables = {name: _with_times(inputs[name]) for name in ("data", "new")}
        answer = session.call(_ASK, **{**inputs, **tables}, again=self.again)
        return {**answer, "names": tuple(_AS_IN_R_4_2.get(name, name) for name in answer["names"])}

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        options = dict(inputs)
        dates = dict.fromkeys(options.pop("dates"), "datetime64[s]")
        data, new = (_with_times(options.pop(name).astype(dates)) for name in ("data", "new"))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore", qr.NonUniqueWarning)
            warnings.simplefilter("ignore", qr.ExtrapolationWarning)
            warnings.filterwarnings("ignore", "the contrasts of .* are dropped, as in R")
            warnings.simplefilter("always", qr.RDifferenceWarning)
            fit = qr.rq(data=data, **options)
            predictions = fit.predict(new)
        warned = any(issubclass(w.category, qr.RDifferenceWarning) for w in caught)
        x, theirs = fit._design.x, answer["x"]
        sizes = np.abs(theirs).max(axis=0) if x.shape == theirs.shape else 1.0
        result = verdict([
            _holds("names", list(fit.coefficients.index) == list(answer["names"])),
            check("rows", fit._design.index + 1, answer["rows"], 0),
            check("design", x / sizes, theirs / sizes),
            check("coefficients", fit.coefficients, answer["coefficients"]),
            *_with_gaps("residuals", fit.residuals, answer["residuals"]),
            *_with_gaps("predictions", predictions, answer["predictions"]),
            _holds("warns where R differs", warned == self.again),
        ])  # fmt: skip
        return Comparison(Outcome.R_DEFECT, result.checks) if self.again and result else result


def _holds(quantity: str, truth: bool) -> Check:
    return Check(quantity, float(not truth), 0.0)


def _with_gaps(quantity: str, ours: Any, theirs: Any) -> Iterator[Check]:
    yield _holds(f"missing {quantity}", np.array_equal(np.isnan(ours), np.isnan(theirs)))
    yield check(quantity, np.nan_to_num(ours), np.nan_to_num(theirs))


def _with_seconds(frame: pd.DataFrame) -> pd.DataFrame:
    """Inputs are recorded as numbers. These are from 20 February 2020, and from five days later."""
    rows = np.arange(len(frame))
    stamp = np.where(rows == 7, np.nan, 1_582_156_800 + 17_000 * rows + rows**2 % 7 / 4)
    local = 1_582_606_800 + 7 * 3600 * rows
    return frame.assign(stamp=stamp, local=local, wait=(frame["Wind"] * 600).round())


def _with_times(frame: pd.DataFrame) -> pd.DataFrame:
    """Times without a zone, times in a zone whose clocks change among them, and durations."""
    if "stamp" not in frame:
        return frame
    return frame.assign(
        stamp=pd.to_datetime(frame["stamp"], unit="s"),
        local=pd.to_datetime(frame["local"], unit="s", utc=True).dt.tz_convert("America/New_York"),
        wait=pd.to_timedelta(frame["wait"], unit="s"),
    )


def _inputs(name: str, formula: str, options: dict[str, Any], again: bool) -> Inputs:
    frame = dataset(name)
    dates: tuple[str, ...] = ()
    if "date" in formula:
        days = zip(frame["Month"], frame["Day"], strict=True)
        frame, dates = frame.assign(date=[f"1973-{m:02}-{d:02}" for m, d in days]), ("date",)
    if re.search(r"\b(stamp|local|wait)\b", f"{formula} {options}"):
        frame = _with_seconds(frame)
    if "`" in formula:
        frame = frame.rename(columns={"wt": "weight (1000 lb)"})
    if "make" in formula:
        frame = frame.assign(make=frame["gear"].map({3: "three", 4: "Four", 5: "five"}))
    held_out = np.arange(len(frame)) % 5 == 4
    data, new = frame[~held_out].reset_index(drop=True), frame[held_out]
    if again:
        new = data.assign(row=data.index + 1)[2:20:3]
    elif "rank(" in formula or "seq_along(" in formula:  # Only the fit's rows have positions.
        new = data
    if "levels" in options:  # New rows must keep to the levels that the subset leaves.
        new = new.query(options["levels"])
    own = {key: value for key, value in options.items() if key != "levels"}
    return {"formula": formula, "data": data, "new": new, "tau": _TAU, "dates": dates, **own}


_Entry = str | tuple[str, dict[str, Any]]

_SAME: dict[str, list[_Entry]] = {
    "mtcars": [
        "mpg ~ 1",
        "mpg ~ .",
        "mpg ~ . - disp - carb",
        "mpg ~ 0 + wt + hp",
        "mpg ~ wt * hp - 1",
        "mpg ~ (wt + hp + qsec)^2 - hp:qsec",
        "log(mpg) ~ log(wt) + sqrt(hp) + exp(-drat)",
        "I(100/mpg) ~ wt + I(wt^2) + I(hp/wt)",
        "mpg ~ `weight (1000 lb)` * am",
        "mpg ~ poly(`weight (1000 lb)`, 2)",
        "mpg ~ make * wt",
        "mpg ~ factor(cyl) * wt",
        "mpg ~ factor(cyl):wt",
        "mpg ~ as.factor(am)/wt",
        "mpg ~ wt %in% factor(am)",
        "mpg ~ relevel(factor(cyl), ref = '8') + hp",
        "mpg ~ ordered(gear) + wt",
        "mpg ~ factor(am, levels = c(1, 0), labels = c('manual', 'auto')) + wt",
        "mpg ~ I(hp > 120) * wt",
        "mpg ~ 0 + I(am == 1) + I(cyl %in% c(4, 6)) + wt",
        "mpg ~ ifelse(am == 1, wt, 0) + pmin(hp, 150) + pmax(wt - 3, 0)",
        "mpg ~ log(hp, base = 2) + abs(wt - 3) + round(qsec)",
        "mpg ~ scale(wt) * scale(hp)",
        "scale(mpg) ~ scale(wt, center = FALSE) + scale(hp, scale = FALSE)",
        "mpg ~ scale(wt, center = 3, scale = 2) + scale(log(hp), center = 5)",
        "mpg ~ scale(cbind(wt, hp))",
        "mpg ~ poly(wt, 1) + poly(hp, degree = 3)",
        "mpg ~ poly(disp, 8)",
        "mpg ~ poly(wt, deg = 2)",
        "mpg ~ poly(wt, 3, raw = TRUE)",
        "mpg ~ poly(wt, hp, degree = 2)",
        "mpg ~ poly(wt, qsec, drat, degree = 2, raw = TRUE)",
        "mpg ~ poly(cbind(wt, hp), 2)",
        "mpg ~ poly(wt, 2) * factor(am)",
        "mpg ~ poly(wt, 2):poly(hp, 2)",
        "mpg ~ cbind(wt, hp^2, time = qsec)",
        "mpg ~ cbind(log(wt), log(hp)):factor(am)",
        "mpg ~ log(cbind(wt, hp)) + I(cbind(qsec, drat)^2/wt)",
        "mpg ~ bs(wt)",
        "mpg ~ bs(wt, df = 5)",
        "mpg ~ bs(hp, degree = 1)",
        "mpg ~ ns(wt)",
        "mpg ~ ns(wt, 2) + ns(hp, df = 3)",
        "mpg ~ cut(hp, c(0, 100, 200, Inf)) + wt",
        "mpg ~ cut(wt, c(-Inf, 2.4567, 3.5, Inf), dig.lab = 4) + hp",
        "mpg ~ cut(disp * 100, c(0, 12345, 30000, 1e+05)) + wt",
        "mpg ~ interaction(am, vs) + wt",
        "mpg ~ interaction(cyl > 4, am, sep = '_', lex.order = TRUE) + wt",
        "mpg ~ as.numeric(interaction(gear, am)) + wt",
        "mpg ~ C(factor(cyl), helmert) * wt",
        "mpg ~ rank(hp) + rank(cyl, ties.method = 'first') + rank(carb, ties.method = 'last')",
        "rank(mpg) ~ rank(hp, ties.method = 'min') + rank(make, ties.method = 'max')",
        "mpg ~ seq_along(wt) + I(seq_along(hp)^2)",
        "mpg ~ as.matrix(cbind(wt, hp)) + as.matrix(qsec)",
        "mpg ~ splines::bs(wt, df = 4) + splines:::ns(hp, 2)",
        "base::log(mpg) ~ stats::poly(wt, 2) + base:::sqrt(hp) + base::I(qsec * base::pi)",
        "d$mpg ~ wt + hp",
        'log(d[["mpg"]]) ~ wt',
        ("d$mpg ~ .", {"subset": "d$hp > 60", "weights": "d$carb"}),
        ("mpg ~ wt + hp", {"weights": "1/disp"}),
        ("mpg ~ poly(wt, 2)", {"subset": "cyl != 6 & hp < 300", "weights": "carb"}),
        ("mpg ~ scale(wt)", {"subset": "-c(1, 7, 20)"}),
        ("mpg ~ factor(cyl) * wt", {"contrasts": {"factor(cyl)": "contr.sum"}}),
    ],
    "iris": [
        "Sepal.Length ~ .",
        "Sepal.Length ~ .^2",
        "Sepal.Length ~ 0 + Species/Petal.Length",
        "Sepal.Length ~ as.numeric(Species) + Sepal.Width",
        "Sepal.Length ~ Species:ns(Sepal.Width, 2)",
        "Sepal.Length ~ bs(Petal.Length, knots = c(5, 4), degree = 2)",
        "Sepal.Length ~ bs(Sepal.Width, knots = c(3, 3))",
        "Sepal.Length ~ 0 + bs(Sepal.Width, df = 6, intercept = TRUE)",
        "Sepal.Length ~ bs(Sepal.Width, df = 5, Boundary.knots = c(2.5, 3.8))",
        "Sepal.Length ~ bs(Petal.Length, knots = quantile(Petal.Length, c(0.4, 0.7)))",
        "Sepal.Length ~ ns(Petal.Length, df = 7)",
        "Sepal.Length ~ 0 + ns(Sepal.Width, df = 4, intercept = TRUE)",
        "Sepal.Length ~ 0 + ns(Sepal.Width, df = 2, intercept = TRUE)",
        "Sepal.Length ~ ns(Sepal.Width, df = 3, Boundary.knots = c(2.5, 3.8))",
        "Sepal.Length ~ ns(Petal.Length, knots = seq(2, 6, by = 1))",
        "Sepal.Length ~ ns(Petal.Width, knots = 1.3, Bound = quantile(Petal.Width, c(0.2, 0.9)))",
        "Sepal.Length ~ cut(Sepal.Width, seq(2, 4, length.out = 5)) + Petal.Length",
        "Sepal.Length ~ cut(Sepal.Width, 2:4, include.lowest = TRUE) + Petal.Length",
        "Sepal.Length ~ cut(Sepal.Width, 2:4, right = FALSE, include.lowest = TRUE) + Petal.Width",
        "Sepal.Length ~ cut(Petal.Length, c(0, 2, 5, 7), c('s', 'm', 'l')) * Sepal.Width",
        "Sepal.Length ~ cut(Petal.Length, 0:7, labels = FALSE) + Sepal.Width",
        "Sepal.Length ~ cut(Petal.Length, 0:7, ordered_result = TRUE) + Sepal.Width",
        (
            "Sepal.Length ~ Species * Petal.Width",
            {"subset": "Species != 'setosa'", "levels": "Species != 'setosa'"},
        ),
        ("Sepal.Length ~ Species + Petal.Width", {"contrasts": {"Species": "contr.helmert"}}),
    ],
    "warpbreaks": [
        "breaks ~ wool * tension",
        "breaks ~ 0 + wool:tension",
        "breaks ~ wool/tension",
        "breaks ~ tension + wool %in% tension",
        "sqrt(breaks) ~ tension + wool - 1",
        "breaks ~ relevel(tension, 'H')",
        "breaks ~ interaction(wool, tension, drop = TRUE)",
        "breaks ~ as.matrix(tension)",
        "breaks ~ C(wool) * C(tension, sum)",
        "breaks ~ C(wool, 'contr.sum') + C(tension, SAS)",
        "breaks ~ wool + C(tension, base = 2)",
        "breaks ~ wool + C(tension, contr.treatment(3, base = 3))",
        "breaks ~ wool + C(tension, contr.SAS(3))",
        "breaks ~ wool + C(tension, poly, 1)",
        "breaks ~ wool + C(tension, how.many = 1)",
        "breaks ~ wool + C(tension, c(1, 0, -1))",
        "breaks ~ wool + C(tension, cbind(a = c(1, 0, -1), b = c(0, 1, 0)))",
        "breaks ~ wool + C(tension, cbind(a = c(2, -1, -1)))",
        "breaks ~ wool + C(tension, cbind(a = c(2, -1, -1)), 1)",
        ("breaks ~ C(tension, sum)", {"subset": "tension != 'L'", "levels": "tension != 'L'"}),
        ("breaks ~ wool * tension", {"contrasts": {"wool": "contr.sum", "tension": "contr.SAS"}}),
        ("breaks ~ tension", {"contrasts": {"tension": np.array([[2, 0], [-1, 1], [-1, -1]])}}),
    ],
    "airquality": [
        "Ozone ~ .",
        "Ozone ~ . - Solar.R",
        "log(Ozone) ~ Temp * Wind + factor(Month)",
        "Temp ~ is.na(Ozone) + Wind",
        "Ozone ~ scale(Solar.R) + poly(Temp, 2)",
        "Ozone ~ poly(Solar.R, 2, raw = TRUE)",
        "Ozone ~ bs(Solar.R, df = 6) + ns(Wind, 3)",
        "Temp ~ ns(Ozone, knots = quantile(Ozone, 1:3/4, na.rm = TRUE))",
        "Ozone ~ cut(Solar.R, c(0, 100, 200, 300), right = FALSE) + Wind",
        "Ozone ~ cbind(Solar.R, Wind)",
        "Ozone ~ date + Wind",
        "Temp ~ ns(date, df = 4) + I(date >= '1973-07-04')",
        "Ozone ~ Wind + as.numeric(date - as.Date('1973-05-01'))",
        "Temp ~ rank(Ozone) + rank(Solar.R, na.last = FALSE)",
        "Temp ~ rank(Ozone, na.last = 'keep')",
        "Temp ~ stamp",
        "Temp ~ local + wait",
        "wait ~ Temp + as.numeric(stamp)",
        "Temp ~ as.Date(local)",
        "Temp ~ as.Date(local, tz = 'Asia/Tokyo')",
        "Temp ~ poly(local, 2) + scale(wait)",
        "Temp ~ ns(local, 3)",
        "Temp ~ I(stamp - local) + Wind",
        "Temp ~ I(local + wait)",
        "Temp ~ as.numeric(wait, units = 'mins') + difftime(local, stamp, units = 'weeks')",
        "Temp ~ I(local - as.POSIXct('2020-01-01 06:00', tz = 'Europe/Paris')) + I(wait > 6000)",
        ("Temp ~ Day", {"subset": "stamp >= '2020-03-01 12:30' & stamp < '2020-03-15'"}),
        ("Temp ~ Solar.R", {"subset": "local > '2020-03-09 03:00:00'"}),
        ("Temp ~ Wind", {"subset": "as.Date(local) > '2020-03-09'", "weights": "as.numeric(wait)"}),
        ("Ozone ~ Solar.R + Wind", {"na_action": "exclude"}),
        ("Ozone ~ ns(Temp, 3)", {"na_action": "exclude", "subset": "Month > 5"}),
        ("Temp ~ Wind", {"na_action": "fail"}),
        ("Temp ~ Wind", {"weights": "Solar.R"}),
        ("Temp ~ bs(Wind, 4)", {"subset": "Ozone > 20"}),
    ],
    "ToothGrowth": [
        "len ~ supp * dose",
        "len ~ supp * factor(dose)",
        "len ~ supp:log2(dose)",
        "len ~ supp/poly(dose, 2)",
        ("len ~ supp + ordered(dose)", {"weights": "dose"}),
    ],
    "esoph": [
        "ncontrols ~ agegp + alcgp + tobgp",
        "ncontrols ~ 0 + alcgp + tobgp",
        "log1p(ncontrols) ~ as.numeric(agegp) * tobgp",
        "ncontrols ~ I(agegp >= '55-64') + alcgp",
        ("ncontrols ~ agegp + alcgp", {"contrasts": {"agegp": "contr.treatment"}}),
        ("I(ncases/(ncases + ncontrols)) ~ agegp + alcgp", {"weights": "ncases + ncontrols"}),
    ],
    "CO2": [
        "uptake ~ Plant + log(conc)",
        "uptake ~ Type * Treatment * log(conc)",
        "uptake ~ (Type + Treatment + I(1/conc))^2",
        "uptake ~ Type/Treatment + ns(log(conc), 3)",
        "uptake ~ Type * bs(conc, degree = 2, df = 3)",
        ("uptake ~ Plant + conc", {"subset": "Type == 'Quebec'", "levels": "Type == 'Quebec'"}),
    ],
    "stackloss": ["stack.loss ~ .", "stack.loss ~ cbind(Air.Flow, Water.Temp, Acid.Conc.)"],
}

_AGAIN: dict[str, list[_Entry]] = {
    "mtcars": [
        "mpg ~ cut(wt, 3) + hp",
        "mpg ~ cut(disp, 4, right = FALSE, dig.lab = 5) + wt",
        "mpg ~ cut(hp, 2, labels = c('low', 'high')) * wt",
        "mpg ~ scale(wt) + I(scale(wt)^2)",
        "mpg ~ poly(scale(hp), 2, raw = TRUE)",
        "mpg ~ base::scale(wt)",
        'd$mpg ~ d$wt * factor(d[["am"]])',
        "mpg ~ as.matrix(d[, c('wt', 'hp')])",
        "mpg ~ as.matrix(d[3:4]) + d[, 'wt']",
        "mpg ~ I(wt - mean(wt)) + I(hp > quantile(hp, 0.75))",
    ],
    "iris": [
        "Sepal.Length ~ cut(Sepal.Width, quantile(Sepal.Width), include.lowest = TRUE)",
        "Sepal.Width ~ cut(Petal.Length, quantile(Petal.Length, seq(0, 1, 0.1)), include = TRUE)",
    ],
}


def _cases(entries: dict[str, list[_Entry]], again: bool) -> Iterator[Case]:
    expected = (Outcome.R_DEFECT if again else Outcome.EQUAL,)
    for name, listed in entries.items():
        for entry in listed:
            formula, options = (entry, {}) if isinstance(entry, str) else entry
            label = ", ".join([f"{name}: {formula}", *options])
            yield Case(
                label, Formula(again), partial(_inputs, name, formula, options, again), expected
            )


FAMILY = Family("formulas", [*_cases(_SAME, again=False), *_cases(_AGAIN, again=True)])
