"""What the script does, in order: which results are named and printed, and which steps repeat."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from pyqrsel.r.migration.carry import Record
from pyqrsel.r.migration.code import Code, Result
from pyqrsel.r.migration.replay import Step

_LONGEST_BODY, _MOST_PRINTED = 60, 100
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


@dataclass(eq=False)
class Line:
    """A step, or the printing of an earlier one. `name` is the variable that R keeps it in.

    `collection` is the list in which R keeps it, if it does.
    """

    step: Step
    printed: bool = False
    is_showing: bool = False
    stands_in: bool = False  # It is printed in place of what the script's own code made of it.
    left_out: str = ""  # The plot or file that the script's own code made of results here.
    name: str | None = None
    collection: str | None = None
    is_global: bool = False
    users: list["Line"] = field(default_factory=list)


@dataclass(eq=False)
class Loop:
    """A plain step is a loop of one turn. `inner` has each turn again, as loops of its own."""

    turns: list[list[Line]]
    inner: list[list["Loop"]] = field(default_factory=list)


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
    for record in asides:
        if record["name"] == "statement":
            _name(record, lines)
    sources, shown, stood_in = _Sources(lines, by_statement), list[Line](), set[Part]()
    for record in asides:
        behind = sources.follow(record)
        shown += _showings(record, lines, by_statement, behind, stood_in)
        shown += _left_out(record, by_statement.get(record["statement"], []), behind)
    ordered = sorted([*lines.values(), *shown], key=lambda line: line.step.id)
    for line in ordered:
        for used in line.step.uses:
            lines[used.step].users.append(line)
    for record in asides:
        if record["name"] == "statement" and record["printed"]:
            # What nothing else uses was presumably printed, in some form of the script's own.
            for line in by_statement[record["statement"]]:
                line.printed = not line.users and not line.step.draws and line.step.code is not None
                line.stands_in = line.printed
    statements = groupby(ordered, lambda line: line.step.record["statement"])
    return [_nested(loop) for _, own in statements for loop in _folded(list(own))]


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
            yield Line(step, printed=True, is_showing=True, stands_in=stands_in)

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


def _left_out(record: Record, made: list[Line], sources: list[Part]) -> Iterator[Line]:
    """A statement that has results at hand, and draws or saves by code that is not translated."""
    if record["name"] != "statement" or not (made or sources):
        return
    if not any(line.step.draws for line in made) and record["drew"]:
        yield Line(Step(record), is_showing=True, left_out="plot")
    elif record["saves"]:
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


def _signature(line: Line, turn: Sequence[Line]) -> tuple[object, ...]:
    """Equal for the lines that one line of a loop can stand for."""
    step, places = line.step, {other.step.id: k for k, other in enumerate(turn)}
    site = step.record["line"], step.record["code"], step.code and step.code.template
    return (
        *site,
        line.printed,
        [(places.get(used.step), used.step in places and used.item) for used in step.uses],
    )


def _folded(lines: list[Line]) -> Iterator[Loop]:
    at = 0
    while at < len(lines):
        sizes = range(1, min(_LONGEST_BODY, (len(lines) - at) // 2) + 1)
        found = (turns for size in sizes if len(turns := _repeats(lines, at, size)) > 1)
        turns = max(found, key=lambda turns: len(turns) * len(turns[0]), default=[[lines[at]]])
        yield Loop(turns)
        at += len(turns) * len(turns[0])


def _nested(loop: Loop) -> Loop:
    """Inner loops must be alike in all turns, and the rest of a turn must not read from them."""
    inner = [list(_folded(turn)) for turn in loop.turns]
    shapes = {tuple((len(own.turns), len(own.turns[0])) for own in loops) for loops in inner}
    is_open = any(
        user in whole and user not in turn
        for whole, loops in zip(loop.turns, inner, strict=True)
        for own in loops
        for turn in own.turns * (len(own.turns) > 1)
        for line in turn
        for user in line.users
    )
    if len(shapes) > 1 or is_open:
        inner = [[Loop([[line]]) for line in turn] for turn in loop.turns]
    return Loop(loop.turns, inner)


def _repeats(lines: list[Line], at: int, size: int) -> list[list[Line]]:
    turns = [first := lines[at : at + size]]
    pattern, earlier = [_signature(line, first) for line in first], {line.step.id for line in first}
    names = [{line.name} if line.is_global else set() for line in first]
    while len(turn := lines[(start := at + len(turns) * size) : start + size]) == size:
        if any(_signature(line, turn) != own for line, own in zip(turn, pattern, strict=True)):
            break
        for line, own in zip(turn, names, strict=True):
            own |= {line.name} if line.is_global else set()
        # A turn that needs an earlier one, or has variables of its own, is no plain repeat.
        if max(map(len, names)) > 1 or any(
            u.step in earlier for line in turn for u in line.step.uses
        ):
            break
        turns.append(turn)
        earlier |= {line.step.id for line in turn}
    return turns
