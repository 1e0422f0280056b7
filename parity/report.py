"""The table of outcomes."""

from collections import Counter
from collections.abc import Sequence

from parity.runner import Result
from pyqrsel.r import Outcome

HEADINGS = {
    Outcome.EQUAL: "equal",
    Outcome.DIFFERENT_VERTICES: "different vertices",
    Outcome.R_DEFECT: "listed R defect",
    Outcome.FAILED: "failed",
}


def report(results: Sequence[Result]) -> str:
    """Every failure in full, then a row of counts for each family."""
    rows = [["family", "cases", *HEADINGS.values(), "compared with"]]
    rows += [_row(result.family.name, result.counts, result.source) for result in results]
    rows.append(_row("total", sum((result.counts for result in results), Counter()), ""))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, counts, widths[1:]), source]).rstrip()
        for name, *counts, source in rows
    ]
    shares = [
        f"{result.family.name}: {result.counts[Outcome.EQUAL] / result.counts.total():.1%} on "
        f"R's vertex ({result.family.share_equal:.0%} required)"
        for result in results
        if result.family.share_equal
    ]
    failures = [failure for result in results for failure in result.failures]
    return "\n\n".join(filter(None, [*failures, "\n".join(table), "\n".join(shares)]))


def _row(name: str, counts: Counter[Outcome], source: str) -> list[str]:
    return [name, str(counts.total()), *(str(counts[outcome]) for outcome in HEADINGS), source]
