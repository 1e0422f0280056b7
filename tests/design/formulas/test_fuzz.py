"""Any text ends quickly in a design or an InputError: a short run of the fuzzing benchmark."""

import time

import pytest

from benchmarks.design.fuzz_formulas import attempt, run


@pytest.mark.slow
def test_seeded_formulas():
    counts, failures, _ = run(range(600), limit=10.0)
    assert not failures, "\n".join(failures)
    assert min(counts.values()) > 30


def _crossed(operator, count, term="I(x + {})"):
    return operator.join(term.format(j) for j in range(count))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "right",
    [
        "(" * 90 + "x" + "^x:x%%x*x+x<x&x|x)" * 90,
        "I(" * 5000 + "x" + ")" * 5000,
        "-" * 5000 + "x",
        "log(x,",
        "d$",
        "I(1:1e12)",
        "factor(1:9e7)",
        "I(s %in% 1:9e6)",
        "I(x %in% as.character(1:9e6))",
        "I(x %in% c(1:9e5, 'a'))",
        "I(seq(0, 1, length.out = 9e7))",
        "seq(0.5, 10, length.out = 1e308)",
        "poly(x, 1e9)",
        "poly(x, 1e300, raw = TRUE)",
        "poly(1:1e5, 5e4)",
        "poly(poly(x, 2000, raw = TRUE), 1, raw = TRUE)",
        "bs(x, degree = 1e9)",
        "ns(x, knots = seq(3, 4, length.out = 1e5))",
        "cut(x, 1e6)",
        "factor(day * 1e300 + day)",
        "poly(x, 9999, raw = TRUE):poly(k, 9999, raw = TRUE)",
        f"interaction({_crossed(', ', 30)})",
        _crossed(":", 30, "factor(x + {})"),
        f"({_crossed(' + ', 1500)})^1e9",
        f"({_crossed(' * ', 9)}) * ({_crossed(' * ', 11, 'I(k + {})')})",
    ],
    ids=lambda right: right[:30],
)
def test_excess_is_refused_at_once(right):
    start = time.process_time()
    assert attempt({"formula": f"y ~ {right}"}) == ["fit refused"]
    assert time.process_time() - start < 5


@pytest.mark.parametrize(
    "right", ["(x + k + g)^1e300", "cut(x, c(0, 5, 9), dig.lab = 1e9)", "I(k %in% c(0, 2:2e5))"]
)
def test_large_numbers_that_cost_nothing_are_taken(right):
    assert attempt({"formula": f"y ~ {right}"})[0] == "design"
