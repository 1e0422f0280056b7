"""The steps of `analysis.py`, as lines of Python."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyqrsel.r.migration.code import Result, Slot
from pyqrsel.r.migration.writing.names import Names
from pyqrsel.r.migration.writing.outline import Line, Loop
from pyqrsel.r.migration.writing.store import fingerprint, is_random
from pyqrsel.r.migration.writing.text import Mark, Piece, Remarks, comment, wrapped

#: The lines that one line of a loop stands for, a turn after another.
Column = Sequence[Line]
_STANDS_IN = "The R code around the results is not translated: what it computed is yours to add."
_LEFT_OUT = "The R code that made this {} is not translated: it is yours to add."
#: Names of arguments that say nothing of what they hold.
_PLAIN = ("object", "x", "values")


@dataclass
class _Draft:
    """A loop while it is written. It spans the places from `start` to `end`."""

    start: int
    end: int
    turns: int
    outer: "_Draft | None" = None
    has_code: bool = False
    lists: list[str] = field(default_factory=list)
    variables: dict[bytes, tuple[str, str]] = field(default_factory=dict)  # name and values
    afterwards: dict[str, str] = field(default_factory=dict)  # how to refer to its results

    @property
    def indent(self) -> str:
        return (self.outer.indent if self.outer else "") + "    " * (self.turns > 1)

    def around(self, body: list[Piece]) -> list[Piece]:
        if self.turns == 1 or not self.has_code:
            return body
        pairs = list(self.variables.values()) or [("_", f"range({self.turns})")]
        names, values = (", ".join(parts) for parts in zip(*pairs, strict=True))
        top = f"for {names} in {values if len(pairs) == 1 else f'zip({values})'}:"
        return [*(f"{name} = []" for name in self.lists), *wrapped(top, self.indent[4:]), *body]


class Body:
    """`python` has the expression of each step by its id, and `store` the data.

    `own_code` lists the R lines that printed something of the script's own making, and
    `left_out` those that drew or saved such a thing.
    """

    def __init__(self, loops: Sequence[Loop]) -> None:
        self._turn = {line: turn for loop in loops for turn in loop.turns for line in turn}
        self._loop = {line: loop for loop in loops for turn in loop.turns for line in turn}
        self._place = {line: k for k, line in enumerate(self._turn)}
        self._names = Names([n for line in self._turn for n in (line.name, line.collection) if n])
        self._nouns = {line.step.id: line.step.noun for line in self._turn}
        self._lists: dict[str, int] = {}
        self._heading: tuple[int, int] | None = None
        self._said = set[str]()  # the comments under that heading that hold for the whole R line
        self.steps, self.store = [line.step for line in self._turn], self._names.store
        self.own_code = sorted({line.step.record["line"] for line in self._turn if line.stands_in})
        self.left_out = sorted({line.step.record["line"] for line in self._turn if line.left_out})
        self.python: dict[str, str] = {}
        self._inlined: dict[str, list[Mark]] = {}  # by step, until a statement takes it in
        self.lines = [text for loop in loops for text in self._write(loop)]

    def _write(self, loop: Loop) -> Iterator[Piece]:
        turns, body = loop.turns, list[Piece]()
        draft = _Draft(self._place[turns[0][0]], self._place[turns[-1][-1]], len(turns))
        yield from self._headings(turns[0][0], "")
        for line in turns[-1]:
            for name in filter(None, (line.name, line.collection if draft.indent else None)):
                yield from self._names.vacate(name, draft.start)
        for alike in zip(*loop.inner, strict=True):
            every = [turn for own in alike for turn in own.turns]
            first = self._place[alike[-1].turns[0][0]]
            inner = _Draft(first, self._place[every[-1][-1]], len(alike[0].turns), draft)
            columns = zip(*every, strict=True)
            body += inner.around([text for own in columns for text in self._column(own, inner)])
        self._names.texts |= draft.afterwards
        yield from draft.around(body)

    def _column(self, column: Column, draft: _Draft) -> Iterator[Piece]:
        last, indent = column[-1], draft.indent
        yield from self._headings(last, indent)
        own = _STANDS_IN if last.stands_in else last.left_out and _LEFT_OUT.format(last.left_out)
        if own and own not in self._said:
            self._said.add(own)
            yield from comment(own, indent)
        ids = tuple(line.step.id for line in column if not line.is_showing)
        yield Remarks(ids, indent)
        if (code := last.step.code) is None:
            return
        draft.has_code = (draft.outer or draft).has_code = True
        slots = zip(*(line.step.code.slots for line in column if line.step.code), strict=True)
        before, text, after = code.filled([self._slot(own, last, draft) for own in slots])
        self.python |= dict.fromkeys(ids, text)
        marks = [mark for used in last.step.uses for mark in self._inlined.pop(used.step, [])]
        marks += [Mark(text, ids)] * bool(ids)
        if not last.step.draws and self._is_inline(column):
            self._names.texts[last.step.id], self._inlined[last.step.id] = text, marks
            return
        yield from (part for own in before for part in wrapped(own, indent))
        yield from marks
        if last.step.draws:
            yield from wrapped(text, indent)
        elif last.printed and not (last.name or last.collection):
            yield from wrapped(f"print({text})", indent)
        else:
            yield from self._assigned(column, text, draft)
        yield from (part for own in after for part in wrapped(own, indent))

    def _assigned(self, column: Column, text: str, draft: _Draft) -> Iterator[str]:
        """A result gets a variable. In a loop it also joins a list, if later lines may want it."""
        last, indent, names = column[-1], draft.indent, self._names
        is_needed = any(self._turn[u] is not self._turn[c] for c in column[:-1] for u in c.users)
        is_idle = not (last.name or last.users or last.printed)
        is_kept = bool(indent) and (is_needed or is_idle or bool(last.collection))
        wanted = last.name or last.step.noun
        within = [self._place[user] for user in last.users if self._turn[user] is self._turn[last]]
        if not is_kept or last.name or last.printed or within:
            until = max(within, default=0) if is_kept else self._last_use(last)
            if is_idle:  # R did use it, in code of its own, so no later result may replace it.
                until = len(self._place)
            if draft.turns == 1 and len(within) > 1:  # An inner loop may read it in each turn.
                until = max(until, max(within) + 1)
            name = names.claim(wanted, self._place[last], until, made_up=not last.name)
            yield from wrapped(f"{name} = {text}", indent)
            yield from [f"{indent}print({name})"] * last.printed
            names.texts[last.step.id] = text = name
        if is_kept:
            draft = draft.outer or draft
            until = max(draft.end + 1, *map(self._last_use, column))
            kept = names.claim(
                last.collection or f"all_{wanted}", draft.start, until, not last.collection
            )
            draft.lists.append(kept)
            draft.afterwards |= {line.step.id: f"{kept}[{k}]" for k, line in enumerate(column)}
            self._lists[kept] = len(column)
            yield from wrapped(f"{kept}.append({text})", indent)

    def _last_use(self, line: Line) -> int:
        """What a loop reads from outside is needed until that loop has ended."""
        ends = [self._place[line]]
        for user in line.users:
            turns = self._loop[user].turns
            is_outside = len(turns) > 1 and self._turn[user] is not self._turn[line]
            ends.append(self._place[turns[-1][-1]] + 1 if is_outside else self._place[user])
            if not is_outside and self._is_inline([user]):  # It is evaluated where that is used.
                ends.append(self._last_use(user))
        return max(ends)

    def _is_inline(self, column: Column) -> bool:
        """A nameless result that one later part of the same R line uses once."""
        line = column[-1]
        if line.name or line.collection or line.printed or any(len(c.users) != 1 for c in column):
            return False
        user = line.users[0]
        is_plain = len(self._loop[line].turns) == len(self._loop[user].turns) == 1
        same = all(user.step.record[key] == line.step.record[key] for key in ("line", "statement"))
        return same and (is_plain or self._turn[user] is self._turn[line])

    def _text(self, slot: Slot, line: Line) -> str:
        if isinstance(slot.value, Result):
            return self._names.of(slot.value)
        return self.store.text(slot, line.step.record["line"])

    def _slot(self, slots: Sequence[Slot], line: Line, draft: _Draft) -> str:
        """Its text is the same in every turn, or else it is a variable of a loop."""
        slot, own = slots[-1], {other.step.id for other in self._turn[line]}
        if len(slots) == 1 or (isinstance(slot.value, Result) and slot.value.step in own):
            return self._text(slot, line)
        # Drawing changes a stream, so no two turns share one.
        draws, size = is_random([other.value for other in slots]), draft.turns
        prints = [fingerprint(id(other) if draws else other.value) for other in slots]
        if len(set(prints)) == 1:
            return self._text(slot, line)
        if draft.outer and all(
            len(set(prints[k : k + size])) == 1 for k in range(0, len(slots), size)
        ):
            return self._slot(slots[::size], line, draft.outer)
        is_plain = isinstance(slot.value, Result) and slot.name in _PLAIN
        name = self._nouns[slot.value.step] if is_plain else slot.name
        if (key := b"".join(prints)) not in draft.variables:
            if prints == prints[:size] * (len(prints) // size) or draft.outer is None:
                values = self._values([other.value for other in slots[:size]], slot, line)
            else:
                rows = [
                    [other.value for other in slots[k : k + size]]
                    for k in range(0, len(slots), size)
                ]
                values = self._variable(
                    draft.outer, key, f"{name}_list", self._values(rows, slot, line)
                )
            self._variable(draft, key, name, values)
        return draft.variables[key][0]

    def _variable(self, draft: _Draft, key: bytes, name: str, values: str) -> str:
        draft.variables[key] = self._names.claim(name, draft.start, draft.end + 1, True), values
        return draft.variables[key][0]

    def _values(self, values: list[Any], slot: Slot, line: Line) -> str:
        """What a variable of a loop runs over."""
        if not isinstance(slot.value, Result):
            return self._text(Slot(values, f"{slot.name}_values", slot.origin), line)
        texts = [
            self._names.of(own) if isinstance(own, Result) else self._values(own, slot, line)
            for own in values
        ]
        whole = texts[0].split("[")[0]
        is_whole = texts == [f"{whole}[{k}]" for k in range(self._lists.get(whole, 0))]
        return whole if is_whole else f"[{', '.join(texts)}]"

    def _headings(self, line: Line, indent: str) -> Iterator[str]:
        record = line.step.record
        if (heading := (record["statement"], record["line"])) != self._heading:
            self._heading, via = heading, f" (inside {record['via']})" if record.get("via") else ""
            self._said.clear()
            yield from [""] * (not indent)
            text = f"R line {record['line']}{via}: {record.get('text') or record['code']}"
            yield from comment(text, indent, 2)
