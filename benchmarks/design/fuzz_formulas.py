"""Seeded fuzzing of formulas: every input must end quickly, in a design or in an InputError.

    python -m benchmarks.design.fuzz_formulas [--cases 100000] [--seed 0]

A case is a formula from a grammar, or one with its text mutated, with a `subset` or `weights`
expression in some cases. A design is then pickled and asked for new rows. The exit status is 1 if
any case raised something else, broke a rule of `Design`, or took more than `--limit` seconds.
"""

import argparse
import pickle
import random
import sys
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import cache

import numpy as np
import pandas as pd

from pyqrsel import InputError
from pyqrsel.design import Coder, Design, from_formula
from pyqrsel.design.functions.registry import SUPPORTED

ROWS = 12
FUNCTIONS = [*sorted(SUPPORTED), "np.log", "Q", "i", "cr", "Treatment", "contr.treatment", "eval"]
NUMBERS = ["0", "1", "2", "3", "-1", "0.5", "2L", "10", "1e3", "1e9", "1e12", "1e308", "1e-320"]
CONSTANTS = [
    *("TRUE", "FALSE", "NA", "NaN", "Inf", "pi", "T", "1e999", "1e30L", "sum", "contr.poly", "."),
    *("''", "'a'", "'2020-01-02'", "'2020-03-08 02:30'", "'9999-12-31'", "'days'", "'keep'"),
    *("'min'", "'Asia/Tokyo'", "'x'", "1:3", "1:12", "1:1e12", "c(1, 0, -1)", "c('x', 'k')"),
]
OPERATORS = ["+", "-", "*", "/", "^", "**", ":", "%%", "%/%", "%in%", "==", "<", ">=", "&", "|"]
TERM_OPERATORS = ["+", "+", "+", "-", "*", ":", "/", "%in%", "|"]
OPTIONS = {
    **dict.fromkeys(("factor", "ordered"), ("levels", "labels")),
    **dict.fromkeys(("bs", "ns"), ("df", "knots", "degree", "intercept", "Boundary.knots")),
    **dict.fromkeys(("as.Date", "as.POSIXct", "difftime", "as.numeric"), ("tz", "units")),
    "poly": ("degree", "raw"),
    "cut": ("breaks", "labels", "right", "dig.lab", "include.lowest"),
    "scale": ("center", "scale"),
    "rank": ("ties.method", "na.last"),
    "interaction": ("drop", "sep", "lex.order"),
    "C": ("contr", "how.many", "base"),
    "seq": ("by", "length.out"),
}
USUAL = ("x", "x", "x", "k", "k", "gap", "net income", "g", "day", "t", "local", "wait")
TWO_ARGUMENTS = ("cut", "poly", "relevel", "difftime", "seq", "interaction", "cbind", "pmin", "c")
SCRAPS = [*"()[]{}`'\"\\,~$!#%=.; \n\0é٣²", "::", "[[", "<-", "((((", "^9", "e99", *OPERATORS]


@cache
def table() -> dict[str, object]:
    """A column of every type, some with missing values."""
    rng, rows = np.random.default_rng(0), np.arange(ROWS)
    hours = pd.date_range("2020-03-07 20:00", periods=ROWS, freq="5h")
    columns = {
        "y": rng.normal(size=ROWS),
        "x": rng.uniform(1, 9, ROWS),
        "gap": np.where(rows % 5 == 1, np.nan, rows - 4.0),
        "wild": np.resize([np.inf, -1e308, 1e308, 5e-324], ROWS),
        "k": rows % 3,
        "count": pd.array([None, *rows[1:] % 4], dtype="Int64"),
        "one": np.ones(ROWS),
        "none": [None] * ROWS,
        "b": rows % 2 == 0,
        "maybe": pd.array([True, None, False] * 4, dtype="boolean"),
        "s": ["a", "B", None, "é"] * 3,
        "g": pd.Categorical(list("abc") * 4),
        "u": pd.Categorical(list("pq") * 6, ["unused", "q", "p"]),
        "o": pd.Categorical([1, 2, 3, 4] * 3, ordered=True),
        "money": [Decimal(int(row)) / 4 for row in rows],
        "day": pd.date_range("2020-01-01", periods=ROWS, unit="s"),
        "birthday": [None, *(date(1960 + row, 2, 28) for row in rows[1:])],
        "t": hours.where(rows != 3),
        "local": hours.tz_localize("UTC").tz_convert("America/New_York"),
        "wait": pd.to_timedelta(rows * 7 - 14, unit="h"),
        "month": pd.period_range("2020-01", periods=ROWS, freq="M"),
        "z": rows * 1j,
        "mixed": [1, "a"] * 6,
        "net income": rows**2,
    }
    return {**pd.DataFrame(columns), "X": pd.DataFrame(rng.normal(size=(ROWS, 2)), columns=[*"ab"])}


@cache
def flat_table() -> pd.DataFrame:
    return pd.DataFrame({name: column for name, column in table().items() if name != "X"})


@cache
def new_tables() -> list[object]:
    """Some rows, none, and rows in which the dates and times have changed places."""
    flat = flat_table()
    turned = {"day": "local", "local": "t", "t": "day", "k": "x", "g": "s", "x": "none"}
    swapped = flat.assign(**{name: flat[other] for name, other in turned.items()})
    return [flat.iloc[[7, 2]], flat.iloc[:0], swapped]


class Grammar:
    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.pick, self.chance = self.random.choice, self.random.random

    def column(self) -> str:
        name = self.pick(list(table())[1:] if self.chance() < 0.3 else USUAL)
        forms = ["`{}`"] * 40 + ["d$`{}`", "d[['{}']]", "d[, '{}']", "X$a", "X[, -1]", "d[2:3]"]
        return self.pick(forms).format(name)

    def constant(self) -> str:
        return self.pick(NUMBERS if self.chance() < 0.55 else CONSTANTS)

    def expression(self, depth: int) -> str:
        draw = self.chance()
        if depth <= 0 or draw < 0.3:
            return self.column() if self.chance() < 0.8 else self.constant()
        if draw < 0.55:
            right = self.constant() if self.chance() < 0.5 else self.expression(depth - 1)
            return f"({self.expression(depth - 1)} {self.pick(OPERATORS)} {right})"
        if draw < 0.6:
            return self.pick("-+!") + self.expression(depth - 1)
        return self.call(depth)

    def call(self, depth: int) -> str:
        name = self.pick([*OPTIONS, "I", "I", "I"] if self.chance() < 0.5 else FUNCTIONS)
        more = 2 if name == "ifelse" else (name in TWO_ARGUMENTS) ^ (self.chance() < 0.1)
        arguments = [self.expression(depth - 1)]
        for _ in range(more):
            arguments.append(self.constant() if self.chance() < 0.5 else self.expression(depth - 1))
        for option in OPTIONS.get(name, ("na.rm",)):
            if self.chance() < 0.15:
                value = self.constant() if self.chance() < 0.8 else self.expression(depth - 1)
                arguments.append(f"{option} = {value}")
        package = self.pick(["base::", "stats::", "splines:::"]) if self.chance() < 0.04 else ""
        return f"{package}{name}({', '.join(arguments)})"

    def terms(self, depth: int) -> str:
        draw = self.chance()
        if depth <= 0 or draw < 0.65:
            return (
                self.call(self.pick([1, 1, 2, 3])) if self.chance() < 0.65 else self.expression(1)
            )
        if draw < 0.7:
            return f"({self.terms(depth - 1)})^{self.pick(NUMBERS)}"
        return f"{self.terms(depth - 1)} {self.pick(TERM_OPERATORS)} {self.terms(depth - 1)}"

    def mutated(self, text: str) -> str:
        for _ in range(self.random.randint(1, 3)):
            start = self.random.randint(0, len(text))
            stop = start + self.random.randint(0, 6)
            again = text[start:stop] * self.pick([2, 3, 300])
            text = text[:start] + self.pick(["", again, self.pick(SCRAPS)]) + text[stop:]
        return text

    def case(self) -> dict[str, str]:
        response = "y" if self.chance() < 0.9 else self.expression(2)
        case = {"formula": f"{response} ~ {self.terms(2)}"}
        if self.chance() < 0.25:
            case = {"formula": "y ~ x + g"} if self.chance() < 0.6 else case
            case[self.pick(["subset", "weights"])] = self.expression(3)
        if self.chance() < 0.25:
            role = self.pick(list(case))
            case[role] = self.mutated(case[role])
        return case


def attempt(case: dict[str, str]) -> list[str]:
    """What became of the fit, and of each table of new rows."""
    data = table() if "X" in str(case) else flat_table()
    try:
        design = from_formula(case["formula"], data, case.get("subset"), case.get("weights"))
    except InputError:
        return ["fit refused"]
    assert design.x.shape == (len(design.y), len(design.columns))
    assert np.isfinite(design.x).all()
    assert np.isfinite(design.y).all()
    coder, outcomes = pickle.loads(pickle.dumps(design.coder)), ["design"]
    # The rows of the fit must come out as they did in the fit.
    np.testing.assert_allclose(_own_rows(coder, data, design), design.x, rtol=1e-9)
    for newdata in new_tables():
        try:
            assert coder.matrix(newdata)[0].shape[1] == len(design.columns)
            outcomes.append("new rows coded")
        except InputError:
            outcomes.append("new rows refused")
    return outcomes


def _own_rows(coder: Coder, data: object, design: Design) -> np.ndarray:
    try:
        return coder.matrix(data)[0][design.index]
    except InputError:
        # A row that the fit left out may have a level of its own, or an infinite value.
        assert len(set(design.index)) < ROWS
        return design.x


def run(seeds: Iterable[int], limit: float) -> tuple[Counter[str], list[str], float]:
    """The counts of outcomes, a report for each failure, and the seconds of the slowest case."""
    counts: Counter[str] = Counter()
    failures, slowest = [], 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for seed in seeds:
            case, start = Grammar(seed).case(), time.process_time()
            try:
                counts.update(attempt(case))
            except Exception:
                failures.append(f"seed {seed}: {str(case)[:300]}\n{traceback.format_exc(-2)}")
            slowest = max(slowest, seconds := time.process_time() - start)
            if seconds > limit:
                failures.append(f"seed {seed}: {str(case)[:300]}\ntook {seconds:.1f} s")
    return counts, failures, slowest


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0, help="the seed of the first case")
    parser.add_argument("--limit", type=float, default=10.0, help="processor seconds for a case")
    options = parser.parse_args()
    start = time.process_time()
    seeds = range(options.seed, options.seed + options.cases)
    counts, failures, slowest = run(seeds, options.limit)
    print(*failures, sep="\n")
    print(f"{options.cases} cases in {time.process_time() - start:.0f} s, slowest {slowest:.2f} s")
    print(", ".join(f"{count} {outcome}" for outcome, count in sorted(counts.items())))
    print(f"{len(failures)} failures")
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
