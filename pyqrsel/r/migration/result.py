"""The result of `migrate`: its report, and the script that it writes."""

import json
import math
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pyqrsel.r.judging.result import Comparison, Outcome
from pyqrsel.r.migration.notes import Finding
from pyqrsel.r.migration.writing.folder import FILES, check_folder, write_folder

_NOT_CHECKED, _NOT_CARRIED = "not checked", "not carried over"
#: Each status, with its key in `counts` and its words in the report.
_STATUSES = {
    Outcome.EQUAL: ("equal", "equal"),
    Outcome.DIFFERENT_VERTICES: ("other_optimum", "at another optimum"),
    Outcome.R_DEFECT: ("r_defect", "different by a listed R defect"),
    Outcome.FAILED: ("failed", "failed"),
    _NOT_CHECKED: ("not_checked", _NOT_CHECKED),
    _NOT_CARRIED: ("not_carried_over", _NOT_CARRIED),
}
_MOST_SHOWN = 3
_OWN_CODE = """\
Your own R code printed something that it made of results, at these lines: {}.
That code is not translated. The script prints the results themselves."""
_LEFT_OUT = """\
Your own R code drew or saved something that may come from results, at these lines: {}.
The script does not make those plots and files, or those parts of a plot."""
_NOTHING = """\
NO CALLS WERE FOUND. The script ran no function of quantreg, rqPen or flare, so nothing was checked.
If it only defines functions, add a call of them. If it reads commandArgs, give its arguments."""


@dataclass(frozen=True, eq=False)
class MigratedCall:
    """One run of a call of R's `function`, at `line` of the script, whose R text is `code`.

    `python` is the equivalent expression, or None if the call could not be carried over; `notes`
    says why. `comparison` is None if it was not checked.
    """

    line: int
    code: str
    python: str | None = None
    inputs: Mapping[str, Any] = field(default_factory=dict, repr=False)
    comparison: Comparison | None = None
    notes: tuple[str, ...] = ()
    function: str = "rq"
    _is_drawn: bool = field(default=False, repr=False)

    @property
    def status(self) -> str:
        """The key of `Migration.counts` under which it is counted."""
        return _STATUSES[_outcome(self)][0]


@dataclass(frozen=True, eq=False, repr=False)
class Migration:
    """The result of `migrate`. Printing it gives the report.

    Attributes
    ----------
    script
        The path of the R script.
    steps
        Every call, in order. Its `python` is in the variables of the script that `write` writes.
    calls
        The `rq` calls alone. With `import pyqrsel as qr`, each `python` runs on its own `inputs`.
    other_calls
        How often each of quantreg's other functions was called.
    error
        Why the R script or the written one did not finish, or None.
    """

    script: str
    calls: tuple[MigratedCall, ...]
    other_calls: Mapping[str, int]
    error: str | None
    steps: tuple[MigratedCall, ...]
    _source: str
    _data: str
    _own_code: tuple[int, ...]
    _left_out: tuple[int, ...]

    @property
    def counts(self) -> dict[str, int]:
        """The number of steps with each status, from `equal` to `not_carried_over`."""
        found = Counter(step.status for step in self.steps)
        return {key: found[key] for key, _ in _STATUSES.values()}

    @property
    def ok(self) -> bool:
        """False if the script failed, or a result disagrees with R's."""
        return self.error is None and not self.counts["failed"]

    @property
    def complete(self) -> bool:
        """Whether it is `ok`, there were calls, and all were carried over and checked."""
        return self.ok and bool(self.steps) and all(step.comparison for step in self.steps)

    def __bool__(self) -> bool:
        return self.ok

    def write(self, folder: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write `analysis.py` and its `data.json` to the folder, and return the script's path.

        Files of those names are replaced only with `force`.
        """
        path = check_folder(folder, force)
        write_folder(path, dict(zip(FILES, (self._source, self._data), strict=True)))
        return path / FILES[0]

    def to_json(self) -> str:
        """The report for programs, as `--report` writes it."""
        heading = {"format": "pyqrsel-migration", "version": 1, "script": self.script}
        state = {
            "error": self.error,
            "ok": self.ok,
            "complete": self.complete,
            "counts": self.counts,
            "own_code": self._own_code,
            "left_out": self._left_out,
        }
        steps = [_as_fields(step) for step in self.steps]
        return json.dumps({**heading, **state, "steps": steps}, indent=2, allow_nan=False) + "\n"

    def __repr__(self) -> str:
        groups: dict[tuple[int, str, str], list[MigratedCall]] = {}
        for step in self.steps:
            groups.setdefault((step.line, step.code, step.function), []).append(step)
        blocks = ["\n".join(_describe_group(group)) for group in groups.values()] or [_NOTHING]
        for text, lines in ((_OWN_CODE, self._own_code), (_LEFT_OUT, self._left_out)):
            blocks += [text.format(", ".join(map(str, lines)))] * bool(lines)
        if self.error is not None:
            blocks.append(f"The script did not finish. {self.error}")
        counts = self.counts
        shown = [
            f"{counts[key]} {words}"
            for key, words in _STATUSES.values()
            if counts[key] or key not in ("other_optimum", "failed")
        ]
        total = f"{len(self.steps)} call{'s' * (len(self.steps) != 1)}"
        return "\n\n".join([*blocks, f"{self.script}: {total}: {', '.join(shown)}."])


def _outcome(call: MigratedCall) -> str:
    if call.comparison is not None:
        return call.comparison.outcome
    return _NOT_CARRIED if call.python is None else _NOT_CHECKED


def _as_fields(call: MigratedCall) -> dict[str, object]:
    checks = [
        {
            "quantity": check.quantity,
            "difference": float(check.difference) if math.isfinite(check.difference) else None,
            "tolerance": check.tolerance,
        }
        for check in (call.comparison.checks if call.comparison is not None else ())
    ]
    names = ("line", "function", "code", "python", "status")
    notes = [*(call.comparison.notes if call.comparison is not None else ()), *call.notes]
    return {name: getattr(call, name) for name in names} | {"checks": checks, "notes": notes}


def _describe_group(calls: Sequence[MigratedCall]) -> Iterator[str]:
    first, counts = calls[0], Counter(map(_outcome, calls))
    yield f"Line {first.line}: {first.code}"
    failed = [call for call in calls if _outcome(call) == Outcome.FAILED]
    lines = list(dict.fromkeys(call.python for call in (*failed, *calls) if call.python))
    yield from (f"    {line}" for line in lines[:_MOST_SHOWN])
    if len(lines) > _MOST_SHOWN:
        yield f"    # and {len(lines) - _MOST_SHOWN} more like these"
    tally = ", ".join(f"{counts[kind]} {_STATUSES[kind][1]}" for kind in _STATUSES if counts[kind])
    if all(call._is_drawn for call in calls):
        yield "  drawn"
    else:
        yield (
            f"  {len(calls)} calls: {tally}" if calls[1:] else f"  {_STATUSES[_outcome(first)][1]}"
        )
    yield from _largest_gap([call for call in calls if _outcome(call) != Outcome.FAILED])
    notes = list(dict.fromkeys(note for call in (*failed, *calls) for note in _notes(call)))
    yield from (f"  {note}" for note in notes[: 3 * _MOST_SHOWN])


def _largest_gap(calls: Sequence[MigratedCall]) -> Iterator[str]:
    """An explained difference may be in the last digit or in the first."""
    checks = [check for call in calls if call.comparison for check in call.comparison.checks]
    apart = [check for check in checks if not check.passed and math.isfinite(check.difference)]
    if worst := max(apart, key=lambda check: check.difference, default=None):
        yield f"  The largest relative difference is {worst.difference:.1e}, in {worst.quantity}."


def _notes(call: MigratedCall) -> Iterator[str]:
    if (comparison := call.comparison) is not None and comparison.outcome is not Outcome.EQUAL:
        if not comparison.agrees:
            yield from (str(check) for check in comparison.checks if not check.passed)
        yield from comparison.notes
    elif comparison is not None:
        yield from (n for n in comparison.notes if isinstance(n, Finding))
    yield from call.notes
