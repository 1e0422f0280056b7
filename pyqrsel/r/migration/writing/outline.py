"""What the script does, in order: which results are named and printed, and which steps repeat."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from pyqrsel.r.migration.carry import Record
from pyqrsel.r.migration.code import Code, Result
from pyqrsel.r.migration.replay import Step
from pyqrsel.r.migration.writing.folding import loops_of
from pyqrsel.r.migration.writing.groups import label_groups
from pyqrsel.r.migration.writing.lines import Line, Loop

_MOST_PRINTED = 100
#: Our attribute for each name by which R's `$` finds a part of a result.
_FIELDS = {
    **dict.fromkeys(("coef", "coeff", "coefficients"), "coefficients"),
    **dict.fromkeys(("resid", "residuals"), "residuals"),
    **dict.fromkeys(("fitted", "fitted.values"), "fitted_values"),
    **{name: name for name in ("rho", "tau", "sol", "cov", "table", "B", "edf", "fidelity")},
    **{name: name for name in ("beta", "intercept")},
}
#: The id of a step, and nothing or one attribute of its result, such as ".rho".
Part = tuple[str, str]


def outline(steps: Sequence[Step], asides: Sequence[Record]) -> list[Loop]:
    """`asides` are the records of what was printed, and of each statement's variables."""
    lines = {step.id: Line(step) for step in steps}
    for line in lines.values():
        if target := line.step.record.get("target"):
            line.name, line.collection = (
                (None, target) if line.step.record["is_item"] else (target, None)
            )
    by_statement = defaultdict(list)
    for line in lines.values():
        by_statement[line.step.record["statement"]].append(line)
    statements = [record for record in asides if record["name"] == "statement"]
    for record in statements:
        _name(record, lines)
    for line in lines.values():
        for used in line.step.uses:
            lines[used.step].users.append(line)
    label_groups(lines, statements)
    kept_pages = {page for record in statements for page in record["kept_pages"]}
    sources, shown, stood_in = _Sources(lines, by_statement), list[Line](), set[Part]()
    for record in asides:
        behind = sources.follow(record)
        shown += _showings(record, lines, by_statement, behind, stood_in)
        if record["name"] == "statement":
            shown += _left_out(
                record, bool(behind or by_statement.get(record["statement"])), kept_pages
            )
    ordered = sorted([*lines.values(), *shown], key=lambda line: line.step.id)
    for line in shown:
        for used in line.step.uses:
            lines[used.step].users.append(line)
    for record in statements:
        if record["printed"]:
            # What nothing else uses was presumably printed, in some form of the script's own.
            for line in by_statement[record["statement"]]:
                line.printed = not line.users and not line.step.draws and line.step.code is not None
                line.stands_in = line.printed
    runs = groupby(ordered, lambda line: line.step.record["statement"])
    return [loop for _, own in runs for loop in loops_of(list(own))]


def _name(record: Record, lines: dict[str, Line]) -> None:
    for variable in record["variables"]:
        for step in variable.get("items", [variable.get("step")]):
            line = lines.get(step)
            if line is not None and line.step.record["statement"] == record["statement"]:
                if "items" in variable:
                    line.collection = variable["name"]
                elif not (line.is_global or variable["name"] == ".Last.value"):
                    line.name, line.is_global = variable["name"], True


def _showings(
    record: Record,
    lines: dict[str, Line],
    by_statement: dict[int, list[Line]],
    sources: list[Part],
    stood_in: set[Part],
) -> Iterator[Line]:
    """`stood_in` has the results that were printed for the script's own code: once is enough."""

    def showing(result: Result, attribute: str = "", stands_in: bool = False) -> Iterator[Line]:
        if result.step in lines and lines[result.step].step.code is not None:
            step = Step(record).with_code(Code.of("{}" + attribute, result))
            line = Line(step, printed=True, is_showing=True, stands_in=stands_in)
            line.key, line.grouped = lines[result.step].key, lines[result.step].grouped
            yield line

    if record["name"] == "print":
        by_statement[record["statement"]] += []
        yield from showing(Result(**record["arguments"]["object"]))
    elif record["printed"] and (part := _FIELDS.get(record.get("call_field", ""))):
        # As in print(slim(x, y)$beta).
        for line in by_statement.get(record["statement"], [])[-1:]:
            if part in line.step.attributes:
                yield from showing(Result(line.step.id), f".{part}")
    elif record["printed"] and record["statement"] not in by_statement:
        part = _FIELDS.get(record["field"])
        is_held = len(sources) == 1 and any("step" in own for own in record["variables"])
        if is_held and part in lines[step := sources[0][0]].step.attributes:
            yield from showing(Result(step), f".{part}")
            return
        # It printed something of its own making. The results behind that stand in for it.
        new = [own for own in sources if own not in stood_in and len(sources) <= _MOST_PRINTED]
        stood_in.update(new)
        if sources and not new:
            yield Line(Step(record), is_showing=True, stands_in=True)
        for step, attribute in new:
            yield from showing(Result(step), attribute, stands_in=True)


def _left_out(record: Record, has_results: bool, kept_pages: set[int]) -> Iterator[Line]:
    """What a statement draws or saves by code that is not translated.

    It counts if the statement has results at hand, or if it draws on a plot that is carried over.
    """
    places = {
        drawing["line"]: drawing["code"]
        for drawing in record["drawings"] or ()
        if (not drawing["is_page"] if drawing["page"] in kept_pages else has_results)
    }
    for number, code in places.items():
        step = Step({**record, "line": number, "code": code})
        yield Line(step, is_showing=True, left_out="drawing")
    if has_results and record["saves"]:
        yield Line(Step(record), is_showing=True, left_out="file")


class _Sources:
    """For each variable of the workspace, the results from which the script computed it."""

    def __init__(self, lines: dict[str, Line], by_statement: dict[int, list[Line]]) -> None:
        self._lines, self._by_statement, self._of = lines, by_statement, dict[str, set[Part]]()
        self._used = {
            used.step
            for line in lines.values()
            for used in line.step.uses
            if lines[used.step].step.record["statement"] == line.step.record["statement"]
        }

    def follow(self, record: Record) -> list[Part]:
        """Those behind what a statement reads. What it writes then comes from them too."""
        if record["name"] != "statement":
            return []
        variables, parts = record["variables"], record["flow"].get("parts") or {}
        held = {v["name"]: {(s, "") for s in v.get("items", [v.get("step")])} for v in variables}
        known = self._of | held
        for variable in variables:
            line, part = self._lines.get(variable.get("step")), parts.get(variable["name"], "")
            if line and _FIELDS.get(part) in line.step.attributes:
                known[variable["name"]] = {(line.step.id, f".{_FIELDS[part]}")}
        read = {step for name in record["flow"]["reads"] for step in known.get(name, ())}
        made = self._by_statement.get(record["statement"], [])
        ids = {line.step.id for line in made if not line.step.draws} - self._used
        own = {(step, "") for step in ids}
        self._of |= {name: held.get(name, own or read) for name in record["flow"]["writes"]}
        return sorted(part for part in read if part[0] in self._lines)
