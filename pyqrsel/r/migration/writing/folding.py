"""Steps that repeat become a loop, which may have loops of its own inside."""

from collections.abc import Iterator, Sequence

from pyqrsel.r.migration.writing.lines import Line, Loop

_LONGEST_BODY = 60


def loops_of(lines: list[Line]) -> list[Loop]:
    """The lines are those of one statement in R."""
    return [_nested(loop) for loop in _folded(lines)]


def _signature(line: Line, turn: Sequence[Line]) -> tuple[object, ...]:
    """Equal for the lines that one line of a loop can stand for."""
    step, places = line.step, {other.step.id: k for k, other in enumerate(turn)}
    site = step.record["line"], step.record["code"], step.code and step.code.template
    return (
        *site,
        line.printed,
        line.grouped,
        len(line.key),
        [(places.get(used.step), used.step in places and used.item) for used in step.uses],
    )


def _folded(lines: list[Line]) -> Iterator[Loop]:
    at = 0
    while at < len(lines):
        sizes = range(1, min(_LONGEST_BODY, (len(lines) - at) // 2) + 1)
        found = (turns for size in sizes if len(turns := _repeats(lines, at, size)) > 1)
        turns = max(found, key=_merit, default=[[lines[at]]])
        yield Loop(turns)
        at += len(turns) * len(turns[0])


def _merit(turns: list[list[Line]]) -> tuple[int, int]:
    """A loop should take in as many lines as it can, and then run over a single label."""
    changing = (
        sum(len(set(labels)) > 1 for labels in zip(*(line.key for line in column), strict=True))
        for column in zip(*turns, strict=True)
    )
    return len(turns) * len(turns[0]), -max(changing)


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
